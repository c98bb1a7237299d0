"""A point being measured: what is asked of it, what is known, and when to stop."""

import math
import time
from dataclasses import dataclass, field
from typing import Literal

from mcsim import limits
from mcsim.engine import tilt
from mcsim.engine.chunk import Chunk, Estimator, Observer, Outcome, chunk_size, largest_chunk
from mcsim.engine.result import Result
from mcsim.engine.tally import Rate, Sums, Tally
from mcsim.link.link import Link

# Tilted weights are trusted while no single trial holds more than this share of their sum of squares.
_TRUSTED_SHARE = {"bounded": 0.2, "unbounded": 0.03}
_COUNTABLE = 1000  # errors: once counting would have seen as many, untrusted weights have had their chance
_NEGLIGIBLE = 1e-100


@dataclass(frozen=True)
class Goal:
    """Stop at the first of these that is met."""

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
    note: Literal["", "fallback", "negligible"] = ""


@dataclass(eq=False)
class Point:
    link: Link
    snr_db: float
    goal: Goal
    progress: Progress
    seed: int = 0
    stream: str = ""
    observer: Observer | None = None
    started: float | None = None  # on the monotonic clock
    pause_at: int = limits.MAX_TRIALS  # trials at which to give other points a turn

    def chunk(self, first: int) -> Chunk:
        """The chunk that starts at a trial."""
        count = min(chunk_size(self.link, first), self.goal.trials - first)
        return Chunk(
            self.snr_db, self.seed, self.stream, self.progress.estimator, first, count, self.observer
        )

    def add(self, outcome: Outcome) -> None:
        """Take in the next chunk."""
        note = "negligible" if outcome.negligible else self.progress.note
        self.progress = Progress(outcome.estimator, self.progress.tally + outcome.tally, note)
        self.review()

    def review(self) -> None:
        """Start over by counting if tilted weights have had their chance and are still untrusted."""
        if self.trusted:
            return
        tally = self.progress.tally
        patience = 2**17 if tilt.true_likelihood(self.link) else max(2**17, 8 * largest_chunk(self.link))
        countable = all(tally[metric].e > _COUNTABLE for metric in self.goal.metrics)
        if countable or tally.trials >= min(patience, self.goal.trials):
            self.progress = Progress("count", Tally(seconds=tally.seconds), "fallback")

    @property
    def trusted(self) -> bool:
        """Whether the weights behind every one of the goal's metrics look sound."""
        return all(self._sound(self.progress.tally[metric]) for metric in self.goal.metrics)

    def _sound(self, sums: Sums) -> bool:
        most = _TRUSTED_SHARE["bounded" if tilt.true_likelihood(self.link) else "unbounded"]
        return self.progress.estimator != "tilted" or sums.peak_share <= most

    @property
    def expected_trials(self) -> float:
        """A guess at where the point will stop, time aside."""
        done = self.progress.tally.trials
        if not self.goal.rel_error:
            return self.goal.trials
        return min(self.goal.trials, max(done, 1) * min(self.relative_error / self.goal.rel_error, 1e6) ** 2)

    @property
    def stop(self) -> str | None:
        """Why the point needs no more trials, if it does not."""
        goal, tally = self.goal, self.progress.tally
        if self.progress.note == "negligible":
            return "negligible"
        if goal.rel_error and self.trusted and self.relative_error <= goal.rel_error:
            return "converged"
        if tally.trials >= goal.trials:
            return "trials"
        if goal.seconds and tally.trials and time.monotonic() - (self.started or math.inf) >= goal.seconds:
            return "time"
        return None

    @property
    def relative_error(self) -> float:
        """The largest among the goal's metrics; infinite until each has been seen."""
        worst = 0.0
        for metric, floor in zip(self.goal.metrics, self.goal.floors, strict=False):
            sums = self.progress.tally[metric]
            if floor and (rate := self.rate(metric)) and rate.high < floor:
                continue
            # A few trials that happen to agree show no scatter, so one trial's pull counts as error too.
            worst = max(worst, sums.relative_error, sums.peak / sums.e if sums.e else math.inf)
        return worst

    def rate(self, metric: str) -> Rate | None:
        return self.estimate(self.progress.tally[metric], burst=1 if metric == "block" else self.link.k)

    def estimate(self, sums: Sums, burst: int) -> Rate | None:
        if self.progress.estimator == "tilted":
            return sums.weighted() if self._sound(sums) else None
        if self.progress.note == "negligible":
            return Rate(0.0, 0.0, 0.0, _NEGLIGIBLE)
        return sums.counted(burst)

    def result(self, unfinished: str = "interrupted") -> Result:
        progress = self.progress
        status = self.stop or (unfinished if progress.tally.trials else "not-run")
        if progress.note == "fallback":
            status += ", fallback"
        elif progress.tally.trials and not self.trusted:
            status += ", untrusted"
        return Result(
            scenario=self.link.scenario,
            snr_db=self.snr_db,
            trials=progress.tally.trials,
            estimator=progress.estimator,
            status=status,
            seconds=progress.tally.seconds,
            **{metric: self.rate(metric) for metric in ("ack", "nack", "block", "dtx")},
        )
