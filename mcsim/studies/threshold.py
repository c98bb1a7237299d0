"""SNR_th: the lowest SNR at which both the ACK and the NACK target are met."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from mcsim.engine.pool import Threads
from mcsim.engine.result import Interrupted, Threshold
from mcsim.engine.scheduler import Watcher, run_point
from mcsim.files.resolve import resolve
from mcsim.link.link import Decoder, Link
from mcsim.request import Search
from mcsim.scenario import Scenario
from mcsim.studies.search import search, unfinished
from mcsim.tables.choice import check_estimator


def threshold(
    scenario: Scenario,
    *,
    ack_target: float = 0.01,
    nack_target: float = 0.001,
    tolerance_db: float = 0.02,
    estimator: str = "auto",
    seed: int = 0,
    jobs: int | None = None,
    decoder: Decoder | None = None,
) -> Threshold:
    """Search for SNR_th until its 95% interval reaches no further than `tolerance_db` to either side.

    With ratio = "auto" the best decision ratio is found first, on other trials than those that give SNR_th.
    The other arguments are as for `simulate`.
    """
    keys = {"ack_target": ack_target, "nack_target": nack_target, "tolerance_db": tolerance_db}
    return find_threshold(
        resolve(scenario, decoder=decoder), **keys, estimator=estimator, seed=seed, jobs=jobs
    )


def find_threshold(link: Link, *, jobs: int | None = None, **keys: Any) -> Threshold:
    """`threshold` for a link, such as one whose codebook is not in a file."""
    return search_all([link], Search.of(keys), jobs)[0]


def search_all(
    links: Sequence[Link], request: Search, jobs: int | None, watch: Watcher | None = None
) -> list[Threshold]:
    """One search after another."""
    for link in links:
        check_estimator(link, request.estimator)
    found = [unfinished(link, request, "not-run") for link in links]
    try:
        with Threads(jobs) as pool:
            for place, link in enumerate(links):
                found[place] = unfinished(link, request, "interrupted")
                found[place] = search(link, request, partial(run_point, pool, watch=watch))
    except KeyboardInterrupt:
        raise Interrupted(found) from None
    return found
