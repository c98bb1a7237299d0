"""The figure for each kind of result."""

from collections.abc import Callable, Sequence

from matplotlib.figure import Figure

from mcsim.errors import InputError
from mcsim.reports import plots
from mcsim.reports.choices import PANELS, Choices
from mcsim.reports.conformance import margins
from mcsim.reports.cost_plots import costs
from mcsim.reports.heat_maps import comparison
from mcsim.reports.inspection_plots import inspections
from mcsim.reports.kinds import of_kind
from mcsim.reports.sheet import USUAL
from mcsim.reports.text import Record


def _thresholds(found: Sequence[Record], choices: Choices) -> Figure:
    curves = choices.curves("threshold", found)
    return plots.decibels("threshold", curves, choices) if curves.x else plots.thresholds(curves, choices)


_FIGURES: dict[str, Callable[[Sequence[Record], Choices], Figure]] = {
    "comparison": comparison,
    "point": lambda points, choices: plots.rates(choices.curves("point", points), choices),
    "threshold": _thresholds,
    "requirement": margins,
    "cost": costs,
    "inspection": inspections,
}


def figure_of(records: Sequence[Record], choices: Choices = USUAL) -> Figure:
    """Of several kinds of record, the first that has a figure with the chosen panels is drawn."""
    nested = [record for record in records if "scenario" in record]
    kinds = [kind for kind in _FIGURES if of_kind(kind, nested)]
    if not kinds:
        raise InputError(
            "There is nothing to draw. Give what simulate, threshold, compare, complexity, inspect, run or "
            "export returns, not a flat table. A history has its own page."
        )
    kind = next((kind for kind in kinds if set(choices.panels) <= set(PANELS.get(kind, ()))), kinds[0])
    choices.check(kind)
    return _FIGURES[kind](of_kind(kind, nested), choices)
