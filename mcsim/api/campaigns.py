"""The functions that work on campaigns and their stores."""

import time
from collections.abc import Iterable, Mapping, Sequence
from glob import glob
from pathlib import Path
from typing import Annotated, Any

from mcsim.api.options import PAGE_SUFFIXES, File, Flag, Jobs, Page, Positional, Scheduler, as_path, writable
from mcsim.campaigns.campaign import Campaign
from mcsim.campaigns.outcomes import CampaignResults, Verdict
from mcsim.errors import InputError
from mcsim.reports.meter import Wanted, meter
from mcsim.reports.results import NamedRecord, Results, flat
from mcsim.scenario.requests import Limits, duration

StoreFile = Annotated[File, Positional("a store that run has filled")]
Limit = Annotated[float | None, Flag("fail where the 95% interval reaches above this")]


def run(
    campaign: Annotated[File | Mapping[str, Any], Positional("a TOML file of sweeps")],
    store: Annotated[File, Flag("the SQLite file to create, resume or extend")],
    *,
    budget: Annotated[float | str | None, Flag("stop after this long, such as 8h, 1h30m or 90s")] = None,
    seed: Annotated[int | None, Flag("in place of the file's")] = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    dry_run: Annotated[bool, Flag("list the points and estimate the time")] = False,
    progress: Wanted = False,
) -> CampaignResults:
    """Run a campaign file's sweeps into a store.

    `campaign` may be a dict with the file's keys, whose "sweep" may list Scenarios. A number for `budget` is
    in seconds. What it returns counts the entries, and iterates over their results. After Ctrl-C, or when the
    budget is spent, all that was measured is in the store, and the same call goes on from there.

    >>> done = mcsim.run({"k": 4, "snr_db": "-4:-3", "max_nack": 0.1}, "tonight.db")
    >>> done.finished, [point.snr_db for point in done]
    (2, [-4.0, -3.0])
    >>> mcsim.check("tonight.db").passed
    True
    """
    deadline = None if budget is None else time.monotonic() + duration(budget)
    asked = Campaign.read(as_path(campaign)) if not isinstance(campaign, Mapping) else Campaign.of(campaign)
    asked, path = asked if seed is None else asked.reseeded(seed), as_path(store)

    from mcsim.campaigns import fill, forecast, plan

    entries = plan.entries(asked.keys, asked.folder)
    if dry_run:
        return forecast.forecast(entries, path, jobs)
    status = fill.fill(path, asked.as_written(), entries, deadline, jobs, scheduler, progress)
    done = CampaignResults(
        path, status.total, status.finished, status.trials, lambda: fill.stored(path, entries)
    )
    meter(progress).note(done.summary)
    return done


def load(store: File) -> list[dict[str, Any]]:
    """A store's results as flat records, as in its CSV export: `pandas.DataFrame(load(path))`."""
    return [flat(record.shown()) for record in export(store)]


def export(
    store: StoreFile,
    output: Annotated[File | None, Flag("a .csv, .json, .mat, .md or .tex file", "-o")] = None,
) -> Results[NamedRecord]:
    """A store's results, printed or written to a file.

    It returns a record for each point and threshold, as `simulate` and `threshold` give them, with their
    `seed`, `identity` and `date`.
    """
    from mcsim.campaigns import export, results

    path = writable(output, export.SUFFIXES, store) if output else None
    rows = results.rows(as_path(store))
    if path:
        export.export(rows, path)
    return results.named(rows)


def merge(
    *stores: StoreFile,
    output: Annotated[File, Flag("the store to create, or to add to", "-o")],
    progress: Wanted = False,
) -> Path:
    """Join stores. Trials that several hold count once.

    It returns the path of `output`.
    """
    from mcsim.campaigns.store import open_store

    if not (paths := _paths(stores)):
        raise InputError("There is nothing to merge. Use: mcsim merge A.db B.db -o ALL.db")
    for path in paths:
        with open_store(path):  # a bad one must not leave a new store behind
            pass
    with open_store(target := as_path(output), write=True) as merged:
        for path in paths:
            if not path.samefile(target):
                with open_store(path) as other:
                    merged.absorb(other)
        merged.commit()
        meter(progress).note(f"{target} holds {len(merged.entries()):,} entries.")
    return target


def check(
    new: StoreFile,
    baseline: Annotated[File | None, Positional("without it, only limits are checked")] = None,
    *,
    max_ack: Limit = None,
    max_nack: Limit = None,
    max_block: Limit = None,
    max_sr_missed: Limit = None,
    max_sr_false: Limit = None,
    max_csi: Limit = None,
    max_snr_th_db: Limit = None,
    junit: Annotated[File | None, Flag("also write a JUnit .xml file")] = None,
) -> Verdict:
    """Compare a store with a baseline and with limits. The exit status is 1 unless all pass.

    The verdict has `passed`, and `findings`: a `name`, an `outcome` and a `detail` for each entry, and
    where it has moved, the `direction` and the `change_db`.
    """
    limits = Limits.of(
        {"max_ack": max_ack, "max_nack": max_nack, "max_block": max_block, "max_snr_th_db": max_snr_th_db}
        | {"max_sr_missed": max_sr_missed, "max_sr_false": max_sr_false, "max_csi": max_csi}
    )
    path = writable(junit, (".xml",), new, baseline) if junit else None

    from mcsim.campaigns import check, results
    from mcsim.reports.junit import write_junit

    old = results.rows(as_path(baseline)) if baseline else None
    if not (findings := check.check(results.rows(as_path(new)), old, limits)):
        raise InputError(f"{new} holds nothing to check. Fill it with mcsim run.")
    verdict = Verdict(Results(NamedRecord(vars(finding) | {"kind": "finding"}) for finding in findings))
    if path:
        write_junit(verdict.findings, path)
    return verdict


def history(
    *stores: StoreFile,
    output: Annotated[File | None, Flag("also write an .html page", "-o")] = None,
    progress: Wanted = False,
) -> Sequence[NamedRecord]:
    """Follow each entry over many nights, and say what has moved and when.

    The nights are the runs in `stores`, which may be merged, in the order of their dates. There is a record
    for each entry, with its `nights`. If it has `moved`, that is the night's date, and `direction` says which
    way. docs/results.md lists the keys.

    >>> for seed in (1, 2, 3):
    ...     _ = mcsim.run({"k": 4, "snr_db": -3}, f"night{seed}.db", seed=seed)
    >>> (entry,) = mcsim.history("night1.db", "night2.db", "night3.db")
    >>> len(entry.nights), entry.moved
    (3, None)
    """
    if not (paths := _paths(stores)):
        raise InputError("There is no store to follow. Use: mcsim history A.db B.db -o history.html")
    page = writable(output, (".html",), *paths) if output else None

    from mcsim.campaigns import series
    from mcsim.campaigns.check import FALSE_ALARMS
    from mcsim.campaigns.history import History
    from mcsim.reports.history_page import write_history

    with meter(progress) as shown:
        found = History(
            series.read(paths, lambda done: shown.show("reading stores", done / len(paths), 0, None))
        )
    if not found:
        raise InputError("The stores hold no results. Fill them with mcsim run.")
    if page:
        write_history(list(found.stories()), found.summary, FALSE_ALARMS, page)
        meter(progress).note(f"wrote {page}")
    return found


def _paths(stores: Sequence[Any]) -> list[Path]:
    """A list serves for several. So does a pattern, which a Windows shell leaves as it is."""
    listed = isinstance(stores[0], Iterable) and not isinstance(stores[0], str) if len(stores) == 1 else False
    found = []
    for path in map(as_path, stores[0] if listed else stores):
        matches = [] if path.exists() else sorted(glob(str(path)))
        found += list(map(Path, matches)) or [path]
    return found


def report(
    store: StoreFile,
    output: Page = "report.html",
    *,
    baseline: Annotated[File | None, Flag("draw this store too, and add the check against it")] = None,
    progress: Wanted = False,
) -> list[Path]:
    """Write a store's results as one self-contained page, or as figures.

    The page opens with the verdict of `check`, against `baseline` and the campaign's own limits. It returns
    the files written.
    """
    page, path = writable(output, PAGE_SUFFIXES, store, baseline), as_path(store)

    from mcsim.campaigns import report, results
    from mcsim.campaigns.store import open_store
    from mcsim.reports.page import publish

    rows, old = results.rows(path), results.rows(as_path(baseline)) if baseline else None
    with open_store(path) as opened:
        runs = opened.runs()
    written = publish(path.name, report.summary(rows), report.sections(rows, old, runs), page)
    meter(progress).note(f"wrote {', '.join(map(str, written)) or 'no figure'}")
    return written
