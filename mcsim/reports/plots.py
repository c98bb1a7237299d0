"""Figures. They are drawn without pyplot, so they need no display and touch no global state."""

import io
import textwrap
import warnings
from collections.abc import Iterable, Mapping, Sequence
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from mcsim.output import replacing
from mcsim.reports.fonts import as_typed
from mcsim.reports.text import AXIS_NAMES, Record, axis_of, split_keys, targets_text

# Okabe and Ito's colours, which colour-blind readers can tell apart. Markers do the same in grey print.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#888888")
_MARKERS = ("o", "s", "^", "D", "P", "X", "*")
_NAMES = {"ack": "ACK error rate", "nack": "NACK error rate", "block": "Block error rate"}
_DEEPEST = 1e-18  # under the highest rate: a longer axis would squash the part that matters
TARGETS = {"ack": 0.01, "nack": 0.001}
TARGET_LINE: dict[str, Any] = {"color": "0.3", "linestyle": "--", "linewidth": 0.9}
_LIMIT: dict[str, Any] = {"color": "#B00020", "marker": "_", "markersize": 14, "markeredgewidth": 1.6}
_BOUND: dict[str, Any] = {"color": "0.3", "marker": "v", "linestyle": "", "markerfacecolor": "none"}


class _Figure(Figure):
    def savefig(self, *arguments: Any, **options: Any) -> None:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing from")  # `as_typed` has said so, once
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        """Without pyplot, a notebook has no other way to show it."""
        self.savefig(image := io.BytesIO(), format="png")
        return image.getvalue()


def save(figure: Figure, path: str | Path) -> None:
    """Write PNG, SVG or PDF, by the suffix. Journals want TrueType fonts in a PDF."""
    with replacing(path) as temporary, rc_context({"pdf.fonttype": 42}):
        figure.savefig(temporary, dpi=160)


def panels(
    count: int, *, title: str = "", width: float = 4.8, least_width: float = 6.4
) -> tuple[Figure, list[Axes]]:
    """A figure with a row of gridded axes."""
    figure = _Figure(figsize=(max(width * count, least_width), 4.6), layout="constrained")
    axes = [figure.add_subplot(1, count, i + 1) for i in range(count)]
    for one in axes:
        one.grid(which="major", color="0.88")
        one.set_axisbelow(True)
    if title:
        figure.suptitle(textwrap.fill(title, int(14 * figure.get_figwidth())), fontsize=9, **as_typed(title))
    return figure, axes


def styles(labels: Iterable[str], **common: Any) -> dict[str, dict[str, Any]]:
    """A colour and a marker for each label."""
    looks = zip(labels, cycle(COLOURS), cycle(_MARKERS))
    return {
        label: {"color": colour, "marker": marker, "markersize": 4, "linewidth": 1.2} | common
        for label, colour, marker in looks
    }


def legend(figure: Figure, looks: Mapping[str, Mapping[str, Any]]) -> None:
    """A legend under the axes, for which the figure grows. Labels are shown as typed."""
    if labels := [label for label in looks if label]:
        room = int(13 * figure.get_figwidth())
        texts = [textwrap.fill(label, room - 8) for label in labels]
        columns = max(1, min(len(labels), room // (max(map(len, labels)) + 8)))
        handles = [Line2D([], [], **looks[label]) for label in labels]
        box = figure.legend(
            handles, texts, loc="outside lower center", ncols=columns, frameon=False, fontsize=9
        )
        for text in box.get_texts():
            text.set(**as_typed(text.get_text()))
        figure.set_figheight(
            figure.get_figheight() + 0.2 * sum(text.count("\n") + 1 for text in texts) / columns
        )


def by_scenario(records: Sequence[Record]) -> tuple[str, dict[str, list[Record]]]:
    """The keys that records share, and the records under each label."""
    shared, labels = split_keys([record["scenario"] for record in records])
    groups: dict[str, list[Record]] = {}
    for label, record in zip(labels, records, strict=True):
        groups.setdefault(label, []).append(record)
    return shared, groups


def draw_rates(axes: Axes, x: Sequence[float], rates: Sequence[Record], look: Mapping[str, Any]) -> bool:
    """A curve with its intervals, and arrows down from upper bounds. Returns whether there were bounds."""
    rows = [[at, r["rate"], r["low"], r["high"]] for at, r in zip(x, rates, strict=True)]
    table = np.array([row for row in rows if row[1] is not None]).reshape(-1, 4)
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
    """Error rates against SNR or Eb/N0, a curve a group. A campaign's show its limits, not targets."""
    everything = [point for points in groups.values() for point in points]
    axis = axis_of(everything)
    limited = [point for point in everything if "limits" in point]
    metrics = [*targets, *(m for m in _NAMES if m not in targets and _limits(limited, f"max_{m}", axis))]
    figure, axes = panels(len(metrics), title=title)
    looks = styles(groups)
    marks = {}
    for one, metric in zip(axes, metrics, strict=True):
        levels = _limits(limited, f"max_{metric}", axis)
        for level, places in levels.items():
            one.plot([min(places), max(places)], [level, level], zorder=3, **_LIMIT)
            marks["limit"] = _LIMIT
        if not limited:
            one.axhline(targets[metric], **TARGET_LINE)
            marks["target"] = TARGET_LINE
            levels = {targets[metric]: []}
        for label, points in groups.items():
            if draw_rates(one, [p[axis] for p in points], [p[metric] for p in points], looks[label]):
                marks["upper bound"] = _BOUND
        one.set(xlabel=f"{AXIS_NAMES[axis]} (dB)", ylabel=_NAMES[metric], yscale="log")
        highest = max((point[metric]["high"] or 0 for point in everything), default=0)
        if one.get_ylim()[0] < (lowest := min([highest * _DEEPEST, *(level / 3 for level in levels)])):
            one.set_ylim(lowest, 3 * max([highest, *levels]))
    legend(figure, looks | marks)
    return figure


def _limits(points: Iterable[Record], key: str, axis: str) -> dict[float, list[float]]:
    """Each value of a limit, and where on the axis it holds."""
    places: dict[float, list[float]] = {}
    for point in points:
        if key in point["limits"]:
            places.setdefault(point["limits"][key], []).append(point[axis])
    return places


def thresholds(found: Sequence[Record]) -> Figure:
    """SNR_th and P_max of each scenario."""
    shared, labels = split_keys([one["scenario"] | {"targets": targets_text(one)} for one in found])
    figure, (axes,) = panels(1, title=shared, width=8)
    figure.set_figheight(1.8 + 0.3 * len(found))
    looks = styles(["SNR_th", "P_max"], linestyle="")
    looks["P_max"]["fillstyle"] = "none"
    for row, one in enumerate(found):
        if (snr := one["snr_th_db"]) is not None:
            axes.errorbar(
                snr, row, xerr=[[snr - one["low_db"]], [one["high_db"] - snr]], capsize=2, **looks["SNR_th"]
            )
            axes.plot(one["p_max_db"], row, **looks["P_max"])
        if (end_db := one.get("holds_to_db")) is not None:
            axes.plot(end_db, row, **looks.setdefault("holds to", looks["SNR_th"] | {"marker": "x"}))
        if (limit := one.get("limits", {}).get("max_snr_th_db")) is not None:
            axes.plot(limit, row, **looks.setdefault("limit", _LIMIT | {"marker": "|", "linestyle": ""}))
    names = [
        label + ("" if one["snr_th_db"] is not None else f" ({one['status']})")
        for label, one in zip(labels, found, strict=True)
    ]
    name_rows(axes, names)
    axes.set(xlabel="dB")
    legend(figure, looks)
    return figure


def macs(costs: Sequence[Record]) -> Figure:
    """The MACs of each receiver, with any codebook and with this one's structure."""
    shared, labels = split_keys([cost["scenario"] for cost in costs])
    figure, (axes,) = panels(1, title=shared, width=8)
    figure.set_figheight(1.8 + 0.3 * len(costs))
    looks = styles(["any codebook", "structured"], linestyle="", markersize=6)
    looks["structured"]["fillstyle"] = "none"
    for key, look in zip(("macs", "structured_macs"), looks.values(), strict=True):
        axes.plot([cost[key] for cost in costs], range(len(costs)), **look)
    name_rows(axes, labels)
    axes.set(xlabel="MACs", xlim=(0, None))
    legend(figure, looks)
    return figure


def name_rows(axes: Axes, names: Sequence[str]) -> None:
    texts = [textwrap.fill(name, 50) for name in names]
    axes.set_yticks(range(len(names)), texts, fontsize=8, **as_typed("".join(names)))
    axes.set_ylim(len(names) - 0.5, -0.5)


def gain_against_cost(costs: Sequence[Record]) -> Figure:
    """Each receiver's gain over the ML decoder, against its MACs and against its time."""
    shared, groups = by_scenario([cost for cost in costs if cost["gain_db"] is not None] or costs)
    figure, axes = panels(2, title=shared)
    looks = styles(groups, linestyle="", markersize=7)
    for one, key, name in zip(axes, ("macs", "decode_ns"), ("MACs", "Decode time (ns)"), strict=True):
        for label, (cost, *_) in groups.items():
            if cost["gain_db"] is not None and cost[key] is not None:
                one.errorbar(cost[key], cost["gain_db"], cost["gain_reach_db"], capsize=2, **looks[label])
        most = max(cost[key] or 1 for cost in costs)
        one.set(xlabel=name, ylabel="Gain over the ML decoder (dB)", xlim=(0, 1.1 * most))
    legend(figure, looks)
    return figure


def inspection(found: Record) -> Figure:
    """Powers and distances, and if errors were measured, their trade-off over the decision ratio."""
    curve = [row for row in found.get("tradeoff", []) if row["ack"]["rate"] and row["nack"]["rate"]]
    figure, axes = panels(2 + bool(curve), title=split_keys([found["scenario"]])[0], width=4.2)
    powers = np.array(found["powers"])
    look = styles([""])[""]
    axes[0].plot(
        np.flatnonzero(powers), 10 * np.log10(powers[powers > 0]), ".", color=look["color"], markersize=3
    )
    axes[0].set(xlabel="Message", ylabel="Power over the mean (dB)")
    distances = [line["squared_distance"] for line in found["spectrum"]]
    axes[1].stem(distances, [line["pairs"] for line in found["spectrum"]], basefmt=" ")
    axes[1].set(xlabel="Squared distance", ylabel="Pairs of codewords", yscale="log")
    if curve:
        acks = [row["ack"]["rate"] for row in curve]
        draw_rates(axes[2], acks, [row["nack"] for row in curve], look | {"markersize": 2})
        for row in curve:
            if np.log10(row["ratio"]).round(6) in range(-3, 4):
                axes[2].annotate(f"  {row['ratio']:g}", (row["ack"]["rate"], row["nack"]["rate"]), fontsize=8)
        axes[2].set(
            xlabel=_NAMES["ack"], ylabel=_NAMES["nack"], xscale="log", yscale="log", title="By decision ratio"
        )
    return figure
