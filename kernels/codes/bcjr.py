"""Each bit's posterior under a tail-biting trellis code, by BCJR on probabilities. See docs/maths.md.

Row w of a step leaves state w // 2 for state w % states, and its lowest bit is the step's payload bit.
"""

from collections.abc import Callable
from operator import add
from typing import NamedTuple

import numpy as np

from mcsim.kernels.codes.reading import Reading
from mcsim.kernels.metrics.demapper import SoftSymbols
from mcsim.kernels.vectors.flow import copy, loop
from mcsim.kernels.vectors.functions import exp2, log2
from mcsim.kernels.vectors.memory import Array, Index, as_int32, buffer, variable
from mcsim.kernels.vectors.vector import Vec, fma, full, maximum, minimum, scalar, where

_SUREST = 100.0  # a value's energy is held to this, since float32 could not follow more
_LOWEST = -60  # log2 of a branch's weight
_TINY = 1e-35
_UNTRIED = 1e-3  # the share of the posterior in first states not tried, under which a word is settled


class Trellis(NamedTuple):
    rows: Array  # (rows, 2, r) float32: each row's values, and minus their squares
    largest: Array  # (r,) float32: the largest magnitude in each column
    log_priors: Array  # (1, rows) float32, and as many more as `kinds` names
    kinds: Array  # (k,) int64: each step's row of those


class Branches:
    """The weights of a trellis's rows at each step, on a scale at which none is over 1."""

    def __init__(self, trellis: Trellis, values: Array, *, maxima: bool = False) -> None:
        """`values` (k, 2, r) are each value's match and energy, which it may scale down."""
        self._trellis, self._values = trellis, values
        self.combine: Callable[[Vec, Vec], Vec] = maximum if maxima else add
        self.steps, self.states = len(values), len(trellis.rows) // 2
        self._tops = buffer(self.steps, dtype=np.float32)
        total = variable(full(0, np.float32))
        for step in loop(self.steps):
            self._tops[step] = full(0, np.float32)
            for column in loop(values.shape[2]):
                energy = maximum(values[step, 1, column], 1e-30)
                share = minimum(_SUREST / energy, 1)
                match = values[step, 0, column] = values[step, 0, column] * share
                values[step, 1, column] = energy * share
                # No value of the table matches better than the sample itself, or than its largest.
                reach = minimum(abs(match) / (2 * energy * share), trellis.largest[column])
                self._tops[step] += reach * (abs(match) - reach * energy * share)
            total[()] += self._tops[step]
        self.log_scale: Vec = total[()]

    def at(self, step: Index) -> Callable[[Index], Vec]:
        trellis, top = self._trellis, self._tops[step]
        values = [
            [self._values[step, part, column] for column in range(self._values.shape[2])] for part in (0, 1)
        ]
        log_prior = trellis.log_priors[trellis.kinds[step]]

        def weight(row: Index) -> Vec:
            metric = log_prior[row].broadcast()
            for part, column in np.ndindex(2, len(values[0])):
                metric = fma(values[part][column], trellis.rows[row, part, column], metric)
            return exp2(metric, less=top, floor=_LOWEST, rough=True)

        return weight

    def forward(self, step: Index, before: Array, scale: Vec, after: Array) -> Vec:
        """One step of the forward recursion on `before` times `scale`. It returns the sum of `after`."""
        weight, half = self.at(step), self.states // 2
        total = variable(full(_TINY, np.float32))
        for state in loop(half):
            low, high = before[state] * scale, before[state + half] * scale
            pair = [
                self.combine(low * weight(2 * state + bit), high * weight(2 * (state + half) + bit))
                for bit in (0, 1)
            ]
            after[2 * state], after[2 * state + 1] = pair
            total[()] = self.combine(total[()], self.combine(*pair))
        result: Vec = total[()]
        return result

    def backward(
        self, step: Index, after: Array, scale: Vec, before: Array, alpha: Array | None = None
    ) -> list[Vec]:
        """The same backwards. With the step's `alpha`, the masses of its bit as 0 and as 1 follow the sum."""
        weight, half = self.at(step), self.states // 2
        totals = [variable(full(_TINY, np.float32)) for _ in range(3)]
        for low in loop(half):
            ends = [after[2 * low + bit] * scale for bit in (0, 1)]
            for state in (low, low + half):
                terms = [weight(2 * state + bit) * ends[bit] for bit in (0, 1)]
                before[state] = both = self.combine(*terms)
                parts = [both] if alpha is None else [both, *(term * alpha[state] for term in terms)]
                for total, part in zip(totals, parts, strict=False):
                    total[()] = self.combine(total[()], part)
        return [total[()] for total in totals]

    def warm_forward(self, steps: Vec) -> tuple[Array, Vec]:
        """The forward weights at the word's end, from its last steps alone; and log2 of their sum."""
        return self._warm(steps, lambda done, *sides: self.forward(self.steps - steps + done, *sides))

    def warm_backward(self, steps: Vec) -> tuple[Array, Vec]:
        """The same at its start."""
        return self._warm(steps, lambda done, *sides: self.backward(steps - 1 - done, *sides)[0])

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
        """Between two weights of the states: each bit's shares (k, 2), log2 of the sum, the last alpha."""
        alphas, betas = (
            buffer(self.steps + 1, self.states, dtype=np.float32),
            buffer(2, self.states, dtype=np.float32),
        )
        scale, log_sum = variable(full(1, np.float32)), variable(full(0, np.float32))
        copy(start, alphas[0])
        for step in loop(self.steps):
            log_sum[()] -= log2(scale[()])
            scale[()] = 1 / self.forward(step, alphas[step], scale[()], alphas[step + 1])
        shares = buffer(self.steps, 2, dtype=np.float32)
        copy(end, betas[self.steps & 1])
        scale[()] = full(1, np.float32)
        for done in loop(self.steps):
            step = scalar(self.steps - 1, np.int64) - done
            total, *masses = self.backward(
                step, betas[step + 1 & 1], scale[()], betas[step & 1], alphas[step]
            )
            scale[()] = 1 / total
            for bit, mass in enumerate(masses):
                shares[step, bit] = mass / self.combine(*masses)
        return shares, log_sum[()], alphas[self.steps]


class Bcjr(NamedTuple):
    trellis: Trellis
    places: Array  # (n, 2) int64: each symbol's step and column
    thresholds: Array  # (k,) float32: the LLRs from which NACK is decided
    maxima: bool  # in the place of sums
    warm_up: Vec  # int64: the steps that wrap round the end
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
        shares, log_sum, is_open = (
            self._by_first_state(branches, effort) if self.is_exact else wrapped(branches, self.warm_up)
        )
        llr, bits = buffer(len(shares), dtype=np.float32), buffer(len(shares), dtype=np.int32)
        for j in loop(len(shares)):
            llr[j] = log2(maximum(shares[j, 0], _TINY)) - log2(maximum(shares[j, 1], _TINY))
            bits[j] = (llr[j] < self.thresholds[j]).astype(np.int32)
        return Reading(bits, llr, soft.evidence + branches.log_scale + log_sum, is_open)

    def _by_first_state(self, branches: Branches, count: Vec) -> tuple[Array, Vec, Vec]:
        """The likeliest first states, by one pass each way in which a path may start and end anywhere."""
        guesses, log_free = branches.warm_forward(self.warm_up)
        starts, _ = branches.warm_backward(self.warm_up)
        states = branches.states
        for state in loop(states):
            guesses[state] *= starts[state]
        sums, only = buffer(branches.steps, 2, dtype=np.float32), buffer(states, dtype=np.float32)
        flat = sums.reshape(sums.size)
        for i in loop(len(flat)):
            flat[i] = full(0, np.float32)
        top = variable(full(-1e30, np.float32))
        for _ in loop(count):
            first = _take_largest(guesses, only)
            shares, log_sum, last = branches.posteriors(only, only)
            log_mass = log_sum + log2(maximum(last.gather(first), _TINY))
            before, top[()] = top[()], maximum(top[()], log_mass)
            old, new = exp2(before - top[()]), exp2(log_mass - top[()])
            for i in loop(len(flat)):
                flat[i] = branches.combine(flat[i] * old, shares.reshape(sums.size)[i] * new)
        log_mass = top[()] + log2(branches.combine(flat[0], flat[1]))
        untried = variable(full(_TINY, np.float32))
        for state in loop(states):
            untried[()] += maximum(guesses[state], 0)
        return sums, log_mass, log2(untried[()]) + log_free > log_mass + np.log2(_UNTRIED)


def wrapped(branches: Branches, warm_up: Vec) -> tuple[Array, Vec, Vec]:
    """As if the word came again and again."""
    (start, _), (end, _) = branches.warm_forward(warm_up), branches.warm_backward(warm_up)
    shares, log_sum, last = branches.posteriors(start, end)
    total = variable(full(_TINY, np.float32))
    for state in loop(len(last)):
        total[()] = branches.combine(total[()], last[state])
    return shares, log_sum + log2(total[()]), full(False, bool)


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
