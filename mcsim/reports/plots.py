"""Figures of error rates, thresholds and gains as curves."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from mcsim.output import replacing
from mcsim.reports.choices import Choices, Curves, x_of
from mcsim.reports.fonts import as_typed
from mcsim.reports.sheet import USUAL, Look, Sheet, sheet_of_rows
from mcsim.reports.text import Record, axis_of, value_text
from mcsim.reports.words import axis_name

RATE_NAMES = {
    "ack": "ACK error rate",
    "nack": "NACK error rate",
    "block": "Block error rate",
    "sr_missed": "Missed SR rate",
    "sr_false": "False SR rate",
    "csi": "CSI error rate",
    "undetected": "Undetected error rate",
    "dtx": "DTX-to-ACK rate",
}
TARGETS = {"ack": 0.01, "nack": 0.001}
TARGET_LINE: Look = {"color": "0.3", "linestyle": (0, (1, 1.5)), "linewidth": 0.9}
_DEEPEST = 1e-18  # under the highest rate: a longer axis would squash the part that matters
_WIDE_SWEEP = 50  # the largest value over the least, from which the x axis is logarithmic
_LIMIT: Look = {"color": "#B00020", "marker": "_", "markersize": 14, "markeredgewidth": 1.6}
_BOUND: Look = {"color": "0.3", "marker": "v", "linestyle": "", "markerfacecolor": "none"}
_BASELINE: Look = {"linewidth": 4, "markersize": 9, "markeredgewidth": 0, "alpha": 0.25, "linestyle": "-"}
_RING: Look = {"color": "0.3", "marker": "o", "markersize": 10, "fillstyle": "none", "linestyle": ""}
_NONE: Look = {"marker": "x", "linestyle": ""}
_SHARED: Sequence[Look] = [  # rates on one panel
    {"linestyle": dashes, "fillstyle": fill}
    for dashes, fill in (("-", "full"), ("--", "none"), (":", "left"), ("-.", "bottom"))
]
# Each panel's name and key. P_max has the interval of the figure beside it.
_DECIBELS = {
    "threshold": {"snr_th": ("SNR_th (dB)", "snr_th_db"), "p_max": ("P_max (dB)", "p_max_db")},
    "comparison": {"gain": ("Gain (dB)", "gain_db"), "p_max": ("Gain in P_max (dB)", "p_max_gain_db")},
}
_INTERVALS = {
    "threshold": ("low_db", "snr_th_db", "high_db"),
    "comparison": ("gain_low_db", "gain_db", "gain_high_db"),
}


def save(figure: Figure, path: str | Path) -> None:
    """Write PNG, SVG or PDF, by the suffix. Journals want TrueType fonts in a PDF."""
    with replacing(path) as temporary, rc_context({"pdf.fonttype": 42}):
        figure.savefig(temporary, dpi=160 if figure.get_figwidth() > 4 else 300)


def draw_rates(
    axes: Axes, x: Sequence[float], rates: Sequence[Record | None], look: Mapping[str, Any]
) -> bool:
    """A curve with its intervals, and arrows down from upper bounds. Returns whether there were bounds."""
    rows = [[at, r["rate"], r["low"], r["high"]] for at, r in zip(x, rates, strict=True) if r]
    table = np.array([row for row in rows if None not in row]).reshape(-1, 4)
    at, rate, low, high = table[np.argsort(table[:, 0], kind="stable")].T
    seen = low > 0
    bounded = ~seen & (high > 1e-99)  # a negligible rate would flatten every curve
    axes.errorbar(
        at[seen], rate[seen], np.array([rate - low, high - rate])[:, seen].clip(0), capsize=2, **look
    )
    axes.plot(at[bounded], high[bounded], "v", color=look["color"], markerfacecolor="none")
    return bool(bounded.any())


def curves(
    title: str, groups: Mapping[str, Sequence[Record]], targets: Mapping[str, float] = TARGETS
) -> Figure:
    """Error rates against SNR or Eb/N0, a curve a group."""
    axis = axis_of(point for points in groups.values() for point in points)
    return rates(Curves(title, axis, groups), targets=targets)


def rates(found: Curves, choices: Choices = USUAL, targets: Mapping[str, float] = TARGETS) -> Figure:
    """A campaign's points show its limits in place of the targets, and any baseline's rates."""
    everything = [point for points in found.groups.values() for point in points]
    x = _XAxis(found)
    limited = [point for point in everything if "limits" in point]
    usual = [metric for metric in RATE_NAMES if metric in targets or _limits(limited, metric, x)]
    metrics = choices.rate_panels((point["scenario"] for point in everything), usual)
    sheet = Sheet(len(metrics), found.title, choices, alike=True)
    is_shared = len(set(sheet.axes)) < len(metrics)
    looks, marks = sheet.looks(found.groups), {}
    for axes, metric, shared in zip(sheet.axes, metrics, cycle(_SHARED), strict=False):
        levels = _limits(limited, metric, x)
        for level, places in levels.items():
            axes.plot([min(places), max(places)], [level, level], zorder=3, **_LIMIT)
            marks["limit"] = _LIMIT
        if not limited and metric in targets:
            axes.axhline(targets[metric], **TARGET_LINE)
            marks["target"] = TARGET_LINE
            levels = {targets[metric]: []}
        if is_shared:
            marks[RATE_NAMES[metric]] = {"color": "0.3", "marker": "o", "markersize": 4} | shared
        for label, points in found.groups.items():
            look = looks[label] | (shared if is_shared else {})
            if draw_rates(axes, x.places(points), [point.get(metric) for point in points], look):
                marks["upper bound"] = _BOUND
            if paired := [point for point in points if "was" in point]:
                draw_rates(
                    axes, x.places(paired), [point["was"].get(metric) for point in paired], look | _BASELINE
                )
                marks["baseline"] = {"color": "0.3"} | _BASELINE
        axes.set(ylabel="Error rate" if is_shared else RATE_NAMES[metric], yscale="log")
        x.label(axes)
        highest = max(((point.get(metric) or {}).get("high") or 0 for point in everything), default=0)
        if axes.get_ylim()[0] < (lowest := min([highest * _DEEPEST, *(level / 3 for level in levels)])):
            axes.set_ylim(lowest, 3 * max([highest, *levels]))
    sheet.legend(looks | marks)
    return sheet.figure


def decibels(kind: str, found: Curves, choices: Choices = USUAL) -> Figure:
    """Thresholds or gains against a key. Where there is none the curve breaks, under a cross."""
    everything = [one for some in found.groups.values() for one in some]
    usual = list(_DECIBELS[kind])[: 1 + any(one.get("same_powers") is False for one in everything)]
    panels, x = choices.panels or usual, _XAxis(found)
    sheet = Sheet(len(panels), found.title, choices)
    looks = sheet.looks(found.groups)
    marks: dict[str, Look] = {}

    def draw(
        axes: Axes, key: str, places: Sequence[float], some: Sequence[Record], look: Look
    ) -> list[float]:
        """It returns the places that have no figure."""
        rows = [
            [at, *(one.get(name) for name in (key, *_INTERVALS[kind]))]
            for at, one in zip(places, some, strict=True)
        ]
        at, value, low, centre, high = np.array(rows, float)[np.argsort(places)].T
        axes.errorbar(at, value, np.array([centre - low, high - centre]).clip(0), capsize=2, **look)
        return list(at[np.isnan(value)])

    for axes, panel in zip(sheet.axes, panels, strict=True):
        name, key = _DECIBELS[kind][panel]
        for label, some in found.groups.items():
            if lacking := draw(axes, key, x.places(some), some, looks[label]):
                top: Look = {"transform": axes.get_xaxis_transform(), "clip_on": False}
                axes.plot(lacking, [1] * len(lacking), color=looks[label]["color"], **top, **_NONE)
                marks["no SNR_th"] = {"color": "0.3"} | _NONE
            if paired := [one for one in some if "was" in one]:
                draw(axes, key, x.places(paired), [one["was"] for one in paired], looks[label] | _BASELINE)
                marks["baseline"] = {"color": "0.3"} | _BASELINE
            for one, at in zip(some, x.places(some), strict=True):
                if panel == "snr_th" and (limit := one.get("limits", {}).get("max_snr_th_db")) is not None:
                    axes.plot(at, limit, **marks.setdefault("limit", _LIMIT))
                if one.get("holds_to_db") is not None and one.get(key) is not None:
                    axes.plot(at, one[key], **marks.setdefault("missed again at a higher SNR", _RING))
        axes.set(ylabel=name)
        x.label(axes)
    sheet.legend(looks | marks)
    return sheet.figure


def thresholds(found: Curves, choices: Choices = USUAL) -> Figure:
    """SNR_th and P_max, with a row for each scenario."""
    rows = [(label, one) for label, some in found.groups.items() for one in some]
    sheet = sheet_of_rows(len(rows), found.title, choices)
    (axes,) = sheet.axes
    every = sheet.looks(["SNR_th", "P_max"], linestyle="")
    every["P_max"] |= {"fillstyle": "none", "markerfacecolor": "none", "markersize": 6}
    looks = {name: look for name, look in every.items() if name.lower() in (choices.panels or [name.lower()])}
    for row, (_, one) in enumerate(rows):
        if (snr := one["snr_th_db"]) is not None:
            reach = [[snr - one["low_db"]], [one["high_db"] - snr]]
            for name in every.keys() & looks.keys():
                axes.errorbar(one[f"{name.lower()}_db"], row, xerr=reach, capsize=2, **looks[name])
        for name, db, look in (
            ("holds to", one.get("holds_to_db"), _NONE),
            ("limit", one.get("limits", {}).get("max_snr_th_db"), _LIMIT | {"marker": "|"}),
            ("baseline", one.get("was", {}).get("snr_th_db"), _BASELINE),
        ):
            if db is not None:
                looks[name] = every["SNR_th"] | look | {"linestyle": ""}
                axes.plot(db, row, **looks[name])
    sheet.name_rows([label + f" ({one['status']})" * (one["snr_th_db"] is None) for label, one in rows])
    axes.set(xlabel="dB")
    sheet.legend(looks)
    return sheet.figure


class _XAxis:
    """A key's values along an axis. Unless all are numbers, they stand one apart."""

    def __init__(self, found: Curves) -> None:
        assert found.x
        self._key = found.x
        self._values = list(
            dict.fromkeys(x_of(one, found.x) for some in found.groups.values() for one in some)
        )
        self._is_numeric = all(type(value) in (int, float) for value in self._values)

    def places(self, records: Iterable[Record]) -> list[float]:
        values = (x_of(record, self._key) for record in records)
        return list(values if self._is_numeric else map(self._values.index, values))

    def label(self, axes: Axes) -> None:
        axes.set_xlabel(axis_name(self._key))
        if not self._is_numeric:
            names = ["off" if value is None else value_text(value) for value in self._values]
            axes.set_xticks(range(len(names)), names, **as_typed("".join(names)))
        elif not self._key.endswith("_db") and 0 < _WIDE_SWEEP * min(self._values) <= max(self._values):
            axes.set_xscale("log")
        else:
            is_whole = all(isinstance(value, int) for value in self._values)
            axes.xaxis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10], integer=is_whole))


def _limits(points: Sequence[Record], metric: str, x: _XAxis) -> dict[float, list[float]]:
    """Each value of a rate's limit, and where on the axis it holds."""
    places: dict[float, list[float]] = {}
    for point, place in zip(points, x.places(points), strict=True):
        if (level := point["limits"].get(f"max_{metric}")) is not None:
            places.setdefault(level, []).append(place)
    return places
