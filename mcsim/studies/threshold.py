"""SNR_th: the lowest SNR at which both the ACK and the NACK target are met."""

import time
from collections.abc import Sequence
from functools import partial
from typing import Any

from mcsim.engine.pool import Threads
from mcsim.engine.result import Interrupted, Threshold
from mcsim.engine.scheduler import run_point
from mcsim.link.link import Link
from mcsim.reports.meter import Meter
from mcsim.request import Search
from mcsim.studies.search import search, unfinished
from mcsim.studies.watch import SearchWatch
from mcsim.tables.choice import check_estimator


def find_threshold(link: Link, *, jobs: int | None = None, **keys: Any) -> Threshold:
    """SNR_th of one link, such as one whose codebook is not in a file."""
    return search_all([link], Search.of(keys), jobs)[0]


def search_all(
    links: Sequence[Link], request: Search, jobs: int | None, meter: Meter | None = None
) -> list[Threshold]:
    """One search after another."""
    for link in links:
        check_estimator(link, request.estimator)
    found = [unfinished(link, request, "not-run") for link in links]
    start = time.monotonic()
    try:
        with Threads(jobs) as pool:
            for place, link in enumerate(links):
                found[place] = unfinished(link, request, "interrupted")
                watch = SearchWatch(meter, request.tolerance_db, place, len(links), start) if meter else None
                found[place] = search(link, request, partial(run_point, pool, watch=watch))
    except KeyboardInterrupt:
        raise Interrupted(found) from None
    return found
