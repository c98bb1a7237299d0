"""The functions that turn any results into a table or a figure."""

from typing import TYPE_CHECKING, Any

from mcsim.api.options import FIGURE_SUFFIXES, File, writable
from mcsim.errors import InputError, suggest
from mcsim.reports.results import flat, records
from mcsim.scenario.requests import AXES

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def table(results: object) -> list[dict[str, Any]]:
    """Any function's results as flat records, as `load` gives them: `pandas.DataFrame(table(results))`.

    Scenario keys are columns, and a rate becomes ack_rate, ack_se, ack_low and ack_high. Lists are left out.

    >>> (row,) = mcsim.table(mcsim.simulate(k=4, snr_db=-3, trials=1e4))
    >>> row["k"], row["snr_db"], row["nack_low"] < row["nack_rate"] < row["nack_high"]
    (4, -3.0, True)
    """
    return [flat(record) for record in records(results, shown=True)]


def plot(results: object, output: File | None = None, *, axis: str | None = None) -> "Figure":
    """A Matplotlib figure of points, thresholds, gains, costs or an inspection.

    It is also written to `output`, if that is given.
    Points are drawn against the axis that they were asked for on, unless `axis` is snr_db or ebn0_db.
    Of a campaign that has both points and thresholds, the points are drawn.

    >>> figure = mcsim.plot(mcsim.simulate(k=4, ebn0_db="0:2:4", rel_error=0.1), "rates.png")
    >>> figure.axes[0].get_xlabel()
    'Eb/N0 (dB)'
    """
    if axis not in (None, *AXES):
        raise InputError(f"Unknown axis {axis!r}. {suggest(str(axis), AXES)}")
    path = None if output is None else writable(output, FIGURE_SUFFIXES)

    from mcsim.reports import figures, plots

    chosen = {"axis": axis} if axis else {}
    figure = figures.figure_of([{**record, **chosen} for record in records(results, shown=True)])
    if path:
        plots.save(figure, path)
    return figure
