"""Small charts of one figure over the nights, as SVG. A page holds thousands, which Matplotlib could not."""

import math
from collections.abc import Mapping, Sequence
from html import escape
from typing import NamedTuple

import numpy as np

from mcsim.arrays import Floats

_WIDTH, _HEIGHT = 340, 132  # pixels
_LEFT, _RIGHT, _TOP, _BOTTOM = 62, 334, 22, 112  # of the plotted area
_FINE = 4  # path units to a pixel
_DEEPEST = 1e-6  # of the highest rate: a longer axis would squash the part that matters
_FEW = 40  # nights, up to which each gets a dot
_MOST_MARKS = 40

STYLE = """
.charts { display: flex; flex-wrap: wrap; gap: .2rem 1rem }
svg { max-width: 100%; height: auto; font-size: 11px; fill: #57606a }
svg .name { font-weight: 600; fill: #1b1f23 }
svg .end { text-anchor: end }
svg path { fill: none; stroke-linecap: round; stroke-linejoin: round; vector-effect: non-scaling-stroke }
.frame { stroke: #d0d7de }
svg .band { fill: #0072b2; fill-opacity: .2; stroke: #0072b2; stroke-opacity: .2 }
.line { stroke: #0072b2; stroke-width: 1.3 }
.dots { stroke: #0072b2; stroke-width: 4 }
.moved { stroke: #d55e00; stroke-width: 1.5 }
.changed { stroke: #1b1f23; stroke-dasharray: 2 3 }
"""


class Line(NamedTuple):
    """A value and its interval for each night; NaN where there is none. A rate's `low` may be 0."""

    value: Floats
    low: Floats
    high: Floats


def chart(
    name: str,
    line: Line,
    dates: Sequence[str],
    *,
    is_rate: bool,
    moved: int | None,
    changed: Mapping[int, str],
    most: int,
) -> str:
    """Where the nights are more than `most`, a point has the median of several, and spans their intervals."""
    count = len(dates)
    bottom, top = _range(line, is_rate=is_rate)

    def across(night: float) -> int:
        return round(_FINE * (_LEFT + (_RIGHT - _LEFT) * (night + 0.5) / count))

    def up(values: Floats) -> list[int]:
        shown = np.array([bottom, top, *values.clip(bottom, top)])
        low, high, *rest = np.log(shown) if is_rate else shown
        return [round(_FINE * (_BOTTOM - (_BOTTOM - _TOP) * (one - low) / (high - low))) for one in rest]

    bands, lines = [], []
    for nights, (value, low, high) in _runs(line, most):
        x = list(map(across, nights))
        bands.append(_path([*x, *x[::-1]], [*up(high), *up(low)[::-1]]) + "z")
        seen = low > 0 if is_rate else np.ones(len(x), bool)  # an upper bound has only its band
        if seen.any():
            lines.append(([at for at, is_seen in zip(x, seen, strict=True) if is_seen], up(value[seen])))
    rise = f" {_FINE * _TOP}V{_FINE * _BOTTOM}"
    marks = [
        f'<path class="changed" d="M{across(night)}{rise}"><title>{escape(words)}</title></path>'
        for night, words in list(changed.items())[-_MOST_MARKS:]
    ]
    if moved is not None:
        marks.append(f'<path class="moved" d="M{across(moved - 0.5)}{rise}"/>')
    if count <= min(_FEW, most):
        dots = "".join(f"M{x} {y}h0" for part in lines for x, y in zip(*part, strict=True))
        marks.append(f'<path class="dots" d="{dots}"/>')
    ends = [f"{end:.2e}" if is_rate else f"{end:.2f}" for end in (top, bottom)]
    return (
        f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" width="{_WIDTH}" role="img">'
        f'<text class="name" x="{_LEFT}" y="14">{escape(name)}</text>'
        f'<text class="end" x="{_LEFT - 4}" y="{_TOP + 8}">{ends[0]}</text>'
        f'<text class="end" x="{_LEFT - 4}" y="{_BOTTOM}">{ends[1]}</text>'
        f'<text x="{_LEFT}" y="{_HEIGHT - 6}">{escape(dates[0])}</text>'
        f'<text class="end" x="{_RIGHT}" y="{_HEIGHT - 6}">{escape(dates[-1])}</text>'
        f'<path class="frame" d="M{_LEFT} {_TOP}H{_RIGHT}V{_BOTTOM}H{_LEFT}z"/>'
        f'<g transform="scale({1 / _FINE})"><path class="band" d="{"".join(bands)}"/>'
        f'<path class="line" d="{"".join(_path(*part) for part in lines)}"/>{"".join(marks)}</g></svg>'
    )


def _range(line: Line, *, is_rate: bool) -> tuple[float, float]:
    top = float(np.nanmax(line.high))
    if not is_rate:
        bottom = float(np.nanmin(line.low))
        return bottom - 0.005, top + 0.005
    bottom = float(np.nanmin(np.where(line.low > 0, line.low, line.high / 10)))
    return max(min(bottom, top / 1.001), top * _DEEPEST), top


def _runs(line: Line, most: int) -> list[tuple[Floats, Floats]]:
    """Each unbroken run of points: their nights, and their values, lows and highs (3, points)."""
    size = math.ceil(len(line.value) / most)
    padding = -len(line.value) % size
    nights, value, low, high = (
        np.pad(np.asarray(part, float), (0, padding), constant_values=np.nan).reshape(-1, size)
        for part in (np.arange(len(line.value)), *line)
    )
    known = np.flatnonzero(~np.isnan(value).all(axis=1))
    ordered = np.sort(value[known], axis=1)  # NaN goes last
    median = ordered[np.arange(len(known)), (~np.isnan(ordered)).sum(axis=1) // 2]
    points = np.array(
        [
            np.nanmean(nights[known], axis=1),
            median,
            np.nanmin(low[known], axis=1),
            np.nanmax(high[known], axis=1),
        ]
    )
    return [(run[0], run[1:]) for run in np.split(points, np.flatnonzero(np.diff(known) > 1) + 1, axis=1)]


def _path(x: Sequence[int], y: Sequence[int]) -> str:
    """In steps, which are shorter to write than places."""
    steps = " ".join(map(str, np.diff([x, y]).T.ravel().tolist())).replace(" -", "-")
    return f"M{x[0]} {y[0]}l{steps or '0 0'}"
