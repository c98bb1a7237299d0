"""Figures of codebooks' powers, distances and PAPR, and of the trade-off between their errors."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mcsim.errors import InputError
from mcsim.reports.choices import Choices
from mcsim.reports.plots import RATE_NAMES, draw_rates
from mcsim.reports.sheet import Look, Sheet
from mcsim.reports.text import Record
from mcsim.reports.words import split_words

_RAREST = 1e-4  # the foot of a CCDF
_UNJOINED: Look = {"linestyle": ""}
_DOTS: Look = {"linestyle": "", "markersize": 2}


def inspections(found: Sequence[Record], choices: Choices) -> Figure:
    """By default, every panel that any of them has figures for."""
    lacking = {}
    if not any(one.get("papr_ccdf") for one in found):
        lacking["papr"] = "a waveform, and so a fading channel"
    if not any(map(_tradeoff_rows, found)):
        lacking["tradeoff"] = "errors at an SNR, under a rule with a ratio"
    for panel in lacking.keys() & set(choices.panels):
        raise InputError(f"The panel {panel} needs {lacking[panel]}. Drop it, or inspect such a link.")
    panels = choices.panels or [panel for panel in _PANELS if panel not in lacking]
    title, labels = split_words([one["scenario"] for one in found])
    labels = choices.named(labels)
    sheet = Sheet(len(panels), title, choices, width=4.2 if len(panels) < 4 else 3.5)
    looks = sheet.looks(labels)
    for axes, panel in zip(sheet.axes, panels, strict=True):
        for label, one in zip(labels, found, strict=True):
            _PANELS[panel](axes, one, looks[label])
    sheet.legend(looks)
    return sheet.figure


def _powers(axes: Axes, found: Record, look: Look) -> None:
    powers = np.array(found["powers"])
    axes.plot(np.flatnonzero(powers), 10 * np.log10(powers[powers > 0]), **look | _DOTS)
    axes.set(xlabel="Message", ylabel="Power over the mean (dB)")


def _distances(axes: Axes, found: Record, look: Look) -> None:
    distances, pairs = ([line[key] for line in found["spectrum"]] for key in ("squared_distance", "pairs"))
    axes.vlines(distances, 0, pairs, look["color"], linewidth=look["linewidth"])
    axes.plot(distances, pairs, **look | _UNJOINED)
    axes.set(xlabel="Squared distance", ylabel="Pairs of codewords", yscale="log")


def _papr(axes: Axes, found: Record, look: Look) -> None:
    if steps := found.get("papr_ccdf"):
        papr_db = [step["papr_db"] for step in steps]
        above = np.array([1, *(step["above"] for step in steps)]).clip(_RAREST / 10)
        axes.plot([papr_db[0] - 0.3, *papr_db], above, drawstyle="steps-post", markevery=0.15, **look)
    axes.set(xlabel="PAPR (dB)", ylabel="Probability of a higher PAPR", yscale="log", ylim=(_RAREST, 1.5))


def _tradeoff(axes: Axes, found: Record, look: Look) -> None:
    rows = _tradeoff_rows(found)
    draw_rates(
        axes, [row["ack"]["rate"] for row in rows], [row["nack"] for row in rows], look | {"markersize": 2}
    )
    for row in rows:
        if np.log10(row["ratio"]).round(6) in (-3, -1, 1, 3):
            place = row["ack"]["rate"], row["nack"]["rate"]
            axes.annotate(f"ratio {row['ratio']:g}  ", place, fontsize=8, ha="right", va="top")
    axes.set(xlabel=RATE_NAMES["ack"], ylabel=RATE_NAMES["nack"], xscale="log", yscale="log")


def _tradeoff_rows(found: Record) -> list[Record]:
    return [row for row in found.get("tradeoff", []) if row["ack"]["rate"] and row["nack"]["rate"]]


_PANELS = {"powers": _powers, "distances": _distances, "papr": _papr, "tradeoff": _tradeoff}
