"""A point while it is being measured."""

import time
from dataclasses import dataclass

from mcsim import limits
from mcsim.engine.chunk import Chunk, Observer, Outcome, chunk_size, largest_chunk
from mcsim.engine.measurement import Goal, Measurement, Progress
from mcsim.engine.result import Result
from mcsim.engine.tally import Tally
from mcsim.link.link import Link
from mcsim.tables import tilt

_PATIENCE = 2**17  # tilted trials that weights get to earn trust; unbounded ones get a few seconds' worth


@dataclass(eq=False)
class Point:
    link: Link
    snr_db: float
    goal: Goal
    progress: Progress
    seed: int = 0
    stream: str = ""
    observer: Observer | None = None
    started: float | None = None  # when its first chunk came back, on the monotonic clock
    timed_out: bool = False
    pause_at: int = limits.MAX_TRIALS  # trials at which to give other points a turn

    @property
    def measurement(self) -> Measurement:
        return Measurement(
            self.link.scenario, self.snr_db, self.goal, self.progress, tilt.true_likelihood(self.link)
        )

    @property
    def over(self) -> bool:
        """Whether its turn on the workers is."""
        return self.timed_out or self.progress.tally.trials >= self.pause_at or bool(self.measurement.met)

    def chunk(self, first: int) -> Chunk:
        """The chunk that starts at a trial."""
        count = min(chunk_size(self.link, first), self.goal.trials - first)
        return Chunk(
            self.snr_db, self.seed, self.stream, self.progress.estimator, first, count, self.observer
        )

    def add(self, outcome: Outcome) -> None:
        """Take in the next chunk."""
        tally, abandoned = self.progress.tally + outcome.tally, self.progress.abandoned
        self.progress = Progress(outcome.estimator, tally, outcome.negligible, abandoned)
        self.review()
        self.started = self.started or time.monotonic()
        if self.goal.seconds and self.progress.tally.trials:
            self.timed_out = time.monotonic() - self.started >= self.goal.seconds

    def review(self) -> None:
        """Start over by counting if tilted weights have had their chance and are still untrusted."""
        measurement, tally = self.measurement, self.progress.tally
        patience = _PATIENCE if measurement.bounded else max(_PATIENCE, 8 * largest_chunk(self.link))
        chance, afresh = min(patience, self.goal.trials), Tally(seconds=tally.seconds)
        if not measurement.trusted and tally.trials >= chance:
            self.progress = Progress("count", afresh, abandoned=tally.trials)
        elif 0 < self.progress.abandoned < chance:  # an earlier run's limit on trials cut their chance short
            self.progress = Progress("tilted", afresh)

    def result(self) -> Result:
        return self.measurement.result("time" if self.timed_out else "interrupted")
