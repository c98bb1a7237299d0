"""Figures of what receivers cost."""

from collections.abc import Sequence

from matplotlib.figure import Figure

from mcsim.reports.choices import Choices
from mcsim.reports.sheet import Sheet, sheet_of_rows
from mcsim.reports.text import Record
from mcsim.reports.words import split_words


def costs(found: Sequence[Record], choices: Choices) -> Figure:
    return (_gain_against_cost if all("gain_db" in one for one in found) else _macs)(found, choices)


def _macs(found: Sequence[Record], choices: Choices) -> Figure:
    """The MACs of each receiver, with any codebook and with this one's structure."""
    title, labels = split_words([cost["scenario"] for cost in found])
    sheet = sheet_of_rows(len(found), title, choices)
    (axes,) = sheet.axes
    looks = sheet.looks(["any codebook", "structured"], linestyle="", markersize=6)
    looks["structured"]["fillstyle"] = "none"
    for key, look in zip(("macs", "structured_macs"), looks.values(), strict=True):
        axes.plot([cost[key] for cost in found], range(len(found)), **look)
    sheet.name_rows(choices.named(labels))
    axes.set(xlabel="MACs", xlim=(0, None))
    sheet.legend(looks)
    return sheet.figure


def _gain_against_cost(found: Sequence[Record], choices: Choices) -> Figure:
    """Each receiver's gain over the ML decoder, against its MACs and against its time."""
    gaining = [cost for cost in found if cost["gain_db"] is not None] or found
    title, labels = split_words([cost["scenario"] for cost in gaining])
    named = dict(zip(choices.named(labels), gaining, strict=True))
    sheet = Sheet(2, title, choices)
    looks = sheet.looks(named, linestyle="", markersize=6)
    for axes, key, name in zip(sheet.axes, ("macs", "decode_ns"), ("MACs", "Decode time (ns)"), strict=True):
        for label, cost in named.items():
            if cost["gain_db"] is not None and cost[key] is not None:
                axes.errorbar(cost[key], cost["gain_db"], cost["gain_reach_db"], capsize=2, **looks[label])
        most = max(cost[key] or 1 for cost in found)
        axes.set(xlabel=name, ylabel="Gain over the ML decoder (dB)", xlim=(0, 1.1 * most))
    sheet.legend(looks)
    return sheet.figure
