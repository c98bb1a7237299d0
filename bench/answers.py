"""The time to an answer: whole commands, beside the same in release 0.1.0. It needs the git history."""

import io
import json
import os
import subprocess
import tarfile
import tempfile
from pathlib import Path

from bench.kernels import cpu_name
from bench.process import Finished, command
from bench.timing import report

_ROOT = Path(__file__).parents[1]
_RELEASE = "ebcc35b"
_SHORT_WORDS = "--k 1,2,4"  # all that the release has
_LONG = "--format 3 --hopping --channel TDLC300 --doppler-hz 100 --rnti 17921"
_SEARCH = f"threshold {_LONG} --dtx 0.01 --tolerance-db 0.05 --jobs 1"
_JOBS = {
    "SNR_th, format 3 with DTX, k = 11": f"{_SEARCH} --k 11 --rx 2",
    "the same, k = 10": f"{_SEARCH} --k 10 --rx 2",
    "the same, 10 symbols": f"{_SEARCH} --k 11 --rx 2 --symbols 10",
    "the same, 4 antennas": f"{_SEARCH} --k 11 --rx 4",
    "a floor of robust on format 1": "simulate --k 2 --format 1 --rx 2 --channel TDLC300 --hopping "
    "--receiver robust --snr-db 20 --jobs 1",
    "conformance, on all cores": f"conformance {_SHORT_WORDS}",
}
_COUNTS = {
    "NR k = 11, uep": "--snr-db 0.18 --trials 1e7",
    "the same at -6 dB": "--snr-db -6 --trials 5e6",
    "rho = 0.9": "--rho 0.9 --snr-db -1.2 --trials 1e7",
    "step": "--shaping step --snr-db -0.3 --trials 1e7",
    "entropy": "--shaping entropy --snr-db -1.25 --trials 5e6",
    "ml": "--rule ml --snr-db 2.2 --trials 2e7",
    "tf-k11": "--codebook tf-k11 --snr-db -1.5 --trials 2e6",
    "NR k = 4": "--k 4 --snr-db -2.2 --trials 1e8",
    "TDL-C, k = 4": "--k 4 --channel TDL-C --snr-db -4 --trials 5e6",
    "TDL-C, k = 11": "--channel TDL-C --snr-db 0 --trials 1.5e6",
    "format 3, k = 11": f"{_LONG} --rx 2 --snr-db -6.5 --trials 2e5",
}
_ROUNDS = 3


def _unpack_release(folder: Path) -> None:
    """As it would be installed."""
    for tree, place in (("mcsim", "mcsim"), ("kernels", "mcsim/kernels"), ("models", "mcsim/models")):
        archive = subprocess.run(
            ["git", "archive", f"{_RELEASE}:{tree}"], cwd=_ROOT, capture_output=True, check=True
        )
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder / place, filter="data")


def _both(line: str, release: Path, cache: str) -> list[Finished]:
    """The release's run and then ours. Both keep Python's own bytecode, as an installed package does."""
    keys = {
        "NUMBA_CACHE_DIR": cache,
        "PYTHONDONTWRITEBYTECODE": "",
        "PYTHONPYCACHEPREFIX": str(release / "pyc"),
    }
    lines = {release: line.removesuffix(_SHORT_WORDS), _ROOT: line}
    return [command(*own.split(), folder=folder, **keys) for folder, own in lines.items()]


def _change(old: float, new: float) -> str:
    return f"{old:.3g} / {new:.3g} = {old / new:.2f}"


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        _unpack_release(release := Path(folder))
        _both(
            "threshold --k 3 --channel flat --dtx 0.01 --tolerance-db 1",
            release,
            os.path.join(folder, "start"),
        )
        rows = []
        for name, line in _JOBS.items():
            with tempfile.TemporaryDirectory() as cache:
                cold, warm = (_both(line, release, cache) for _ in range(2))
            times = (_change(old.seconds, new.seconds) for old, new in (cold, warm))
            rows.append(
                [name, *times, *(f"{old.megabytes:.0f} / {new.megabytes:.0f}" for old, new in (cold, warm))]
            )
        header = ["job", "empty cache, s", "full cache, s", "MB, empty", "MB, full"]
        report(
            f"Release 0.1.0 over this one, on {cpu_name()}",
            header,
            rows,
            "Memory leaves out any compiling helpers.",
        )

        rows = []
        for name, keys in _COUNTS.items():
            line = f"simulate --estimator count --jobs 1 --json {keys}"
            runs = [_both(line, release, os.path.join(folder, "counts")) for _ in range(_ROUNDS + 1)][1:]
            old, new = (_best_rate(side) for side in zip(*runs, strict=True))
            memory = " / ".join(f"{run.megabytes:.0f}" for run in runs[-1])
            rows.append([name, f"{old:.3g}", f"{new:.3g}", f"{new / old:.2f}", memory])
        report(
            "Counting on one core",
            ["case", "Mtrials/s, 0.1.0", "now", "ratio", "MB"],
            rows,
            "Loading the kernel is included.",
        )


def _best_rate(runs: tuple[Finished, ...]) -> float:
    return max(point["trials"] / point["seconds"] for run in runs for point in json.loads(run.output)) / 1e6
