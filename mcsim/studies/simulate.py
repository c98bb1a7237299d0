"""Error rates at given SNRs."""

from collections.abc import Iterable, Sequence

from mcsim.engine.measurement import Goal, Progress
from mcsim.engine.point import Point
from mcsim.engine.pool import Threads
from mcsim.engine.result import Interrupted, Result
from mcsim.engine.scheduler import Watcher, run_point
from mcsim.files.resolve import resolve
from mcsim.link.link import Decoder, Link
from mcsim.link.rule import fixed_ratio
from mcsim.request import Run, snr_points
from mcsim.scenario import Scenario
from mcsim.tables.choice import check_estimator


def simulate(
    scenario: Scenario,
    snr_db: float | str | Iterable[float],
    *,
    trials: float | None = None,
    rel_error: float | None = None,
    seconds: float | None = None,
    estimator: str = "auto",
    seed: int = 0,
    jobs: int | None = None,
    decoder: Decoder | None = None,
) -> list[Result]:
    """ACK, NACK and block error rates, a result for each SNR.

    Each point stops at the first of `trials`, `rel_error` (the standard error over the rate) and `seconds`;
    with none of them, at a relative error of 0.02. `estimator` is auto, count or tilted. `jobs` threads
    run, by default one a core, and do not change the result.

    `decoder(y, snr_db)` replaces the scenario's receiver. It gets a batch of samples, shaped and scaled
    as for `decode`, and returns bits (batch, k).

    Ctrl-C raises a KeyboardInterrupt whose `results` hold what was measured.
    """
    run = Run.of(
        {"trials": trials, "rel_error": rel_error, "seconds": seconds, "estimator": estimator, "seed": seed}
    )
    return measure(plan(resolve(scenario, decoder=decoder), snr_points(snr_db), run), jobs)


def plan(link: Link, snrs: Iterable[float], run: Run) -> list[Point]:
    """Points ready to run, once the request is known to suit the link."""
    fixed_ratio(link.scenario)
    check_estimator(link, run.estimator)
    return [
        Point(link, snr_db, Goal(*run.stop_rules()), Progress(run.estimator), run.seed) for snr_db in snrs
    ]


def measure(points: Sequence[Point], jobs: int | None, watch: Watcher | None = None) -> list[Result]:
    """Run points one after another."""
    try:
        with Threads(jobs) as pool:
            for point in points:
                run_point(pool, point, watch)
    except KeyboardInterrupt:
        raise Interrupted([point.result() for point in points]) from None
    return [point.result() for point in points]
