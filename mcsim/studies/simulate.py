"""Error rates at given SNRs."""

from collections.abc import Sequence
from itertools import zip_longest

from mcsim.engine.measurement import Goal, Progress
from mcsim.engine.point import Point
from mcsim.engine.pool import Threads
from mcsim.engine.result import Interrupted, Result
from mcsim.engine.sampler import Sampler
from mcsim.engine.scheduler import Watcher, run_point
from mcsim.link.rule import fixed_ratio
from mcsim.scenario.live_decoder import LiveDecoder
from mcsim.scenario.requests import Run


def plan(sampler: Sampler, snrs: Sequence[float], run: Run) -> list[Point]:
    """Points ready to run, once the request is known to suit the sampler."""
    fixed_ratio(sampler.scenario)
    sampler.check(max(snrs, default=0), run.estimator)
    goal = Goal(*run.stop_rules())
    # Programs give a function a fixed number of trials to collect plain samples, which a tilt would not give.
    collects = (
        isinstance(sampler.scenario.decoder, LiveDecoder) and run.estimator == "auto" and not goal.rel_error
    )
    return [
        Point(sampler, snr_db, goal, Progress("count" if collects else run.estimator), run.seed)
        for snr_db in snrs
    ]


def measure(points: Sequence[Point], jobs: int | None, watch: Watcher | None = None) -> list[Result]:
    """Run points one after another."""
    try:
        with Threads(jobs) as pool:
            for point, following in zip_longest(points, points[1:]):
                if following and pool.jobs > 1 and following.sampler.is_light(following.snr_db):
                    # While one thread builds this point's tables, another may as well build the next one's.
                    pool.submit(following.sampler, [following.chunk(0)._replace(trials=0)])
                run_point(pool, point, watch)
    except KeyboardInterrupt:
        raise Interrupted([point.result() for point in points]) from None
    return [point.result() for point in points]
