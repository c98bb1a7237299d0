"""A store's entries as results. It needs no kernel, and none of the files that the campaign read."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from mcsim.campaigns.campaign import shortener, with_names
from mcsim.campaigns.entry import Entry
from mcsim.campaigns.store import Store, open_store
from mcsim.ebn0 import to_ebn0_db
from mcsim.engine.measurement import Goal, Measurement, Progress
from mcsim.engine.result import Threshold
from mcsim.reports.results import NamedRecord, Results
from mcsim.request import Search
from mcsim.scenario import Scenario
from mcsim.sweeps import FILE_KEYS


@dataclass(frozen=True)
class Row:
    entry: Entry
    record: dict[str, Any]  # as `simulate --json` or `threshold --json` prints it, with the seed and identity
    finished: bool
    measurement: Measurement | None  # of a point


def measurement(store: Store, entry: Entry) -> Measurement:
    """Where a point stands."""
    assert entry.snr_db is not None
    assert not isinstance(entry.request, Search)
    progress = store.progress(entry.identity) or Progress(entry.request.estimator)
    return Measurement(entry.scenario, entry.snr_db, Goal(*entry.request.stop_rules()), progress)


def row(store: Store, entry: Entry) -> Row:
    extra = {"seed": entry.request.seed, "identity": entry.identity}
    if not isinstance(entry.request, Search):
        point = measurement(store, entry)
        return Row(entry, point.result("unfinished").to_dict() | extra, bool(point.met), point)
    record = Threshold.unfinished(entry.scenario, entry.request, "not-run").to_dict()
    tolerance_db, figures = store.threshold(entry.identity) or (None, {})
    finished = tolerance_db is not None and tolerance_db <= entry.request.tolerance_db
    looser = {"status": "unfinished"} if figures and not finished else {}
    if (snr_th_db := figures.get("snr_th_db")) is not None:  # an older store lacks the other axis
        record["ebn0_th_db"] = to_ebn0_db(entry.scenario, snr_th_db)
    return Row(entry, record | figures | looser | extra, finished, None)


def rows(path: str | Path) -> list[Row]:
    with open_store(path) as store:
        return portable([row(store, entry) for entry in store.entries()])


def portable(rows: Sequence[Row]) -> list[Row]:
    """Rows without absolute paths, which older stores hold, and campaigns that wrote them."""
    shorten = shortener(getattr(row.entry.scenario, key) for row in rows for key in FILE_KEYS)

    def shortened(row: Row) -> Row:
        if (scenario := with_names(row.entry.scenario, shorten)) is row.entry.scenario:
            return row
        record = row.record | {"scenario": scenario.to_dict()}
        return replace(row, entry=replace(row.entry, scenario=scenario), record=record)

    return list(map(shortened, rows))


def distinctions(rows: Sequence[Row]) -> list[dict[str, Any]]:
    """For each row, what beside its scenario tells it from others: seed, estimator or a file's contents."""
    contents: dict[Scenario, set[str]] = {}
    for row in rows:
        contents.setdefault(row.entry.scenario, set()).add(row.entry.content)
    keys = [
        key for key in ("seed", "estimator") if len({getattr(row.entry.request, key) for row in rows}) > 1
    ]
    return [
        {key: getattr(entry.request, key) for key in keys}
        | ({"contents": entry.content[:6]} if len(contents[entry.scenario]) > 1 else {})
        for entry in (row.entry for row in rows)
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
        for row, more in zip(rows, distinctions(rows), strict=True)
    ]


def named(rows: Sequence[Row]) -> Results[NamedRecord]:
    """As the public functions return them."""
    return Results(map(NamedRecord, (row.record for row in rows), labelled(rows)))
