"""A comparison's gains as heat maps, curves or bars."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from mcsim.errors import InputError
from mcsim.reports.choices import Choices, Curves, keys_of
from mcsim.reports.fonts import as_typed
from mcsim.reports.grids import GainGrid, cell_text, grids, in_peak_power, key_text, powers_differ
from mcsim.reports.plots import decibels
from mcsim.reports.sheet import Sheet, sheet_of_rows
from mcsim.reports.text import Record
from mcsim.reports.words import split_words

_NO_GAIN = {"facecolor": "0.85", "hatch": "///"}
_MOST_MAPS = 40
_NAMES = {"gain": "gain in SNR_th", "p_max": "gain in P_max"}


def comparison(cells: Sequence[Record], choices: Choices) -> Figure:
    """Heat maps if k or n is swept, curves if another number is, and otherwise bars."""
    panels = choices.panels or list(_NAMES)[: 1 + powers_differ(cells)]
    choices = replace(choices, panels=panels)
    if choices.x or all(len(grid.cells) == 1 for grid in grids(cells)[1]):
        curves = choices.curves("comparison", cells)
        return decibels("comparison", curves, choices) if curves.x else _bars(curves, choices)
    title, found = grids(cells, lambda keys: split_words([keys_of(one) for one in keys]))
    maps = []
    for label, grid in zip(choices.named([grid.label for grid in found]), found, strict=True):
        for panel in panels:
            name = ": ".join(filter(None, [label, _NAMES[panel] * (panels != ["gain"])]))
            maps.append((in_peak_power(grid) if panel == "p_max" else grid)._replace(label=name))
    if len(maps) > _MOST_MAPS:
        raise InputError(
            f"That makes {len(maps)} heat maps, and a figure holds {_MOST_MAPS}. Plot fewer cells."
        )
    width = max(2.2 + 0.6 * max(len(grid.ns) for grid in maps), 6.4)
    row = 0.22 if choices.style == "paper" else 0.36
    heights = [row * (3 + len(grid.ks)) for grid in maps]
    sheet = Sheet(len(maps), title, choices, width=width, heights=heights)
    gains = [cell["gain_db"] for grid in maps for cell in grid.cells.values()]
    most = max([0.1, *map(abs, filter(None, gains))])
    colours = ScalarMappable(Normalize(-most, most), "Greys" if sheet.is_paper else "RdBu")
    for axes, grid in zip(sheet.axes, maps, strict=True):
        _heat_map(sheet, axes, grid, colours)
    bar = sheet.figure.colorbar(colours, ax=sheet.axes, aspect=5 * sum(heights))
    bar.set_label("Gain over the baseline (dB)", size=sheet.font_size)
    bar.ax.tick_params(labelsize=sheet.font_size)
    sheet.footnote(key_text(cells))
    return sheet.figure


def _heat_map(sheet: Sheet, axes: Axes, grid: GainGrid, colours: ScalarMappable) -> None:
    """Every cell holds its figure, so that the map reads in grey print too."""
    size = min(sheet.font_size, 54 / len(grid.ns)) if sheet.is_paper else sheet.font_size
    for (k, n), cell in grid.cells.items():
        x, y = grid.ns.index(n), grid.ks.index(k)
        gain = cell["gain_db"]
        look: dict[str, Any] = _NO_GAIN if gain is None else {"facecolor": colours.to_rgba(gain)}
        axes.add_patch(Rectangle((x - 0.5, y - 0.5), 1, 1, edgecolor="white", **look))
        is_dark = gain is not None and sum(look["facecolor"][:3]) < 1.5
        axes.text(
            x, y, cell_text(cell), ha="center", va="center", fontsize=size, color="w" if is_dark else "k"
        )
    axes.grid(False)
    axes.set_xticks(range(len(grid.ns)), map(str, grid.ns))
    axes.set_yticks(range(len(grid.ks)), map(str, grid.ks))
    axes.set(xlim=(-0.5, len(grid.ns) - 0.5), ylim=(len(grid.ks) - 0.5, -0.5))
    axes.set(xlabel="n, real coded symbols", ylabel="k, bits")
    if grid.label:
        axes.set_title(sheet.wrapped(grid.label, 0.8), fontsize=sheet.font_size, **as_typed(grid.label))


def _bars(found: Curves, choices: Choices) -> Figure:
    rows = [(label, cell) for label, cells in found.groups.items() for cell in cells]
    sheet = sheet_of_rows(len(rows), found.title, choices)
    (axes,) = sheet.axes
    looks = sheet.looks([_NAMES[panel] for panel in choices.panels], linestyle="", marker="s", markersize=8)
    height = 0.7 / len(looks)
    for place, (panel, look) in enumerate(zip(choices.panels, looks.values(), strict=True)):
        fill = {"facecolor": look.get("markerfacecolor", look["color"]), "edgecolor": look["color"]}
        for row, (_, cell) in enumerate(rows):
            if (gain := cell.get("gain_db" if panel == "gain" else "p_max_gain_db")) is not None:
                middle, reach = row - 0.35 + (place + 0.5) * height, cell["gain_high_db"] - cell["gain_db"]
                axes.barh(middle, gain, height, xerr=reach, capsize=2, ecolor="0.5", **fill)
    axes.axvline(0, color="0.3", linewidth=0.9)
    sheet.name_rows([label + f" ({cell['status']})" * (cell["gain_db"] is None) for label, cell in rows])
    axes.set(xlabel="Gain over the baseline (dB)")
    sheet.legend({} if choices.panels == ["gain"] else looks)
    return sheet.figure
