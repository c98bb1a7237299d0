"""Lists of values, multiplied out into scenarios."""

import math
from collections.abc import Mapping
from itertools import product
from typing import Any

from mcsim import limits
from mcsim.errors import InputError
from mcsim.scenario import Scenario, canonical_keys, idle_keys, refuse_idle


def sweep(keys: Mapping[str, Any]) -> list[Scenario]:
    """The distinct scenarios that lists of values multiply out to.

    A key is dropped where it has no meaning, and is an error if it has one nowhere.
    """
    scenarios, idle = expand(keys)
    refuse_idle(idle)
    return scenarios


def expand(keys: Mapping[str, Any]) -> tuple[list[Scenario], set[str]]:
    """As `sweep`, but returns the keys that had a meaning nowhere in place of refusing them."""
    lists = {key: v if isinstance(v, list | tuple) else [v] for key, v in canonical_keys(keys).items()}
    for key, values in lists.items():
        if not values:
            raise InputError(f"The list for {key} is empty. Give it a value, or drop it.")
    limits.check_points(math.prod(map(len, lists.values())))
    scenarios: dict[Scenario, None] = {}
    always_idle = set(lists)
    for values in product(*lists.values()):
        given = dict(zip(lists, values, strict=True))
        idle = idle_keys(given)
        always_idle &= idle
        scenarios[Scenario(**{key: value for key, value in given.items() if key not in idle})] = None
    return list(scenarios), always_idle
