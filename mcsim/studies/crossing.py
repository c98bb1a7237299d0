"""Where the error rates cross their targets: a coarse walk over SNR, then precise pairs of points."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from mcsim import limits
from mcsim.engine.measurement import Goal
from mcsim.engine.point import Point
from mcsim.engine.tally import Z_95, Rate

Probe = Callable[[float, Goal], Point]  # measures an SNR on trials not used before
_COARSE = 0.12  # relative error of the walk's points
# The slope of ln(rate) grows by up to this share in a dB, the most being on AWGN. A chord then crosses too
# early, so the estimate moves by half of the largest such error and the interval takes in all of it.
_BEND = 0.23
_STEP_DB = 3.0
_IDLE_DB = 1.0
_MOST_TRIALS = 10**10  # at one point


@dataclass(frozen=True)
class Crossing:
    """An SNR in dB with its 95% interval."""

    snr_db: float
    low_db: float
    high_db: float


def near_targets(targets: dict[str, float], rel_error: float, trials: int, margin: float = 8) -> Goal:
    """A goal that spends no precision on a rate that is `margin` times under its target."""
    return Goal(
        trials, rel_error, None, tuple(targets), tuple(target / margin for target in targets.values())
    )


class Walk:
    """The coarse points of one receiver, shared by the searches for each rate's crossing."""

    def __init__(self, probe: Probe, targets: dict[str, float]) -> None:
        self._probe, self._targets = probe, targets
        self._seen: dict[float, Point] = {}

    def reaches_targets(self, start_db: float) -> bool:
        """Climb, in growing steps, until all targets are met or the highest SNR has failed."""
        snr_db, step = start_db, _STEP_DB
        while any(self._excess(snr_db, metric) > 0 for metric in self._targets):
            if snr_db >= limits.MAX_SNR_DB:
                return False
            snr_db, step = min(snr_db + step, limits.MAX_SNR_DB), 1.5 * step
        return True

    def crossing(self, metric: str, tolerance_db: float, beside: Crossing | None = None) -> Crossing | None:
        """The highest SNR at which a rate falls through its target; None if it is under it everywhere.

        One that lies well under the crossing `beside` it cannot set SNR_th, and gets a looser tolerance.
        """
        if not (bracket := self._bracket(metric)):
            return None
        low, high = bracket
        for _ in range(16):
            above, below = self._excess(low, metric), self._excess(high, metric)
            share = above / (above - below)
            if above - below < 2.5 or high - low < tolerance_db:
                break
            middle = low + (high - low) * min(max(share, 0.25), 0.75)
            low, high = (middle, high) if self._excess(middle, metric) > 0 else (low, middle)
        centre, slope = low + (high - low) * share, (above - below) / (high - low)
        if beside and centre < beside.snr_db - _IDLE_DB:
            tolerance_db = max(tolerance_db, min(2 * tolerance_db, 0.1))
        return self._refine(metric, centre, slope, tolerance_db) or self._enclosed(metric, centre)

    def _bracket(self, metric: str) -> tuple[float, float] | None:
        # Protecting one kind of bit makes its rate fall again at low SNR, so the search comes from above.
        while not (failing := [snr_db for snr_db in self._seen if self._excess(snr_db, metric) > 0]):
            lowest = min(self._seen)
            by_bit = self._targets.keys() - {"block"}
            guessing = sum(self._rate(lowest, name).rate for name in by_bit) > 0.9
            if guessing or lowest <= limits.MIN_SNR_DB:
                return None
            self._excess(max(lowest - _STEP_DB, limits.MIN_SNR_DB), metric)
        return max(failing), min(snr_db for snr_db in self._seen if snr_db > max(failing))

    def _refine(self, metric: str, centre: float, slope: float, tolerance_db: float) -> Crossing | None:
        """Interpolate between two points astride the centre. `slope` is the fall of ln(rate) in a dB."""
        tolerance = max(tolerance_db, 0.1) if tolerance_db < 0.05 else tolerance_db
        for _ in range(10):
            reach = max(math.sqrt(tolerance), 3 * tolerance)  # enough to see the slope, and hardly the bend
            ends = max(centre - reach, limits.MIN_SNR_DB), min(centre + reach, limits.MAX_SNR_DB)
            error = min(max(0.8 * math.sqrt(2) * tolerance * slope / Z_95, 5e-4), _COARSE)
            goal = Goal(_MOST_TRIALS, error, metrics=(metric,), floors=(self._targets[metric] / 100,))
            left, right = (self._probe(snr_db, goal).measurement.rate(metric) for snr_db in ends)
            if not (left and right and left.rate > right.rate > 0):
                slope /= 2
                continue
            fall = math.log(left.rate / right.rate)
            slope, share = fall / (ends[1] - ends[0]), math.log(left.rate / self._targets[metric]) / fall
            centre = ends[0] + (ends[1] - ends[0]) * min(max(share, -2), 3)
            centre = min(max(centre, limits.MIN_SNR_DB), limits.MAX_SNR_DB)
            half = Z_95 * math.hypot((1 - share) * left.se / left.rate, share * right.se / right.rate) / slope
            bend = _BEND / 4 * (centre - ends[0]) * (ends[1] - centre)
            if 0 <= share <= 1 and tolerance == tolerance_db >= half + bend:
                return Crossing(centre + bend, centre - half, centre + half + 2 * bend)
            if -0.25 <= share <= 1.25:
                tolerance = tolerance_db
        return None

    def _enclosed(self, metric: str, centre: float) -> Crossing:
        """For a curve too flat to interpolate: the nearest points that are clearly on either side."""
        rates, target = {snr_db: self._rate(snr_db, metric) for snr_db in self._seen}, self._targets[metric]
        low = max(
            (x for x, rate in rates.items() if x < centre and rate.low > target), default=limits.MIN_SNR_DB
        )
        high = min(
            (x for x, rate in rates.items() if x > centre and rate.high < target), default=limits.MAX_SNR_DB
        )
        return Crossing(centre, low, high)

    def _excess(self, snr_db: float, metric: str) -> float:
        """ln(rate / target), with the upper bound for a rate of 0."""
        rate = self._rate(snr_db, metric)
        return math.log((rate.rate or rate.high) / self._targets[metric])

    def _rate(self, snr_db: float, metric: str) -> Rate:
        if snr_db not in self._seen:
            self._seen[snr_db] = self._probe(snr_db, near_targets(self._targets, _COARSE, _MOST_TRIALS))
        return self._seen[snr_db].measurement.rate(metric) or Rate(0.0, 0.0, 0.0, 1.0)
