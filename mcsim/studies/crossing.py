"""Where the error rates cross their targets: a coarse walk over SNR, then precise pairs of points."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

from mcsim.engine.measurement import Goal
from mcsim.engine.point import Point
from mcsim.engine.tally import Z_95
from mcsim.scenario import limits
from mcsim.studies.survey import COARSE, MOST_TRIALS, Survey

STEP_DB = 3.0
STEP_GROWTH = 1.5
GUESSING = 0.9  # ACK and NACK errors that add up to more say that the receiver hears next to nothing
# The slope of ln(rate) grows by up to this share in a dB, the most being on AWGN. A chord then crosses too
# early, so the estimate moves by half of the largest such error and the interval takes in all of it.
_BEND = 0.23
_FLAT = 0.25  # a fall of ln(rate) in a dB, under which an idle crossing is not worth its trials
_AIM = 0.93  # of the tolerance: a pair of points that just misses it is extended, which is cheap
_EXTENSIONS = 3
_BEYOND = 0.25  # of the gap between two points
_FINEST = 5e-4  # relative error
_IDLE_DB = 1.0
_PROGRESS = 2  # a climb has stalled if its last step cut the errors by less than this factor


@dataclass(frozen=True)
class Crossing:
    """An SNR in dB with its 95% interval."""

    snr_db: float
    low_db: float
    high_db: float


class _Chord(NamedTuple):
    """The line through two points' ln(rate), and where it meets a target."""

    snr_db: float
    share: float  # of the way from the first point to the second
    slope: float  # the fall in a dB
    half_db: float  # of the 95% interval from the points' errors
    bend_db: float  # negative beyond the points
    error: float  # the points' relative one

    @classmethod
    def through(cls, points: Sequence[Point], metric: str, target: float) -> Self | None:
        """None unless the rate falls."""
        left, right = (point.measurement.rate(metric) for point in points)
        if not (left and right and left.rate > right.rate > 0):
            return None
        start, end = (point.snr_db for point in points)
        fall = math.log(left.rate / right.rate)
        slope = fall / (end - start)
        share = math.log(left.rate / target) / fall
        snr_db = start + (end - start) * min(max(share, -2), 3)
        errors = left.se / left.rate, right.se / right.rate
        half = Z_95 * math.hypot((1 - share) * errors[0], share * errors[1]) / slope
        return cls(snr_db, share, slope, half, _bend(start, snr_db, end), max(errors))

    @property
    def is_near(self) -> bool:
        """Whether the target is met between the points, or just beyond one."""
        return -_BEYOND <= self.share <= 1 + _BEYOND

    @property
    def crossing(self) -> Crossing:
        ends = self.snr_db, self.snr_db + 2 * self.bend_db
        return Crossing(self.snr_db + self.bend_db, min(ends) - self.half_db, max(ends) + self.half_db)

    @property
    def width_db(self) -> float:
        """To either side."""
        return self.half_db + abs(self.bend_db)


def _bend(start: float, snr_db: float, end: float) -> float:
    """How far the crossing is likely to lie above that of a chord."""
    return _BEND / 4 * (snr_db - start) * (end - snr_db)


def climb(survey: Survey, start_db: float, top_db: float, cheap_db: float) -> float | None:
    """An SNR that meets all targets, found in growing steps; None if none up to `top_db` was seen to.

    Above `cheap_db` each step builds large tables, so a climb that stalls asks first whether it can arrive.
    """
    snrs, step = [start_db], STEP_DB
    while not _has_arrived(survey, snrs):
        following = min(snrs[-1] + step, top_db)
        if following <= snrs[-1] or (following > cheap_db and _is_hopeless(survey, snrs, top_db)):
            return None
        snrs.append(following)
        step *= STEP_GROWTH
    return snrs[-1]


def _is_hopeless(survey: Survey, snrs: list[float], top_db: float) -> bool:
    """Whether the climb has stalled, on a kind of error that is still too common at `top_db`."""
    if len(snrs) == 1 or survey.total(snrs[-1]) <= survey.total(snrs[-2]) / _PROGRESS:
        return False
    # Only the commonest counts: a protected rate may be missed at the top, and yet be met on the way.
    commonest = max(survey.targets, key=lambda metric: survey.rate(snrs[-1], metric).rate)
    survey.glance(top_db)
    return commonest in survey.surely_missed(top_db)


def _has_arrived(survey: Survey, snrs: list[float]) -> bool:
    """A falling rate may pass on a first look, as its crossing is near either way. A rising one may not."""
    here, before = snrs[-1], snrs[max(len(snrs) - 2, 0)]
    if any(survey.excess(here, metric) > 0 for metric in survey.targets):
        return False
    rising = [name for name in survey.targets if survey.excess(here, name) > survey.excess(before, name)]
    return not any(survey.misses(here, metric) for metric in rising)


class Walk:
    """The way to each rate's crossing, down from `met_db`, which meets all targets. None passes `top_db`."""

    def __init__(self, survey: Survey, met_db: float, top_db: float) -> None:
        self._survey = survey
        self._met_db = met_db
        self._top_db = top_db
        self._targets = survey.targets
        self._excess = survey.excess

    def crossings(self, tolerance_db: float) -> dict[str, Crossing]:
        """Of each rate that has one."""
        found: dict[str, Crossing] = {}
        for metric in sorted(self._targets):  # NACK bits are scarce, so theirs is the dear one and comes last
            highest = max(found.values(), key=lambda one: one.snr_db, default=None)
            if crossing := self._crossing(metric, tolerance_db, beside=highest):
                found[metric] = crossing
        return found

    def _crossing(self, metric: str, tolerance_db: float, beside: Crossing | None) -> Crossing | None:
        """Where a rate last falls through its target; None if it is under it all the way.

        One that lies well under the crossing `beside` it cannot set SNR_th, and gets a looser tolerance.
        If its curve is nearly flat too, it is left rough.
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
        centre += _bend(low, centre, high) if high - low <= STEP_DB else 0
        is_idle = beside is not None and centre < beside.snr_db - _IDLE_DB
        if is_idle:
            tolerance_db = max(tolerance_db, min(2 * tolerance_db, 0.1))
        refined = self._refine(metric, centre, slope, tolerance_db, least_slope=_FLAT * is_idle)
        return refined or self._enclosed(metric, centre)

    def _bracket(self, metric: str) -> tuple[float, float] | None:
        # Protecting one kind of bit makes its rate fall again at low SNR, so the search comes from above.
        while not (failing := [x for x in self._survey if x < self._met_db and self._excess(x, metric) > 0]):
            lowest = min(self._survey)
            by_bit = self._targets.keys() - {"block"}
            guessing = sum(self._survey.rate(lowest, name).rate for name in by_bit) > GUESSING
            if guessing or lowest <= limits.MIN_SNR_DB:
                return None
            self._excess(max(lowest - STEP_DB, limits.MIN_SNR_DB), metric)
        return max(failing), min(snr_db for snr_db in self._survey if snr_db > max(failing))

    def _refine(
        self, metric: str, centre: float, slope: float, tolerance_db: float, *, least_slope: float
    ) -> Crossing | None:
        """Interpolate between two points astride the centre. `slope` is the fall of ln(rate) in a dB."""
        tolerance = max(tolerance_db, 0.1) if tolerance_db < 0.05 else tolerance_db
        for _ in range(10):
            if slope < least_slope:
                return Crossing(centre, centre, centre)  # only SNR_th's interval is shown
            reach = max(math.sqrt(tolerance), 3 * tolerance)  # enough to see the slope, and hardly the bend
            ends = max(centre - reach, limits.MIN_SNR_DB), min(centre + reach, self._top_db)
            error = min(max(_AIM * math.sqrt(2) * tolerance * slope / Z_95, _FINEST), COARSE)
            goal = Goal(MOST_TRIALS, error, metrics=(metric,), floors=(self._targets[metric] / 100,))
            points = [self._survey.probe(snr_db, goal) for snr_db in ends]
            chord = _Chord.through(points, metric, self._targets[metric])
            for _ in range(_EXTENSIONS if tolerance == tolerance_db else 0):
                if not (chord and chord.is_near and tolerance < chord.width_db and error > _FINEST):
                    break
                error = max(chord.error * max(_AIM * tolerance / chord.width_db, 0.5), _FINEST)
                for point in points:
                    self._survey.extend(point, replace(goal, rel_error=error))
                chord = _Chord.through(points, metric, self._targets[metric])
            if chord is None:
                slope /= 2
                continue
            slope = math.sqrt(slope * chord.slope)  # two points close together give only a rough one
            centre = min(max(chord.snr_db, limits.MIN_SNR_DB), self._top_db)
            if chord.is_near and centre == chord.snr_db and tolerance == tolerance_db >= chord.width_db:
                return chord.crossing
            if chord.is_near:
                tolerance = tolerance_db
        return None

    def _enclosed(self, metric: str, centre: float) -> Crossing:
        """For a curve too flat to interpolate: the nearest points that are clearly on either side."""
        rates = {snr_db: self._survey.rate(snr_db, metric) for snr_db in self._survey}
        target = self._targets[metric]
        low = max(
            (x for x, rate in rates.items() if x < centre and rate.low > target), default=limits.MIN_SNR_DB
        )
        high = min(
            (x for x, rate in rates.items() if x > centre and rate.high < target), default=limits.MAX_SNR_DB
        )
        return Crossing(centre, low, high)
