"""How long a campaign will take, from short pilot runs that are not stored."""

import time
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from mcsim.campaigns import results
from mcsim.campaigns.entry import Entry
from mcsim.campaigns.outcomes import Forecast
from mcsim.campaigns.runner import entry_sampler
from mcsim.campaigns.store import open_store
from mcsim.engine.measurement import Goal, Progress
from mcsim.engine.point import Point
from mcsim.engine.pool import Pool, Threads, thread_count
from mcsim.engine.scheduler import run_point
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
    seconds = _core_seconds([row.entry for row in left], [row.record["seconds"] for row in left]) / cores
    return Forecast(store, len(rows), len(rows) - len(left), 0, lambda: results.named(rows), seconds, cores)


def _core_seconds(entries: Sequence[Entry], spent: Sequence[float]) -> float:
    """The computing left for unfinished entries, on which `spent` seconds each have gone already."""
    total = 0.0
    with Threads(1) as pool:
        for searching in (False, True):
            kind = [
                place for place, entry in enumerate(entries) if isinstance(entry.request, Search) == searching
            ]
            start, sampled = time.monotonic(), []
            for place in np.random.default_rng(0).permutation(kind):
                sampled.append(max(_pilot(pool, entries[place]) - spent[place], 0))
                if time.monotonic() - start > _PATIENCE:
                    break
            total += len(kind) * sum(sampled) / max(len(sampled), 1)
    return total


def _pilot(pool: Pool, entry: Entry) -> float:
    sampler, request = entry_sampler(entry), entry.request
    if isinstance(request, Search):
        rough = request.model_copy(update={"tolerance_db": max(request.tolerance_db, _ROUGH_DB)})
        search(sampler, rough.model_copy(update={"tolerance_db": 1.0}), partial(run_point, pool))  # compiles
        # About a third of a rough search goes on the last points, whose cost grows with the precision.
        growth = (2 + (rough.tolerance_db / request.tolerance_db) ** 2) / 3
        return growth * search(sampler, rough, partial(run_point, pool)).seconds
    assert entry.snr_db is not None
    goal = Goal(*request.stop_rules())
    for snr_db in (entry.snr_db + 1e-6, entry.snr_db):  # one compiles, and one times the making of tables
        first = Point(sampler, snr_db, goal, Progress(request.estimator), pause_at=1)
        run_point(pool, first)
    point = Point(sampler, entry.snr_db, replace(goal, seconds=_PILOT_SECONDS), Progress(request.estimator))
    run_point(pool, point)
    tally = point.progress.tally
    return first.progress.tally.seconds + tally.seconds * max(
        point.measurement.expected_trials / tally.trials, 1
    )
