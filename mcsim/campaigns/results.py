"""A store's entries as results. It needs no kernel, and none of the files that the campaign read."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mcsim.campaigns.entry import Entry
from mcsim.campaigns.store import Store, open_store
from mcsim.engine.measurement import Goal, Measurement, Progress
from mcsim.engine.result import Threshold
from mcsim.request import Search
from mcsim.scenario import Scenario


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
    record = Threshold(
        entry.scenario, "not-run", None, ack_target=entry.subject[0], nack_target=entry.subject[1]
    ).to_dict()
    tolerance_db, figures = store.threshold(entry.identity) or (None, {})
    finished = tolerance_db is not None and tolerance_db <= entry.request.tolerance_db
    looser = {"status": "unfinished"} if figures and not finished else {}
    return Row(entry, record | figures | looser | extra, finished, None)


def rows(path: str | Path) -> list[Row]:
    with open_store(path) as store:
        return [row(store, entry) for entry in store.entries()]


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
    """Records for tables and figures, with the distinctions among their scenario keys."""
    pairs = zip(rows, distinctions(rows), strict=True)
    return [row.record | {"scenario": row.record["scenario"] | more} for row, more in pairs]


def load(store: str | Path) -> list[dict[str, Any]]:
    """A store's results as flat records, as in its CSV export: `pandas.DataFrame(load(path))`."""
    return [flat(record) for record in labelled(rows(store))]


def flat(record: dict[str, Any]) -> dict[str, Any]:
    """Scenario keys as they are, and rates as ack_rate, ack_se, ack_low and so on."""
    columns = dict(record["scenario"])
    for key, value in record.items():
        if key == "ratio":
            columns["used_ratio"] = value
        elif not isinstance(value, dict):
            columns |= {} if key.endswith("_floor") else {key: value}
        elif key != "scenario":
            columns |= {f"{key}_{part}": number for part, number in value.items()}
    return columns
