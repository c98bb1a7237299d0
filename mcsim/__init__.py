"""Monte-Carlo error rates for the HARQ-ACK feedback of 5G and 6G.

The names in `__all__` are the public interface. Submodules are internal, and may change in any release.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mcsim.campaigns.results import load
    from mcsim.engine.result import Result, Threshold
    from mcsim.engine.tally import Rate
    from mcsim.errors import InputError, ScenarioWarning
    from mcsim.scenario import Scenario
    from mcsim.studies.analytic import channel_mse, one_bit
    from mcsim.studies.decode import decode
    from mcsim.studies.simulate import simulate
    from mcsim.studies.threshold import threshold

__version__ = "0.1.0"
__all__ = [
    "InputError",
    "Rate",
    "Result",
    "Scenario",
    "ScenarioWarning",
    "Threshold",
    "channel_mse",
    "decode",
    "load",
    "one_bit",
    "simulate",
    "threshold",
]

# Each is imported on first use, so that `mcsim --help` need not wait for Numba.
_HOMES = {
    "errors": ("InputError", "ScenarioWarning"),
    "scenario": ("Scenario",),
    "campaigns.results": ("load",),
    "studies.analytic": ("channel_mse", "one_bit"),
    "studies.decode": ("decode",),
    "engine.result": ("Result", "Threshold"),
    "engine.tally": ("Rate",),
    "studies.simulate": ("simulate",),
    "studies.threshold": ("threshold",),
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"mcsim.{home}"), name)
    raise AttributeError(f"module 'mcsim' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
