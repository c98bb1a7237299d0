"""What a year of nights costs `mcsim history`."""

from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import mcsim
from bench.process import command
from bench.timing import report
from mcsim.campaigns.store import open_store

_NIGHTS, _MEASURED = 365, 5
_CAMPAIGN = {"k": 4, "rho": "0:0.01:0.99", "snr_db": "-5:4", "trials": 1e4, "estimator": "count"}


def _write_nights(folder: Path) -> list[str]:
    """Measuring a year would take an hour, so each night has its own seed and a measured night's tallies."""
    measured = []
    for seed in range(_MEASURED):
        mcsim.run(_CAMPAIGN, folder / "measured.db", seed=seed)
        with open_store(folder / "measured.db") as store:
            entries = store.entries()
            measured.append([store.progress(entry.identity) for entry in entries])
            (run,) = store.runs()
        (folder / "measured.db").unlink()
    paths = [folder / f"{night}.db" for night in range(_NIGHTS)]
    for night, path in enumerate(paths):
        request = entries[0].request.model_copy(update={"seed": night})
        own = [replace(entry, request=request) for entry in entries]
        with open_store(path, write=True) as store:
            store.put_run(run._replace(identity=str(night), started=str(date(2030, 1, 1) + timedelta(night))))
            store.put_entries(own)
            for entry, progress in zip(own, measured[night % _MEASURED], strict=True):
                store.put_progress(entry.identity, progress)
                store.put_origin(entry.identity, str(night), {})
            store.commit()
    return list(map(str, paths))


def main() -> None:
    with TemporaryDirectory() as name:
        page = Path(name) / "history.html"
        took, peak, _ = command("history", *_write_nights(Path(name)), "-o", str(page))
        row = [f"{_NIGHTS} of 1,000 points", f"{took:.0f}", f"{peak:.0f}", f"{page.stat().st_size / 1e6:.1f}"]
    report("mcsim history", ["stores", "seconds", "peak MB", "page MB"], [row])
