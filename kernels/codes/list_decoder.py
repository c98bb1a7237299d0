"""Successive-cancellation list decoding of a polar code, by min-sum. See docs/long-words.md.

The walk over the code's tree is a table of steps, so one kernel serves any frozen set and any list up to its
room. Each lane keeps its own paths. A node's values are never copied: it is told where each path came from.
"""

from typing import NamedTuple

import numpy as np

from mcsim.kernels.codes.encoders import SIGN
from mcsim.kernels.codes.reading import Reading
from mcsim.kernels.metrics.demapper import SoftSymbols
from mcsim.kernels.vectors.flow import loop, when
from mcsim.kernels.vectors.functions import exp2, log2
from mcsim.kernels.vectors.memory import Array, Index, as_int32, buffer, variable
from mcsim.kernels.vectors.vector import Vec, full, maximum, minimum, scalar, where

# A step goes down to a node's left or right child, joins the two, or settles a node whose bits are frozen
# but for the last. That one is frozen too, a parity check, or a fork into 0 and 1.
LEFT, RIGHT, JOIN, FROZEN, PARITY, FORK = range(6)
# What became of the paths in a left child: there was just one before it, they stayed as they were, or not.
ONE_ORIGIN, UNMOVED, MOVED = range(3)
CRC_BITS = 2**11 - 1  # of a path's state; the parity register follows
LAST_HARQ = 2**16  # and then the last HARQ-ACK bit
_CANDIDATE = 63  # the low bits of a metric, in which its candidate's number rides through the sort
_KNOWN = 1e25  # the LLR of a shortened bit
_NEVER = 1e30
_FAILED_LLR = 1e4


class ListDecoder(NamedTuple):
    sources: Array  # (n,) int32: which of the N bits each symbol carries
    is_shortened: Array  # (N,) int32
    # (1, 4) int64, and `step_count` of them: the kind, the size of the child or of the node, its layer, and
    # for RIGHT what became of the paths, for PARITY its bit in the state, or for FORK its number.
    steps: Array
    step_count: Vec
    fork_count: Vec
    effects: Array  # (N, 3) int32, by fork: the state's bits that stay, that a 1 flips; the payload bit or k
    costs: Array  # (N, 2, 2) float32, by fork: -log2 of the prior of each value, after a NACK and an ACK
    networks: Array  # (any, 2) int64: comparators
    network_starts: Array  # (room + 1,) int64: where the network that sorts the forks of so many paths ends
    ones: Array | None  # (k,) float32: each bit's prior of 1; None if no soft output is wanted
    thresholds: Array | None  # (k,) None to take the best path's bits
    false_pass: Vec  # the chance that a wrong word's CRC holds
    k: int

    def decode(self, soft: SoftSymbols, list_size: Vec) -> Reading:
        paths = _Paths(self, soft, list_size)
        for step in loop(self.step_count):
            kind, size, layer, detail = (self.steps[step, field] for field in range(4))
            with when(kind.equals(LEFT)):
                paths.go_left(size)
            with when(kind.equals(RIGHT)):
                paths.go_right(size, layer, detail)
            with when(kind.equals(JOIN)):
                paths.join(size, layer)
            with when(kind >= FROZEN):
                paths.settle(kind, size, detail)
        return paths.reading()


class _Paths:
    def __init__(self, code: ListDecoder, soft: SoftSymbols, list_size: Vec) -> None:
        self._code, self._list_size = code, list_size
        length, room = len(code.is_shortened), len(code.network_starts) - 1
        self._llrs = buffer(2 * length, room, dtype=np.float32)  # a node of size s has rows s to 2 s
        self._sums = buffer(length // 32, room, dtype=np.int32)  # the last node's codeword, in words
        self._origins = buffer(room, dtype=np.int32)  # which path each was when that node began
        layers = length.bit_length()
        self._left_sums = buffer(layers, max(length // 64, 1), room, dtype=np.int32)
        self._left_origins = buffer(layers, room, dtype=np.int32)
        self._metrics, self._states = buffer(room, dtype=np.float32), buffer(room, dtype=np.int32)
        self._history = buffer(length, room, dtype=np.int32)  # at each fork: 2 parent + bit
        self._live = buffer(dtype=np.int64, wide=False)
        self._live[()] = scalar(1, np.int64)
        self._metrics[0], self._states[0] = full(0, np.float32), full(0, np.int32)
        self._dropped = variable(full(0, np.float32))  # the odds of the paths that left, against the best
        self._evidence = variable(soft.evidence)  # of a path whose metric is 0
        self._take(soft)

    def _take(self, soft: SoftSymbols) -> None:
        code, root = self._code, self._llrs.tail(len(self._code.is_shortened))
        for i in loop(len(root)):
            root[i, 0] = full(0, np.float32)
        for t in loop(len(code.sources)):
            root[code.sources[t], 0] += soft.match[t] * 2**0.5
            self._evidence[()] -= soft.energy(t) * 0.5
        for i in loop(len(root)):
            self._evidence[()] += abs(root[i, 0]) * 0.5
            root[i, 0] = where(code.is_shortened[i] > 0, _KNOWN, root[i, 0])

    def go_left(self, size: Vec) -> None:
        llrs = self._llrs
        for path in loop(self._live[()]):
            for i in loop(size):
                a, b = llrs[2 * size + i, path], llrs[3 * size + i, path]
                sign = (a.view(np.int32) ^ b.view(np.int32)) & SIGN
                llrs[size + i, path] = (minimum(abs(a), abs(b)).view(np.int32) | sign).view(np.float32)

    def go_right(self, size: Vec, layer: Vec, fate: Vec) -> None:
        llrs = self._llrs
        for path in loop(self._live[()]):
            origin = self._left_origins[layer, path] = self._origins[path]
            for word in loop(size + 31 >> 5):
                self._left_sums[layer, word, path] = self._sums[word, path]

            def add(i: Index, a: Vec, b: Vec, path: Index = path) -> None:
                place = as_int32(i, wide=False)
                sign = self._sums[place >> 5, path] << 31 - (place & 31) & SIGN
                llrs[size + i, path] = b + (a.view(np.int32) ^ sign).view(np.float32)

            with when(fate.equals(MOVED)):
                for i in loop(size):
                    add(i, llrs[2 * size + i].gather(origin), llrs[3 * size + i].gather(origin))
            with when(fate < MOVED):
                own = where(fate.equals(ONE_ORIGIN), 0, scalar(0, np.int64) + path)
                for i in loop(size):
                    add(i, llrs[2 * size + i, own], llrs[3 * size + i, own])

    def join(self, size: Vec, layer: Vec) -> None:
        words = size >> 5
        for path in loop(self._live[()]):
            origin = self._origins[path]
            self._origins[path] = self._left_origins[layer].gather(origin)
            with when(words.equals(0)):
                right = self._sums[0, path]
                self._sums[0, path] = right << size.astype(np.int32) | right ^ self._left_sums[
                    layer, 0
                ].gather(origin)
            for word in loop(words):
                right = self._sums[words + word, path] = self._sums[word, path]
                self._sums[word, path] = right ^ self._left_sums[layer, word].gather(origin)

    def settle(self, kind: Vec, size: Vec, detail: Vec) -> None:
        """A node whose codeword is all 0s or all 1s."""
        keys = buffer(2 * len(self._metrics), dtype=np.float32)
        for path in loop(self._live[()]):
            against = [variable(self._metrics[path]) for _ in range(2)]
            for i in loop(size):
                llr = self._llrs[size + i, path]
                against[0][()] -= minimum(llr, 0)
                against[1][()] += maximum(llr, 0)
            keys[2 * path], keys[2 * path + 1] = against[0][()], against[1][()]
        with when(kind < FORK):
            for path in loop(self._live[()]):
                is_one = (self._states[path] & detail.astype(np.int32)) > 0
                self._metrics[path] = where(is_one, keys[2 * path + 1], keys[2 * path])
                self._end(path, as_int32(path), is_one.astype(np.int32), size)
        with when(kind.equals(FORK)):
            self._fork(keys, size, detail)

    def _fork(self, metrics: Array, size: Vec, fork: Vec) -> None:
        code, live = self._code, self._live[()]
        keys, before = buffer(len(metrics), dtype=np.int32), buffer(len(self._states), dtype=np.int32)
        for path in loop(live):
            state = before[path] = self._states[path]
            for bit in range(2):
                cost = where((state & LAST_HARQ) > 0, code.costs[fork, bit, 1], code.costs[fork, bit, 0])
                metric = (metrics[2 * path + bit] + cost).view(np.int32)  # which sorts as its float does
                keys[2 * path + bit] = metric & ~_CANDIDATE | as_int32(2 * path + bit)
        first = code.network_starts[live - 1]
        for i in loop(code.network_starts[live] - first):
            low, high = code.networks[first + i, 0], code.networks[first + i, 1]
            keys[low], keys[high] = minimum(keys[low], keys[high]), maximum(keys[low], keys[high])

        def metric_of(place: Index) -> Vec:
            metric: Vec = (keys[place] & ~_CANDIDATE).view(np.float32)
            return metric

        best, kept = metric_of(0), minimum(2 * live, self._list_size)
        self._evidence[()] -= best
        self._live[()] = kept
        for path in loop(kept):
            candidate = self._history[fork, path] = keys[path] & _CANDIDATE
            parent, bit = candidate >> 1, candidate & 1
            self._metrics[path] = metric_of(path) - best
            self._states[path] = before.gather(parent) & code.effects[fork, 0] ^ -bit & code.effects[fork, 1]
            self._end(path, parent, bit, size)
        if code.ones is not None:
            for lost in loop(2 * live - kept):
                self._dropped[()] += exp2(best - metric_of(kept + lost))

    def _end(self, path: Index, origin: Vec, bit: Vec, size: Vec) -> None:
        self._origins[path] = origin
        all_ones = ((scalar(1, np.int64) << minimum(size, 32)) - 1).astype(np.int32)
        for word in loop(size + 31 >> 5):
            self._sums[word, path] = -bit & all_ones

    def reading(self) -> Reading:
        """From the paths whose CRC holds, the best first."""
        code, zero = self._code, full(0, np.float32)
        least = variable(full(_NEVER, np.float32))
        for path in loop(self._live[()]):
            least[()] = minimum(self._metrics[path], least[()])
            self._metrics[path] = where((self._states[path] & CRC_BITS) > 0, _NEVER, self._metrics[path])
        best, bits = self._take_best()
        has_failed = best >= _NEVER
        llr = None if code.ones is None else self._soft_output(best, bits, least[()], code.ones)
        for j in loop(code.k):
            if llr is not None:
                llr[j] = where(has_failed, _FAILED_LLR, llr[j])
                if code.thresholds is not None:
                    bits[j] = (llr[j] < code.thresholds[j]).astype(np.int32)
            bits[j] = where(has_failed, 0, bits[j])
        return Reading(
            bits.reshape(code.k), llr, self._evidence[()] - where(has_failed, zero + _NEVER, best), has_failed
        )

    def _soft_output(self, best: Vec, bits: Array, least: Vec, ones: Array) -> Array:
        """A dropped path would have passed the CRC now and then, and its bits are known only by the prior."""
        k = self._code.k
        unlisted = self._dropped[()] * self._code.false_pass * exp2(minimum(best - least, 60)) + 1e-30
        sums = buffer(k, 2, dtype=np.float32)
        for j in loop(k):
            one = bits[j].astype(np.float32)
            sums[j, 0], sums[j, 1] = 1 - one + unlisted * (1 - ones[j]), one + unlisted * ones[j]
        is_left = variable(best)
        for _ in loop(self._live[()] - 1):
            with when((is_left[()] < _NEVER).any()):
                is_left[()], others = self._take_best()
                weight = where(is_left[()] < _NEVER, exp2(best - is_left[()]), 0)
                for j in loop(k):
                    sums[j, 0] += where(others[j] > 0, 0, weight)
                    sums[j, 1] += where(others[j] > 0, weight, 0)
        llr = buffer(k, dtype=np.float32)
        for j in loop(k):
            llr[j] = log2(maximum(sums[j, 0], 1e-35)) - log2(maximum(sums[j, 1], 1e-35))
        return llr

    def _take_best(self) -> tuple[Vec, Array]:
        """The metric and the payload of the best path that is left, which then leaves."""
        code = self._code
        best, place = variable(full(_NEVER, np.float32)), variable(full(0, np.int32))
        for path in loop(self._live[()]):
            place[()] = where(self._metrics[path] < best[()], as_int32(path), place[()])
            best[()] = minimum(self._metrics[path], best[()])
        for path in loop(self._live[()]):
            self._metrics[path] = where(place[()].equals(as_int32(path)), _NEVER, self._metrics[path])
        bits = buffer(code.k + 1, dtype=np.int32)  # the CRC's all go to the last
        for j in loop(code.k):
            bits[j] = full(0, np.int32)
        for done in loop(code.fork_count):
            fork = code.fork_count - 1 - done
            candidate = self._history[fork].gather(place[()])
            place[()], bits[code.effects[fork, 2]] = candidate >> 1, candidate & 1
        metric: Vec = best[()]
        return metric, bits
