"""Tables of what receivers cost."""

from collections.abc import Sequence
from dataclasses import replace

from mcsim.reports.tables import Table, labelled
from mcsim.reports.text import MISSING, Record, db_text, threshold_text
from mcsim.scenario.limits import MAX_K_NR


def macs_table(costs: Sequence[Record], note: str = "") -> Table:
    """Each receiver's MACs, and their ratios to the two formulas for an ML decoder."""
    counts = {"macs": "MACs", "structured_macs": "structured", "paper_macs": "paper"}
    counts = {key: name for key, name in counts.items() if key in costs[0]}
    rows = [
        [
            *(_known(cost[key], ",") for key in counts),
            *(_known(cost[key], ".2f") for key in ("vs_ml", "vs_ml_combined")),
        ]
        for cost in costs
    ]
    if all(cost["vs_ml"] is None and cost["scenario"].get("k", 0) > MAX_K_NR for cost in costs):
        return labelled(costs, ["MACs"], [row[:1] for row in rows], "The demapper is included.")
    note += (
        " The ratios are to two formulas for an ML decoder. The paper's, 2^k (2 n rx + 1), multiplies every "
        "codeword by each antenna's channel. The combined one, 2 n rx + 2^k n, adds the antennas first."
    )
    if any(cost["scenario"]["channel"] == "awgn" for cost in costs):
        note += " AWGN has no channel to multiply by, so there ML itself takes about half of the paper's."
    header = [*counts.values(), "MACs / paper's ML formula", "MACs / combined formula"]
    return labelled(costs, header, rows, note.strip())


def complexity_tables(costs: Sequence[Record]) -> list[Table]:
    references = sorted(
        {f"{cost['ml_macs']:,} and {cost['ml_combined_macs']:,}" for cost in costs if cost["ml_macs"]}
    )
    macs = macs_table(costs, "MACs hold for any codebook; structured ones use this codebook's structure.")
    rows = [
        [
            _known(cost["exponentials"], ","),
            _known(cost["comparisons"], ","),
            _known(cost["table_bytes"] and cost["table_bytes"] / 1000, ",.1f"),
        ]
        for cost in costs
    ]
    tables = [
        replace(
            macs, note=macs.note + f" Here the formulas give {'; '.join(references)}." * bool(references)
        ),
        replace(labelled(costs, ["exp, log", "compares", "tables kB"], rows), title="Beside the MACs"),
    ]
    if "threshold" in costs[0]:
        rows = [
            [_known(cost["decode_ns"], ",.0f"), threshold_text(cost["threshold"]), db_text(cost["gain_db"])]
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


def _known(figure: float | None, form: str) -> str:
    """Little is known of a decoder's insides."""
    return MISSING if figure is None else format(figure, form)
