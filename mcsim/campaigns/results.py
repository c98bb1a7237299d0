"""A store's entries as results. It needs no kernel, and none of the files that the campaign read."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from mcsim.campaigns.campaign import shortener, with_names
from mcsim.campaigns.entry import Entry
from mcsim.campaigns.pairing import plain_keys
from mcsim.campaigns.store import Origin, Store, open_store
from mcsim.engine.measurement import Goal, Measurement, Progress
from mcsim.engine.result import Threshold
from mcsim.errors import ScenarioWarning
from mcsim.reports.results import NamedRecord, Results
from mcsim.reports.text import keys_text, subject_text, targets_text
from mcsim.scenario.ebn0 import to_ebn0_db
from mcsim.scenario.inline import FILE_KEYS
from mcsim.scenario.keys import Scenario
from mcsim.scenario.requests import Search

_MOST_NAMED = 50  # entries, in a warning


@dataclass(frozen=True)
class Row:
    entry: Entry
    record: dict[
        str, Any
    ]  # as `simulate --json` or `threshold --json` prints it, with seed, identity and date
    finished: bool
    measurement: Measurement | None  # of a point
    in_doubt: bool  # an older release measured it, in a way that may have been wrong
    origin: Origin

    @property
    def due(self) -> bool:
        """Whether a run has work to do on it."""
        return self.in_doubt or not self.finished


def measurement(store: Store, entry: Entry) -> Measurement:
    """Where a point stands."""
    assert entry.snr_db is not None
    assert not isinstance(entry.request, Search)
    progress = store.progress(entry.identity) or Progress(entry.request.estimator)
    return Measurement(entry.scenario, entry.snr_db, Goal(*entry.request.stop_rules()), progress)


def row(store: Store, entry: Entry) -> Row:
    origin = store.origin(entry)
    extra = {"seed": entry.request.seed, "identity": entry.identity, "date": origin.date}
    if not isinstance(entry.request, Search):
        point = measurement(store, entry)
        return Row(
            entry,
            point.result("unfinished").to_dict()
            | extra
            | ({} if point.progress.tally.trials else {"date": None}),
            bool(point.met),
            point,
            point.progress.in_doubt,
            origin,
        )
    record = Threshold.unfinished(entry.scenario, entry.request, "not-run").to_dict()
    if not (found := store.threshold(entry.identity)):
        return Row(entry, record | extra | {"date": None}, False, None, False, origin)
    finished = found.tolerance_db <= entry.request.tolerance_db
    looser = {} if finished else {"status": "unfinished"}
    if (snr_th_db := found.figures.get("snr_th_db")) is not None:  # an older store lacks the other axis
        record["ebn0_th_db"] = to_ebn0_db(entry.scenario, snr_th_db)
    return Row(entry, record | found.figures | looser | extra, finished, None, found.in_doubt(entry), origin)


def rows(path: str | Path) -> list[Row]:
    """All of a store's, with a warning of those in doubt."""
    with open_store(path) as store:
        found = portable([row(store, entry) for entry in store.entries()])
    if any(one.in_doubt for one in found):
        _warn_of_doubt(path, [name for name, one in zip(names(found), found, strict=True) if one.in_doubt])
    return found


def _warn_of_doubt(path: str | Path, doubtful: Sequence[str]) -> None:
    listed = [
        *doubtful[:_MOST_NAMED],
        *[f"and {len(doubtful) - _MOST_NAMED:,} more"] * (len(doubtful) > _MOST_NAMED),
    ]
    message = (
        f"{path} holds entries in doubt: mcsim 0.1.0 may have put their rates far too low. "
        "Run their campaign into this store again, which measures just those anew."
    )
    warnings.warn("\n  ".join([message, *listed]), ScenarioWarning, stacklevel=4)


def portable(rows: Sequence[Row]) -> list[Row]:
    """Rows without absolute paths, which older stores hold, and campaigns that wrote them."""
    entries = portable_entries([row.entry for row in rows])
    return [
        row
        if entry is row.entry
        else replace(row, entry=entry, record=row.record | {"scenario": entry.scenario.to_dict()})
        for row, entry in zip(rows, entries, strict=True)
    ]


def portable_entries(entries: Sequence[Entry]) -> list[Entry]:
    shorten = shortener(getattr(entry.scenario, key) for entry in entries for key in FILE_KEYS)
    scenarios = (with_names(entry.scenario, shorten) for entry in entries)
    return [
        entry if scenario is entry.scenario else replace(entry, scenario=scenario)
        for entry, scenario in zip(entries, scenarios, strict=True)
    ]


def distinctions(entries: Sequence[Entry]) -> list[dict[str, Any]]:
    """For each entry, what beside its scenario tells it from others: seed, estimator or a file's contents."""
    contents: dict[Scenario, set[str]] = {}
    for entry in entries:
        contents.setdefault(entry.scenario, set()).add(entry.content)
    keys = [key for key in ("seed", "estimator") if len({getattr(one.request, key) for one in entries}) > 1]
    return [
        {key: getattr(entry.request, key) for key in keys}
        | ({"contents": entry.content[:6]} if len(contents[entry.scenario]) > 1 else {})
        for entry in entries
    ]


def labelled(rows: Sequence[Row]) -> list[dict[str, Any]]:
    """Records for tables and figures: with their limits and axis, and the distinctions as scenario keys."""
    return [
        row.record
        | {
            "scenario": row.record["scenario"] | more,
            "limits": row.entry.limits.model_dump(exclude_none=True),
        }
        | {"axis": row.entry.axis}
        for row, more in zip(rows, distinctions([row.entry for row in rows]), strict=True)
    ]


def named(rows: Sequence[Row]) -> Results[NamedRecord]:
    """As the public functions return them."""
    return Results(map(NamedRecord, (row.record for row in rows), labelled(rows)))


def names(rows: Sequence[Row]) -> Iterator[str]:
    return entry_names([row.entry for row in rows])


def entry_names(entries: Sequence[Entry], *, distinct: bool = True) -> Iterator[str]:
    """In words. If `distinct`, they have the `distinctions` too."""
    for entry, more in zip(entries, distinctions(entries) if distinct else [{}] * len(entries), strict=True):
        yield f"{keys_text(plain_keys(entry.scenario) | more) or 'the default scenario'}: {_subject(entry)}"


def _subject(entry: Entry) -> str:
    """CI servers follow a test by its name, so the usual two targets keep their short form."""
    if entry.snr_db is not None:
        ebn0_db = to_ebn0_db(entry.scenario, entry.snr_db)
        return subject_text({"snr_db": entry.snr_db, "ebn0_db": ebn0_db, "axis": entry.axis})
    if len(entry.subject) > 2:
        return f"SNR_th for {targets_text(entry.request.model_dump())}"
    return f"SNR_th for {' and '.join(f'{target:g}' for target in entry.subject)}"
