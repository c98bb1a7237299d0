"""A campaign's keys, from a TOML file or from Python."""

import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cache
from itertools import takewhile
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import Any, Self

from mcsim.errors import InputError
from mcsim.files.toml import read_toml
from mcsim.scenario.inline import FILE_KEYS, inline, renamed_file
from mcsim.scenario.keys import Scenario
from mcsim.scenario.ranges import plain
from mcsim.scenario.sweeps import is_swept
from mcsim.studies.scenarios import given_keys


@dataclass(frozen=True)
class Campaign:
    keys: dict[str, Any]  # with paths that lead to the files from anywhere
    folder: Path | None = None  # of its file

    @classmethod
    def read(cls, file: Path) -> Self:
        return cls(read_toml(file), file.absolute().parent)

    @classmethod
    def of(cls, keys: Mapping[str, Any]) -> Self:
        return cls(_like_toml(keys))

    def reseeded(self, seed: int) -> Self:
        sweeps = self.keys.get("sweep")
        if isinstance(sweeps, list) and any(isinstance(one, dict) and "seed" in one for one in sweeps):
            raise InputError("A sweep sets its own seed, so --seed would not hold for all. Drop one of them.")
        return replace(self, keys=self.keys | {"seed": plain(seed)})

    def as_written(self) -> dict[str, Any]:
        """The keys, with files named from the campaign's folder again."""
        return renamed(self.keys, lambda name: written_name(name, self.folder))


def written_name(name: str, folder: Path | None) -> str:
    """Undoes what reading a campaign in `folder` did to a file's name."""
    prefix = os.path.join(folder, "") if folder else None
    return name.removeprefix(prefix) if prefix and name.startswith(prefix) else name


def shortener(names: Iterable[str | None]) -> Callable[[str], str]:
    """Cuts from absolute paths the folders that all those among `names` share, on Windows or elsewhere."""
    folders = [_parts(name)[:-1] for name in set(names) if name and _parts(name)]
    common = takewhile(lambda level: len(set(level)) == 1, zip(*folders, strict=False))
    shared = max(len(list(common)), 1)
    return cache(lambda name: "/".join(_parts(name)[shared:]) or name)


def _parts(name: str) -> tuple[str, ...]:
    """Of an absolute path; none for any other name."""
    path = PurePosixPath(name) if name.startswith("/") else PureWindowsPath(name)
    return path.parts if path.is_absolute() else ()


def renamed(keys: Mapping[str, Any], rename: Callable[[str], str]) -> dict[str, Any]:
    """A scenario's or a campaign's keys, with each file's name passed through `rename`."""

    def each(key: str, value: Any) -> Any:
        if isinstance(value, list):
            return [each(key, item) for item in value]
        if isinstance(value, dict):
            return renamed(value, rename)
        return rename(value) if key in FILE_KEYS and isinstance(value, str) else value

    return {key: each(key, value) for key, value in keys.items()}


def with_names(scenario: Scenario, rename: Callable[[str], str]) -> Scenario:
    """A scenario to show, with each file's name passed through `rename`."""
    old = {key: getattr(scenario, key) for key in FILE_KEYS}
    changes = {
        key: renamed_file(old[key], name) for key, name in renamed(old, rename).items() if name != old[key]
    }
    return scenario.model_copy(update=changes) if changes else scenario


def _like_toml(value: Any, key: str = "") -> Any:
    """Python's values as a file's, which a store can keep as JSON. An array goes by its contents' name."""
    if isinstance(value, Scenario):
        value = given_keys(value)
    if isinstance(value, Mapping):
        names = {str(name).lower().replace("-", "_"): item for name, item in value.items()}
        return {name: _like_toml(item, name) for name, item in names.items()}
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value := plain(value), str | None):
        return value
    if key in FILE_KEYS and not is_swept(key, value):
        return inline(key, value)
    return [_like_toml(item, key) for item in value] if isinstance(value, Iterable) else value
