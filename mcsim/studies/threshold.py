"""SNR_th: the lowest SNR at which all the error targets are met."""

import time
from collections.abc import Sequence
from functools import partial
from typing import Any

from mcsim.engine.pool import Threads
from mcsim.engine.result import Interrupted, Threshold
from mcsim.engine.sampler import Sampler
from mcsim.engine.scheduler import run_point
from mcsim.reports.meter import Meter
from mcsim.scenario.requests import Search
from mcsim.studies.search import check_search, search
from mcsim.studies.watch import SearchWatch


def find_threshold(sampler: Sampler, *, jobs: int | None = None, **keys: Any) -> Threshold:
    """SNR_th of one sampler, such as one whose codebook is not in a file."""
    return search_all([sampler], Search.of(keys), jobs)[0]


def search_all(
    samplers: Sequence[Sampler], request: Search, jobs: int | None, meter: Meter | None = None
) -> list[Threshold]:
    return search_each([(sampler, request) for sampler in samplers], jobs, meter)


def search_each(
    searches: Sequence[tuple[Sampler, Search]], jobs: int | None, meter: Meter | None
) -> list[Threshold]:
    """One search after another."""
    for sampler, request in searches:
        check_search(sampler, request)
    found = [Threshold.unfinished(sampler.scenario, request, "not-run") for sampler, request in searches]
    start = time.monotonic()
    try:
        with Threads(jobs) as pool:
            for place, (sampler, request) in enumerate(searches):
                found[place] = Threshold.unfinished(sampler.scenario, request, "interrupted")
                watch = SearchWatch(meter, request.tolerance_db, place, len(found), start) if meter else None
                found[place] = search(sampler, request, partial(run_point, pool, watch=watch))
    except KeyboardInterrupt:
        raise Interrupted(found) from None
    return found
