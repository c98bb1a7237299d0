"""The kinds of result, and the tables of each. A record names its own under the key `kind`."""

from collections.abc import Callable, Sequence

from mcsim.reports.cost_tables import complexity_tables
from mcsim.reports.gain_tables import comparison_tables, margin_tables
from mcsim.reports.inspection_tables import inspection_tables
from mcsim.reports.tables import (
    Table,
    claims_table,
    findings_table,
    history_table,
    points_table,
    thresholds_table,
)
from mcsim.reports.text import Record

_TABLES: dict[str, Callable[[Sequence[Record]], list[Table]]] = {
    "finding": lambda findings: [findings_table(findings)],
    "history": lambda entries: [history_table(entries, "")],
    "claim": lambda claims: [claims_table(claims)],
    "comparison": comparison_tables,
    "requirement": margin_tables,
    "cost": complexity_tables,
    "inspection": lambda found: [table for one in found for table in inspection_tables(one)],
    "point": lambda points: [points_table(points)],
    "threshold": lambda found: [thresholds_table(found)],
}

# Only for plotting records saved before they had a kind: the first of these keys that one has tells it.
_OLD_MARKS = {
    "baseline_db": "comparison",
    "required_db": "requirement",
    "macs": "cost",
    "spectrum": "inspection",
    "snr_db": "point",
    "snr_th_db": "threshold",
}


def kind_of(record: Record) -> str | None:
    if (kind := str(record.get("kind"))) in _TABLES:  # in an old record, the key may be a user's own
        return kind
    return next((kind for key, kind in _OLD_MARKS.items() if key in record), None)


def of_kind(kind: str, records: Sequence[Record]) -> list[Record]:
    return [record for record in records if kind_of(record) == kind]


def tables_of(records: Sequence[Record]) -> list[Table]:
    """Records of no kind are left out."""
    groups = {kind: of_kind(kind, records) for kind in _TABLES}
    return [table for kind, some in groups.items() if some for table in _TABLES[kind](some)]
