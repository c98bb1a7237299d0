"""The commands that work on campaigns and their stores."""

import math
import re
import time
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from cyclopts import Parameter

from mcsim.cli.keys import Jobs, Json, Seed
from mcsim.cli.output import FIGURE_SUFFIXES, print_tables, say, show
from mcsim.cli.progress import Meter
from mcsim.errors import InputError
from mcsim.files.output import check_writable
from mcsim.reports import tables
from mcsim.request import Limits

if TYPE_CHECKING:
    from mcsim.campaigns.entry import Entry
    from mcsim.campaigns.runner import Status
    from mcsim.reports.page import Section

Output = Annotated[Path, Parameter(name=("--output", "-o"))]
Limit = Annotated[
    float | None, Parameter(help="fail where the 95% interval reaches above this", allow_leading_hyphen=True)
]
Scheduler = Annotated[
    str | None, Parameter(help="the address of a Dask scheduler, in place of this machine's threads")
]
PAGE_SUFFIXES = (".html", *FIGURE_SUFFIXES)
_UNITS = {"": 1, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}


def run(
    campaign: Path,
    /,
    *,
    store: Annotated[Path, Parameter(help="the SQLite file to create, resume or extend")],
    budget: Annotated[str | None, Parameter(help="stop after this long, such as 8h, 1h30m or 90s")] = None,
    seed: Annotated[Seed, Parameter(help="in place of the file's")] = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    dry_run: Annotated[bool, Parameter(help="list the points and estimate the time")] = False,
) -> None:
    """Run a campaign file's sweeps into a store."""
    from mcsim.campaigns.plan import entries
    from mcsim.files.toml import read_toml

    deadline = None if budget is None else time.monotonic() + duration(budget)
    keys = read_toml(campaign)
    if seed is not None:
        keys = _reseeded(keys, seed)
    planned = entries(keys)
    if dry_run:
        _forecast(planned, store, jobs)
        return
    status = fill(store, keys, planned, deadline, jobs, scheduler)
    more = "" if status.finished == status.total else " The budget is spent: run again to go on."
    say(f"{status.finished:,} of {status.total:,} finished in {store}; {status.trials:,} new trials.{more}")


def fill(
    store: Path,
    keys: Mapping[str, Any],
    entries: Sequence["Entry"],
    deadline: float | None,
    jobs: int | None,
    scheduler: str | None,
) -> "Status":
    """Run entries into a store, showing progress."""
    from mcsim.campaigns import runner
    from mcsim.campaigns.cluster import Cluster
    from mcsim.campaigns.store import open_store
    from mcsim.engine.pool import Threads

    if jobs is not None and scheduler is not None:
        raise InputError(
            "--jobs sets this machine's threads, and a cluster's workers set their own. Keep one."
        )
    workers: Threads | Cluster = Threads(jobs) if scheduler is None else Cluster(scheduler, say)
    start = time.monotonic()

    def watch(status: "Status") -> None:
        now, done = time.monotonic(), status.finished - status.resumed
        guesses = [(now - start) / done * (status.total - status.finished)] if done else []
        left = min(guesses + ([deadline - now] if deadline else []), default=None)
        what = f"{status.finished:,} of {status.total:,} finished"
        meter.show(what, status.finished / status.total, status.trials / max(now - start, 1e-9), left)

    with workers as pool, open_store(store, write=True) as opened, Meter() as meter:
        runner.register(opened, keys, entries)
        try:
            return runner.run(opened, pool, entries, deadline, watch)
        except KeyboardInterrupt:
            say(f"What was measured is saved in {store}. Run again to go on.")
            raise


def export(
    store: Path,
    /,
    *,
    json: Json = False,
    output: Annotated[
        Output | None, Parameter(name=("--output", "-o"), help="a .csv, .json or .mat file")
    ] = None,
) -> None:
    """Print a store's results, or write them to a file."""
    from mcsim.campaigns import export, results

    if output:
        _check_output(output, export.SUFFIXES, store)
    rows = results.rows(store)
    records = [row.record for row in rows]
    if output:
        export.export(rows, output)
    if json or not output:
        show(records, lambda _: tables.store_tables(results.labelled(rows)), as_json=json)


def merge(
    *stores: Path, output: Annotated[Output, Parameter(help="the store to create, or to add to")]
) -> None:
    """Join stores. Trials that several hold count once."""
    from mcsim.campaigns.store import open_store

    if not stores:
        raise InputError("There is nothing to merge. Use: mcsim merge A.db B.db -o ALL.db")
    for path in stores:
        with open_store(path):  # a bad one must not leave a new store behind
            pass
    with open_store(output, write=True) as merged:
        for path in stores:
            if not path.samefile(output):
                with open_store(path) as other:
                    merged.absorb(other)
        merged.commit()
        say(f"{output} holds {len(merged.entries()):,} entries.")


def check(
    new: Path,
    baseline: Annotated[Path | None, Parameter(help="without it, only limits are checked")] = None,
    /,
    *,
    max_ack: Limit = None,
    max_nack: Limit = None,
    max_block: Limit = None,
    max_snr_th_db: Limit = None,
    junit: Annotated[Path | None, Parameter(help="also write a JUnit .xml file")] = None,
    json: Json = False,
) -> int:
    """Compare a store with a baseline and with limits. The exit status is 1 unless all pass."""
    from mcsim.campaigns import check, results
    from mcsim.reports.junit import write_junit

    limits = Limits.of(
        {"max_ack": max_ack, "max_nack": max_nack, "max_block": max_block, "max_snr_th_db": max_snr_th_db}
    )
    if junit:
        _check_output(junit, (".xml",), new, baseline)
    findings = list(
        map(asdict, check.check(results.rows(new), results.rows(baseline) if baseline else None, limits))
    )
    if not findings:
        raise InputError(f"{new} holds nothing to check. Fill it with mcsim run.")
    if junit:
        write_junit(findings, junit)
    show(findings, tables.findings_table, as_json=json)
    return int(any(finding["outcome"] != "pass" for finding in findings))


def report(
    store: Path,
    /,
    *,
    output: Annotated[Output, Parameter(help="an .html page, or its figures as .png, .svg or .pdf")] = Path(
        "report.html"
    ),
    baseline: Annotated[Path | None, Parameter(help="add the check against this store")] = None,
) -> None:
    """Write a store's results as one self-contained page, or as figures."""
    from mcsim.campaigns import report, results
    from mcsim.campaigns.store import open_store

    _check_output(output, PAGE_SUFFIXES, store, baseline)
    rows = results.rows(store)
    with open_store(store) as opened:
        runs = opened.runs()
    publish(
        store.name,
        report.summary(rows),
        report.sections(rows, results.rows(baseline) if baseline else None, runs),
        output,
    )


def publish(title: str, summary: str, sections: Sequence["Section"], output: Path) -> None:
    from mcsim.reports.page import write_figures, write_page

    if output.suffix.lower() == ".html":
        write_page(title, summary, sections, output)
        say(f"wrote {output}")
    else:
        say(f"wrote {', '.join(map(str, write_figures(sections, output))) or 'no figure'}")


def duration(text: str) -> float:
    """Seconds, from text such as 8h or 1h30m."""
    parts = re.findall(r"\s*(\d+\.?\d*|\.\d+)\s*([a-z]*)", text.lower())
    whole = "".join(number + unit for number, unit in parts) == text.lower().replace(" ", "")
    known = all(unit in _UNITS and (unit or len(parts) == 1) for _, unit in parts)  # 1h30 is unclear
    if not (whole and known and (seconds := sum(float(n) * _UNITS[u] for n, u in parts))):
        raise InputError(f"Cannot read the budget {text!r}. Give a time such as 8h, 1h30m or 90s.")
    return seconds


def _reseeded(keys: dict[str, Any], seed: int) -> dict[str, Any]:
    sweeps = keys.get("sweep", [])
    if any(
        isinstance(sweep, dict) and "seed" in sweep for sweep in (sweeps if isinstance(sweeps, list) else [])
    ):
        raise InputError("A sweep sets its own seed, so --seed would not hold for all. Drop one of them.")
    return keys | {"seed": seed}


def _check_output(output: Path, suffixes: Sequence[str], *stores: Path | None) -> None:
    check_writable(output, suffixes)
    if output.exists() and any(store and store.exists() and output.samefile(store) for store in stores):
        raise InputError(f"{output} is the store itself. Write to another file.")


def _forecast(entries: Sequence["Entry"], store: Path, jobs: int | None) -> None:
    from tempfile import TemporaryDirectory

    from mcsim.campaigns.forecast import core_seconds
    from mcsim.campaigns.results import row
    from mcsim.campaigns.store import open_store
    from mcsim.engine.pool import thread_count

    cores = thread_count(jobs)
    with (
        TemporaryDirectory() as folder,
        open_store(store if store.exists() else Path(folder, "empty"), write=not store.exists()) as opened,
    ):
        rows = [row(opened, entry) for entry in entries]
    print_tables([tables.plan_table([row.record for row in rows])])
    left = [row for row in rows if not row.finished]
    seconds = core_seconds([row.entry for row in left], [row.record["seconds"] for row in left]) / cores
    estimate = timedelta(seconds=math.ceil(seconds)) if seconds < 1e9 else f"{seconds / 3.156e7:.0f} years"
    print(f"{len(left):,} of {len(rows):,} to run: about {estimate} with --jobs {cores}, compiling aside.")
