"""Tables of gains in dB: over a baseline codebook, and over the standard's requirements."""

from collections.abc import Sequence
from dataclasses import replace
from statistics import fmean

from mcsim.reports.grids import (
    GainGrid,
    cell_text,
    grids,
    in_peak_power,
    key_text,
    powers_differ,
    window_mark,
    window_note,
)
from mcsim.reports.tables import INTERVAL_NOTE, Table, labelled
from mcsim.reports.text import Record, db_text, reach_text, receiver_keys, verdict_text

_GRID_COLUMNS = 10  # as many gains as fit 80 columns
_POWERS_NOTE = (
    "The two sides differ in their powers. The gain is in mean power, and a phone at its power limit has the "
    "gain in P_max."
)


def comparison_tables(cells: Sequence[Record]) -> list[Table]:
    """Grids of k by n; or one list, with the thresholds too, if neither is swept."""
    title, found = grids(cells)
    if all(len(grid.cells) == 1 for grid in found):
        return [_list_table(title, found)]
    if len(found) == 1:
        return _both_grids(found[0]._replace(label=title))
    return [Table(title, [], []), *(table for grid in found for table in _both_grids(grid))]


def _list_table(title: str, found: Sequence[GainGrid]) -> Table:
    cells = [cell for grid in found for cell in grid.cells.values()]
    rows = [
        [
            grid.label,
            *(db_text(cell[key]) for key in ("snr_th_db", "baseline_db")),
            _gain_text(cell),
            *(db_text(cell.get(key)) for key in ("p_max_db", "baseline_p_max_db", "p_max_gain_db")),
        ]
        for grid, cell in zip(found, cells, strict=True)
    ]
    header = ["scenario", "SNR_th dB", "baseline dB", "gain dB", "P_max dB", "baseline's", "P_max gain"]
    first = int(len(found) == 1)
    note = INTERVAL_NOTE + window_note(cells) + f" {_POWERS_NOTE}" * powers_differ(cells)
    return Table(
        title, header[first:], [row[first:] for row in rows], note, words=1 - first, headed=not first
    )


def _gain_text(cell: Record) -> str:
    if cell["gain_db"] is None:
        return str(cell["status"])
    return reach_text(cell["gain_db"], cell["gain_high_db"] - cell["gain_db"]) + window_mark(cell)


def _both_grids(grid: GainGrid) -> list[Table]:
    """The gains in P_max follow, where they are not the same."""
    cells = list(grid.cells.values())
    tables = _grid_tables(grid, key_text(cells))
    if powers_differ(cells):
        tables += _grid_tables(in_peak_power(grid)._replace(label="Gain in P_max, dB"), _POWERS_NOTE)
    return tables


def _grid_tables(grid: GainGrid, note: str) -> list[Table]:
    """A wide grid goes on in further tables."""
    cells = list(grid.cells.values())
    tables = []
    for first in range(0, len(grid.ns), _GRID_COLUMNS):
        ns = grid.ns[first : first + _GRID_COLUMNS]
        rows = [
            [str(k), *(cell_text(grid.cells[k, n]) if (k, n) in grid.cells else "" for n in ns)]
            for k in grid.ks
        ]
        tables.append(Table("" if first else grid.label, ["k \\ n", *map(str, ns)], rows))
    if len(gains := [cell["gain_db"] for cell in cells if cell["gain_db"] is not None]) > 1:
        mean, least = db_text(fmean(gains)), db_text(min(gains))
        note = f"The mean of {len(gains)} gains is {mean}, and the least {least}. {note}"
    return [*tables[:-1], replace(tables[-1], note=note)]


def margin_tables(found: Sequence[Record]) -> list[Table]:
    """One for each test of `conformance`, and then the verdict."""
    columns = {"symbols": "symbols", "rx": "rx", "scs_khz": "kHz"}
    tables = []
    for test in dict.fromkeys(one["test"] for one in found if one["passed"] is not None):
        some = [one for one in found if one["test"] == test and one["passed"] is not None]
        rows = [
            [
                *(f"{one['scenario'][key]:g}" for key in columns),
                str(one["bandwidth_mhz"]) + " +" * one["scenario"].get("additional_dmrs", False),
                db_text(one["required_db"], 1),
                db_text(one["snr_th_db"]) + window_mark(one),
                one["status"]
                if one["margin_db"] is None
                else reach_text(one["margin_db"], (one["margin_high_db"] - one["margin_low_db"]) / 2),
                "yes" if one["passed"] else "NO",
            ]
            for one in some
        ]
        header = [*columns.values(), "MHz", "required dB", "SNR_th dB", "margin dB", "met"]
        table = labelled([{"scenario": receiver_keys(one["scenario"])} for one in some], header, rows)
        tables.append(replace(table, title=f"{test}, at {some[0]['target']:.1%}: {table.title}"))
    more = " +: with additional DMRS." * any(one["scenario"].get("additional_dmrs") for one in found)
    return [*tables, Table(verdict_text(found), [], [], INTERVAL_NOTE + window_note(found) + more)]
