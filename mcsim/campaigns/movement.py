"""Whether a figure has moved over many nights: by a step, on one night alone, or by a drift.

A night gives a total and a weight, whose sums over any nights have their mean as a quotient.
"""

import math
from bisect import bisect_left
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import betainc, logsumexp, ndtr, xlogy

from mcsim.arrays import Floats

_TESTS = 3  # a step, a lone night and a drift
_FEWEST_ERRORS = 30  # in all, for the normal test of a drift
_STEEPEST = 100  # the change of ln(rate) over all nights that a drift is fitted up to


class Movement(NamedTuple):
    night: int  # the first that differs; of a drift, the one by which it could be told
    before: float
    after: float | None  # None if it has come back
    is_drift: bool
    p: float  # of the whole search among the nights


def rate_p(a: tuple[float, float], b: tuple[float, float]) -> float:
    """The two-sided p-value that two rates are equal, from each one's errors and chances.

    Given their total, equal rates share errors as they share chances. It is exact for few errors too.
    """
    (x, m), (y, n) = sorted((a, b), key=lambda counts: counts[1])
    if not m:
        return 1.0
    share = m / (m + n)
    as_many = betainc(x, y + 1, share) if x else 1.0
    as_few = betainc(y, x + 1, 1 - share) if y else 1.0
    return float(min(2 * min(as_many, as_few), 1))


def normal_p(z: float) -> float:
    return float(2 * ndtr(-abs(z)))


@dataclass(frozen=True)
class Nights:
    """Normal figures, such as SNR_th: a weight is one over the variance."""

    totals: Floats
    weights: Floats

    def __len__(self) -> int:
        return len(self.totals)

    def __getitem__(self, some: slice) -> Self:
        return type(self)(self.totals[some], self.weights[some])

    @property
    def sums(self) -> tuple[float, float]:
        return float(self.totals.sum()), float(self.weights.sum())

    @property
    def mean(self) -> float:
        total, weight = self.sums
        return total / weight

    def fit(self, totals: Floats, weights: Floats) -> Floats:
        """Twice the log-likelihood of some nights at their own mean, less that at the mean of all."""
        return np.asarray((totals - self.mean * weights) ** 2 / weights)

    def p(self, a: tuple[float, float], b: tuple[float, float]) -> float:
        """That two sets of nights with these sums have one mean."""
        return normal_p((a[0] / a[1] - b[0] / b[1]) / math.sqrt(1 / a[1] + 1 / b[1]))

    def drift_z(self) -> float:
        times = self._times()
        spread = self.weights @ times**2
        return float(times @ (self.totals - self.mean * self.weights) / math.sqrt(spread)) if spread else 0.0

    def drift(self) -> tuple[float, float, float]:
        """The `fit` of the best straight line, and its values on the first and the last night."""
        times, z = self._times(), self.drift_z()
        slope = z / math.sqrt(self.weights @ times**2)
        return z**2, self.mean + slope * times[0], self.mean + slope * times[-1]

    def _times(self) -> Floats:
        places = np.arange(len(self))
        return np.asarray((places - places @ self.weights / self.weights.sum()) / len(self))


class CountedNights(Nights):
    """Rates: a total is so many independent errors, and a weight their chances."""

    def fit(self, totals: Floats, weights: Floats) -> Floats:
        expected = (self.mean * weights).clip(1e-300)
        return np.asarray(2 * (xlogy(totals, totals / expected) - totals + expected))

    def p(self, a: tuple[float, float], b: tuple[float, float]) -> float:
        return rate_p(a, b)

    def drift_z(self) -> float:
        return super().drift_z() / math.sqrt(self.mean) if self.sums[0] >= _FEWEST_ERRORS else 0.0

    def drift(self) -> tuple[float, float, float]:
        """The line is in the logarithm of the rate."""
        times, (errors, chances) = self._times(), self.sums

        def level(slope: float) -> float:
            return float(logsumexp(slope * times, b=self.weights / chances))

        def misfit(slope: float) -> float:
            return float(errors * level(slope) - slope * self.totals @ times)

        slope = float(minimize_scalar(misfit, bounds=(-_STEEPEST, _STEEPEST)).x)
        first, last = self.mean * np.exp(slope * times[[0, -1]] - level(slope))
        return -2 * misfit(slope), first, last


def movement(nights: Nights, level: float) -> Movement | None:
    """None, but for a chance of `level` at most, if all nights have one mean."""
    if len(nights) < 2:
        return None
    level /= _TESTS
    cuts, step_p = _cuts(nights, level)
    parts = [nights[start:end] for start, end in zip([0, *cuts], [*cuts, len(nights)], strict=True)]
    drift_p = normal_p(nights.drift_z()) if len(nights) > 2 else 1.0
    p = min(_TESTS * min(step_p, drift_p), 1)
    if drift_p < level:
        gain, first, last = nights.drift()
        stepped = nights.fit(*np.transpose([part.sums for part in parts])).sum()
        if gain >= stepped - len(cuts) * math.log(len(nights)):  # Schwarz's price of each step's place
            told = bisect_left(range(len(nights)), True, 2, key=lambda end: _drifts(nights[: end + 1], level))
            return Movement(told, first, last, True, p)
    if not cuts:
        return None
    is_back = len(parts) > 2 and nights.p(parts[0].sums, parts[-1].sums) >= level
    return Movement(cuts[0], parts[0].mean, None if is_back else parts[-1].mean, False, p)


def _drifts(nights: Nights, level: float) -> bool:
    return normal_p(nights.drift_z()) < level


def _cuts(nights: Nights, level: float) -> tuple[list[int], float]:
    """The nights that begin a new mean, by splitting for as long as that is sure; and the first split's p."""
    cuts: list[int] = []
    first_p = None
    left = [(0, len(nights))]
    while left:
        start, end = left.pop()
        places, p = _best_split(nights[start:end])
        first_p = p if first_p is None else first_p
        if p < level:
            ends = [start, *(start + place for place in places), end]
            cuts += ends[1:-1]
            left += pairwise(ends)
    return sorted(cuts), 1.0 if first_p is None else first_p


def _best_split(nights: Nights) -> tuple[list[int], float]:
    """At one step, or round one night. Its p allows for all the places that were tried (Bonferroni)."""
    count = len(nights)
    if count < 2:
        return [], 1.0
    each = np.array([nights.totals, nights.weights])
    # Added from both ends, since a difference would lose a light night beside a heavy one.
    before, after = np.cumsum(each, axis=1), np.cumsum(each[:, ::-1], axis=1)[:, ::-1]
    inside = np.hstack([before[:, :-1], each[:, 1:-1]])
    outside = np.hstack([after[:, 1:], before[:, :-2] + after[:, 2:]])
    best = int(np.argmax(nights.fit(*inside) + nights.fit(*outside)))
    p = (count - 1) * nights.p(tuple(inside[:, best]), tuple(outside[:, best]))
    lone = best - (count - 1) + 1
    return [best + 1] if lone < 1 else [lone, lone + 1], p
