"""Sums that add up across chunks, and the rates and intervals that follow from them."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import betaincinv

from mcsim.arrays import Floats
from mcsim.engine.rate import Rate as Rate
from mcsim.scenario.rates import HARQ_RATES, RATES, ROLE_RATES

METRICS = (*HARQ_RATES, "dtx", *ROLE_RATES, "undetected")  # the order of the rows in stores
Z_95 = 1.959964
# The tilted weights pass through float32, so no number of trials makes a rate surer than this.
TILTED_ACCURACY = 1e-4
NEGLIGIBLE = 1e-100  # no bound on a rate is given as less
NEGLIGIBLE_ERRORS = 1e-116  # in a trial: a link is tilted only if that makes a rate negligible


class Sums(NamedTuple):
    """Over trials with e errors in n chances each: the sums of e, e^2, e n, n and n^2, and the largest e."""

    e: float
    ee: float
    en: float
    n: float
    nn: float
    peak: float

    @property
    def scatter(self) -> float:
        """The sum of (e - rate n)^2. The bits of a trial err together, so the trial is the unit."""
        rate = self.e / self.n
        return max(self.ee - 2 * rate * self.en + rate**2 * self.nn, 0.0)

    @property
    def relative_error(self) -> float:
        return math.sqrt(self.scatter) / self.e if self.e else math.inf

    @property
    def peak_share(self) -> float:
        """The share of one trial in the sum of squares. It stays large where weights are heavy-tailed."""
        return self.peak**2 / self.ee if self.ee else 1.0

    def independent(self, burst: int) -> tuple[float, float]:
        """The independent errors and chances that would scatter as these do, where a trial can hold `burst`.

        One imagined worst trial keeps this honest when few errors, or none, have been seen.
        """
        size = (self.scatter + burst**2) / (self.e * (1 - self.e / self.n) + burst)
        return self.e / size, self.n / size

    def interval(self, burst: int, tail: float) -> tuple[float, float]:
        """Clopper and Pearson's, of plain trials. It misses the rate with chance `tail` on each side."""
        if not self.n:
            return 0.0, 1.0
        wrong, chances = self.independent(burst)
        right = chances - wrong
        low = float(betaincinv(wrong, right + 1, tail)) if wrong else 0.0
        high = float(betaincinv(wrong + 1, right, 1 - tail)) if right else 1.0
        return low, high

    def counted(self, burst: int) -> Rate | None:
        """The estimate from plain trials. None if n is 0."""
        if not self.n:
            return None
        return Rate(self.e / self.n, math.sqrt(self.scatter) / self.n, *self.interval(burst, 0.025))

    def weighted(self, unseen: float) -> Rate | None:
        """The estimate from tilted trials. Its interval is log-normal, with room above for `unseen`."""
        if not self.n or not self.ee:
            return None
        rate, error = self.e / self.n, math.hypot(self.relative_error, TILTED_ACCURACY)
        spread = math.exp(Z_95 * error)
        return Rate(
            min(rate, 1.0), rate * error, min(rate / spread, 1.0), min((rate + unseen / self.n) * spread, 1.0)
        )

    def capped(self, heaviest: float) -> Rate | None:
        """The estimate from too few tilted trials, each worth `heaviest` at most, under Chernoff's bound."""
        if not self.n:
            return None
        unit, tail = max(heaviest, self.peak, 1e-300), math.log(40)
        seen = self.e / unit
        high = min((seen + tail + math.sqrt(tail**2 + 2 * seen * tail)) * unit / self.n, 1.0)
        return Rate(min(self.e / self.n, 1.0), math.sqrt(self.scatter) / self.n, 0.0, max(high, NEGLIGIBLE))


def widened(rate: Rate, error: float) -> Rate:
    """With one more standard error, which is independent of the rest."""
    if not (error and rate.rate):
        return rate
    reach = Z_95 * error / rate.rate
    low = rate.low and rate.rate * math.exp(-math.hypot(math.log(rate.rate / rate.low), reach))
    low *= reach < 1  # an error that large could take all of the rate
    high = rate.rate * math.exp(min(math.hypot(math.log(rate.high / rate.rate), reach), 700))
    return Rate(rate.rate, math.hypot(rate.se, error), low, min(high, 1.0))


def by_metric(rows: Floats) -> Floats:
    """Rows for the first of RATES, as rows for all METRICS."""
    placed = np.zeros((len(METRICS), *rows.shape[1:]))
    placed[[METRICS.index(rate) for rate in RATES[: len(rows)]]] = rows
    return placed


def add_sums(a: Floats, b: Floats) -> Floats:
    """Combine two arrays (..., 6) of `Sums`."""
    total = a + b
    total[..., -1] = np.maximum(a[..., -1], b[..., -1])
    return total


@dataclass(frozen=True, eq=False)
class Tally:
    """What a run of trials leaves."""

    trials: int = 0
    sums: Floats = field(default_factory=lambda: np.zeros((len(METRICS), len(Sums._fields))))
    seconds: float = 0.0  # of computing, added over workers
    detail: Any = None  # an observer's own record, which adds up too
    # What one standard error of the DTX level would add to each sum of e.
    drift: Floats = field(default_factory=lambda: np.zeros(len(METRICS)))
    # `Sums` (3, 6) of the short count that audits a tilt. None for a count, and for release 0.1.0's tallies.
    counted: Floats | None = None

    @classmethod
    def of_bits(cls, sent: NDArray[np.bool_], decided: NDArray[np.bool_]) -> Self:
        """Of plain trials, from their bits (trials, k), which are True for ACK."""
        wrong = sent != decided
        errors = [(wrong & sent).sum(axis=1), (wrong & ~sent).sum(axis=1), wrong.any(axis=1)]
        chances = [sent.sum(axis=1), (~sent).sum(axis=1), np.ones(len(sent))]
        tally = cls(len(sent))
        tally.sums[:3] = sums_of(np.array(errors, float).T, np.array(chances, float).T)
        return tally

    def __add__(self, other: Self) -> "Tally":
        detail = other.detail if self.detail is None else self.detail + other.detail
        sums, seconds = add_sums(self.sums, other.sums), self.seconds + other.seconds
        counted = other.counted
        if self.counted is not None and counted is not None:
            counted = add_sums(self.counted, counted)
        return Tally(self.trials + other.trials, sums, seconds, detail, self.drift + other.drift, counted)

    def __getitem__(self, metric: str) -> Sums:
        return Sums(*self.sums[METRICS.index(metric)].tolist())


def sums_of(e: Floats, n: Floats) -> Floats:
    """`Sums` (..., 6) over the first axis of e; n is the same in every trial if it lacks that axis."""
    n = np.broadcast_to(n, e.shape)
    ee, en, nn = (np.einsum("t...,t...->...", a, b) for a, b in ((e, e), (e, n), (n, n)))
    return np.stack([e.sum(axis=0), ee, en, n.sum(axis=0), nn, e.max(axis=0)], axis=-1)
