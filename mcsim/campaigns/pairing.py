"""What makes entries of different nights the same, and the words for how they differ."""

import math
from collections.abc import Collection, Hashable, Iterable, Mapping
from functools import lru_cache
from pathlib import PureWindowsPath
from typing import Any, Literal, NamedTuple

from mcsim.campaigns.entry import Entry
from mcsim.campaigns.store import Origin
from mcsim.scenario.inline import FILE_KEYS
from mcsim.scenario.keys import Scenario
from mcsim.scenario.live_decoder import unmarked

Direction = Literal["better", "worse", "mixed"]
_SURE_SLOPE = 10  # standard errors
_LEAST_SLOPE = 0.05  # the fall of ln(rate) in a dB, under which a rate is on its floor
_FARTHEST_DB = 6  # of a neighbouring point that gives a slope


def by_content(entry: Entry) -> Hashable:
    return entry.content, entry.subject


def by_keys(entry: Entry) -> Hashable:
    """As the campaign wrote them, which tells apart files of one name in different folders."""
    return _written(entry.scenario), entry.subject


def by_names(entry: Entry) -> Hashable:
    """What still matches when a file's contents have changed: the keys, with files by name alone."""
    return _named(entry.scenario), entry.subject


def plain_keys(scenario: Scenario) -> dict[str, Any]:
    """Those that are not at their defaults, with files by name alone."""
    keys = dict(_written(scenario))
    return keys | {key: PureWindowsPath(keys[key]).name for key in FILE_KEYS if key in keys}


@lru_cache(4096)
def _written(scenario: Scenario) -> tuple[tuple[str, Any], ...]:
    return tuple(scenario.model_dump(exclude_defaults=True).items())


@lru_cache(4096)
def _named(scenario: Scenario) -> tuple[tuple[str, Any], ...]:
    keys = plain_keys(scenario)
    if "decoder" in keys:
        keys["decoder"] = unmarked(keys["decoder"])
    return tuple(keys.items())


def changes(scenario: Scenario, old: Origin, new: Origin) -> list[str]:
    """What differs between two measurements of an entry, among codebook, prior, receiver and version."""
    found = []
    if old.content != new.content:
        found = [part for part, digest in new.parts.items() if old.parts.get(part, digest) != digest]
        # An older store does not hash the parts. Then only a file can have changed, if there is just one.
        files = {"codebook": scenario.codebook != "nr", "prior": scenario.prior, "receiver": scenario.decoder}
        named = [part for part, is_file in files.items() if is_file]
        found = found or (named if len(named) == 1 else ["contents"])
    return found + ["version"] * bool(old.version and new.version and old.version != new.version)


def changes_text(changed: Collection[str]) -> str:
    words = ["mcsim's version" if part == "version" else f"its {part}" for part in changed]
    return f"{' and '.join(words)} changed" if words else ""


def standing(status: str) -> int:
    """Of a search: -1 if every SNR meets its targets, 1 if none does, and 0 if it has an SNR_th."""
    return {"below-range": -1, "floor": 1, "too-large": 1, "over-dtx": 1}.get(status, 0)


def overall(directions: Iterable[Direction | None]) -> Direction | None:
    found = {direction for direction in directions if direction}
    return "mixed" if len(found) > 1 else next(iter(found), None)


class Level(NamedTuple):
    """A rate with its relative standard error."""

    rate: float
    error: float


def change_db(curve: Mapping[float, Level], snr_db: float, factor: float) -> float | None:
    """The loss of SNR that would multiply a rate by `factor`, by its slope between its nearest neighbours.

    `curve` has the rates at the link's SNRs. None where they do not show that it falls.
    """
    near = [other for other in curve if abs(other - snr_db) <= _FARTHEST_DB]
    low = max((other for other in near if other < snr_db), default=snr_db)
    high = min((other for other in near if other > snr_db), default=snr_db)
    if low == high or not {low, high} <= curve.keys() or not 0 < factor < math.inf:
        return None
    fall = math.log(curve[low].rate / curve[high].rate)
    if fall < max(_SURE_SLOPE * math.hypot(curve[low].error, curve[high].error), _LEAST_SLOPE * (high - low)):
        return None
    return math.log(factor) / fall * (high - low)
