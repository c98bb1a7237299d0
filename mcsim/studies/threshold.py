"""SNR_th: the lowest SNR at which all the error targets are met."""

import math
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor, as_completed
from functools import partial
from typing import Any

from mcsim.engine.point import Point
from mcsim.engine.pool import Pool, Threads
from mcsim.engine.result import Interrupted, Threshold
from mcsim.engine.sampler import Sampler
from mcsim.engine.scheduler import run_point
from mcsim.reports.meter import Meter
from mcsim.scenario import limits
from mcsim.scenario.requests import Search
from mcsim.studies.search import check_search, search
from mcsim.studies.watch import SearchWatch

_MOST_ABREAST = 8  # searches
_CLIMB_DB = 15  # above its start, where a search with no floor has mostly arrived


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
    """A search spends much of its time on one thread, so several run side by side if they are light."""
    for sampler, request in searches:
        check_search(sampler, request)
    found = [Threshold.unfinished(sampler.scenario, request, "not-run") for sampler, request in searches]
    shown = SearchWatch(meter or Meter(), [request.tolerance_db for _, request in searches])
    stop = threading.Event()

    def find(pool: Pool, place: int) -> None:
        def watch(point: Point) -> None:
            if stop.is_set():
                raise CancelledError
            shown.update(place, point)

        sampler, request = searches[place]
        found[place] = Threshold.unfinished(sampler.scenario, request, "interrupted")
        found[place] = search(sampler, request, partial(run_point, pool, watch=watch))
        shown.finish(place)

    try:
        with Threads(jobs) as pool:
            is_light = all(_stays_light(sampler) for sampler, _ in searches)
            abreast = min(pool.jobs, len(searches), _MOST_ABREAST) if is_light else 1
            _run_each(partial(find, pool), len(searches), abreast, stop)
    except KeyboardInterrupt:
        raise Interrupted(found) from None
    return found


def _stays_light(sampler: Sampler) -> bool:
    return sampler.is_light(sampler.first_snr_db + _CLIMB_DB if sampler.errors_vanish else limits.MAX_SNR_DB)


def _run_each(work: Callable[[int], None], count: int, abreast: int, stop: threading.Event) -> None:
    """work(place) for each place. The first error sets `stop`, and is raised."""
    if abreast <= 1:
        for place in range(count):
            work(place)
        return
    # Neighbours mostly share their kernels, and would wait for the same one to compile.
    stretch = math.ceil(count / abreast)
    threads = ThreadPoolExecutor(abreast)
    try:
        futures = [threads.submit(work, place) for place in sorted(range(count), key=lambda at: at % stretch)]
        for future in as_completed(futures):
            future.result()
    finally:
        stop.set()
        threads.shutdown(cancel_futures=True)
