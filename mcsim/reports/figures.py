"""The figure for each kind of result."""

from collections.abc import Callable, Sequence

from matplotlib.figure import Figure

from mcsim.errors import InputError
from mcsim.reports.conformance import margins
from mcsim.reports.heat_maps import comparison
from mcsim.reports.kinds import by_kind
from mcsim.reports.plots import by_scenario, curves, gain_against_cost, inspection, macs, thresholds
from mcsim.reports.text import Record


def _one_inspection(found: Sequence[Record]) -> Figure:
    if len(found) > 1:
        raise InputError("A figure shows one inspection. Plot each on its own.")
    return inspection(found[0])


# The figure for each kind of record, under the key that marks it in `kinds.by_kind`.
_FIGURES: dict[str, Callable[[Sequence[Record]], Figure]] = {
    "baseline_db": comparison,
    "snr_db": lambda points: curves(*by_scenario(points)),
    "snr_th_db": thresholds,
    "required_db": margins,
    "macs": lambda costs: gain_against_cost(costs) if all("gain_db" in one for one in costs) else macs(costs),
    "spectrum": _one_inspection,
}


def figure_of(records: Sequence[Record]) -> Figure:
    """Of several kinds of record, the first kind that has a figure is drawn."""
    kinds = by_kind([record for record in records if "scenario" in record])
    for key, draw in _FIGURES.items():
        if key in kinds:
            return draw(kinds[key])
    raise InputError(
        "There is nothing to draw. Give what simulate, threshold, compare, complexity, inspect, run or "
        "export returns, not a flat table."
    )
