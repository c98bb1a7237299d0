"""What a tally says: its rates, whether they can be trusted, and whether they meet a goal."""

import math
from dataclasses import dataclass, field
from typing import Any

from mcsim.engine.result import Result
from mcsim.engine.sampler import PLAIN_SHARE, WITH_PLAIN_DRAWS, Method
from mcsim.engine.tally import METRICS, NEGLIGIBLE, NEGLIGIBLE_ERRORS, Z_95, Rate, Sums, Tally, widened
from mcsim.link.receiver import is_optimal
from mcsim.scenario import limits
from mcsim.scenario.keys import Scenario
from mcsim.scenario.rates import RATES, ROLE_RATES, rates_of

# Tilted weights are trusted while no single trial holds more than this share of their sum of squares.
_BOUNDED_SHARE, _UNBOUNDED_SHARE = 0.2, 0.03
_DECODER_SHARE = 0.03  # a decoder's weights are trusted while none holds more than this share of their sum
_HEAVIEST_SEEN = 4  # bounded weights must also add up to so many of the heaviest trial that there can be
# Of the heaviest ACK trial over the heaviest NACK trial: past it, release 0.1.0 could lose DTX misses.
_DOUBTFUL_SPREAD = 1e5
LEVEL_SHARE = 0.85  # of a goal's relative error, the most that a DTX level's own error may take


@dataclass(frozen=True)
class Goal:
    """Stop at the first of `trials`, `rel_error` and `seconds` that is met."""

    trials: int = limits.MAX_TRIALS
    rel_error: float | None = None  # of every one of `metrics`
    seconds: float | None = None
    metrics: tuple[str, ...] = RATES  # those that a scenario lacks are passed over
    floors: tuple[float, ...] = (0.0,) * len(
        RATES
    )  # a rate known to be under its floor needs no more precision


@dataclass(frozen=True)
class Progress:
    """All that a point has measured: the tally of its first trials, by one estimator and DTX level."""

    estimator: Method
    tally: Tally = field(default_factory=Tally)
    negligible: bool = False  # the errors are provably too rare for float64
    abandoned: int = 0  # trials of a tilt that did too badly, and gave way to this estimator
    calibration: int = 0  # the trials that set the DTX level; 0 in a tally from a store of format 1
    heaviest: tuple[float, ...] = ()  # as the tilt gave it; unknown in such a tally too
    fault: str = ""  # what the audit found wrong with a tilt, whose place this estimator took

    @property
    def in_doubt(self) -> bool:
        """Whether it is a tilted tally of release 0.1.0, which had no audit, and its rates may be wrong."""
        tally = self.tally
        if self.estimator == "count" or tally.counted is not None or self.negligible or not self.heaviest:
            return False
        drew_misses = self.estimator == "tilted" and self.calibration > 0
        if drew_misses and self.heaviest[0] > _DOUBTFUL_SPREAD * self.heaviest[1]:
            return True
        # One trial that the draws have missed would take such a rate out of its interval.
        return any(
            sums.peak_share <= _BOUNDED_SHARE and heaviest > max(Z_95 * math.sqrt(sums.ee), NEGLIGIBLE_ERRORS)
            for sums, heaviest in zip(map(tally.__getitem__, METRICS[:3]), self.heaviest, strict=False)
        )

    def supersedes(self, other: "Progress") -> bool:
        """Of two states of one point, whether this is the one to keep."""
        if self._standing != other._standing:
            return self._standing > other._standing
        if (self.estimator, self.calibration) == (other.estimator, other.calibration):
            return self.tally.trials > other.tally.trials  # which holds the shorter
        return self._width < other._width

    @property
    def _standing(self) -> tuple[bool, bool]:
        """A wrong tally may have the tighter interval, so this is asked first."""
        return not self.in_doubt, bool(self.fault)

    @property
    def _width(self) -> tuple[float, int]:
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

    @property
    def bounded(self) -> bool:
        """Whether tilted weights are, at any depth. Stores of format 1 hold midpoints of any receiver."""
        estimator = self.progress.estimator
        return estimator not in WITH_PLAIN_DRAWS and (estimator != "tilted" or is_optimal(self.scenario))

    @property
    def untrusted(self) -> list[str]:
        """The goal's metrics that too few weights stand behind, and that no bound settles."""
        return [name for name in self._open() if not self._is_trusted(name)]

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
            sums, drift = self._sums(name), abs(float(tally.drift[METRICS.index(name)]))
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

    @property
    def least_yield(self) -> float:
        """A tilt's mean errors over its heaviest trial's, of the goal's metric where that is least."""
        tally = self.progress.tally
        heaviest = {name: self._heaviest(name) for name in self._open()}
        return min(
            (tally[name].e / tally.trials / most for name, most in heaviest.items() if most), default=1
        )

    def burst(self, metric: str) -> int:
        """The most errors that one trial can hold."""
        if metric in ("block", "undetected"):
            return 1
        return (self.scenario.roles or "h" * (self.scenario.k or 1)).count(ROLE_RATES.get(metric, "h"))

    def rate(self, metric: str) -> Rate | None:
        """None only if no trial had a chance to make such an error."""
        progress, place = self.progress, METRICS.index(metric)
        if not progress.tally[metric].n:
            return None
        sums = self._sums(metric)
        if progress.heaviest and progress.heaviest[place] < NEGLIGIBLE_ERRORS and sums.n:
            return Rate(0.0, 0.0, 0.0, NEGLIGIBLE)
        if self._is_counted(metric):
            rate = sums.counted(self.burst(metric))
        else:
            rate = self.estimate(sums, self.burst(metric)) if self._is_trusted(metric) else None
        if rate and rate.high < NEGLIGIBLE and progress.estimator == "guided":  # its weights level off there
            return Rate(0.0, 0.0, 0.0, NEGLIGIBLE)
        if rate:
            return widened(rate, float(abs(progress.tally.drift[place])) / sums.n)
        heaviest = self.burst(metric) / PLAIN_SHARE if not self.bounded else 1e300
        return sums.capped(progress.heaviest[place] if progress.heaviest else heaviest)

    def counts(self, metric: str, rate: Rate | None) -> tuple[float, float]:
        """A metric's `rate` as so many independent errors in so many chances, which would be as sure."""
        progress = self.progress
        if progress.negligible:
            return 0, 1 / NEGLIGIBLE
        if rate is None:
            return 0, 0
        if self._is_counted(metric):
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
        if progress.fault:
            status = "remeasured" if status == "converged" else f"{status}, remeasured"
        if progress.negligible:
            rates |= dict.fromkeys(rates_of(self.scenario.roles), Rate(0.0, 0.0, 0.0, NEGLIGIBLE))
        elif progress.abandoned and progress.estimator == "count":
            status += ", fallback"
        elif progress.tally.trials and self.untrusted:
            status += ", untrusted"
        if self.scenario.decoder and (dtx := rates["dtx"]) and dtx.is_clearly_over(self.scenario.dtx or 1):
            status += ", over-dtx"
        estimator = progress.estimator if progress.estimator in ("auto", "count") else "tilted"
        figures = progress.tally.trials, estimator, status, progress.tally.seconds
        named: dict[str, Any] = rates
        return Result(
            self.scenario,
            self.snr_db,
            *figures,
            **named,
            plain_bound=self._plain_bound,
        )

    @property
    def _plain_bound(self) -> dict[str, float] | None:
        counted = self.progress.tally.counted
        if counted is None or self.progress.estimator not in WITH_PLAIN_DRAWS:
            return None
        return {
            metric: Sums(*row).interval(self.burst(metric), 0.025)[1]
            for metric, row in zip(METRICS, counted.tolist(), strict=False)
        }

    def _open(self) -> list[str]:
        """The goal's metrics, but for those that are known to be too small to need any precision."""

        def settled(name: str, floor: float) -> bool:
            may_be = floor or (self.progress.heaviest and self.progress.heaviest[METRICS.index(name)] < 1e-80)
            may_be = may_be or self.progress.estimator == "guided"
            return bool(
                may_be and (rate := self.rate(name)) and (rate.high < floor or rate.high <= NEGLIGIBLE)
            )

        return [
            name
            for name, floor in zip(self.goal.metrics, self.goal.floors, strict=False)
            if name in rates_of(self.scenario.roles) and not settled(name, floor)
        ]

    def _heaviest(self, metric: str) -> float:
        """The most that a trial which the draws have missed could add; 0 where that is not allowed for."""
        progress = self.progress
        is_allowed_for = progress.tally.counted is not None and self.bounded and metric != "dtx"
        return progress.heaviest[METRICS.index(metric)] if is_allowed_for else 0.0

    def _sums(self, metric: str) -> Sums:
        """With one imagined heaviest trial in the scatter: no tilt shows the errors that it rarely draws."""
        sums = self.progress.tally[metric]
        return sums._replace(ee=sums.ee + min(self._heaviest(metric), sums.e) ** 2)

    def _is_counted(self, metric: str) -> bool:
        """A decoder's silence is never tilted."""
        estimator = self.progress.estimator
        return estimator == "count" or (metric == "dtx" and estimator in WITH_PLAIN_DRAWS)

    def _is_trusted(self, metric: str) -> bool:
        sums = self.progress.tally[metric]
        is_heavy_enough = sums.e >= _HEAVIEST_SEEN * self._heaviest(metric)
        return is_heavy_enough and self._unseen(sums, self.burst(metric)) is not None

    def _unseen(self, sums: Sums, burst: int) -> float | None:
        """How much weight the draws may have missed so far; None if there is no telling."""
        if self.progress.estimator in ("auto", "count"):
            return 0
        if self.bounded:
            return 0 if sums.peak_share <= _BOUNDED_SHARE else None
        if self.progress.estimator in WITH_PLAIN_DRAWS:  # their weights always have a long tail
            if sums.peak <= _DECODER_SHARE * sums.e:
                return sums.peak
        elif sums.peak_share <= _UNBOUNDED_SHARE:
            return 3 * sums.peak
        heaviest = burst / PLAIN_SHARE  # the plain draws cap every weight, which helps once errors are many
        return heaviest if sums.e > 30 * heaviest else None
