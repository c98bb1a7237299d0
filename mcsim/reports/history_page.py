"""The page of many nights. It opens with what got worse."""

import math
from collections.abc import Mapping, Sequence
from html import escape
from pathlib import Path
from typing import NamedTuple

from mcsim.reports import charts, html
from mcsim.reports.charts import Line as Line
from mcsim.reports.page import Banner, Markup, Part, Section, write_page
from mcsim.reports.tables import Table, history_table
from mcsim.reports.text import FIGURE_NAMES, MISSING, Record, rate_text

# These keep the page under 10 MB.
_MOST_OPEN = 40  # entries that have moved, and are drawn in full
_MOST_CHARTS = 4000
_MOST_LISTED = 3000  # entries that have moved
_POINTS = 200_000  # shared by the other entries' charts
_FULL = 400  # points of a chart
_MOST_ROWS = 5000  # of all the entries' nights, for each to get a table too
_KEY = (
    "A band spans the 95% intervals. An orange line marks the first night that moved, and a dotted line a "
    "night on which the codebook, the prior, the receiver or mcsim's version changed."
)


class Story(NamedTuple):
    """One entry's nights."""

    summary: Record
    dates: Sequence[str]
    lines: Mapping[str, Line]  # by figure
    changed: Mapping[int, str]  # by night, in words


def write_history(stories: Sequence[Story], summary: str, false_alarms: float, path: Path) -> None:
    """`stories` have those that moved first."""
    moved = [story for story in stories if story.summary["moved_night"]]
    worse = [story for story in moved if story.summary["direction"] in ("worse", "mixed")]
    drawn = _Drawer(stories)
    verdict = f"{len(worse):,} of {len(stories):,} got worse." if worse else "Nothing got worse."
    groups = {"What got worse": worse, "What else moved": moved[len(worse) :]}
    sections = [Section(title) for title in groups]
    sections[0].parts.append(Banner(verdict, good=not worse))
    for section, some in zip(sections, groups.values(), strict=True):
        if some:
            listed = [story.summary for story in some[:_MOST_LISTED]]
            section.parts += [
                history_table(
                    listed,
                    "The entries" if len(listed) == len(some) else f"The first {len(listed):,}",
                    false_alarms,
                ),
                *drawn(some),
            ]
    if steady := stories[len(moved) :]:
        sections.append(Section("What has not moved", drawn(steady)))
    write_page("History", f"{summary} {_KEY}", sections, path, style=charts.STYLE)


class _Drawer:
    """Shares the page's room among the entries."""

    def __init__(self, stories: Sequence[Story]) -> None:
        count = min(sum(len(story.lines) for story in stories), _MOST_CHARTS)
        self._points = min(_POINTS // max(count, 1), _FULL)
        self._has_tables = sum(len(story.dates) for story in stories) <= _MOST_ROWS
        self._is_short = len(stories) <= _MOST_OPEN
        self._open = self._charts = 0

    def __call__(self, stories: Sequence[Story]) -> list[Part]:
        parts: list[Part] = []
        for story in stories:
            if self._charts >= _MOST_CHARTS:
                return [
                    *parts,
                    f"There is no room to draw the other {len(stories) - len(parts):,}. --json has them.",
                ]
            is_open = self._is_short or (bool(story.summary["moved_night"]) and self._open < _MOST_OPEN)
            self._open += is_open
            self._charts += len(story.lines)
            parts.append(Markup(self._entry(story, is_open=is_open)))
        return parts

    def _entry(self, story: Story, *, is_open: bool) -> str:
        drawn = (
            charts.chart(
                FIGURE_NAMES[figure] + " (dB)" * (figure == "snr_th"),
                line,
                story.dates,
                is_rate=figure != "snr_th",
                moved=story.summary["moved_night"],
                changed=story.changed if is_open else dict(list(story.changed.items())[-1:]),
                most=_FULL if is_open else self._points,
            )
            for figure, line in story.lines.items()
        )
        body = f'<div class="charts">{"".join(drawn) or "No night has a figure to draw."}</div>'
        if self._has_tables:
            body += f"<details><summary>Night by night</summary>{html.table(_by_night(story))}</details>"
        name = escape(story.summary["name"])
        return f'<details class="entry"{" open" * is_open}><summary>{name}</summary>{body}</details>'


def _by_night(story: Story) -> Table:
    def cell(figure: str, value: float, low: float, high: float) -> str:
        if math.isnan(value):
            return MISSING
        if figure == "snr_th":
            return f"{value:.3f} ±{max(high - value, value - low):.3f} dB"
        return rate_text({"rate": value, "low": low, "high": high})

    rows = [
        [
            date,
            story.changed.get(night, ""),
            *(cell(name, *(part[night] for part in line)) for name, line in story.lines.items()),
        ]
        for night, date in enumerate(story.dates)
    ]
    return Table("", ["night", "", *map(FIGURE_NAMES.__getitem__, story.lines)], rows, words=2)
