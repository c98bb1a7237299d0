"""Results as tables of plain text, which a terminal or a page then lays out."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from mcsim.reports.text import (
    AXIS_NAMES,
    FIGURE_NAMES,
    MISSING,
    Record,
    axis_of,
    caveat_text,
    count_text,
    db_text,
    plain_bound_text,
    rate_text,
    reach_text,
    size_text,
    split_keys,
    subject_text,
    targeted,
    targets_text,
    threshold_text,
)

INTERVAL_NOTE = "± spans the 95% interval."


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
    names = {key: name for key, name in FIGURE_NAMES.items() if any(key in point for point in points)}
    bounded = any(point.get("plain_bound") for point in points)
    axis = axis_of(points)
    (other,) = AXIS_NAMES.keys() - {axis}
    rows = [
        [
            f"{point[axis]:g}",
            db_text(point.get(other)),
            *(rate_text(point.get(metric)) for metric in names),
            *[plain_bound_text(point)] * bounded,
            count_text(point["trials"]),
            point["estimator"],
            point["status"],
        ]
        for point in points
    ]
    note = INTERVAL_NOTE + " < is an upper bound." * any(cell.startswith("<") for row in rows for cell in row)
    note += " The plain bound, on ACK and NACK errors, also covers faults that no guide visits." * bounded
    first, second = (f"{AXIS_NAMES[key]} dB" for key in (axis, other))
    table = labelled(
        points,
        [first, second, *names.values(), *["plain bound"] * bounded, "trials", "estimator", "status"],
        rows,
        note,
    )
    return replace(
        table,
        folds=("status", "estimator", "trials", *["plain bound"] * bounded),
        drops=(second, "estimator", "trials", "block error"),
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
    table = labelled(found, header, rows, " ".join([INTERVAL_NOTE, *_caveats(found)]))
    return replace(table, folds=("targets", "ratio"), drops=("as Eb/N0", *met.values()))


def _caveats(found: Sequence[Record]) -> list[str]:
    """A sentence for each threshold whose targets may not hold to 100 dB."""
    _, labels = split_keys([one["scenario"] | {"targets": targets_text(one)} for one in found])
    return [
        f"SNR_th{f' of {label}' if label else ''} {caveat}."
        for label, caveat in zip(labels, map(caveat_text, found), strict=True)
        if caveat
    ]


def plan_table(records: Sequence[Record]) -> Table:
    rows = [[subject_text(record), count_text(record["trials"]), record["status"]] for record in records]
    return labelled(records, ["point", "trials so far", "status"], rows)


def findings_table(findings: Sequence[Record]) -> Table:
    """Of a check: the entries that did not pass."""
    rows = [[one["name"], one["outcome"], one["detail"]] for one in findings if one["outcome"] != "pass"]
    title = f"{len(findings) - len(rows):,} of {len(findings):,} passed"
    return Table(title, ["entry", "outcome", "why"] if rows else [], rows, words=3, headed=True)


def history_table(moved: Sequence[Record], title: str, false_alarms: float | None = None) -> Table:
    """Of entries that have moved."""
    rows = [
        [
            one["name"],
            size_text(one["direction"], one["change_db"]) if one["moved_night"] else "steady",
            f"{'by ' * one['drift']}{one['moved'] or ''}",
            one["detail"],
        ]
        for one in moved
    ]
    note = (
        f"A history in which nothing moves raises an alarm {false_alarms:.1%} of the time at most."
        if false_alarms
        else ""
    )
    return Table(
        title, ["entry", "now", "night", "what moved"] if rows else [], rows, note, words=4, headed=True
    )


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
