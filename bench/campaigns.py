"""What a campaign costs over `simulate`, and how it grows."""

from contextlib import ExitStack
from functools import partial
from importlib.util import find_spec
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory

from bench.process import command
from bench.timing import report, side_by_side
from mcsim import Scenario, simulate
from mcsim.campaigns.plan import entries
from mcsim.cli.campaign import fill

_LONG = {"snr_db": [-1, 0], "trials": 3e7, "estimator": "count"}


def _overheads(folder: Path) -> None:
    stores = (folder / f"{i}.db" for i in count())

    def campaign(scheduler: str | None) -> None:
        fill(next(stores), _LONG, entries(_LONG), None, None if scheduler else 2, scheduler)

    ways = {"simulate": partial(simulate, Scenario(), **_LONG, jobs=2), "campaign": partial(campaign, None)}
    with ExitStack() as stack:
        if find_spec("distributed"):
            from distributed import LocalCluster

            cluster = LocalCluster(
                n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
            )
            ways["campaign on Dask"] = partial(campaign, stack.enter_context(cluster).scheduler_address)
        times = side_by_side(*ways.values(), rounds=5)
    rows = [
        [name, f"{took:.2f}", f"{took / times[0] - 1:+.1%}"] for name, took in zip(ways, times, strict=True)
    ]
    report("Two long points on two cores", ["", "seconds", "over simulate"], rows)


def _growth(folder: Path) -> None:
    rows = []
    for points, trials in ((100, 1e4), (1000, 1e4), (10_000, 1e4), (1000, 1e6)):
        campaign, store = folder / "growth.toml", folder / f"{points}-{trials}.db"
        sources = [place / points for place in range(points // 10)]
        campaign.write_text(
            f'k = 4\nrho = {sources}\nsnr_db = "-5:1:4"\ntrials = {trials}\nestimator = "count"'
        )
        took, peak = command("run", str(campaign), "--store", str(store))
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
