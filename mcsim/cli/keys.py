"""Scenario keys as flags, and the flags that several commands share."""

from collections.abc import Mapping
from dataclasses import make_dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from cyclopts import Parameter

from mcsim.errors import InputError
from mcsim.request import Run, Search
from mcsim.scenario import Scenario, choices


def _flag(key: str) -> tuple[str, Any, None]:
    field = Scenario.model_fields[key]
    names = f": {', '.join(choices(key))}" if choices(key) else ""
    default = (
        ""
        if field.default is None
        else f" [{str(field.default).removesuffix('.0').replace('False', 'false')}]"
    )
    flag = Parameter(help=f"{field.description}{names}{default}", allow_leading_hyphen=True)
    return key, Annotated[str | None, flag], None


if TYPE_CHECKING:
    Keys = object | None
else:
    _Flags = make_dataclass("Keys", map(_flag, Scenario.model_fields))
    _Flags.__module__ = __name__  # or cyclopts takes it for a type of the standard library
    Keys = Annotated[_Flags | None, Parameter(name="*", group="Scenario (a list such as 0,0.5 sweeps a key)")]

ScenarioFile = Annotated[Path | None, Parameter(help="a TOML file of keys, which flags override")]
SnrDb = Annotated[
    str | None, Parameter(help="a number, a list, or start:step:stop", allow_leading_hyphen=True)
]
Trials = Annotated[str | None, Parameter(help="stop a point after this many trials, such as 1e9")]
RelError = Annotated[float | None, Parameter(help="stop a point at this standard error over the rate [0.02]")]
Seconds = Annotated[float | None, Parameter(help="stop a point after this long")]
Estimator = Annotated[str | None, Parameter(help="auto, count or tilted [auto]")]
Seed = Annotated[int | None, Parameter(help="of the random numbers [0]")]
Jobs = Annotated[int | None, Parameter(help="threads, which do not change results [all cores]")]
Json = Annotated[bool, Parameter(help="print one JSON list in place of a table")]
Plot = Annotated[Path | None, Parameter(help="also draw a .png, .svg or .pdf file")]

RUN_KEYS = {"snr_db", *Run.model_fields, *Search.model_fields}


def given_keys(file: Path | None, flags: Keys, /, **options: Any) -> tuple[dict[str, Any], dict[str, Any]]:
    """Scenario keys, and the command's own `options`, from a file and from the flags that override it.

    One file can serve several commands, so another command's options in it are passed over.
    """
    from mcsim.files.toml import read_toml

    if file and file.suffix.lower() in (".onnx", ".npz", ".npy", ".mat", ".csv"):
        raise InputError(f"{file} is no TOML file of keys. If it is a codebook, use: --codebook {file}")
    keys = read_toml(file) if file else {}
    if "sweep" in keys:
        raise InputError(
            f"{file} has [[sweep]] tables, so it is a campaign. Use: mcsim run {file} --store FILE"
        )
    options = {name: keys.get(name) if value is None else value for name, value in options.items()}
    typed = (
        {key: _values(key, text) for key, text in vars(flags).items() if text is not None} if flags else {}
    )
    return {key: value for key, value in keys.items() if key not in RUN_KEYS} | typed, options


def one_scenario(keys: Mapping[str, Any]) -> Scenario:
    """For commands that cannot sweep."""
    for key, value in keys.items():
        if isinstance(value, list):
            raise InputError(f"This command takes one value of {key}, not a list. Run it once for each.")
    return Scenario(**keys)


def _values(key: str, text: str) -> str | list[str]:
    if "," not in text or (key in ("codebook", "prior") and Path(text).exists()):
        return text
    return [part.strip() for part in text.split(",")]
