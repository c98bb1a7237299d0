"""A comparison's cells as grids of k by n, for its tables and its heat map."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from mcsim.reports.text import Record, db_text, split_keys, targets_text

# What a cell with no gain shows, in a table's narrow column, and what that means.
MARKS = {
    "codebook-floor": ("floor", "the codebook has an error floor"),
    "baseline-floor": ("base", "the baseline has an error floor"),
    "both-floor": ("both", "both have an error floor"),
    **{
        f"{side}-too-large": ("large", "a side's search was stopped by the size of its tables")
        for side in ("codebook", "baseline", "both")
    },
    **{
        f"{side}-over-dtx": ("dtx", "the decoder's DTX test is over its limit")
        for side in ("codebook", "baseline", "both")
    },
    "not-run": ("n/a", "not run"),
}
WINDOW_MARK = "*"
_OTHERWISE = "low", "a side meets the targets at every SNR"
_ALLOCATION = ("prbs", "symbols")  # on a fading channel, n follows from these


class GainGrid(NamedTuple):
    label: str  # the keys that tell it from the others
    cells: dict[tuple[int, int], Record]  # by k and n

    @property
    def ks(self) -> list[int]:
        return sorted({k for k, _ in self.cells})

    @property
    def ns(self) -> list[int]:
        return sorted({n for _, n in self.cells})


def _as_keys(cells: Sequence[Record]) -> tuple[str, list[str]]:
    shared, labels = split_keys([cell["scenario"] | _sides(cell) for cell in cells])
    return f"Gain in dB: {shared}", labels


def _sides(cell: Record) -> dict[str, Any]:
    own = {f"baseline {key}": value for key, value in cell.get("baseline_keys", {}).items()}
    return {"baseline": cell["baseline"], **own, "targets": targets_text(cell)}


def grids(
    cells: Sequence[Record], name: Callable[[Sequence[Record]], tuple[str, list[str]]] = _as_keys
) -> tuple[str, list[GainGrid]]:
    """A title, and a grid for each setting of the keys other than k and n. `name` gives title and labels."""
    for axes in (("k", "n", *_ALLOCATION), ("k", "n")):
        spanned = {key for key in axes if len({cell["scenario"].get(key) for cell in cells}) > 1}
        rest = [
            {key: value for key, value in cell["scenario"].items() if key not in spanned} for cell in cells
        ]
        title, labels = name([{**cell, "scenario": keys} for cell, keys in zip(cells, rest, strict=True)])
        found = {label: GainGrid(label, {}) for label in labels}
        for label, cell in zip(labels, cells, strict=True):
            found[label].cells[cell["k"], cell["n"]] = cell
        if sum(len(grid.cells) for grid in found.values()) == len(cells):  # no two cells in one place
            break
    return title, list(found.values())


def powers_differ(cells: Sequence[Record]) -> bool:
    return any(cell.get("same_powers") is False for cell in cells)


def in_peak_power(grid: GainGrid) -> GainGrid:
    """With the gains in P_max in the place of those in SNR_th."""
    return grid._replace(
        cells={at: {**cell, "gain_db": cell.get("p_max_gain_db")} for at, cell in grid.cells.items()}
    )


def mark(cell: Record) -> tuple[str, str]:
    """Of a cell with no gain."""
    return MARKS.get(cell["status"], _OTHERWISE)


def cell_text(cell: Record) -> str:
    if cell["gain_db"] is None:
        return mark(cell)[0]
    text = db_text(cell["gain_db"]) if cell["status"] == "converged" else f"~{db_text(cell['gain_db'], 1)}"
    return text + window_mark(cell)


def window_mark(record: Record) -> str:
    """Of a cell or a margin: WINDOW_MARK if a target is missed again above an SNR_th."""
    return WINDOW_MARK * any(record.get(key) is not None for key in ("holds_to_db", "baseline_holds_to_db"))


def window_note(records: Sequence[Record]) -> str:
    """What that mark means, if any of these has it, to follow another sentence."""
    return f" {WINDOW_MARK}: a target is missed again at a higher SNR." * any(map(window_mark, records))


def key_text(cells: Sequence[Record]) -> str:
    """How sure the gains are, and what the marks among them mean."""
    reaches = [cell["gain_high_db"] - cell["gain_db"] for cell in cells if cell["status"] == "converged"]
    legend = dict(mark(cell) for cell in cells if cell["gain_db"] is None)
    if any(cell["gain_db"] is not None and cell["status"] != "converged" for cell in cells):
        legend["~"] = "less sure"
    sure = [f"The 95% intervals reach ±{max(reaches):.3f} dB at most."] if reaches else []
    return " ".join(sure + [f"{word}: {meaning}." for word, meaning in legend.items()]) + window_note(cells)
