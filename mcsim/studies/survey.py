"""The rates that a search has seen at each SNR, and how they stand to their targets."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Literal

from mcsim.engine.measurement import Goal
from mcsim.engine.point import Point
from mcsim.engine.tally import Rate
from mcsim.scenario.rates import RATES

Probe = Callable[[float, Goal], Point]  # measures an SNR on trials not used before
Side = Literal["met", "missed", "unsure"]
COARSE = 0.12  # relative error of a first look
MOST_TRIALS = 10**10  # at one point
_CLOSER = (0.05, 0.02)  # relative errors of further looks, while a rate cannot be told from its target
_WIDENING = 1.6  # takes a 95% interval to about 3 standard errors, since a search asks many times
_FAR = 2  # a rate known to be this many times under its target is sure to meet it
_UNKNOWN = Rate(0.0, 0.0, 0.0, 1.0)


def near_targets(targets: dict[str, float], rel_error: float, trials: int, margin: float = 8) -> Goal:
    """A goal that spends no precision on a rate that is `margin` times under its target."""
    return Goal(
        trials, rel_error, None, tuple(targets), tuple(target / margin for target in targets.values())
    )


@dataclass(frozen=True)
class Survey:
    """Measures an SNR when it is first asked about. It iterates over those seen, from the lowest."""

    probe: Probe
    extend: Callable[[Point, Goal], None]  # takes a probe on to a stricter goal
    targets: dict[str, float]
    _rates: dict[float, dict[str, Rate]] = field(default_factory=dict)
    _errors: dict[tuple[float, str], float] = field(default_factory=dict)  # of the closer looks

    def __iter__(self) -> Iterator[float]:
        return iter(sorted(self._rates))

    def rate(self, snr_db: float, metric: str) -> Rate:
        self._look(snr_db, near_targets(self.targets, COARSE, MOST_TRIALS))
        return self._rates[snr_db][metric]

    def glance(self, snr_db: float) -> None:
        """A first look that ends as soon as the targets are sure to be met."""
        self._look(snr_db, near_targets(self.targets, COARSE, MOST_TRIALS, margin=_FAR))

    def total(self, snr_db: float) -> float:
        """Of the rates that have targets. Unlike a protected rate, it grows as the signal fades."""
        return sum(self.rate(snr_db, metric).rate for metric in self.targets)

    def excess(self, snr_db: float, metric: str) -> float:
        """ln(rate / target), with the upper bound for a rate of 0."""
        rate = self.rate(snr_db, metric)
        return math.log((rate.rate or rate.high) / self.targets[metric])

    def side(self, snr_db: float, metric: str) -> Side:
        """By the trials so far."""
        rate, target = self.rate(snr_db, metric), self.targets[metric]
        if rate.high < target / _FAR:
            return "met"
        if rate.rate and rate.rate * (rate.high / rate.rate) ** _WIDENING < target:
            return "met"
        if rate.rate and rate.rate * (rate.low / rate.rate) ** _WIDENING > target:
            return "missed"
        return "unsure"

    def misses(self, snr_db: float, metric: str) -> bool:
        """Whether a rate is over its target, after closer looks if that is unsure."""
        for error in _CLOSER:
            if self.side(snr_db, metric) == "unsure" and error < self._errors.get((snr_db, metric), COARSE):
                goal = near_targets({metric: self.targets[metric]}, error, MOST_TRIALS, margin=_FAR)
                self._rates[snr_db][metric] = self.probe(snr_db, goal).measurement.rate(metric) or _UNKNOWN
                self._errors[snr_db, metric] = error
        return self.excess(snr_db, metric) > 0

    def meets_all(self, snr_db: float) -> bool:
        """The same of all targets. One sure miss saves the closer looks."""
        if self.surely_missed(snr_db):
            return False
        return not any(self.misses(snr_db, metric) for metric in self.targets)

    def surely_missed(self, snr_db: float) -> set[str]:
        return {metric for metric in self.targets if self.side(snr_db, metric) == "missed"}

    def _look(self, snr_db: float, goal: Goal) -> None:
        if snr_db not in self._rates:
            measurement = self.probe(snr_db, goal).measurement
            self._rates[snr_db] = {metric: measurement.rate(metric) or _UNKNOWN for metric in RATES}
