"""Results as tables of plain text, which a terminal or a page then lays out."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from statistics import fmean

from mcsim.reports.grids import Grid, cell_text, grids, key_text
from mcsim.reports.text import (
    AXIS_NAMES,
    MISSING,
    Record,
    axis_of,
    count_text,
    db_text,
    rate_text,
    reach_text,
    receiver_keys,
    split_keys,
    subject_text,
    targeted,
    targets_text,
    threshold_text,
    verdict_text,
)

_INTERVAL = "± spans the 95% interval."
_GRID_COLUMNS = 10  # as many gains as fit 80 columns


@dataclass(frozen=True)
class Table:
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""
    words: int = 0  # leading columns that hold words, and so are aligned left
    # What may give way where the table is too wide, each in this order:
    folds: Sequence[str] = ()  # columns that go into the note if they hold one value
    headed: bool = False  # the first column, whose cells become headings
    drops: Sequence[str] = ()  # columns that are left out


def labelled(
    records: Sequence[Record], header: Sequence[str], rows: Sequence[Sequence[str]], note: str = ""
) -> Table:
    """A table with a row a record. What their scenarios share is the title, and the rest a first column."""
    shared, labels = split_keys([record["scenario"] for record in records])
    if not any(labels):
        return Table(shared, header, rows, note)
    labels = [
        label if label != before else "" for before, label in zip([None, *labels], labels, strict=False)
    ]
    return Table(
        shared,
        ["scenario", *header],
        [[a, *b] for a, b in zip(labels, rows, strict=True)],
        note,
        words=1,
        headed=True,
    )


def points_table(points: Sequence[Record]) -> Table:
    names = {"ack": "ACK error", "nack": "NACK error", "block": "block error"}
    if any("dtx" in point for point in points):
        names["dtx"] = "DTX to ACK"
    axis = axis_of(points)
    (other,) = AXIS_NAMES.keys() - {axis}
    rows = [
        [
            f"{point[axis]:g}",
            db_text(point.get(other)),
            *(rate_text(point.get(metric)) for metric in names),
            count_text(point["trials"]),
            point["estimator"],
            point["status"],
        ]
        for point in points
    ]
    note = _INTERVAL + " < is an upper bound." * any(cell.startswith("<") for row in rows for cell in row)
    first, second = (f"{AXIS_NAMES[key]} dB" for key in (axis, other))
    table = labelled(points, [first, second, *names.values(), "trials", "estimator", "status"], rows, note)
    return replace(
        table, folds=("status", "estimator", "trials"), drops=(second, "estimator", "trials", "block error")
    )


def thresholds_table(found: Sequence[Record]) -> Table:
    met = {f"snr_{key}_db": f"{name} met at" for key, name in targeted(found).items()}
    met = met if len(met) > 1 else {}  # one target is met at SNR_th itself
    rows = [
        [
            threshold_text(one),
            *(db_text(one.get(key)) for key in ("ebn0_th_db", *met, "p_max_db")),
            MISSING if one["ratio"] is None else f"{one['ratio']:g}",
            targets_text(one),
        ]
        for one in found
    ]
    header = ["SNR_th dB", "as Eb/N0", *met.values(), "P_max dB", "ratio", "targets"]
    table = labelled(found, header, rows, _INTERVAL)
    return replace(table, folds=("targets", "ratio"), drops=("as Eb/N0", *met.values()))


def comparison_tables(cells: Sequence[Record]) -> list[Table]:
    """Grids of k by n; or one list, with the thresholds too, if neither is swept."""
    title, found = grids(cells)
    if all(len(grid.cells) == 1 for grid in found):
        rows = [
            [grid.label, db_text(cell["snr_th_db"]), db_text(cell["baseline_db"]), _gain_text(cell)]
            for grid in found
            for cell in grid.cells.values()
        ]
        header, first = ["scenario", "SNR_th dB", "baseline dB", "gain dB"], int(len(found) == 1)
        rows = [row[first:] for row in rows]
        return [Table(title, header[first:], rows, _INTERVAL, words=1 - first, headed=not first)]
    if len(found) == 1:
        return _grid_tables(found[0]._replace(label=title))
    return [Table(title, [], []), *(table for grid in found for table in _grid_tables(grid))]


def _gain_text(cell: Record) -> str:
    if cell["gain_db"] is None:
        return str(cell["status"])
    return reach_text(cell["gain_db"], cell["gain_high_db"] - cell["gain_db"])


def _grid_tables(grid: Grid) -> list[Table]:
    """A wide grid goes on in further tables."""
    cells, tables = list(grid.cells.values()), []
    for first in range(0, len(grid.ns), _GRID_COLUMNS):
        ns = grid.ns[first : first + _GRID_COLUMNS]
        rows = [
            [str(k), *(cell_text(grid.cells[k, n]) if (k, n) in grid.cells else "" for n in ns)]
            for k in grid.ks
        ]
        tables.append(Table("" if first else grid.label, ["k \\ n", *map(str, ns)], rows))
    note = key_text(cells)
    if len(gains := [cell["gain_db"] for cell in cells if cell["gain_db"] is not None]) > 1:
        mean, least = db_text(fmean(gains)), db_text(min(gains))
        note = f"The mean of {len(gains)} gains is {mean}, and the least {least}. {note}"
    return [*tables[:-1], replace(tables[-1], note=note)]


def plan_table(records: Sequence[Record]) -> Table:
    rows = [[subject_text(record), count_text(record["trials"]), record["status"]] for record in records]
    return labelled(records, ["point", "trials so far", "status"], rows)


def findings_table(findings: Sequence[Record]) -> Table:
    """Of a check: the entries that did not pass."""
    rows = [[one["name"], one["outcome"], one["detail"]] for one in findings if one["outcome"] != "pass"]
    title = f"{len(findings) - len(rows):,} of {len(findings):,} passed"
    return Table(title, ["entry", "outcome", "why"] if rows else [], rows, words=3, headed=True)


def claims_table(claims: Sequence[Record]) -> Table:
    rows = [
        [
            one["claim"],
            one["paper"],
            reach_text(one["ours"], one["high"] - one["ours"]),
            "yes" if one["agrees"] else "NO",
        ]
        for one in claims
    ]
    title = f"{sum(one['agrees'] for one in claims)} of {len(claims)} claims agree"
    note = (
        "A claim agrees if our 95% interval comes within half a unit of its last printed digit, or within "
        "0.1 dB (5% for a plain number). A figure without an interval is exact."
    )
    return Table(title, ["claim", "paper", "ours", "agrees"], rows, note, words=1)


def margin_tables(found: Sequence[Record]) -> list[Table]:
    """One for each test of `conformance`, and then the verdict."""
    columns, tables = {"symbols": "symbols", "rx": "rx", "scs_khz": "kHz"}, []
    for test in dict.fromkeys(one["test"] for one in found if one["passed"] is not None):
        some = [one for one in found if one["test"] == test and one["passed"] is not None]
        rows = [
            [
                *(f"{one['scenario'][key]:g}" for key in columns),
                str(one["bandwidth_mhz"]),
                db_text(one["required_db"], 1),
                db_text(one["snr_th_db"]),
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
    return [*tables, Table(verdict_text(found), [], [], "± spans the 95% interval.")]


def macs_table(costs: Sequence[Record], note: str = "") -> Table:
    """Each receiver's MACs, and their ratios to the two formulas for an ML decoder."""
    counts = {"macs": "MACs", "structured_macs": "structured", "paper_macs": "paper"}
    counts = {key: name for key, name in counts.items() if key in costs[0]}
    rows = [
        [
            *(MISSING if cost[key] is None else f"{cost[key]:,}" for key in counts),
            *(f"{cost[key]:.2f}" for key in ("vs_ml", "vs_ml_combined")),
        ]
        for cost in costs
    ]
    note += (
        " The ratios are to two formulas for an ML decoder. The paper's, 2^k (2 n rx + 1), multiplies every "
        "codeword by each antenna's channel. The combined one, 2 n rx + 2^k n, adds the antennas first."
    )
    if any(cost["scenario"]["channel"] == "awgn" for cost in costs):
        note += " AWGN has no channel to multiply by, so there ML itself takes about half of the paper's."
    header = [*counts.values(), "MACs / paper's ML formula", "MACs / combined formula"]
    return labelled(costs, header, rows, note.strip())


def complexity_tables(costs: Sequence[Record]) -> list[Table]:
    references = sorted({f"{cost['ml_macs']:,} and {cost['ml_combined_macs']:,}" for cost in costs})
    macs = macs_table(costs, "MACs hold for any codebook; structured ones use this codebook's structure.")
    rows = [
        [f"{cost['exponentials']:,}", f"{cost['comparisons']:,}", f"{cost['table_bytes'] / 1000:,.1f}"]
        for cost in costs
    ]
    tables = [
        replace(macs, note=f"{macs.note} Here the formulas give {'; '.join(references)}."),
        replace(labelled(costs, ["exp, log", "compares", "tables kB"], rows), title="Beside the MACs"),
    ]
    if "threshold" in costs[0]:
        rows = [
            [f"{cost['decode_ns']:,.0f}", threshold_text(cost["threshold"]), db_text(cost["gain_db"])]
            for cost in costs
        ]
        note = (
            "Gains are over rule ml on the same transmission. On a fading channel its receiver is the "
            "correlator, or flat without a DMRS."
        )
        tables.append(
            replace(labelled(costs, ["decode ns", "SNR_th dB", "gain dB"], rows, note), title="Measured")
        )
    return tables


def inspection_tables(found: Record) -> list[Table]:
    figures = {
        "lowest power, dB over the mean": db_text(found["min_power_db"]),
        "highest power, dB over the mean": db_text(found["max_power_db"]),
        "power spread, dB": db_text(found["power_spread_db"]),
        "largest PAPR of a codeword's symbols, dB": db_text(found["papr_db"]),
        "largest PAPR of the OFDM waveform, dB": db_text(found["waveform_papr_db"]),
        "cosine similarity of all-ACK and all-NACK": db_text(found["cosine_ack_nack"], 3),
        "duplicate codewords": str(found["duplicates"]),
    }
    spectrum = [
        [f"{line['squared_distance']:g}", f"{line['pairs']:,}", f"{line['neighbours']:.3g}"]
        for line in found["spectrum"]
    ]
    tables = [
        Table(split_keys([found["scenario"]])[0], ["codebook", ""], list(figures.items()), words=1),
        Table("Distance spectrum", ["squared distance", "pairs", "mean neighbours"], spectrum),
    ]
    return tables + (_error_tables(found) if "snr_db" in found else [])


def _error_tables(found: Record) -> list[Table]:
    rows = [[f"b{i}", rate_text(bit["ack"]), rate_text(bit["nack"])] for i, bit in enumerate(found["bits"])]
    rows.append(["all", rate_text(found["ack"]), rate_text(found["nack"])])
    if bound := found["union_bound"]:
        rows.append(["union bound", f"{bound['ack']:.2e}", f"{bound['nack']:.2e}"])
    run = f"{count_text(found['trials'])} trials, {found['estimator']}, {found['status']}"
    tables = [
        Table(f"Errors at {subject_text(found)}", ["bit", "ACK error", "NACK error"], rows, run, words=1)
    ]
    if not (block := found["block"]["rate"]):
        return tables
    known = [message for message in found["messages"] if message["block"]["rate"]]
    worst = sorted(known, key=lambda message: -message["prior"] * message["block"]["rate"])[:10]
    rows = [
        [
            m["sent"],
            f"{m['prior']:.3g}",
            rate_text(m["block"]),
            f"{m['prior'] * m['block']['rate'] / block:.1%}",
        ]
        for m in worst
    ]
    tables.append(
        Table("Messages with the most errors (ACK is 1)", ["sent", "prior", "block error", "share"], rows)
    )
    pairs = [pair for pair in found["pairs"] if pair["rate"]["rate"]][:10]
    rows = [
        [p["sent"], p["decided"], rate_text(p["rate"]), f"{p['rate']['rate'] / block:.1%}"] for p in pairs
    ]
    tables.append(Table("Commonest errors", ["sent", "decided", "per trial", "share"], rows))
    if rows := [
        [f"{r['ratio']:.3g}", rate_text(r["ack"]), rate_text(r["nack"])] for r in found["tradeoff"][80:141:10]
    ]:
        tables.append(Table("Other decision ratios", ["ratio", "ACK error", "NACK error"], rows))
    return tables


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
