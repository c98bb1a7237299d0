"""Monte-Carlo error rates for the HARQ-ACK feedback of 5G and 6G.

The names in `__all__` are the public interface. Submodules are internal, and may change in any release.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from mcsim.version import __version__ as __version__

if TYPE_CHECKING:
    from mcsim.api.campaigns import check, export, history, load, merge, report, run
    from mcsim.api.codebooks import freeze, inspect
    from mcsim.api.compare import compare
    from mcsim.api.conformance import conformance
    from mcsim.api.decoders import header, vectors
    from mcsim.api.models import design, train
    from mcsim.api.paper import reproduce
    from mcsim.api.rates import complexity, simulate, sweep, threshold
    from mcsim.api.results import plot, table
    from mcsim.engine.rate import Rate
    from mcsim.engine.result import Result, Threshold
    from mcsim.errors import InputError, ScenarioWarning
    from mcsim.scenario.keys import Scenario
    from mcsim.studies.analytic import channel_mse, one_bit
    from mcsim.studies.decode import decode
    from mcsim.studies.transmit import transmit

__all__ = [
    "InputError",
    "Rate",
    "Result",
    "Scenario",
    "ScenarioWarning",
    "Threshold",
    "channel_mse",
    "check",
    "compare",
    "complexity",
    "conformance",
    "decode",
    "design",
    "export",
    "freeze",
    "header",
    "history",
    "inspect",
    "load",
    "merge",
    "one_bit",
    "plot",
    "report",
    "reproduce",
    "run",
    "simulate",
    "sweep",
    "table",
    "threshold",
    "train",
    "transmit",
    "vectors",
]

# Each is imported on first use, so that `mcsim --help` need not wait for Numba.
_HOMES = {
    "errors": ("InputError", "ScenarioWarning"),
    "scenario.keys": ("Scenario",),
    "engine.rate": ("Rate",),
    "engine.result": ("Result", "Threshold"),
    "api.rates": ("sweep", "simulate", "threshold", "complexity"),
    "api.compare": ("compare",),
    "api.codebooks": ("inspect", "freeze"),
    "api.conformance": ("conformance",),
    "api.decoders": ("vectors", "header"),
    "api.models": ("train", "design"),
    "api.campaigns": ("run", "export", "load", "merge", "check", "history", "report"),
    "api.paper": ("reproduce",),
    "api.results": ("table", "plot"),
    "studies.analytic": ("channel_mse", "one_bit"),
    "studies.decode": ("decode",),
    "studies.transmit": ("transmit",),
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"mcsim.{home}"), name)
    raise AttributeError(f"module 'mcsim' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
