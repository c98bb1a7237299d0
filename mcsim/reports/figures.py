"""The figure for each kind of result."""

from collections.abc import Callable, Sequence

from matplotlib.figure import Figure

from mcsim.errors import InputError
from mcsim.reports.conformance import margins
from mcsim.reports.heat_maps import comparison
from mcsim.reports.kinds import of_kind
from mcsim.reports.plots import by_scenario, curves, gain_against_cost, inspection, macs, thresholds
from mcsim.reports.text import Record


def _one_inspection(found: Sequence[Record]) -> Figure:
    if len(found) > 1:
        raise InputError("A figure shows one inspection. Plot each on its own.")
    return inspection(found[0])


_FIGURES: dict[str, Callable[[Sequence[Record]], Figure]] = {
    "comparison": comparison,
    "point": lambda points: curves(*by_scenario(points)),
    "threshold": thresholds,
    "requirement": margins,
    "cost": lambda costs: gain_against_cost(costs) if all("gain_db" in one for one in costs) else macs(costs),
    "inspection": _one_inspection,
}


def figure_of(records: Sequence[Record]) -> Figure:
    """Of several kinds of record, the first kind that has a figure is drawn."""
    nested = [record for record in records if "scenario" in record]
    for kind, draw in _FIGURES.items():
        if some := of_kind(kind, nested):
            return draw(some)
    raise InputError(
        "There is nothing to draw. Give what simulate, threshold, compare, complexity, inspect, run or "
        "export returns, not a flat table."
    )
