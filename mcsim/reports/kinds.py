"""The kinds of result, and the tables of each."""

from collections.abc import Callable, Sequence

from mcsim.reports.cost_tables import complexity_tables
from mcsim.reports.gain_tables import comparison_tables, margin_tables
from mcsim.reports.inspection_tables import inspection_tables
from mcsim.reports.tables import Table, claims_table, findings_table, points_table, thresholds_table
from mcsim.reports.text import Record

# How each kind of record is shown, under a key that marks it. The first that a record has decides.
_TABLES: dict[str, Callable[[Sequence[Record]], list[Table]]] = {
    "outcome": lambda findings: [findings_table(findings)],
    "claim": lambda claims: [claims_table(claims)],
    "baseline_db": comparison_tables,
    "required_db": margin_tables,
    "macs": complexity_tables,
    "spectrum": lambda found: [table for one in found for table in inspection_tables(one)],
    "snr_db": lambda points: [points_table(points)],
    "snr_th_db": lambda found: [thresholds_table(found)],
}


def by_kind(records: Sequence[Record]) -> dict[str, list[Record]]:
    """Records under the keys that mark their kinds. Those of no kind are left out."""
    kinds = [next((key for key in _TABLES if key in record), None) for record in records]
    return {
        key: [record for record, kind in zip(records, kinds, strict=True) if kind == key]
        for key in _TABLES
        if key in kinds
    }


def tables_of(records: Sequence[Record]) -> list[Table]:
    return [table for key, some in by_kind(records).items() for table in _TABLES[key](some)]
