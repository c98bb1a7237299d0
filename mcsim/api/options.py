"""The arguments that functions share. The command line makes its flags and their help from these marks."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from mcsim.errors import InputError
from mcsim.output import check_writable
from mcsim.studies.scenarios import Source, Sources


@dataclass(frozen=True)
class Flag:
    """Makes a parameter a --flag of the command. One with no mark is for Python alone."""

    help: str
    short: str | None = None


@dataclass(frozen=True)
class Positional:
    """Makes a parameter a positional argument of the command."""

    help: str


File = str | os.PathLike[str]
Decibels = float | str | Iterable[float] | None
OwnDecoder = object  # a file's name, a function, an object with `open`, or a list of those
FIGURE_SUFFIXES = (".png", ".svg", ".pdf")
PAGE_SUFFIXES = (".html", *FIGURE_SUFFIXES)

_KEYS_FILE = Positional("a TOML file of keys, which flags override")
OneScenario = Annotated[Source, _KEYS_FILE]
Scenarios = Annotated[Sources, _KEYS_FILE]
SnrDb = Annotated[Decibels, Flag("a number, a list, start:stop or start:step:stop")]
Ebn0Db = Annotated[Decibels, Flag("Eb/N0, in place of the SNR")]
Trials = Annotated[float | str | None, Flag("stop a point after this many trials, such as 1e9")]
RelError = Annotated[float | None, Flag("stop a point at this standard error over the rate [0.02]")]
Seconds = Annotated[float | None, Flag("stop a point after this long")]
Estimator = Annotated[str | None, Flag("auto, count or tilted [auto]")]
Target = Annotated[float | None, Flag("the error rate to meet [ACK 0.01, NACK 0.001]")]
BlockTarget = Annotated[
    float | None, Flag("the block error rate to meet; with it the other two have no default")
]
RoleTarget = Annotated[float | None, Flag("the error rate to meet, for such bits among roles")]
Seed = Annotated[int | None, Flag("of the random numbers [0]")]
Jobs = Annotated[int | None, Flag("threads, which do not change results [all cores]")]
Scheduler = Annotated[str | None, Flag("the address of a Dask scheduler, in place of this machine's threads")]
OptionalStore = Annotated[File | None, Flag("keep the tallies here, and resume from them")]
Page = Annotated[File, Flag("an .html page, or its figures as .png, .svg or .pdf", "-o")]


def as_path(file: File) -> Path:
    if not isinstance(file, str | os.PathLike):
        raise InputError(f"Expected a file's name, not {type(file).__name__}. Give a str or a Path.")
    return Path(os.path.expanduser(file))


def writable(file: File, suffixes: Sequence[str], *stores: File | None) -> Path:
    """An output that can be written and is none of the `stores`, checked before any work is done."""
    check_writable(path := as_path(file), suffixes)
    if path.exists() and any(
        store.exists() and path.samefile(store) for store in map(as_path, filter(None, stores))
    ):
        raise InputError(f"{path} is the store itself. Write to another file.")
    return path
