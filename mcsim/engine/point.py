"""A point while it is being measured."""

import math
import time
import warnings
from dataclasses import dataclass, replace
from typing import Any

from mcsim.engine import audit
from mcsim.engine.chunk import Chunk, ChunkResult, chunk_size
from mcsim.engine.measurement import LEVEL_SHARE, Goal, Measurement, Progress
from mcsim.engine.result import Result
from mcsim.engine.sampler import NO_GAIN, USUAL_CALIBRATION, Detail, Method, Need, Sampler, Setting
from mcsim.engine.tally import METRICS, NEGLIGIBLE_ERRORS, Tally
from mcsim.errors import ScenarioWarning
from mcsim.reports.text import brief_text
from mcsim.scenario import limits

_PATIENCE = 2**17  # tilted trials that weights get to earn trust; unbounded ones get a few seconds' worth
_STARVED = 1e-3  # a yield under which a tilt misses its aim; the Chernoff tilt's is about 1/20
_FAR_TO_GO = 8  # times the trials so far, past which other tables are worth building
_SHORTEST_CALIBRATION, _LONGEST_CALIBRATION = 2**11, 2**22
_DTX_SCATTER = 6  # the relative variance of one trial of a calibration, in the DTX-to-ACK rate
_LEVEL_SCATTER = 3  # and in the other rates, which are all that a search wants


@dataclass(eq=False)
class Point:
    sampler: Sampler
    snr_db: float
    goal: Goal
    progress: Progress
    seed: int = 0
    stream: str = ""
    detail: Detail | None = None
    started: float | None = None  # when its first chunk came back, on the monotonic clock
    timed_out: bool = False
    pause_at: int = limits.MAX_TRIALS  # trials at which to give other points a turn
    wanted: Method = "auto"  # the estimator to start over with, if a stored tally cannot be extended
    need: Need | None = None  # as in `Setting`

    @property
    def measurement(self) -> Measurement:
        return Measurement(self.sampler.scenario, self.snr_db, self.goal, self.progress)

    @property
    def over(self) -> bool:
        """Whether its turn on the workers is."""
        return self.timed_out or self.progress.tally.trials >= self.pause_at or bool(self.measurement.met)

    def chunk(self, first: int) -> Chunk:
        """The chunk that starts at a trial."""
        method = self.progress.estimator
        calibration = self.progress.calibration or self._first_calibration
        setting = Setting(self.snr_db, self.seed, self.stream, method, calibration, self.need, self.detail)
        return Chunk(setting, first, min(chunk_size(self.sampler, first, method), self.goal.trials - first))

    def add(self, outcome: ChunkResult) -> None:
        """Take in the next chunk."""
        before = self.progress
        assert not before.tally.trials or (before.estimator, before.calibration) == outcome[:2]
        self.progress = Progress(
            outcome.estimator,
            before.tally + outcome.tally,
            bool(outcome.heaviest) and outcome.heaviest[METRICS.index("block")] < NEGLIGIBLE_ERRORS,
            before.abandoned,
            outcome.calibration,
            outcome.heaviest or before.heaviest,
            before.fault,
        )
        tally = self.progress.tally
        if outcome.bounds and (
            fault := audit.fault(tally, outcome.heaviest, outcome.bounds, self.measurement.burst("ack"))
        ):
            self._warn(
                f"failed its audit: {fault}. It is measured again by a safer method. Please report this."
            )
            self._start_over(self._safer, fault=fault, negligible=False, heaviest=(), abandoned=0)
        elif outcome.is_poor and not before.tally.trials:
            self._warn("has no guide that fits the receiver well. It may run long, and give only a bound.")
        self.review()
        self.started = self.started or time.monotonic()
        if self.goal.seconds and self.progress.tally.trials:
            self.timed_out = time.monotonic() - self.started >= self.goal.seconds

    def review(self) -> None:
        """Start over if the goal needs another estimator or a surer DTX level. Tallies are never mixed."""
        progress = self.progress
        if not progress.tally.trials:
            return
        if progress.in_doubt or (self._is_outdated() and not self.measurement.met):
            self.progress = Progress(self.wanted, Tally(seconds=progress.tally.seconds))
        elif self._is_outdated():
            return
        elif needed := self._longer_calibration():
            self._start_over(progress.estimator, calibration=needed)
        elif self._gains_nothing():
            self._start_over("count", abandoned=progress.tally.trials)
        elif self._starves():
            self._start_over("safer", abandoned=progress.tally.trials)

    def _start_over(self, estimator: Method, **changes: Any) -> None:
        afresh = Tally(seconds=self.progress.tally.seconds)
        self.progress = replace(self.progress, estimator=estimator, tally=afresh, **changes)

    def _warn(self, what: str) -> None:
        subject = f"{self.snr_db:g} dB for {brief_text(self.sampler.scenario.to_dict())}"
        warnings.warn(f"The tilted estimate at {subject} {what}", ScenarioWarning, stacklevel=2)

    @property
    def _safer(self) -> Method:
        return "safer" if self.progress.estimator in ("tilted", "midpoints") else "count"

    def _is_outdated(self) -> bool:
        """Whether the tally is from a store of format 1, by a method that this link no longer gets."""
        progress = self.progress
        if self.sampler.scenario.dtx is not None:
            return not progress.calibration
        return not progress.heaviest and (progress.abandoned > 0 or not self.measurement.bounded)

    def _gains_nothing(self) -> bool:
        now, progress = self.measurement, self.progress
        patience = _PATIENCE if now.bounded else max(_PATIENCE, 8 * self.sampler.largest_chunk())
        if not (patience <= progress.tally.trials and progress.heaviest):
            return False
        if progress.estimator == "guided":  # its bound says nothing, so its typical weight must
            return any(0 < NO_GAIN * (sums := progress.tally[name]).e <= sums.ee for name in now.untrusted)
        return any(progress.heaviest[METRICS.index(name)] >= NO_GAIN for name in now.untrusted)

    def _starves(self) -> bool:
        """Whether the midpoints so rarely draw one kind of error that the Chernoff tilt should take over."""
        now, progress = self.measurement, self.progress
        if progress.estimator != "tilted" or progress.tally.trials < _PATIENCE or now.met:
            return False
        return now.least_yield < _STARVED and now.expected_trials > _FAR_TO_GO * progress.tally.trials

    @property
    def _first_calibration(self) -> int:
        if self.sampler.scenario.dtx is None:
            return 0
        if self.goal.rel_error:
            scatter = _LEVEL_SCATTER if self.need else _DTX_SCATTER
            return _calibration(scatter / self.goal.rel_error**2)
        return min(USUAL_CALIBRATION, 2**8 * self.sampler.largest_chunk())  # a huge grid's trials are dear

    def _longer_calibration(self) -> int | None:
        """The trials that the DTX level needs, once it is clear that its error stands in the goal's way."""
        held, wanted = self.progress.calibration, self.goal.rel_error
        if not (held and wanted):
            return None
        needed = held
        for own, level in self.measurement.error_parts():
            if level and own <= max(0.1, wanted):
                # The share of the variance that makes both kinds of trial cost the least together.
                efforts = level * math.sqrt(held), own * math.sqrt(self.progress.tally.trials)
                share = min(math.sqrt(efforts[0] / sum(efforts)), 0.7)
                if self.need:  # its points are short, so starting over for a small gain would be a loss
                    share = max(share, 0.5)
                little_is_lost = own > 2 * wanted
                if level > wanted * min(1.2 * share if little_is_lost else 1, LEVEL_SHARE):
                    needed = max(needed, _calibration(held * (level / (share * wanted)) ** 2))
        return needed if needed > held else None

    def result(self) -> Result:
        return self.measurement.result("time" if self.timed_out else "interrupted")


def _calibration(trials: float) -> int:
    return min(math.ceil(trials / _SHORTEST_CALIBRATION) * _SHORTEST_CALIBRATION, _LONGEST_CALIBRATION)
