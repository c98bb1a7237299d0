"""Each bit's posterior under a tail-biting trellis, by BCJR on probabilities. See docs/long-words.md.

Row w of a step leaves state w // 2 for state w % states, and its lowest bit is the step's payload bit.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mcsim.kernels.codes.reading import Reading
from mcsim.kernels.metrics.demapper import SoftSymbols
from mcsim.kernels.vectors.flow import copy, loop, when
from mcsim.kernels.vectors.functions import exp2, log2, paired_exp2, unpaired
from mcsim.kernels.vectors.memory import Array, Index, as_int32, buffer, variable
from mcsim.kernels.vectors.vector import Vec, fma, full, maximum, minimum, scalar, where

SUREST = 100.0  # a value's energy is held to this, since float32 could not follow more
_LOWEST = -60  # log2 of a branch's weight
_TOGETHER = 8  # rows, whose long chains of steps then overlap
_HEADROOM = 2.0**60  # keeps the product of two small weights from underflow
_TINY = 1e-35


class Trellis(NamedTuple):
    # (rows, 2, r) float32: each row's values, and minus their squares. Where every trial has the same
    # energies, the squares are left out, and their part is in `log_priors`.
    rows: Array
    largest: Array  # (r,) float32: the largest magnitude in each column
    log_priors: Array  # (1, rows) float32, and as many more as `kinds` names
    kinds: Array  # (k,) int64: each step's row of those


class Branches:
    """The weights of a trellis's rows at each step, on a scale at which none is over 1.

    They take 16 bits each, so that a whole word's stay in the cache for every pass.
    """

    def __init__(self, trellis: Trellis, values: Array, *, maxima: bool = False) -> None:
        """`values` (k, 2, r) are each value's match and energy."""
        self._maxima = maxima
        self.steps, self.states = len(values), len(trellis.rows) // 2
        self._memory = self.states.bit_length() - 1
        self._pairs = buffer(self.steps, self.states, dtype=np.int32)
        total = variable(full(0, np.float32))
        for step in loop(self.steps):
            total[()] += _weigh(
                trellis, trellis.log_priors[trellis.kinds[step]], values[step], self._pairs[step]
            )
        self.log_scale: Vec = total[()]

    def combine(self, a: Vec, b: Vec) -> Vec:
        return maximum(a, b) if self._maxima else a + b

    def total(self, term: Callable[[Index], Vec]) -> Vec:
        """Over the states. It is never 0."""
        total = variable(full(_TINY, np.float32))
        for state in loop(self.states):
            total[()] = self.combine(total[()], term(state))
        result: Vec = total[()]
        return result

    def _with_product(self, total: Vec, a: Vec, b: Vec) -> Vec:
        return maximum(total, a * b) if self._maxima else fma(a, b, total)

    def leaving(self, step: Index, state: Index) -> tuple[Vec, Vec]:
        """The weights of a state's two rows."""
        return unpaired(self._pairs[step, state])

    def forward(self, step: Index, before: Array, scale: Vec, after: Array) -> Vec:
        """One step of the forward recursion on `before` times `scale`. It returns the sum of `after`."""
        half, total = self.states // 2, variable(full(_TINY, np.float32))
        for state in loop(half):
            low, high = before[state] * scale, before[state + half] * scale
            ways = zip(self.leaving(step, state), self.leaving(step, state + half), strict=True)
            pair = [self._with_product(low * from_low, high, from_high) for from_low, from_high in ways]
            after[2 * state], after[2 * state + 1] = pair
            total[()] = self.combine(total[()], self.combine(*pair))
        result: Vec = total[()]
        return result

    def backward(self, step: Index, after: Array, scale: Vec, before: Array) -> Vec:
        half, total = self.states // 2, variable(full(_TINY, np.float32))
        for low in loop(half):
            ends = [after[2 * low + bit] * scale for bit in (0, 1)]
            ways = self.leaving(step, low), self.leaving(step, low + half)
            pair = [self._with_product(zero * ends[0], one, ends[1]) for zero, one in ways]
            before[low], before[low + half] = pair
            total[()] = self.combine(total[()], self.combine(*pair))
        result: Vec = total[()]
        return result

    def warm_forward(self, steps: Vec) -> tuple[Array, Vec]:
        """The forward weights at the word's end, from its last steps alone; and log2 of their sum."""
        return self._warm(steps, lambda done, *sides: self.forward(self.steps - steps + done, *sides))

    def warm_backward(self, steps: Vec) -> tuple[Array, Vec]:
        """The same at its start."""
        return self._warm(steps, lambda done, *sides: self.backward(steps - 1 - done, *sides))

    def _warm(self, steps: Vec, move: Callable[[Vec, Array, Vec, Array], Vec]) -> tuple[Array, Vec]:
        sides = buffer(2, self.states, dtype=np.float32)
        scale, log_sum = variable(full(1, np.float32)), variable(full(0, np.float32))
        for state in loop(self.states):
            sides[steps & 1, state] = full(1, np.float32)
        for turn in loop(steps):
            done = scalar(0, np.int64) + turn
            total = move(done, sides[steps - done & 1], scale[()], sides[steps - done - 1 & 1])
            scale[()], log_sum[()] = 1 / total, log_sum[()] + log2(total)
        for state in loop(self.states):
            sides[0, state] *= scale[()]
        return sides[0], log_sum[()]

    def posteriors(self, start: Array, end: Array) -> tuple[Array, Vec, Array]:
        """Between two weights of the states: each bit's shares (k, 2), log2 of the sum, the last alpha.

        A state holds `memory` bits, so alpha is kept only that often, counted from the end.
        """
        memory, sides = self._memory, buffer(2, self.states, dtype=np.float32)
        blocks = -(-self.steps // memory)
        alphas = buffer(blocks, self.states, dtype=np.float32)
        scale, log_sum = variable(full(1, np.float32)), variable(full(0, np.float32))
        copy(start, sides[0])
        for turn in loop(self.steps):
            step = scalar(0, np.int64) + turn
            log_sum[()] -= log2(scale[()])
            scale[()] = 1 / self.forward(step, sides[step & 1], scale[()], sides[step + 1 & 1])
            left = self.steps - 1 - step
            with when((left // memory * memory).equals(left)):
                copy(sides[step + 1 & 1], alphas[left // memory])
        shares = buffer(blocks * memory, 2, dtype=np.float32)
        copy(end, sides[0])
        scale[()] = full(1, np.float32)
        for turn in loop((blocks - 1) * memory + 1):
            done = scalar(0, np.int64) + turn
            with when(done > 0):
                scale[()] = 1 / self.backward(
                    self.steps - done, sides[done + 1 & 1], scale[()], sides[done & 1]
                )
            with when((done // memory * memory).equals(done)):
                own = shares.reshape(blocks, memory, 2)[blocks - 1 - done // memory]
                self._read_bits(alphas[done // memory], sides[done & 1], scale[()], own, sides[done + 1 & 1])
        return shares.tail(len(shares) - self.steps), log_sum[()], alphas[0]

    def _read_bits(self, alpha: Array, beta: Array, scale: Vec, shares: Array, work: Array) -> None:
        """The shares (memory, 2) of a state's bits, the oldest first: each is summed out in turn."""
        for state in loop(self.states):
            work[state] = alpha[state] * (beta[state] * scale * _HEADROOM)
        for bit in range(self._memory):
            half = self.states >> bit + 1
            masses = [variable(full(_TINY, np.float32)) for _ in range(2)]
            for state in loop(half):
                pair = work[state], work[state + half]
                work[state] = self.combine(*pair)
                for mass, own in zip(masses, pair, strict=True):
                    mass[()] = self.combine(mass[()], own)
            total = self.combine(masses[0][()], masses[1][()])
            shares[bit, 0], shares[bit, 1] = masses[0][()] / total, masses[1][()] / total


def _weigh(trellis: Trellis, log_priors: Array, values: Array, pairs: Array) -> Vec:
    """One step's weights, over a bound on them, whose log2 it returns."""
    top = full(0, np.float32)
    factors: dict[tuple[int, int], Vec] = {}
    for column in range(values.shape[1]):
        share = minimum(SUREST / maximum(values[1, column], 1e-30), 1)
        match, energy = values[0, column] * share, maximum(values[1, column], 1e-30) * share
        factors |= {(part, column): own for part, own in enumerate((match, energy)[: trellis.rows.shape[1]])}
        # No value of the table matches better than the sample itself, or than its largest.
        reach = minimum(abs(match) / (2 * energy), trellis.largest[column])
        top += reach * (abs(match) - reach * energy)
    together = min(_TOGETHER, len(trellis.rows))
    for group in loop(len(trellis.rows) // together):
        rows = [together * group + i for i in range(together)]
        metrics = [log_priors[row].broadcast() for row in rows]
        for (part, column), factor in factors.items():
            metrics = [
                fma(factor, trellis.rows[row, part, column], metric)
                for row, metric in zip(rows, metrics, strict=True)
            ]
        for i in range(together // 2):
            pairs[together // 2 * group + i] = paired_exp2(
                *metrics[2 * i : 2 * i + 2], less=top, floor=_LOWEST
            )
    return top


class Bcjr(NamedTuple):
    trellis: Trellis
    places: Array  # (n, 2) int64: each symbol's step and column
    thresholds: Array  # (k,) float32: the LLRs from which NACK is decided
    maxima: bool  # in the place of sums
    warm_up: Vec  # int64: the steps that wrap round the end
    log_untried: Vec  # log2 of the weight of first states not tried, over the rest, that settles a word
    is_exact: bool  # first states are tried one by one, so that every path bites its tail

    def decode(self, soft: SoftSymbols, effort: Vec) -> Reading:
        """`effort` is the number of first states to try."""
        values = buffer(len(self.thresholds), 2, self.trellis.rows.shape[2], dtype=np.float32)
        for i in loop(values.size):
            values.reshape(values.size)[i] = full(0, np.float32)
        for t in loop(len(self.places)):
            step, column = self.places[t, 0], self.places[t, 1]
            values[step, 0, column] += soft.match[t]
            values[step, 1, column] += soft.energy(t)
        branches = Branches(self.trellis, values, maxima=self.maxima)
        if self.is_exact:
            shares, log_sum, is_open = self._by_first_state(branches, effort)
        else:
            (start, _), (end, _) = branches.warm_forward(self.warm_up), branches.warm_backward(self.warm_up)
            (shares, log_sum), is_open = wrapped(branches, start, end), full(False, bool)
        llr, bits = buffer(len(shares), dtype=np.float32), buffer(len(shares), dtype=np.int32)
        for j in loop(len(shares)):
            llr[j] = log2(maximum(shares[j, 0], _TINY)) - log2(maximum(shares[j, 1], _TINY))
            bits[j] = (llr[j] < self.thresholds[j]).astype(np.int32)
        return Reading(bits, llr, soft.evidence + branches.log_scale + log_sum, is_open)

    def _by_first_state(self, branches: Branches, count: Vec) -> tuple[Array, Vec, Vec]:
        """The likeliest first states one by one, and then the others together, as in a longer word."""
        (start, log_free), (end, _) = (
            branches.warm_forward(self.warm_up),
            branches.warm_backward(self.warm_up),
        )
        states = branches.states
        guesses, only = buffer(states, dtype=np.float32), buffer(states, dtype=np.float32)
        for state in loop(states):
            guesses[state] = start[state] * end[state]
        mixture = _Mixture(branches)
        for _ in loop(count):
            first = _take_largest(guesses, only)
            shares, log_sum, last = branches.posteriors(only, only)
            mixture.add(shares, log_sum + log2(maximum(last.gather(first), _TINY)))
        log_tried = mixture.log_mass
        for state in loop(states):
            for side in (start, end):
                side[state] = where(guesses[state] < 0, 0, side[state])
        # No path from a state back to it outweighs all that start there, or all that end there.
        log_most = log_free + log2(branches.total(lambda state: minimum(start[state], end[state])))
        for side in (start, end):
            scale = 1 / branches.total(side.__getitem__)
            for state in loop(states):
                side[state] *= scale
        shares, log_sum = wrapped(branches, start, end)
        log_rest = where(count < states, minimum(log_sum, log_most), -1e30)
        mixture.add(shares, log_rest)
        return mixture.sums, mixture.log_mass, log_rest > log_tried + self.log_untried


class _Mixture:
    """Of the bits' shares (k, 2) in several sets of paths."""

    def __init__(self, branches: Branches) -> None:
        self._combine, self._top = branches.combine, variable(full(-1e30, np.float32))
        self.sums = buffer(branches.steps, 2, dtype=np.float32)
        self._flat = self.sums.reshape(self.sums.size)
        for i in loop(len(self._flat)):
            self._flat[i] = full(0, np.float32)

    def add(self, shares: Array, log_mass: Vec) -> None:
        before, self._top[()] = self._top[()], maximum(self._top[()], log_mass)
        old, new = exp2(before - self._top[()]), exp2(log_mass - self._top[()])
        for i in loop(len(self._flat)):
            self._flat[i] = self._combine(self._flat[i] * old, shares.reshape(self.sums.size)[i] * new)

    @property
    def log_mass(self) -> Vec:
        top: Vec = self._top[()]
        return top + log2(self._combine(self._flat[0], self._flat[1]))


def wrapped(branches: Branches, start: Array, end: Array) -> tuple[Array, Vec]:
    """The shares as if the word came again and again, and log2 of what its paths gain in one lap."""
    shares, log_sum, last = branches.posteriors(start, end)

    def log_overlap(side: Array) -> Vec:
        return log2(branches.total(lambda state: side[state] * _HEADROOM * end[state]))

    return shares, log_sum + log_overlap(last) - log_overlap(start)


def _take_largest(values: Array, marks: Array) -> Vec:
    """The place of the largest value, which becomes -1. `marks` gets 1 there, and 0 elsewhere."""
    largest, place = variable(full(-1, np.float32)), variable(full(0, np.int32))
    for i in loop(len(values)):
        place[()] = where(values[i] > largest[()], as_int32(i), place[()])
        largest[()] = maximum(values[i], largest[()])
    for i in loop(len(values)):
        is_there = place[()].equals(as_int32(i))
        values[i], marks[i] = where(is_there, -1, values[i]), is_there.astype(np.float32)
    found: Vec = place[()]
    return found
