"""From what a user gives (scenarios, a TOML file, keywords) to scenarios and a function's own options."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from mcsim.errors import InputError, suggest
from mcsim.files.toml import read_toml
from mcsim.scenario import limits, sweeps
from mcsim.scenario.keys import Scenario, canonical_keys, refuse_idle
from mcsim.scenario.requests import AXES, Run, Search, overridden

Source = Scenario | str | os.PathLike[str] | None  # a scenario, or a TOML file of keys
Sources = Source | Iterable[Scenario]
_OPTIONS = {*AXES, *Run.model_fields, *Search.model_fields, "baseline", "baseline_keys"} - {"axis", "padded"}
_CODEBOOKS = (".onnx", ".npz", ".npy", ".mat", ".csv", ".xlsx", ".alist")


@dataclass(frozen=True)
class Given:
    """A function's arguments, with a file's keys under them."""

    bases: list[dict[str, Any]]  # the keys of each scenario, or of the file
    keys: dict[str, Any]  # scenario keys that override those
    options: dict[str, Any]
    listed: bool = False  # whether the scenarios came as a list

    @classmethod
    def of(cls, source: Sources, keys: Mapping[str, Any], **options: Any) -> Self:
        """One file can serve several functions, so its options that are not asked for are passed over."""
        for key in keys:
            if key.lower().replace("-", "_") not in Scenario.model_fields:
                raise InputError(f"Unknown key {key!r}. {suggest(key, [*Scenario.model_fields, *options])}")
        keys = canonical_keys(keys)
        stated = {name: value for name, value in options.items() if value is not None}
        if isinstance(source, str | os.PathLike):
            filed = _read(Path(source))
            stated = overridden({name: filed[name] for name in options if name in filed}, stated)
            return cls([canonical_keys({k: v for k, v in filed.items() if k not in _OPTIONS})], keys, stated)
        if source is None or isinstance(source, Scenario):
            return cls([{} if source is None else given_keys(source)], keys, stated)
        listed = isinstance(source, Iterable) and not isinstance(source, Mapping)
        if not (bases := [given_keys(one) for one in (source if listed else [source])]):
            raise InputError("The list of scenarios is empty. Give at least one.")
        return cls(bases, keys, stated, listed=True)

    @classmethod
    def of_codebooks(cls, sources: Sequence[Any], keys: Mapping[str, Any], **options: Any) -> Self:
        """As `of`, where the sources that are neither scenarios nor a TOML file are codebooks."""
        holding_keys = [source for source in sources if _holds_keys(source)]
        codebooks = [source for source in sources if source is not None and not _holds_keys(source)]
        if len(holding_keys) > 1:
            raise InputError("Two arguments hold keys. Give one TOML file, or one list of scenarios.")
        if codebooks and "codebook" in map(str.lower, keys):
            raise InputError("Both an argument and the key codebook name a codebook. Keep one.")
        if codebooks:
            listed = [one for some in codebooks for one in sweeps.value_lists({"codebook": some})["codebook"]]
            keys = {"codebook": listed if len(codebooks) > 1 else codebooks[0], **keys}
        return cls.of(next(iter(holding_keys), None), keys, **options)

    @property
    def swept(self) -> list[str]:
        """The keys that are given lists."""
        return [key for key, value in (self.bases[0] | self.keys).items() if sweeps.is_swept(key, value)]

    def scenarios(self, each: int = 1) -> list[Scenario]:
        """All that the lists multiply out to. With `each` points apiece, they are held to the limit first."""
        merged = [base | self.keys for base in self.bases]
        limits.check_points(sum(sweeps.count(keys, each) for keys in merged))
        scenarios, idle = zip(*map(sweeps.expand, merged), strict=True)
        refuse_idle(set.intersection(*idle))
        found = [scenario for some in scenarios for scenario in some]
        limits.check_points(len(found) * each)
        if len(found) > 1:
            from mcsim.files.resolve import with_one_form  # the readers are slow to import

            return with_one_form(found)
        return found

    def scenario(self) -> Scenario:
        """For functions that cannot sweep."""
        for key in self.swept:
            raise InputError(f"This takes one value of {key}, not a list. Run it once for each.")
        if len(self.bases) > 1:
            raise InputError("This takes one scenario, not a list. Run it once for each.")
        return self.scenarios()[0]

    def among(self, names: Iterable[str]) -> dict[str, Any]:
        """The options of these names."""
        return {name: self.options[name] for name in names if name in self.options}


def one_scenario(source: Source) -> Scenario:
    return source if isinstance(source, Scenario) else Given.of(source, {}).scenario()


def given_keys(scenario: object) -> dict[str, Any]:
    """The keys that a scenario was made with."""
    if not isinstance(scenario, Scenario):
        raise InputError(
            f"Expected a mcsim.Scenario, a list of them or a TOML file, not {type(scenario).__name__}. "
            "Use Scenario(k=4, ...)."
        )
    return {key: value for key, value in scenario if key in scenario.model_fields_set and value is not None}


def _holds_keys(source: object) -> bool:
    if isinstance(source, str | os.PathLike):
        return os.fspath(source).lower().endswith(".toml")
    return isinstance(source[0] if isinstance(source, list | tuple) and source else source, Scenario)


def _read(file: Path) -> dict[str, Any]:
    if file.suffix.lower() in _CODEBOOKS:
        raise InputError(f"{file} is no TOML file of keys. If it is a codebook, use: --codebook {file}")
    if "sweep" in (keys := read_toml(file)):
        raise InputError(
            f"{file} has [[sweep]] tables, so it is a campaign. Use: mcsim run {file} --store FILE"
        )
    return keys
