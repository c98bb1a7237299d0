"""Runs a campaign's entries on a pool, and keeps the store up to date."""

import heapq
import json
import math
import platform
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import lru_cache
from importlib.metadata import version
from typing import Any

from mcsim.campaigns.entry import Entry
from mcsim.campaigns.results import measurement, row
from mcsim.campaigns.store import Store, StoredRun, StoredThreshold
from mcsim.engine.measurement import Measurement
from mcsim.engine.point import Point
from mcsim.engine.pool import Pool
from mcsim.engine.sampler import Sampler
from mcsim.engine.scheduler import run_point, run_points
from mcsim.engine.stream import STREAM_VERSION
from mcsim.errors import InputError
from mcsim.link.digest import digest
from mcsim.samplers.registry import sampler_of
from mcsim.scenario.keys import Scenario
from mcsim.scenario.requests import Search
from mcsim.studies.search import search
from mcsim.studies.watch import SearchShare, share_done
from mcsim.version import __version__

_SAVE_SECONDS = 2.0


@dataclass
class Status:
    """How far a run has come."""

    total: int
    finished: int = 0
    trials: int = 0  # of this run
    begun: float = 0.0  # the shares done of the unfinished entries, added up
    share_at_start: float = 0.0

    @property
    def share(self) -> float:
        """Of the work, with every entry taken as equal."""
        return min(max((self.finished + self.begun) / self.total, 0), 1)


class _OutOfTime(Exception):
    pass


def run(
    store: Store,
    pool: Pool,
    entries: Sequence[Entry],
    deadline: float | None,
    watch: Callable[[Status], None],
) -> Status:
    """Work until all entries are finished, or the monotonic `deadline`. What was measured is always saved."""
    runner = _Runner(store, pool, entries, deadline, watch)
    try:
        runner.work()
    except _OutOfTime:
        pass
    finally:
        runner.save()
    return runner.status


def register(store: Store, campaign: Mapping[str, Any], entries: Sequence[Entry]) -> None:
    """Record what is asked for, so that a point that never gets its turn shows as not run."""
    versions = {
        "mcsim": __version__,
        "random stream": str(STREAM_VERSION),
        "python": platform.python_version(),
    }
    versions |= {name: version(name) for name in ("numba", "numpy", "scipy")}
    keys = json.dumps(campaign)
    identity = digest(keys, versions, sorted({entry.content for entry in entries}))
    store.put_run(StoredRun(identity, f"{datetime.now(UTC):%Y-%m-%d %H:%M:%S} UTC", keys, versions))
    store.put_entries(entries)
    for entry in entries:
        if row(store, entry).due:
            store.put_origin(entry.identity, identity, entry.parts)
    store.commit(wait=False)


def entry_sampler(entry: Entry) -> Sampler:
    return _sampler(entry.source or entry.scenario, entry.content, entry.shared_kernel)


@lru_cache(16)
def _sampler(scenario: Scenario, content: str, shared_kernel: bool) -> Sampler:
    """Samplers are made again when their turn comes, since 100,000 of them would not fit in memory."""
    sampler = sampler_of(scenario)
    if sampler.digest != content:
        raise InputError(
            f"{scenario.codebook}, the prior or the decoder changed during the run. "
            "Run again to use the new one."
        )
    return sampler.with_shared_kernel() if shared_kernel else sampler


def point_of(entry: Entry, state: Measurement) -> Point:
    return Point(
        entry_sampler(entry),
        state.snr_db,
        state.goal,
        state.progress,
        entry.request.seed,
        wanted=entry.request.estimator,
    )


class _Runner:
    def __init__(
        self,
        store: Store,
        pool: Pool,
        entries: Sequence[Entry],
        deadline: float | None,
        watch: Callable[[Status], None],
    ) -> None:
        self._store, self._pool, self._watch = store, pool, watch
        self._deadline = deadline
        self._saved = time.monotonic()
        self._open: dict[Point, str] = {}  # points under way, and their identities
        self._counted: dict[Point, int] = {}
        # Entries that share trials wait together, and are served one after another.
        self._waiting: dict[str, list[Entry]] = {}
        for entry in entries:
            if row(store, entry).due:
                self._waiting.setdefault(entry.identity, []).append(entry)
        done = len(entries) - sum(map(len, self._waiting.values()))
        self.status = Status(len(entries), done)
        self._shares: dict[str, float] = {}  # of the entries under way, by identity
        self._line: list[tuple[float, int, str]] = []  # a heap, the widest interval on top
        self._places = {identity: place for place, identity in enumerate(self._waiting)}

    def work(self) -> None:
        searches = [
            entry for group in self._waiting.values() for entry in group if isinstance(entry.request, Search)
        ]
        for identity in self._waiting.keys() - {entry.identity for entry in searches}:
            self._queue(identity)
        self.status.share_at_start = self.status.share
        self._points(above=1e9)  # under a budget, only a first look at each
        for entry in searches:
            self._search(entry)
        self._points(above=-math.inf)

    def save(self, *, wait: bool = True) -> None:
        for point, identity in self._open.items():
            self._store.put_progress(identity, point.progress)
        self._store.commit(wait=wait)
        self._saved = time.monotonic()

    def _queue(self, identity: str) -> None:
        group = self._waiting[identity]
        while group and (state := measurement(self._store, group[0])).met and not state.progress.in_doubt:
            self._finish(identity)
            group.pop(0)
        if group:
            self._advance(identity, state.progress.tally.trials / max(state.expected_trials, 1))
            heapq.heappush(
                self._line,
                (-_width(state) if self._deadline else -math.inf, self._places[identity], identity),
            )

    def _points(self, *, above: float) -> None:
        def next_point(idle: bool) -> Point | None:
            if not self._line or (width := -self._line[0][0]) <= above:
                return None
            # Under a budget a turn doubles the trials. A point that is not yet due only fills a gap.
            due = not self._deadline or all(width >= _width(point.measurement) / 1.5 for point in self._open)
            if not (due or idle):
                return None
            entry = self._waiting[identity := heapq.heappop(self._line)[2]][0]
            point = point_of(entry, measurement(self._store, entry))
            if self._deadline:
                point.pause_at = (1 + due) * point.progress.tally.trials + 1
            self._begin(point, identity)
            return point

        with closing(run_points(self._pool, next_point)) as updates:
            for point, over in updates:
                if over:
                    self._queue(self._end(point))
                else:
                    self._advance(self._open[point], share_done(point))
                self._tick(point)

    def _search(self, entry: Entry) -> None:
        """The search's own points are stored too, so a search that was cut short goes on where it was."""
        request = entry.request
        assert isinstance(request, Search)

        share = SearchShare(request.tolerance_db)

        def tick(point: Point) -> None:
            self._advance(entry.identity, share.after(point))
            self._tick(point)

        def probe(point: Point) -> None:
            identity = digest(
                entry.identity,
                request.tolerance_db,
                point.stream,
                point.snr_db,
                repr(point.goal),
                point.sampler.scenario.ratio,
            )
            point.progress = self._store.progress(identity) or point.progress
            self._begin(point, identity)
            run_point(self._pool, point, tick)
            self._end(point)

        if row(self._store, entry).due:
            figures = search(entry_sampler(entry), request, probe).to_dict()
            del figures["scenario"], figures["kind"]
            self._store.put_threshold(entry.identity, StoredThreshold(request.tolerance_db, figures))
        self._finish(entry.identity)

    def _advance(self, identity: str, share: float) -> None:
        """The guess at an entry's end moves as errors come in, but its progress never goes back."""
        if (gain := min(share, 1) - self._shares.get(identity, 0)) > 0:
            self._shares[identity] = min(share, 1)
            self.status.begun += gain

    def _finish(self, identity: str) -> None:
        self.status.finished += 1
        self.status.begun -= self._shares.pop(identity, 0)

    def _begin(self, point: Point, identity: str) -> None:
        self._open[point], self._counted[point] = identity, point.progress.tally.trials

    def _end(self, point: Point) -> str:
        self._store.put_progress(self._open[point], point.progress)
        self._count(point)
        del self._counted[point]
        return self._open.pop(point)

    def _count(self, point: Point) -> None:
        if point in self._counted:
            self.status.trials += max(point.progress.tally.trials - self._counted[point], 0)
            self._counted[point] = point.progress.tally.trials

    def _tick(self, point: Point) -> None:
        self._count(point)
        self._watch(self.status)
        if time.monotonic() - self._saved > _SAVE_SECONDS:
            self.save(wait=False)
        if self._deadline and time.monotonic() >= self._deadline:
            raise _OutOfTime


def _width(state: Measurement) -> float:
    """A point's claim on the budget: its relative error. One that shows no errors slowly gives way."""
    if not (trials := state.progress.tally.trials):
        return math.inf
    return state.relative_error if state.relative_error < math.inf else min(1.0, math.sqrt(1e5 / trials))
