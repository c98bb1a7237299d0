"""A comparison's gains as heat maps, or as bars."""

import textwrap
from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from mcsim.errors import InputError
from mcsim.reports.fonts import as_typed
from mcsim.reports.grids import GainGrid, cell_text, grids, key_text
from mcsim.reports.plots import COLOURS, name_rows, panels
from mcsim.reports.text import Record

_NO_GAIN = {"facecolor": "0.85", "hatch": "///"}
_MOST_MAPS = 40


def comparison(cells: Sequence[Record]) -> Figure:
    """A heat map over k and n for each setting of the other keys; or bars, if neither is swept."""
    title, found = grids(cells)
    if all(len(grid.cells) == 1 for grid in found):
        return _gains(title, found)
    if len(found) > _MOST_MAPS:
        raise InputError(
            f"That makes {len(found)} heat maps, and a figure holds {_MOST_MAPS}. Plot fewer cells."
        )
    width = max(2.2 + 0.6 * max(len(grid.ns) for grid in found), 6.4)
    heights = [1.0 + 0.36 * len(grid.ks) for grid in found]
    figure, _ = panels(0, title=title, least_width=width)
    figure.set_figheight(1.0 + sum(heights))
    axes = figure.subplots(len(found), squeeze=False, height_ratios=heights)[:, 0]
    most = max([0.1, *(abs(cell["gain_db"]) for cell in cells if cell["gain_db"] is not None)])
    colours = ScalarMappable(Normalize(-most, most), "RdBu")
    for one, grid in zip(axes, found, strict=True):
        _heat_map(one, grid, colours)
    figure.colorbar(colours, ax=axes, label="Gain over the baseline (dB)", aspect=5 * sum(heights))
    figure.supxlabel(textwrap.fill(key_text(cells), int(14 * width)), fontsize=9)
    return figure


def _heat_map(axes: Axes, grid: GainGrid, colours: ScalarMappable) -> None:
    """Every cell holds its figure, so that the map reads in grey print too."""
    for (k, n), cell in grid.cells.items():
        x, y = grid.ns.index(n), grid.ks.index(k)
        gain = cell["gain_db"]
        look: dict[str, Any] = _NO_GAIN if gain is None else {"facecolor": colours.to_rgba(gain)}
        axes.add_patch(Rectangle((x - 0.5, y - 0.5), 1, 1, edgecolor="white", **look))
        is_dark = gain is not None and abs(gain) > 0.6 * colours.get_clim()[1]
        axes.text(x, y, cell_text(cell), ha="center", va="center", fontsize=9, color="w" if is_dark else "k")
    axes.set_xticks(range(len(grid.ns)), map(str, grid.ns))
    axes.set_yticks(range(len(grid.ks)), map(str, grid.ks))
    axes.set(xlim=(-0.5, len(grid.ns) - 0.5), ylim=(len(grid.ks) - 0.5, -0.5))
    axes.set(xlabel="n, real coded symbols", ylabel="k, bits")
    axes.set_title(textwrap.fill(grid.label, 70), fontsize=9, **as_typed(grid.label))


def _gains(title: str, found: Sequence[GainGrid]) -> Figure:
    figure, (axes,) = panels(1, title=title, width=8)
    figure.set_figheight(1.8 + 0.3 * len(found))
    cells = [cell for grid in found for cell in grid.cells.values()]
    names = []
    for row, (grid, cell) in enumerate(zip(found, cells, strict=True)):
        if (gain := cell["gain_db"]) is not None:
            axes.barh(row, gain, 0.6, xerr=cell["gain_high_db"] - gain, capsize=2, color=COLOURS[0])
        names.append(grid.label + f" ({cell['status']})" * (gain is None))
    axes.axvline(0, color="0.3", linewidth=0.9)
    name_rows(axes, names)
    axes.set(xlabel="Gain over the baseline (dB)")
    return figure
