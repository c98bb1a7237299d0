"""A figure's axes, looks and legend, in a style. Without pyplot, it needs no display and no global state."""

import io
import textwrap
import warnings
from collections.abc import Iterable, Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from mcsim.errors import InputError
from mcsim.reports.choices import Choices
from mcsim.reports.fonts import as_typed

Look = dict[str, Any]
USUAL = Choices()
# Okabe and Ito's colours, which colour-blind readers can tell apart. Markers do the same in grey print.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#888888")
_MARKERS = ("o", "s", "^", "D", "P", "X", "*")
_GREYS = ("0", "0", "0.45", "0.45")
_DASHES = ("-", "--", "-.", ":", (0, (6, 1, 1, 1, 1, 1)))
_COLUMN, _PAPER_PANEL, _SCREEN_PANEL = 3.5, 2.1, 4.6  # inches: a paper's width, and two heights
_MOST_ABREAST = 4  # panels
_LETTERS = 126  # to an inch, at a size of one point


class _Figure(Figure):
    def savefig(self, *arguments: Any, **options: Any) -> None:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing from")  # `as_typed` has said so, once
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        """Without pyplot, a notebook has no other way to show it."""
        self.savefig(image := io.BytesIO(), format="png")
        return image.getvalue()


class Sheet:
    """`count` gridded panels: in a row on a screen, in a column for a paper, or on the caller's axes.

    A panel is `width` inches wide on a screen. With `heights`, in inches, they stand in a column there too.
    If they are `alike`, one of the caller's axes can hold them all.
    """

    def __init__(
        self,
        count: int,
        title: str = "",
        choices: Choices = USUAL,
        *,
        width: float = 4.8,
        heights: Sequence[float] = (),
        alike: bool = False,
    ) -> None:
        self.is_paper, self._is_own = choices.style == "paper", choices.ax is None
        self.font_size = 8 if self.is_paper else 9
        self.axes = (
            self._new_axes(count, width, heights) if self._is_own else _given(choices.ax, count, alike)
        )
        figure = self.axes[0].figure.figure  # the axes may be in a subfigure
        assert isinstance(figure, Figure)
        self.figure = figure
        # A paper's figure has a caption, and the caller's may have a title already.
        title = choices.title if choices.title is not None else title * (self._is_own and not self.is_paper)
        if title and self._is_own:
            self.figure.suptitle(self.wrapped(title), fontsize=self.font_size, **as_typed(title))
        elif title:
            self.axes[0].set_title(title, **as_typed(title))

    def _new_axes(self, count: int, width: float, heights: Sequence[float]) -> list[Axes]:
        if heights or self.is_paper:
            heights = heights or [_PAPER_PANEL] * count
            size = _COLUMN if self.is_paper else width, sum(heights) + 0.2
            grid = _Figure(size, layout="constrained").subplots(count, squeeze=False, height_ratios=heights)
        else:
            rows = -(-count // _MOST_ABREAST)
            columns = -(-count // rows)
            size = max(width * columns, 6.4), _SCREEN_PANEL * rows
            grid = _Figure(size, layout="constrained").subplots(rows, columns, squeeze=False)
        axes = list(grid.ravel())
        while len(axes) > count:
            axes.pop().remove()
        for one in axes:
            one.grid(which="major", color="0.88")
            one.set_axisbelow(True)
            if self.is_paper:
                one.tick_params(which="both", labelsize=self.font_size)
                for text in (one.xaxis.label, one.yaxis.label):
                    text.set_fontsize(self.font_size)
        return axes

    def wrapped(self, text: str, share: float = 1) -> str:
        """To fit a share of the figure's width."""
        return textwrap.fill(text, int(share * self._room))

    @property
    def _room(self) -> int:
        return int(_LETTERS * self.figure.get_figwidth() / self.font_size)

    def looks(self, labels: Iterable[str], **common: Any) -> dict[str, Look]:
        """A look for each label. A paper's differ in marker, dashes and fill, and so read in grey."""
        looks = {}
        for place, (label, marker) in enumerate(zip(labels, cycle(_MARKERS))):
            look: Look = {"color": COLOURS[place % len(COLOURS)], "linewidth": 1.2}
            if self.is_paper:
                look = {
                    "color": _GREYS[place % len(_GREYS)],
                    "linestyle": _DASHES[place % len(_DASHES)],
                    "linewidth": 1,
                }
                look |= {"markerfacecolor": "white"} if place % 2 else {}
            looks[label] = look | {"marker": marker, "markersize": 4} | common
        return looks

    def legend(self, looks: Mapping[str, Look]) -> None:
        """Under the axes, for which the figure grows; or inside the caller's. Labels are shown as typed."""
        if not (labels := [label for label in looks if label]):
            return
        handles = [Line2D([], [], **looks[label]) for label in labels]
        if self._is_own:
            texts = [textwrap.fill(label, self._room - 10) for label in labels]
            columns = max(1, min(len(labels), self._room // (max(map(len, labels)) + 10)))
            place: Look = {"loc": "outside lower center", "ncols": columns, "frameon": False}
            box = self.figure.legend(handles, texts, fontsize=self.font_size, handlelength=2.6, **place)
            self.grow(sum(text.count("\n") + 1 for text in texts) / columns)
        else:
            before = self.axes[0].get_legend_handles_labels()  # the caller's own curves keep their place
            box = self.axes[0].legend([*before[0], *handles], [*before[1], *labels], fontsize="small")
        for text in box.get_texts()[-len(labels) :]:
            text.set(**as_typed(text.get_text()))

    def footnote(self, text: str) -> None:
        if self._is_own:
            self.figure.supxlabel(text := self.wrapped(text), fontsize=self.font_size)
            self.grow(text.count("\n") + 1)

    def grow(self, lines: float) -> None:
        self.figure.set_figheight(self.figure.get_figheight() + lines * self.font_size / 45)

    def name_rows(self, names: Sequence[str]) -> None:
        texts = [self.wrapped(name, 0.42) for name in names]
        self.axes[0].set_yticks(range(len(names)), texts, fontsize=8, **as_typed("".join(names)))
        self.axes[0].set_ylim(len(names) - 0.5, -0.5)


def sheet_of_rows(count: int, title: str, choices: Choices) -> Sheet:
    """One panel, with a row for each of so many results."""
    height = 0.6 + 0.32 * count if choices.style == "paper" else 1.6 + 0.3 * count
    return Sheet(1, title, choices, width=8, heights=[height])


def _given(ax: Any, count: int, alike: bool) -> list[Axes]:
    axes = list(np.ravel(np.asarray(ax, object)))
    if not axes or not all(isinstance(one, Axes) for one in axes):
        raise InputError(f"ax takes Matplotlib axes, not {type(ax).__name__}. Get them from plt.subplots.")
    if len(axes) == 1 and alike:
        return axes * count
    if len(axes) != count:
        raise InputError(f"This figure has {count} panel(s), and ax has {len(axes)}. Give one for each.")
    return axes
