"""A second core, start-up, and memory."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bench.kernels import Case, cases, count, trials_in
from bench.timing import report, side_by_side
from mcsim import Scenario
from mcsim.files.resolve import resolve

_LARGEST = "--trials 1e3 --channel TDL-C --format 3 --prbs 16 --hopping --doppler-hz 100"
_SCRIPT = """
import atexit, mcsim.cli
atexit.register(lambda: print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]))
mcsim.cli.main()
"""


class Finished(NamedTuple):
    seconds: float
    megabytes: float  # at the peak
    output: str


def command(*arguments: str, folder: Path | None = None, **environment: str) -> Finished:
    """One mcsim command, from the package in `folder` if it has one. Linux only."""
    start = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-c", _SCRIPT, *arguments],
        cwd=folder,
        env=os.environ | environment,
        capture_output=True,
        text=True,
        check=True,
    )
    output, _, kilobytes = done.stdout.rstrip().rpartition("\n")
    return Finished(time.perf_counter() - start, int(kilobytes) / 1024, output)


def _halves(run: Callable[[int], object], trials: int) -> None:
    with ThreadPoolExecutor(2) as threads:
        list(threads.map(run, [trials // 2] * 2))


def main() -> None:
    rows = []
    fading = Case("TDL-C k=4, step", resolve(Scenario(k=4, channel="TDL-C", shaping="step")), -4, steps=0)
    for case in (*(cases()[i] for i in (0, 2, 5)), fading):
        run = partial(count, case.link, case.snr_db)
        trials = trials_in(case.link, case.snr_db, 1.5)
        one, two, apart = side_by_side(
            partial(run, trials, 1), partial(run, trials, 2), partial(_halves, run, trials), rounds=9
        )
        rows.append([case.name, f"{one / two:.2f}", f"{one / apart:.2f}"])
    note = "Two unrelated runs at once show what this machine's second core is worth."
    report("Two cores over one", ["case", "one run", "two unrelated runs"], rows, note)

    rows = []
    with tempfile.TemporaryDirectory() as cache:
        np.save(dense := f"{cache}/dense.npy", np.random.default_rng(0).standard_normal((16, 4608)))
        for name, arguments in (
            ("first run, which compiles", "--trials 1e3"),
            ("second run", "--trials 1e3"),
            ("third run", "--trials 1e3"),
            ("k=11, 1e6 trials", "--trials 1e6"),
            ("k=11, 1e8 trials", "--trials 1e8"),
            ("TDL-C k=11, 1e6 trials", "--trials 1e6 --channel TDL-C"),
            ("the largest grid", _LARGEST),
            ("a dense k=4 on it, tilted", f"{_LARGEST} --codebook {dense}"),
        ):
            estimator = "--estimator", "tilted" if "tilted" in name else "count"
            took, peak, _ = command(
                "simulate", "--snr-db", "0", *estimator, *arguments.split(), NUMBA_CACHE_DIR=cache
            )
            rows.append([name, f"{took:.1f}", f"{peak:.0f}"])
    report("Whole commands, on all cores", ["mcsim simulate", "seconds", "peak MB"], rows)
