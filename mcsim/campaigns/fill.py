"""A run from start to end: its workers, its store and its progress."""

import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from mcsim.campaigns import results, runner
from mcsim.campaigns.cluster import Cluster
from mcsim.campaigns.entry import Entry
from mcsim.campaigns.store import open_store
from mcsim.engine import stages
from mcsim.engine.pool import Threads
from mcsim.engine.result import Interrupted
from mcsim.errors import InputError
from mcsim.reports.meter import Wanted, meter, say
from mcsim.reports.results import NamedRecord, Results


def fill(
    store: Path,
    keys: Mapping[str, Any],
    entries: Sequence[Entry],
    deadline: float | None,
    jobs: int | None,
    scheduler: str | None,
    progress: Wanted = False,
    *,
    is_kept: bool = True,
) -> runner.Status:
    """Run entries into a store, until they are finished or the monotonic `deadline`."""
    if jobs is not None and scheduler is not None:
        raise InputError(
            "--jobs sets this machine's threads, and a cluster's workers set their own. Keep one."
        )
    workers: Threads | Cluster = Threads(jobs) if scheduler is None else Cluster(scheduler, say)
    start = time.monotonic()

    def watch(status: runner.Status) -> None:
        spent, share = max(time.monotonic() - start, 1e-9), status.share
        gained = share - status.share_at_start
        guesses = [spent / gained * (1 - share)] if gained > 0 else []
        if deadline:
            guesses.append(deadline - start - spent)
            share = min(max(share, spent / max(deadline - start, 1e-9)), 1)
        what = f"{status.finished:,} of {status.total:,} finished"
        if preparing := stages.doing():
            what += f", {preparing}"
        shown.show(what, share, status.trials / spent, min(guesses, default=None))

    with workers as pool, open_store(store, write=True) as opened, meter(progress) as shown:
        runner.register(opened, keys, entries)
        try:
            return runner.run(opened, pool, entries, deadline, watch)
        except (KeyboardInterrupt, MemoryError):
            if is_kept:
                shown.note(f"What was measured is saved in {store}. Run again to go on.")
            raise


def measured(
    store: Path | None,
    keys: Mapping[str, Any],
    entries: Sequence[Entry],
    jobs: int | None,
    scheduler: str | None,
    progress: Wanted,
) -> list[results.Row]:
    """Run entries to their end, in a passing store if none is given. Ctrl-C raises the rows so far."""
    with TemporaryDirectory() as folder:
        path = store or Path(folder, "passing.db")
        try:
            fill(path, keys, entries, None, jobs, scheduler, progress, is_kept=bool(store))
        except KeyboardInterrupt:
            if not path.exists():
                raise
            raise Interrupted(_rows(path, entries)) from None
        return _rows(path, entries)


def stored(store: Path, entries: Sequence[Entry]) -> Results[NamedRecord]:
    """What a store holds of these entries."""
    return results.named(results.portable(_rows(store, entries)))


def _rows(store: Path, entries: Sequence[Entry]) -> list[results.Row]:
    with open_store(store) as opened:
        return [results.row(opened, entry) for entry in entries]
