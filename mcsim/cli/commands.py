"""The commands. Each is parsed, calls the public function of its name, and prints what that returns."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import mcsim
from mcsim.api.options import FIGURE_SUFFIXES, writable
from mcsim.api.results import rehearse_plot
from mcsim.cli import flags
from mcsim.cli.output import show
from mcsim.engine.result import Interrupted
from mcsim.errors import InputError
from mcsim.reports.choices import Choices
from mcsim.reports.results import Results, table_format
from mcsim.scenario.constraints import RECEIVER_KEYS
from mcsim.scenario.keys import choices

Options = Mapping[str, Any]


@dataclass(frozen=True)
class Command:
    name: str
    json: bool = True  # whether it has --json and --table
    draws: tuple[str, ...] = ()  # if it has --plot, the kinds of record that it may return
    for_plot: Options | None = None  # the options that a plot needs
    prints: Callable[[Options], bool] = lambda options: True  # tables, given these options
    fails: Callable[[Any], bool] = lambda results: False  # which makes the exit status 1
    keys: Mapping[str, str] | None = None  # the scenario keys that it takes, if not all, and any own help
    defaults: Options | None = None  # where they differ from the function's

    def parser(self) -> Callable[..., int]:
        """A function with the command's flags as its signature, for cyclopts."""
        function = getattr(mcsim, self.name)
        parameters = list(flags.own_flags(function))
        if self.json:
            parameters.append(flags.flag("json", bool, False, help="print one JSON list in place of a table"))
            parameters.append(
                flags.flag("table", str, None, help="print the table as markdown, latex or csv")
            )
        if self.draws:
            parameters += flags.plot_flags(self.draws)
        takes = inspect.signature(function).parameters
        if "keys" in takes:
            parameters += flags.scenario_flags(self.keys)
        always = {"progress": "auto"} if "progress" in takes else {}

        def call(*words: Any, **typed: Any) -> int:
            options = {key: flags.value_of(key, value) for key, value in typed.items() if value is not None}
            given = [flags.value_of(parameters[0].name, word) for word in words]
            return self._call(function, given, {**(self.defaults or {}), **options, **always})

        call.__doc__ = function.__doc__.partition("\n")[0]
        call.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        vars(call)["__signature__"] = inspect.Signature(parameters)
        return call

    def _call(self, function: Callable[..., Any], words: list[Any], options: dict[str, Any]) -> int:
        form, plot = _form(options.pop("json", False), options.pop("table", None)), options.pop("plot", None)
        chosen = {name: options.pop(name) for name in flags.PLOT_CHOICES if name in options}
        if plot:
            self._check_plot(plot, Choices.of(**chosen), words, options)
            options |= self.for_plot or {}
        elif chosen:
            raise InputError(f"--{min(chosen)} is for a figure. Add --plot FILE, or drop it.")
        try:
            results = function(*words, **options)
        except Interrupted as interrupted:
            if isinstance(interrupted.results, Results):  # and not some step on the way to them
                show(interrupted.results, form)
            raise
        if form or self.prints(options):
            show(results, form)
        if plot:
            mcsim.plot(results, plot, **chosen)
        return int(self.fails(results))

    def _check_plot(self, plot: Path, choices: Choices, words: list[Any], options: Options) -> None:
        """Now, before any trial runs."""
        writable(plot, FIGURE_SUFFIXES)
        if len(self.draws) == 1:
            choices.check(kind := self.draws[0])
            if kind in ("point", "threshold") and (choices.labels or choices.x or choices.panels):
                rehearse_plot(kind, next(iter(words), None), options, choices)


def _form(as_json: bool, table: str | None) -> str | None:
    if as_json and table:
        raise InputError("Both --json and --table would print the results. Keep one.")
    return "json" if as_json else table and table_format(table)


def _never(options: Options) -> bool:
    return False


_CONFORMANCE = dict.fromkeys(RECEIVER_KEYS, "") | {
    "format": "only the requirements of this format, 0 to 4",
    "k": "only those with so many bits: 1, 2, 4, 16 or 22",
    "symbols": "only those with so many OFDM symbols: 1, 2, 4 or 14",
    "rx": "only those with so many antennas: 2, 4 or 8",
    "scs_khz": "only those with this subcarrier spacing: 15 or 30",
    "rule": f"decision rule: {', '.join(choices('rule'))} [ml]",
    "ratio": "beta/(1-beta), for rule uep, max-log or glrt [0.1]",
}

COMMANDS = (
    Command("simulate", draws=("point",)),
    Command("threshold", draws=("threshold",)),
    Command("compare", draws=("comparison",)),
    Command("complexity", draws=("cost",), for_plot={"measure": True}),
    Command("inspect", draws=("inspection",)),
    Command("freeze", json=False, prints=_never),
    Command("vectors", json=False, prints=_never, defaults={"output": "vectors.npz"}),
    Command("header", json=False, prints=_never),
    Command("train"),
    Command("design"),
    Command("run", json=False, prints=lambda options: options.get("dry_run", False)),
    Command("export", draws=("point", "threshold"), prints=lambda options: "output" not in options),
    Command("merge", json=False, prints=_never),
    Command("check", fails=lambda verdict: not verdict.passed),
    Command("history"),
    Command("report", json=False, prints=_never),
    Command("conformance", fails=lambda found: any(one.passed is False for one in found), keys=_CONFORMANCE),
    Command("reproduce"),
)
