"""How far a run has come."""

import math
import threading
import time
from collections.abc import Sequence

from mcsim.engine import stages
from mcsim.engine.point import Point
from mcsim.reports.meter import Meter


def share_done(point: Point) -> float:
    """Of a point's way to the nearest of its stops, from 0 to 1."""
    done = point.progress.tally.trials
    share = done / max(point.measurement.expected_trials, done, 1)
    if point.goal.seconds and point.started:
        share = max(share, (time.monotonic() - point.started) / point.goal.seconds)
    return min(share, 1)


class SearchShare:
    """A guess at how far a threshold search has come. It chooses its points as it goes, so none is exact."""

    def __init__(self, tolerance_db: float) -> None:
        # A point costs as 1 / error^2. A search takes about ten at 12%, and four at half the tolerance.
        self._expected = 10 / 0.12**2 + 4 / min(tolerance_db / 2, 0.12) ** 2
        self._costs: dict[Point, float] = {}

    def after(self, point: Point) -> float:
        """From 0 towards 1, given the point under way."""
        self._costs[point] = share_done(point) / (point.goal.rel_error or 1) ** 2
        return -math.expm1(-2 * sum(self._costs.values()) / self._expected)


class PointWatch:
    """Shows the point under way on a meter. Given all `points`, it shows the share of the whole run."""

    def __init__(self, meter: Meter, points: Sequence[Point] = ()) -> None:
        self._meter, self._places = meter, {point: place for place, point in enumerate(points)}
        self._first: tuple[Point, float, int] | None = None  # a point, with the time and trials first seen

    def __call__(self, point: Point) -> None:
        now, done, share = time.monotonic(), point.progress.tally.trials, share_done(point)
        if not self._first or self._first[0] is not point or not 0 < self._first[2] <= done:
            self._first = point, now, done  # the speed leaves out compiling
        speed = (done - self._first[2]) / max(now - self._first[1], 1e-9)
        left = done * (1 / share - 1) / speed if speed and share else None
        what = _doing(point)
        if self._places:
            place, count = self._places[point], len(self._places)
            if left is not None:  # the points to come are taken to be like this one
                left += (count - place - 1) * done / share / speed
            what, share = f"{place + 1}/{count}  {what}", (place + share) / count
        self._meter.show(what, share, speed, left)


class SearchWatch:
    """Shows searches on a meter, given their tolerances. Several threads may report to it."""

    def __init__(self, meter: Meter, tolerances_db: Sequence[float]) -> None:
        self._meter = meter
        self._guesses = [SearchShare(tolerance_db) for tolerance_db in tolerances_db]
        self._shares = [0.0] * len(tolerances_db)
        self._under_way: list[int] = []  # by age
        self._finished = 0
        self._start = time.monotonic()
        self._trials: dict[Point, int] = {}
        self._lock = threading.Lock()

    def update(self, place: int, point: Point) -> None:
        """The oldest search is the one that the words describe."""
        with self._lock:
            self._shares[place] = self._guesses[place].after(point)
            self._trials[point] = point.progress.tally.trials
            if place not in self._under_way:
                self._under_way.append(place)
            if place != self._under_way[0]:
                return
            seconds = max(time.monotonic() - self._start, 1e-9)
            share = sum(self._shares) / len(self._shares)
            left = seconds * (1 / share - 1) if self._finished else None
            what = f"{self._finished + 1}/{len(self._shares)}  {_doing(point)}"
            self._meter.show(what, share, sum(self._trials.values()) / seconds, left)

    def finish(self, place: int) -> None:
        with self._lock:
            self._shares[place] = 1
            self._finished += 1
            self._under_way.remove(place)


def _doing(point: Point) -> str:
    stage = "" if point.progress.tally.trials else f", {stages.doing(point.snr_db) or 'preparing'}"
    return f"SNR {point.snr_db:.4g} dB{stage}"
