"""What a campaign costs over `simulate`, and how it grows."""

import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from importlib.util import find_spec
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory

from bench.process import command
from bench.timing import report, side_by_side
from mcsim import Scenario, load, simulate
from mcsim.campaigns.fill import fill
from mcsim.campaigns.plan import entries

_LONG = {"snr_db": [-1, 0], "trials": 1e7, "estimator": "count"}


def _overheads(folder: Path) -> None:
    stores = (folder / f"{i}.db" for i in count())

    def plain() -> float:
        return sum(point.seconds for point in simulate(Scenario(), **_LONG, jobs=2))

    def campaign(scheduler: str | None) -> float:
        fill(store := next(stores), _LONG, entries(_LONG), None, None if scheduler else 2, scheduler)
        return sum(point["seconds"] for point in load(store))

    ways = {"simulate": plain, "campaign": partial(campaign, None)}
    with ExitStack() as stack:
        if find_spec("distributed"):
            from distributed import LocalCluster

            cluster = LocalCluster(
                n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
            )
            ways["campaign on Dask"] = partial(campaign, stack.enter_context(cluster).scheduler_address)
        times = side_by_side(*ways.values(), rounds=9)
        rows = [
            [name, f"{took:.2f}", f"{took / times[0] - 1:+.1%}", f"{_idle_share(way):.1%}"]
            for (name, way), took in zip(ways.items(), times, strict=True)
        ]
    report("Two long points on two cores", ["", "seconds", "over simulate", "workers idle"], rows)


def _idle_share(run: Callable[[], float]) -> float:
    """Of two workers, in a run that returns its seconds of computing. A host's changing speed cancels."""
    start = time.perf_counter()
    computing = run()
    return 1 - computing / (2 * (time.perf_counter() - start))


def _growth(folder: Path) -> None:
    rows = []
    for points, trials in ((100, 1e4), (1000, 1e4), (10_000, 1e4), (1000, 1e6)):
        campaign, store = folder / "growth.toml", folder / f"{points}-{trials}.db"
        sources = [place / points for place in range(points // 10)]
        campaign.write_text(
            f'k = 4\nrho = {sources}\nsnr_db = "-5:1:4"\ntrials = {trials}\nestimator = "count"'
        )
        took, peak, _ = command("run", str(campaign), "--store", str(store))
        rows.append(
            [
                f"{points:,}",
                f"{trials:.0e}",
                f"{took:.1f}",
                f"{peak:.0f}",
                f"{store.stat().st_size / 1e6:.2f}",
            ]
        )
    report("Growth of mcsim run", ["points", "trials each", "seconds", "peak MB", "store MB"], rows)


def main() -> None:
    with TemporaryDirectory() as folder:
        _overheads(Path(folder))
        _growth(Path(folder))
