"""Lists of values, multiplied out into scenarios."""

import math
from collections.abc import Mapping
from itertools import product
from typing import Any

import numpy as np

from mcsim.errors import InputError
from mcsim.scenario import limits, ranges
from mcsim.scenario.inline import FILE_KEYS, is_one_array
from mcsim.scenario.keys import Scenario, canonical_keys, idle_keys


def expand(keys: Mapping[str, Any]) -> tuple[list[Scenario], set[str]]:
    """The distinct scenarios that lists of values multiply out to, and the keys that had a meaning in none.

    A key is dropped where it has no meaning.
    """
    lists = value_lists(keys)
    limits.check_points(math.prod(map(len, lists.values())))
    scenarios: dict[Scenario, None] = {}
    always_idle = set(lists)
    for values in product(*lists.values()):
        given = dict(zip(lists, values, strict=True))
        idle = idle_keys(given)
        always_idle &= idle
        scenarios[Scenario(**{key: value for key, value in given.items() if key not in idle})] = None
    return list(scenarios), always_idle


def count(keys: Mapping[str, Any], each: int = 1) -> int:
    """The points of a sweep with `each` to a scenario, refused if past the limit. It builds no scenario.

    Words decide which keys have a meaning, so only they are tried in turn. It may fall short of the truth.
    """
    lists = value_lists(keys)
    limits.check_points(math.prod(map(len, lists.values())))
    numbers = {key: set(v) for key, v in lists.items() if all(isinstance(one, int | float) for one in v)}
    numbers.pop("format", None)  # a name, though written as a number
    words = {key: v for key, v in lists.items() if key not in numbers}
    least, seen, total = {key: min(v) for key, v in numbers.items()}, set(), 0
    for places in product(*(range(len(v)) for v in words.values())):
        chosen = dict(zip(words, places, strict=True))
        idle = idle_keys(least | {key: words[key][place] for key, place in chosen.items()})
        if (kept := tuple(item for item in chosen.items() if item[0] not in idle)) not in seen:
            seen.add(kept)
            total += each * math.prod(len(v) for key, v in numbers.items() if key not in idle)
            limits.check_points(total)
    return total


def value_lists(keys: Mapping[str, Any]) -> dict[str, list[Any]]:
    """The values that each key runs through."""
    lists = {}
    for key, given in canonical_keys(keys).items():
        if key in FILE_KEYS:
            lists[key] = list(given) if is_swept(key, given) else [given]
        else:
            lists[key] = ranges.values(key, given)
        if not lists[key]:
            raise InputError(f"The list for {key} is empty. Give it a value, or drop it.")
    return lists


def is_swept(key: str, given: Any) -> bool:
    """Whether a key is given a list. An array, or a nested list of numbers, is one codebook or one prior.

    >>> is_swept("prior", [0.1, 0.9]), is_swept("prior", [np.ones(2), np.ones(4)]), is_swept("k", "3:5")
    (False, True, True)
    """
    if key not in FILE_KEYS:
        return ranges.is_list(given)
    if callable(given) or not isinstance(given, list | tuple):
        return isinstance(given, np.ndarray) and given.ndim == 1 and given.dtype.kind == "U"
    return not is_one_array(key, given)
