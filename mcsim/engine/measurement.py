"""What a tally says: its rates, whether they can be trusted, and whether they meet a goal."""

import math
from dataclasses import dataclass, field

from mcsim import limits
from mcsim.engine.result import Result
from mcsim.engine.tally import METRICS, Rate, Sums, Tally
from mcsim.request import Estimator
from mcsim.scenario import Scenario
from mcsim.tables.tilt import PLAIN_SHARE

# Tilted weights are trusted while no single trial holds more than this share of their sum of squares.
_BOUNDED_SHARE, _UNBOUNDED_SHARE = 0.2, 0.03
_NEGLIGIBLE = 1e-100


@dataclass(frozen=True)
class Goal:
    """Stop at the first of `trials`, `rel_error` and `seconds` that is met."""

    trials: int = limits.MAX_TRIALS
    rel_error: float | None = None  # of every one of `metrics`
    seconds: float | None = None
    metrics: tuple[str, ...] = ("ack", "nack", "block")
    floors: tuple[float, ...] = (0.0, 0.0, 0.0)  # a rate known to be under its floor needs no more precision


@dataclass(frozen=True)
class Progress:
    """All that has been measured at a point: the tally of its first trials, under one estimator."""

    estimator: Estimator
    tally: Tally = field(default_factory=Tally)
    negligible: bool = False  # the errors are provably too rare for float64
    abandoned: int = 0  # tilted trials that were thrown away as untrusted, after which it counts

    @property
    def reach(self) -> tuple[int, bool, int]:
        """Orders the states of one point as a run passes through them."""
        return self.abandoned or self.tally.trials, bool(self.abandoned), self.tally.trials


@dataclass(frozen=True)
class Measurement:
    scenario: Scenario  # with k filled in
    snr_db: float
    goal: Goal
    progress: Progress
    bounded: bool  # whether tilted weights are known to be

    @property
    def trusted(self) -> bool:
        """Whether the weights behind every one of the goal's metrics look sound."""
        return all(
            self._unseen(self.progress.tally[name], self.burst(name)) is not None
            for name in self.goal.metrics
        )

    @property
    def met(self) -> str | None:
        """Why no more trials are needed, time aside, if none are."""
        if self.progress.negligible:
            return "negligible"
        if not self.trusted:
            return None
        if self.goal.rel_error and self.relative_error <= self.goal.rel_error:
            return "converged"
        return "trials" if self.progress.tally.trials >= self.goal.trials else None

    @property
    def relative_error(self) -> float:
        """The largest among the goal's metrics; infinite until each has been seen."""
        worst = 0.0
        for metric, floor in zip(self.goal.metrics, self.goal.floors, strict=False):
            sums = self.progress.tally[metric]
            if not (floor and (rate := self.rate(metric)) and rate.high < floor):
                # A few trials that happen to agree show no scatter, so one trial's pull counts as error too.
                worst = max(worst, sums.relative_error, sums.peak / sums.e if sums.e else math.inf)
        return worst

    @property
    def expected_trials(self) -> float:
        """A guess at where the goal will be met."""
        if not self.goal.rel_error:
            return self.goal.trials
        shortfall = max(min(self.relative_error / self.goal.rel_error, 1e6) ** 2, 1 if self.trusted else 1.25)
        return min(self.goal.trials, max(self.progress.tally.trials, 1) * shortfall)

    def burst(self, metric: str) -> int:
        """The most errors that one trial can hold."""
        return 1 if metric == "block" else self.scenario.k or 1

    def rate(self, metric: str) -> Rate | None:
        return self.estimate(self.progress.tally[metric], self.burst(metric))

    def estimate(self, sums: Sums, burst: int) -> Rate | None:
        """The rate of any sums over these trials; None where there is none to be trusted."""
        if self.progress.estimator != "tilted":
            return sums.counted(burst)
        unseen = self._unseen(sums, burst)
        return None if unseen is None else sums.weighted(unseen)

    def result(self, otherwise: str) -> Result:
        """`otherwise` is the status if trials have run and the goal is not met."""
        progress, rates = self.progress, {metric: self.rate(metric) for metric in METRICS}
        status = self.met or (otherwise if progress.tally.trials else "not-run")
        if progress.negligible:
            rates |= dict.fromkeys(("ack", "nack", "block"), Rate(0.0, 0.0, 0.0, _NEGLIGIBLE))
        elif progress.abandoned:
            status += ", fallback"
        elif progress.tally.trials and not self.trusted:
            status += ", untrusted"
        figures = progress.tally.trials, progress.estimator, status, progress.tally.seconds
        return Result(self.scenario, self.snr_db, *figures, *(rates[metric] for metric in METRICS))

    def _unseen(self, sums: Sums, burst: int) -> float | None:
        """How much weight the draws may have missed so far; None if there is no telling."""
        if self.progress.estimator != "tilted":
            return 0
        if self.bounded:
            return 0 if sums.peak_share <= _BOUNDED_SHARE else None
        if sums.peak_share <= _UNBOUNDED_SHARE:
            return 3 * sums.peak
        heaviest = burst / PLAIN_SHARE  # the plain draws cap every weight, which helps once errors are many
        return heaviest if sums.e > 30 * heaviest else None
