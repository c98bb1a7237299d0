"""The Chernoff tilt, which serves any receiver on any channel. See docs/maths.md.

A row is one sent message and some of its bits. Its rivals are the messages that differ in those bits, or
silence if the row stands for a DTX miss. Logarithms are in base 2.
"""

from contextlib import AbstractContextManager, nullcontext
from functools import reduce
from operator import add
from typing import NamedTuple

import numpy as np

from mcsim.kernels.decisions.receivers import AnyReceiver, Decision, Receiver
from mcsim.kernels.importance.pairs import Pair, Pairs
from mcsim.kernels.scoring import AnyChannel, Weighted, popcount, search_row
from mcsim.kernels.signals.rng import Alias, Stream
from mcsim.kernels.vectors.compile import kernel
from mcsim.kernels.vectors.flow import loop, when
from mcsim.kernels.vectors.functions import exp2, log2
from mcsim.kernels.vectors.memory import Array, as_int32, buffer, variable
from mcsim.kernels.vectors.vector import LANES, Vec, fma, full, lane_numbers, maximum, minimum, where

_GOLDEN = (5**0.5 - 1) / 2
_LARGEST = 100  # exponent: past it a weight is nothing beside the bound
_LARGEST_DOUBLE = 900  # the same in float64


class Tests(NamedTuple):
    """T for every pair. A rule that adds likelihoods has a second T, which is looser by the rival's slack."""

    pairs: Pairs
    bias: Array  # (2^k + 1,) float64: the metrics' constant term, which is 0 for silence
    own_bias: Array  # the same, but far lower where the prior rules a message out, so that it is not tilted
    slack: Array | None  # (2^k + 1,) float64

    def versions(self, u: Vec | None, rivals: Array, offset: Vec) -> tuple[list[Vec], list[Vec]]:
        """Each T's margin, and the logarithm of the factor by which its term is discounted."""
        margin = _total(self.bias, rivals) + offset
        if u is not None:
            margin -= self.own_bias.gather(u) * len(rivals)
        slacks = [full(0, np.float64)] + ([] if self.slack is None else [_total(self.slack, rivals)])
        return [margin + slack for slack in slacks], slacks


class _Choice(NamedTuple):
    """A row, rivals and a t, before any sample is drawn."""

    row: Vec
    sent: Vec | None
    mask: Vec
    is_miss: Vec
    rivals: Array
    pair: Pair
    t: Vec
    row_t: Vec  # the t of the tables; a mix of rivals that they did not foresee may need less
    margin: Vec
    scale: Vec  # a trial's weight is this over the sum of exp(t T) on its row


class Chernoff(NamedTuple):
    tests: Tests
    rows: Alias | None  # None if the one row is that of silence, whose errors are false ACKs
    masks: Array  # (rows,) int32: the bits that each row answers for. Row i sends message i mod 2^k.
    offsets: Array  # (rows,) float64: the rule's threshold or the DTX level, with its sign
    weights: Array  # (rows,) float64: the prior over the chance that the row is drawn
    first_miss: Vec  # int32: the rows from here on are misses
    cumulative: Array  # (rows, 2^k) float32: over the rivals
    strengths: Array  # (rows, 2^k) float32: t
    bits: Array  # (2,) float64: the expected numbers of ACK and NACK bits
    passes: int  # rivals in a trial: one for each antenna if the rule adds their LLRs
    # Trials are run in the order of their pairs, so that a pair's algebra serves many batches.
    keeps_pairs: bool = False
    kept: Array | None = None  # in such a run, the `pair_number` that each lane last worked out

    def trial(
        self, rng: Stream, channel: AnyChannel, receiver: AnyReceiver, coin: Vec
    ) -> tuple[Array, Weighted, Decision]:
        assert isinstance(receiver, Receiver)
        choice = self.choose(rng)
        y = choice.pair.draw(rng, choice.t, choice.margin)
        metrics, noise = receiver.all_metrics(y)
        weight = choice.scale * exp2(minimum(-self._log_density(choice, metrics, noise), _LARGEST_DOUBLE))
        sent = full(0, np.int32) if choice.sent is None else choice.sent
        is_miss = None if receiver.dtx_level is None or choice.sent is None else choice.is_miss
        truth = Weighted(sent, choice.mask, is_miss, weight, self.bits, metrics.shape[1].bit_length() - 1)
        return y, truth, receiver.decide_on(metrics, coin)

    def choose(self, rng: Stream) -> _Choice:
        count = self.cumulative.shape[1]
        row = self._row(rng)
        u = None if self.rows is None else row & count - 1
        mask = self.masks.gather(row)
        is_miss = row >= self.first_miss
        rivals = buffer(self.passes, dtype=np.int32)
        scale = variable(self.weights.gather(row))
        for place in loop(self.passes):
            v = self._rival(rng, row)
            upper, lower, whole = (
                self.cumulative.gather(row * count + at) for at in (v, maximum(v - 1, 0), count - 1)
            )
            scale[()] *= (whole / (upper - where(v > 0, lower, 0))).astype(np.float64)
            rivals[place] = where(is_miss, count, v)
        margins, slacks = self.tests.versions(u, rivals, self.offsets.gather(row))
        number = row * count + (rivals[0] & count - 1)
        row_t = self.strengths.gather(number).astype(np.float64)
        with self._unless_kept(number):
            pair = self.tests.pairs.against(rivals)
            pair.send(u)
            t = row_t if self.passes == 1 else _safest(pair, row_t, margins, slacks)
            cells = [variable(term) for term in _terms(pair, t, margins, slacks)]
        terms = [cell[()] for cell in cells]
        total = _log_sum(terms)
        margin = where(rng.uniform().astype(np.float64) < exp2(terms[0] - total), margins[0], margins[-1])
        times = where(is_miss, 1, self._multiplicity(u, rivals[0], mask)).astype(np.float64)
        weight = scale[()] * times * exp2(minimum(total, _LARGEST))
        return _Choice(row, u, mask, is_miss, rivals, pair, t, row_t, margin, weight)

    def pair_number(self, rng: Stream) -> Vec:
        """Of the row and the first rival that `choose` would draw."""
        row = self._row(rng)
        return row * self.cumulative.shape[1] + self._rival(rng, row)

    def _row(self, rng: Stream) -> Vec:
        return full(0, np.int32) if self.rows is None else self.rows.draw(rng)

    def _rival(self, rng: Stream, row: Vec) -> Vec:
        count = self.cumulative.shape[1]
        return search_row(lambda v: self.cumulative.gather(row * count + v), count, rng.uniform())

    def _unless_kept(self, number: Vec) -> AbstractContextManager[None]:
        if self.kept is None:
            return nullcontext()
        is_new = ~number.equals(self.kept[()])
        self.kept[()] = number
        return when(is_new.any())

    def _multiplicity(self, u: Vec | None, v: Vec, mask: Vec) -> Vec:
        """How many times a rival counts: once for each bit that it would get wrong."""
        if u is None:  # any message's likelihood can open the gate
            return maximum(popcount(v), 1) if self.passes == 1 else full(1, np.int32)
        return popcount((u ^ v) & mask)

    def _log_density(self, choice: _Choice, metrics: Array, noise: Vec) -> Vec:
        """log of the sum of exp(t T) over the row's rivals and versions."""
        count = metrics.shape[1]
        dtype = metrics.dtype
        u = choice.sent
        slack = self.tests.slack
        share = (self.offsets.gather(choice.row) * (1 / self.passes)).astype(dtype)
        totals = [variable(full(0, np.float64)) for _ in range(1 if slack is None else 2)]
        silence, drawn = variable(full(0, dtype)), variable(full(0, dtype))
        # An error makes a lone sum 1 or more, so float32's range holds it. Where the antennas' sums multiply,
        # one may be tiny and another huge.
        real, largest = (np.float32, _LARGEST) if self.passes == 1 else (np.float64, _LARGEST_DOUBLE)
        for place in loop(self.passes):
            base = share if u is None else share - metrics[place].gather(u)
            sums = [variable(full(0, real)) for _ in totals]
            for v in loop(count):
                t = (
                    self.strengths[0, v]
                    if u is None
                    else self.strengths.gather(choice.row * count + as_int32(v))
                )
                steepness = t.astype(dtype) * noise
                exponents = [steepness * (metrics[place, v] + base)]
                if slack is not None:
                    exponents.append(fma(steepness - 1, slack[v].astype(dtype), exponents[0]))
                times = self._multiplicity(u, as_int32(v), choice.mask).astype(real)
                for cell, exponent in zip(sums, exponents, strict=True):
                    cell[()] = fma(exp2(minimum(exponent.astype(real), largest)), times, cell[()])
            for total, cell in zip(totals, sums, strict=True):
                total[()] += log2(cell[()].astype(np.float64) + 1e-300)
            silence[()] += base
            drawn[()] += where(choice.is_miss, 0, metrics[place].gather(choice.rivals[place] & count - 1))
        noise = noise.astype(np.float64)
        against_silence = silence[()].astype(np.float64)
        miss = fma(choice.row_t * noise, against_silence, len(totals) - 1)  # both its versions are the same
        density = where(choice.is_miss, miss, _log_sum([total[()] for total in totals]))
        if self.passes == 1:
            return density
        # The sum is at the tables' t, and the draw was at its own.
        plain_margin = self.tests.versions(u, choice.rivals, self.offsets.gather(choice.row))[0][0]
        test = (against_silence + drawn[()].astype(np.float64) + (choice.margin - plain_margin)) * noise
        return fma(choice.t - choice.row_t, test, density)


@kernel
def weigh_pairs(
    tests: Tests, search: "GoldenSection", offsets: Array, strengths: Array, moments: Array
) -> None:
    """The least log M, with its t, of each row against each rival from `search.first` on.

    `offsets` is (kinds of row, senders), and the results are (kinds, senders, blocks, LANES) float32.
    """
    kinds, senders, blocks, _ = moments.shape
    rivals = buffer(search.passes, dtype=np.int32)
    for block in loop(blocks):
        v = minimum(as_int32(block) * LANES + lane_numbers(np.int32) + search.first, len(tests.bias) - 1)
        for place in loop(search.passes):
            rivals[place] = v
        pair = tests.pairs.against(rivals.reshape(1))
        for sender in loop(senders):
            u = None if search.silent else as_int32(sender, wide=False)
            pair.send(u)
            for kind in loop(kinds):
                margins, slacks = tests.versions(u, rivals, offsets[kind, sender])
                given = strengths.vectors()[kind, sender, block].astype(np.float64)
                t, least = search.least(pair, margins, slacks, given)
                strengths.vectors()[kind, sender, block] = t.astype(np.float32)
                moments.vectors()[kind, sender, block] = least.astype(np.float32)


class GoldenSection(NamedTuple):
    """A golden-section search over log t. log M is convex in t, and infinite past some t."""

    low: Vec  # log2 t
    high: Vec
    steps: Vec  # int64; with none, each pair keeps the t that it is given
    first: Vec  # int32
    passes: int
    silent: bool

    def least(self, pair: Pair, margins: list[Vec], slacks: list[Vec], given: Vec) -> tuple[Vec, Vec]:
        """The best t and its log M. It starts from the t that is given."""
        low, high = variable(self.low.broadcast()), variable(self.high.broadcast())
        place = variable(fma(high[()] - low[()], _GOLDEN, low[()]))  # of the best inner point so far
        value, best_t, best = (variable(full(np.inf, np.float64)) for _ in range(3))
        for step in loop(self.steps + 1):
            assert isinstance(step, Vec)
            new = where(step < 2, place[()], low[()] + high[()] - place[()])
            t = where(step < 1, given, exp2(new).astype(np.float32).astype(np.float64))
            found = _log_sum(_terms(pair, t, margins, slacks))
            best_t[()], best[()] = where(found < best[()], t, best_t[()]), minimum(found, best[()])
            # A tie is between two infinities, which lie above the least.
            better = (found < value[()]) | (found.equals(value[()]) & (new < place[()]))
            kept, dropped = where(better, new, place[()]), where(better, place[()], new)
            low[()] = where(dropped < kept, dropped, low[()])
            high[()] = where(dropped > kept, dropped, high[()])
            place[()], value[()] = kept, where(step < 1, value[()], minimum(found, value[()]))
        return best_t[()], best[()]


@kernel
def sample_bounds(estimator: Chernoff, key: Array, rows: Array, scales: Array) -> None:
    """Draw rows and rivals alone. Their scales (batches, LANES) have the sum of all terms as their mean."""
    for batch in loop(len(rows)):
        choice = estimator.choose(Stream(key, lane_numbers(np.int64) + batch * LANES))
        rows.vectors()[batch], scales.vectors()[batch] = choice.row, choice.scale


def _safest(pair: Pair, t: Vec, margins: list[Vec], slacks: list[Vec]) -> Vec:
    """The one of t, 2 t / 3, t / 3 and 0 with the least M."""
    best_t, best = variable(t), variable(full(np.inf, np.float64))
    for step in loop(4):
        smaller = t * ((3 - as_int32(step)).astype(np.float64) / 3)
        found = _log_sum(_terms(pair, smaller, margins, slacks))
        best_t[()], best[()] = where(found < best[()], smaller, best_t[()]), minimum(found, best[()])
    result: Vec = best_t[()]
    return result


def _terms(pair: Pair, t: Vec, margins: list[Vec], slacks: list[Vec]) -> list[Vec]:
    return [moment - slack for moment, slack in zip(pair.log_moments(t, margins), slacks, strict=True)]


def _log_sum(logs: list[Vec]) -> Vec:
    if len(logs) == 1:
        return logs[0]
    top = reduce(maximum, logs)
    return top + log2(reduce(add, [exp2(value - top) for value in logs]))


def _total(table: Array, messages: Array) -> Vec:
    total = variable(full(0, np.float64))
    for place in loop(len(messages)):
        total[()] += table.gather(messages[place])
    result: Vec = total[()]
    return result
