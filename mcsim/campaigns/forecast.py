"""How long a campaign will take, from short pilot runs that are not stored."""

import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from mcsim.arrays import Floats
from mcsim.campaigns import results
from mcsim.campaigns.entry import Entry
from mcsim.campaigns.outcomes import Forecast
from mcsim.campaigns.runner import entry_sampler
from mcsim.campaigns.store import open_store
from mcsim.engine import stages
from mcsim.engine.measurement import Goal, Progress
from mcsim.engine.point import Point
from mcsim.engine.pool import Pool, Threads, thread_count
from mcsim.engine.scheduler import run_point
from mcsim.scenario.keys import Scenario
from mcsim.scenario.requests import Search
from mcsim.studies.search import search

_PILOT_SECONDS = 0.05
_PATIENCE = 6.0  # seconds of pilots for each kind of entry; the rest are taken to be like those
_ROUGH_DB = 0.1


def forecast(entries: Sequence[Entry], store: Path, jobs: int | None) -> Forecast:
    """What is left of the entries, beside what the store holds if it exists."""
    cores = thread_count(jobs)
    with (
        TemporaryDirectory() as folder,
        open_store(store if store.exists() else Path(folder, "empty"), write=not store.exists()) as opened,
    ):
        rows = results.portable([results.row(opened, entry) for entry in entries])
    left = [row for row in rows if row.due]
    total, tables, calibration, compiling = _core_seconds(left).tolist()
    done = len(rows) - len(left)
    shared = (total / cores, cores, tables / cores, calibration / cores)
    return Forecast(store, len(rows), done, 0, lambda: results.named(rows), *shared, compiling)


def _core_seconds(left: Sequence[results.Row]) -> Floats:
    """The computing left for unfinished rows: as `_pilot` gives it, and then for compiling."""
    total = np.zeros(4)
    with Threads(1) as pool:
        for searching in (False, True):
            kind = [row for row in left if isinstance(row.entry.request, Search) == searching]
            start = time.monotonic()
            sampled = []
            compiling: dict[Scenario, float] = defaultdict(float)
            for place in np.random.default_rng(0).permutation(len(kind)):
                row = kind[place]
                before = stages.seconds_spent()[stages.COMPILING]
                seconds = _pilot(pool, row.entry)
                compiling[row.entry.scenario] += stages.seconds_spent()[stages.COMPILING] - before
                sampled.append(np.minimum(seconds, max(seconds[0] - row.record["seconds"], 0)))
                if time.monotonic() - start > _PATIENCE:
                    break
            if sampled:
                # Scenarios share kernels, so the later pilots say best what one more will compile.
                later = list(compiling.values())[len(compiling) // 2 :]
                unseen = {row.entry.scenario for row in kind} - compiling.keys()
                total += np.append(len(kind) * np.mean(sampled, axis=0), len(unseen) * np.mean(later))
    return total


def _pilot(pool: Pool, entry: Entry) -> Floats:
    """An entry's seconds in all, on tables and on calibration."""
    sampler, request = entry_sampler(entry), entry.request
    if isinstance(request, Search):
        rough = request.model_copy(update={"tolerance_db": max(request.tolerance_db, _ROUGH_DB)})
        search(sampler, rough.model_copy(update={"tolerance_db": 1.0}), partial(run_point, pool))  # compiles
        # About a third of a rough search goes on the last points, whose cost grows with the precision.
        growth = (2 + (rough.tolerance_db / request.tolerance_db) ** 2) / 3
        return _timed(partial(search, sampler, rough, partial(run_point, pool))) * [growth, 1, growth]
    assert entry.snr_db is not None
    goal = Goal(*request.stop_rules())
    for snr_db in (entry.snr_db + 1e-6, entry.snr_db):  # one compiles, and one times the making of tables
        first = _timed(
            partial(run_point, pool, Point(sampler, snr_db, goal, Progress(request.estimator), pause_at=1))
        )
    point = Point(sampler, entry.snr_db, replace(goal, seconds=_PILOT_SECONDS), Progress(request.estimator))
    run_point(pool, point)
    tally = point.progress.tally
    first[0] += tally.seconds * max(point.measurement.expected_trials / tally.trials, 1)
    return first


def _timed(work: Callable[[], object]) -> Floats:
    """As `_pilot` gives them, compiling aside."""
    start, before = time.monotonic(), stages.seconds_spent()
    work()
    spent = {name: seconds - before[name] for name, seconds in stages.seconds_spent().items()}
    total = time.monotonic() - start - spent[stages.COMPILING]
    return np.array([total, spent[stages.TABLES], spent[stages.CALIBRATING]])
