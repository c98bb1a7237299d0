"""Results as tables of plain text, which a terminal or a page then lays out."""

from collections.abc import Sequence
from dataclasses import dataclass

from mcsim.reports.text import (
    MISSING,
    Record,
    count_text,
    db_text,
    keys_text,
    rate_text,
    split_keys,
    threshold_text,
)


@dataclass(frozen=True)
class Table:
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""
    words: int = 0  # leading columns that hold words, and so are aligned left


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
        shared, ["scenario", *header], [[a, *b] for a, b in zip(labels, rows, strict=True)], note, words=1
    )


def points_table(points: Sequence[Record]) -> Table:
    names = {"ack": "ACK error", "nack": "NACK error", "block": "block error"}
    if any("dtx" in point for point in points):
        names["dtx"] = "DTX to ACK"
    rows = [
        [
            f"{point['snr_db']:g}",
            *(rate_text(point.get(metric)) for metric in names),
            count_text(point["trials"]),
            point["estimator"],
            point["status"],
        ]
        for point in points
    ]
    note = "± spans the 95% interval; < is an upper bound, where no error was seen."
    return labelled(points, ["SNR dB", *names.values(), "trials", "estimator", "status"], rows, note)


def thresholds_table(found: Sequence[Record]) -> Table:
    rows = [
        [
            threshold_text(one),
            *(db_text(one[key]) for key in ("snr_ack_db", "snr_nack_db", "p_max_db")),
            MISSING if one["ratio"] is None else f"{one['ratio']:g}",
            f"{one['ack_target']:g}, {one['nack_target']:g}",
        ]
        for one in found
    ]
    header = ["SNR_th dB", "ACK met at", "NACK met at", "P_max dB", "ratio", "targets"]
    return labelled(found, header, rows, "± spans the 95% interval.")


def store_tables(records: Sequence[Record]) -> list[Table]:
    points, found = ([record for record in records if ("snr_db" in record) == kind] for kind in (True, False))
    return [make(some) for make, some in ((points_table, points), (thresholds_table, found)) if some]


def plan_table(records: Sequence[Record]) -> Table:
    rows = [
        [f"{r['snr_db']:g} dB" if "snr_db" in r else "SNR_th", count_text(r["trials"]), r["status"]]
        for r in records
    ]
    return labelled(records, ["point", "trials so far", "status"], rows)


def findings_table(findings: Sequence[Record]) -> Table:
    """Of a check: the entries that did not pass."""
    rows = [[one["outcome"], one["name"], one["detail"]] for one in findings if one["outcome"] != "pass"]
    title = f"{len(findings) - len(rows):,} of {len(findings):,} passed"
    return Table(title, ["outcome", "entry", "why"] if rows else [], rows, words=3)


def complexity_table(costs: Sequence[Record]) -> Table:
    header = ["MACs", "structured", "paper", "vs ML", "vs combined", "exp, log", "compares", "tables kB"]
    rows = [
        [
            *(
                MISSING if cost[key] is None else f"{cost[key]:,}"
                for key in ("macs", "structured_macs", "paper_macs")
            ),
            *(f"{cost[key]:.2f}" for key in ("vs_ml", "vs_ml_combined")),
            *(f"{cost[key]:,}" for key in ("exponentials", "comparisons")),
            f"{cost['table_bytes'] / 1000:,.1f}",
        ]
        for cost in costs
    ]
    if "threshold" in costs[0]:
        header += ["decode ns", "SNR_th dB", "gain dB"]
        for row, cost in zip(rows, costs, strict=True):
            row += [f"{cost['decode_ns']:,.0f}", threshold_text(cost["threshold"]), db_text(cost["gain_db"])]
    references = sorted({f"{cost['ml_macs']:,} and {cost['ml_combined_macs']:,}" for cost in costs})
    note = (
        "MACs hold for any codebook; structured ones use this codebook's structure. The ML decoder takes "
        f"{'; '.join(references)} MACs, as the paper counts it and with the antennas combined first."
    )
    return labelled(costs, header, rows, note)


def inspection_tables(found: Record) -> list[Table]:
    figures = {
        "lowest power, dB over the mean": db_text(found["min_power_db"]),
        "highest power, dB over the mean": db_text(found["max_power_db"]),
        "power spread, dB": db_text(found["power_spread_db"]),
        "largest PAPR of a codeword's symbols, dB": db_text(found["papr_db"]),
        "cosine similarity of all-ACK and all-NACK": db_text(found["cosine_ack_nack"], 3),
        "duplicate codewords": str(found["duplicates"]),
    }
    spectrum = [
        [f"{line['squared_distance']:g}", f"{line['pairs']:,}", f"{line['neighbours']:.3g}"]
        for line in found["spectrum"]
    ]
    tables = [
        Table(keys_text(found["scenario"]), ["codebook", ""], list(figures.items()), words=1),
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
        Table(f"Errors at {found['snr_db']:g} dB", ["bit", "ACK error", "NACK error"], rows, run, words=1)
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
