"""Tables of a codebook's geometry, and of where its errors come from."""

from mcsim.reports.tables import Table
from mcsim.reports.text import Record, count_text, db_text, rate_text, split_keys, subject_text


def inspection_tables(found: Record) -> list[Table]:
    figures = {
        "lowest power, dB over the mean": db_text(found["min_power_db"]),
        "highest power, dB over the mean": db_text(found["max_power_db"]),
        "power spread, dB": db_text(found["power_spread_db"]),
        "largest PAPR of a codeword's symbols, dB": db_text(found["papr_db"]),
        "largest PAPR of the OFDM waveform, dB": db_text(found["waveform_papr_db"]),
        "its PAPR that 1% of transmissions pass, dB": db_text(found.get("papr_1_percent_db")),
        "its cubic metric, dB": db_text(found.get("cubic_metric_db")),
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
