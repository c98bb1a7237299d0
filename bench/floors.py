"""Floors of every receiver, and thresholds under DTX, beside counting with the same kernels. One core."""

import json
from functools import partial
from pathlib import Path
from typing import Any

from bench.kernels import count
from bench.process import command
from bench.timing import report, side_by_side
from mcsim import Rate, Scenario, threshold
from mcsim.engine.measurement import Goal, Progress
from mcsim.engine.point import Point
from mcsim.engine.pool import Threads
from mcsim.engine.sampler import Method
from mcsim.engine.scheduler import run_point
from mcsim.files.resolve import resolve
from mcsim.reports.text import keys_text
from mcsim.samplers.registry import sampler_of

_ROWS = json.loads((Path(__file__).parents[1] / "tests/reference_floors.json").read_text())
_ELEVEN = {"k": 11, "channel": "TDL-C", "shaping": "entropy", "receiver": "low-complexity", "rule": "max-log"}
_MATCHED = [({"k": 11, "shaping": "entropy"}, -1.25), ({"k": 4}, -2.2), ({"k": 4, "channel": "TDL-C"}, -3.2)]


def nack(scenario: Scenario, snr_db: float, rel_error: float, method: Method = "auto") -> Rate | None:
    """The NACK rate. Tables are built anew, so their cost is counted."""
    point = Point(
        sampler_of(scenario), snr_db, Goal(rel_error=rel_error, metrics=("nack",)), Progress(method)
    )
    with Threads(1) as pool:
        run_point(pool, point)
    return point.result().nack


def _floor(keys: dict[str, Any], rel_error: float, trials: int) -> list[str]:
    keys = dict(keys)
    snr_db = keys.pop("snr_db")
    scenario = Scenario(**keys)
    # Counting is timed without DTX, which would double its trials and so flatter the tilt.
    link = resolve(scenario.replace(dtx=None))
    tilted = partial(nack, scenario, snr_db, rel_error)
    ours, counted = side_by_side(tilted, partial(count, link, snr_db, trials), rounds=2)
    rate = tilted()
    assert rate
    return [
        keys_text(keys),
        f"{snr_db:g}",
        f"{rate.rate:.2e}",
        f"{rel_error:.0%}",
        f"{ours / counted * trials:.1e}",
    ]


def main() -> None:
    rows = [_floor(row["scenario"], 0.02, 10**6) for row in _ROWS] + [
        _floor(_ELEVEN | {"snr_db": 20}, 0.05, 10**5)
    ]
    flags = [part for key, value in _ELEVEN.items() for part in (f"--{key}", str(value))]
    _, peak, _ = command("simulate", *flags, "--snr-db", "20", "--rel-error", "0.05", "--jobs", "1")
    header = ["scenario", "dB", "NACK error", "to", "in the time of so many counted trials"]
    report("Floors", header, rows, f"The last takes {peak:.0f} MB.")

    rows = []
    for keys, snr_db in _MATCHED:
        midpoint, own = side_by_side(
            *(partial(nack, Scenario(**keys), snr_db, 0.01, method) for method in ("tilted", "own-test")),
            rounds=3,
        )
        rows.append([keys_text(keys), f"{own / midpoint:.1f}"])
    report(
        "True likelihoods: 1% on NACK", ["scenario", "the Chernoff tilt's time, over the midpoints'"], rows
    )

    rows = []
    for keys in ({"k": k, "channel": channel} for k in (4, 11) for channel in ("awgn", "TDL-C")):
        searches = (partial(threshold, Scenario(**keys, dtx=dtx), jobs=1) for dtx in (None, 0.01))
        without, gated = side_by_side(*searches, rounds=1 if keys == {"k": 11, "channel": "TDL-C"} else 5)
        rows.append([keys_text(keys), f"{without:.2f}", f"{gated / without:.1f}"])
    report("Thresholds", ["scenario", "seconds", "with dtx = 0.01, over that"], rows)
