"""The commands. Each is parsed, calls the public function of its name, and prints what that returns."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import mcsim
from mcsim.api.options import FIGURE_SUFFIXES, writable
from mcsim.cli import flags
from mcsim.cli.output import show
from mcsim.engine.result import Interrupted
from mcsim.reports.results import Results
from mcsim.scenario.constraints import RECEIVER_KEYS
from mcsim.scenario.keys import choices

Options = Mapping[str, Any]


@dataclass(frozen=True)
class Command:
    name: str
    json: bool = True  # whether it has --json
    plot: Options | None = None  # if it has --plot, the options that a plot needs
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
        if self.plot is not None:
            parameters.append(flags.flag("plot", Path, None, help="also draw a .png, .svg or .pdf file"))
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
        as_json, plot = options.pop("json", False), options.pop("plot", None)
        if plot:
            writable(plot, FIGURE_SUFFIXES)  # now, before any trial runs
            options |= self.plot or {}
        try:
            results = function(*words, **options)
        except Interrupted as interrupted:
            if isinstance(interrupted.results, Results):  # and not some step on the way to them
                show(interrupted.results, as_json=as_json)
            raise
        if as_json or self.prints(options):
            show(results, as_json=as_json)
        if plot:
            mcsim.plot(results, plot)
        return int(self.fails(results))


def _never(options: Options) -> bool:
    return False


_CONFORMANCE = dict.fromkeys(RECEIVER_KEYS, "") | {
    "format": "only the requirements of this format: 0, 1 or 2",
    "symbols": "only those with so many OFDM symbols: 1, 2 or 14",
    "rx": "only those with so many antennas: 2, 4 or 8",
    "scs_khz": "only those with this subcarrier spacing: 15 or 30",
    "rule": f"decision rule: {', '.join(choices('rule'))} [ml]",
    "ratio": "beta/(1-beta), for rule uep, max-log or glrt [0.1]",
}

COMMANDS = (
    Command("simulate", plot={}),
    Command("threshold", plot={}),
    Command("compare", plot={}),
    Command("complexity", plot={"measure": True}),
    Command("inspect", plot={}),
    Command("freeze", json=False, prints=_never),
    Command("vectors", json=False, prints=_never, defaults={"output": "vectors.npz"}),
    Command("header", json=False, prints=_never),
    Command("train"),
    Command("design"),
    Command("run", json=False, prints=lambda options: options.get("dry_run", False)),
    Command("export", prints=lambda options: "output" not in options),
    Command("merge", json=False, prints=_never),
    Command("check", fails=lambda verdict: not verdict.passed),
    Command("report", json=False, prints=_never),
    Command("conformance", fails=lambda found: any(one.passed is False for one in found), keys=_CONFORMANCE),
    Command("reproduce"),
)
