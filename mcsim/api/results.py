"""The functions that turn any results into a table or a figure."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, overload

from mcsim.api.options import FIGURE_SUFFIXES, File, writable
from mcsim.errors import InputError, suggest
from mcsim.reports.choices import Choices
from mcsim.reports.results import as_text, flat, records
from mcsim.scenario.keys import Scenario
from mcsim.scenario.rates import TARGET_KEYS
from mcsim.scenario.requests import AXES, Levels, Search
from mcsim.studies.scenarios import Given, Sources

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@overload
def table(results: object, format: None = None) -> list[dict[str, Any]]: ...
@overload
def table(results: object, format: str) -> str: ...
def table(results: object, format: str | None = None) -> list[dict[str, Any]] | str:
    """Any function's results as flat records, as `load` gives them: `pandas.DataFrame(table(results))`.

    Scenario keys are columns, and a rate becomes ack_rate, ack_se, ack_low and ack_high. Lists are left out.
    With a `format` it is text: those records as csv, or the printed tables as markdown or latex.

    >>> (row,) = mcsim.table(mcsim.simulate(k=4, snr_db=-3, trials=1e4))
    >>> row["k"], row["snr_db"], row["nack_low"] < row["nack_rate"] < row["nack_high"]
    (4, -3.0, True)
    """
    if format is None:
        return [flat(record) for record in records(results, shown=True)]
    return as_text(results, format)


def plot(
    results: object,
    output: File | None = None,
    *,
    axis: str | None = None,
    labels: Sequence[str] | Mapping[str, str] | None = None,
    title: str | None = None,
    x: str | None = None,
    panels: str | Sequence[str] | None = None,
    style: str | None = None,
    ax: "Axes | Sequence[Axes] | None" = None,
) -> "Figure":
    """A Matplotlib figure of points, thresholds, gains, costs or inspections.

    It is also written to `output`, if that is given. `x` is the key along the x axis: by default the SNR or
    Eb/N0 that points were asked for by, and for thresholds the numeric key with the most values. `axis` is
    the same, for snr_db and ebn0_db. `labels` name the curves in order, or map the usual labels to others.
    `panels` are among ack, nack, block and dtx for points, and snr_th and p_max for thresholds. `style` is
    screen or paper. `ax` is Matplotlib axes to draw on: one for each panel, or one for all rates.
    Of a campaign that has both points and thresholds, the points are drawn, unless `panels` says otherwise.

    >>> figure = mcsim.plot(mcsim.simulate(k=4, ebn0_db="0:2:4", rel_error=0.1), "rates.png")
    >>> figure.axes[0].get_xlabel()
    'Eb/N0 (dB)'
    """
    if axis not in (None, *AXES):
        raise InputError(f"Unknown axis {axis!r}. {suggest(str(axis), AXES)}")
    choices = Choices.of(labels, title, x, panels, style, ax)
    path = None if output is None else writable(output, FIGURE_SUFFIXES)

    from mcsim.reports import figures, plots

    chosen = {"axis": axis} if axis else {}
    figure = figures.figure_of([{**record, **chosen} for record in records(results, shown=True)], choices)
    if path:
        plots.save(figure, path)
    return figure


def rehearse_plot(kind: str, source: Sources, options: Mapping[str, Any], choices: Choices) -> None:
    """Refuse now what `plot` would refuse after the trials of `simulate` or `threshold`."""
    from mcsim.samplers.registry import sampler_of

    keys = {key: value for key, value in options.items() if key in Scenario.model_fields}
    given = Given.of(source, keys, **{key: options.get(key) for key in (*AXES, *TARGET_KEYS)})
    scenarios = [sampler_of(one).scenario.to_dict() for one in dict.fromkeys(given.scenarios())]
    choices.rate_panels(scenarios, ())
    if kind == "threshold":
        subjects = [Search.of(given.among(TARGET_KEYS)).model_dump(include=set(TARGET_KEYS))]
    elif levels := Levels.of(given.options):
        subjects = [{"snr_db": value, levels.axis: value, "axis": levels.axis} for value in levels.values]
    else:
        return
    choices.curves(kind, [{"scenario": one, **subject} for one in scenarios for subject in subjects])
