"""What a tally says: its rates, whether they can be trusted, and whether they meet a goal."""

import math
from dataclasses import dataclass, field

from mcsim import limits
from mcsim.engine.result import Result
from mcsim.engine.tally import METRICS, NEGLIGIBLE, NEGLIGIBLE_ERRORS, Rate, Sums, Tally, widened
from mcsim.link.receiver import is_optimal
from mcsim.scenario import Scenario
from mcsim.tables.choice import Method
from mcsim.tables.midpoint import PLAIN_SHARE

# Tilted weights are trusted while no single trial holds more than this share of their sum of squares.
_BOUNDED_SHARE, _UNBOUNDED_SHARE = 0.2, 0.03
LEVEL_SHARE = 0.85  # of a goal's relative error, the most that a DTX level's own error may take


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
    """All that a point has measured: the tally of its first trials, by one estimator and DTX level."""

    estimator: Method
    tally: Tally = field(default_factory=Tally)
    negligible: bool = False  # the errors are provably too rare for float64
    abandoned: int = 0  # tilted trials that did no better than counting, which took their place
    calibration: int = 0  # the trials that set the DTX level; 0 in a tally from a store of format 1
    heaviest: tuple[float, ...] = ()  # as the tilt gave it; unknown in such a tally too

    def supersedes(self, other: "Progress") -> bool:
        """Of two states of one point, whether this is the one to keep."""
        if (self.estimator, self.calibration) == (other.estimator, other.calibration):
            return self.tally.trials > other.tally.trials  # which holds the shorter
        return self._doubt < other._doubt

    @property
    def _doubt(self) -> tuple[float, int]:
        errors = (
            math.hypot(sums.relative_error, sums.peak / sums.e, drift / sums.e) if sums.e else math.inf
            for sums, drift in zip(map(self.tally.__getitem__, METRICS[:3]), self.tally.drift, strict=False)
        )
        return 0 if self.negligible else max(errors), -self.tally.trials


@dataclass(frozen=True)
class Measurement:
    scenario: Scenario  # with k filled in
    snr_db: float
    goal: Goal
    progress: Progress
    has_decoder: bool = False  # the user's own

    @property
    def bounded(self) -> bool:
        """Whether tilted weights are known to be. Those of the midpoints are only for true likelihoods."""
        return self.progress.estimator != "tilted" or (is_optimal(self.scenario) and not self.has_decoder)

    @property
    def untrusted(self) -> list[str]:
        """The goal's metrics that too few weights stand behind, and that no bound settles."""
        tally = self.progress.tally
        return [name for name in self._open() if self._unseen(tally[name], self.burst(name)) is None]

    @property
    def met(self) -> str | None:
        """Why no more trials are needed, time aside, if none are."""
        if self.progress.negligible:
            return "negligible"
        if self.goal.rel_error and not self.untrusted and self.relative_error <= self.goal.rel_error:
            return "converged"
        return "trials" if self.progress.tally.trials >= self.goal.trials else None

    @property
    def relative_error(self) -> float:
        """The largest among the goal's metrics; infinite until each has been seen."""
        most = LEVEL_SHARE * (self.goal.rel_error or math.inf)  # passed only by the longest calibration
        return max((math.hypot(own, min(level, most)) for own, level in self.error_parts()), default=0.0)

    def error_parts(self) -> list[tuple[float, float]]:
        """For each metric still open, the relative error from its trials and from the DTX level."""
        tally, parts = self.progress.tally, []
        for name in self._open():
            sums, drift = tally[name], abs(float(tally.drift[METRICS.index(name)]))
            # A few trials that happen to agree show no scatter, so one trial's pull counts as error too.
            parts.append(
                (max(sums.relative_error, sums.peak / sums.e), drift / sums.e) if sums.e else (math.inf, 0)
            )
        return parts

    @property
    def expected_trials(self) -> float:
        """A guess at where the goal will be met."""
        if not (wanted := self.goal.rel_error):
            return self.goal.trials
        shortfalls = [
            min(own / wanted, 1e6) ** 2 / (1 - min(level / wanted, LEVEL_SHARE) ** 2)
            for own, level in self.error_parts()
        ]
        shortfall = max([*shortfalls, 1.25 if self.untrusted else 1])
        return min(self.goal.trials, max(self.progress.tally.trials, 1) * shortfall)

    def burst(self, metric: str) -> int:
        """The most errors that one trial can hold."""
        return 1 if metric == "block" else self.scenario.k or 1

    def rate(self, metric: str) -> Rate | None:
        """None only if no trial had a chance to make such an error."""
        progress, place = self.progress, METRICS.index(metric)
        sums = progress.tally[metric]
        if progress.heaviest and progress.heaviest[place] < NEGLIGIBLE_ERRORS and sums.n:
            return Rate(0.0, 0.0, 0.0, NEGLIGIBLE)
        if rate := self.estimate(sums, self.burst(metric)):
            return widened(rate, float(abs(progress.tally.drift[place])) / sums.n)
        heaviest = self.burst(metric) / PLAIN_SHARE if not self.bounded else 1e300
        return sums.capped(progress.heaviest[place] if progress.heaviest else heaviest)

    def counts(self, metric: str) -> tuple[float, float]:
        """A rate as so many independent errors in so many chances, which would be as sure."""
        progress, rate = self.progress, self.rate(metric)
        if progress.negligible:
            return 0, 1 / NEGLIGIBLE
        if rate is None:
            return 0, 0
        if progress.estimator == "count":
            wrong, chances = progress.tally[metric].independent(self.burst(metric))
            level_error = progress.tally.drift[METRICS.index(metric)] / (progress.tally[metric].e or 1)
            return wrong / (1 + wrong * level_error**2), chances / (1 + wrong * level_error**2)
        if not rate.low:
            return 0, 1 / rate.high
        return (rate.rate / rate.se) ** 2, rate.rate / rate.se / rate.se

    def estimate(self, sums: Sums, burst: int) -> Rate | None:
        """The rate of any sums over these trials; None where there is none to be trusted."""
        if self.progress.estimator in ("auto", "count"):
            return sums.counted(burst)
        unseen = self._unseen(sums, burst)
        return None if unseen is None else sums.weighted(unseen)

    def result(self, otherwise: str) -> Result:
        """`otherwise` is the status if trials have run and the goal is not met."""
        progress, rates = self.progress, {metric: self.rate(metric) for metric in METRICS}
        status = self.met or (otherwise if progress.tally.trials else "not-run")
        if progress.negligible:
            rates |= dict.fromkeys(("ack", "nack", "block"), Rate(0.0, 0.0, 0.0, NEGLIGIBLE))
        elif progress.abandoned:
            status += ", fallback"
        elif progress.tally.trials and self.untrusted:
            status += ", untrusted"
        estimator = "tilted" if progress.estimator == "own-test" else progress.estimator
        figures = progress.tally.trials, estimator, status, progress.tally.seconds
        return Result(self.scenario, self.snr_db, *figures, *(rates[metric] for metric in METRICS))

    def _open(self) -> list[str]:
        """The goal's metrics, but for those that are known to be too small to need any precision."""

        def settled(name: str, floor: float) -> bool:
            may_be = floor or (self.progress.heaviest and self.progress.heaviest[METRICS.index(name)] < 1e-80)
            return bool(
                may_be and (rate := self.rate(name)) and (rate.high < floor or rate.high <= NEGLIGIBLE)
            )

        return [
            name
            for name, floor in zip(self.goal.metrics, self.goal.floors, strict=False)
            if not settled(name, floor)
        ]

    def _unseen(self, sums: Sums, burst: int) -> float | None:
        """How much weight the draws may have missed so far; None if there is no telling."""
        if self.progress.estimator in ("auto", "count"):
            return 0
        if self.bounded:
            return 0 if sums.peak_share <= _BOUNDED_SHARE else None
        if sums.peak_share <= _UNBOUNDED_SHARE:
            return 3 * sums.peak
        heaviest = burst / PLAIN_SHARE  # the plain draws cap every weight, which helps once errors are many
        return heaviest if sums.e > 30 * heaviest else None
