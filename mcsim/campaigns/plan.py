"""From a campaign's keys to its entries. Everything is checked here, before any trial runs."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple

from mcsim import limits
from mcsim.campaigns.entry import Entry, content_hash
from mcsim.errors import InputError, suggest
from mcsim.files.resolve import resolve
from mcsim.link.rule import fixed_ratio
from mcsim.request import Limits, Run, Search, snr_points
from mcsim.scenario import Scenario, refuse_idle
from mcsim.studies.complexity import complexity
from mcsim.sweeps import expand
from mcsim.tables.choice import check_estimator

_SHARED = ("estimator", "seed")
_POINT_KEYS = ("snr_db", "trials", "rel_error", "max_ack", "max_nack", "max_block")
_THRESHOLD_KEYS = ("ack_target", "nack_target", "tolerance_db", "max_snr_th_db")
_OWN_KEYS = (*_SHARED, *_POINT_KEYS, *_THRESHOLD_KEYS, "threshold")
_COSTS = ("macs", "paper_macs", "vs_ml", "vs_ml_combined")


class _Sweep(NamedTuple):
    scenarios: list[Scenario]
    snrs: Sequence[float | None]
    requests: Sequence[Run | Search]
    limits: Limits
    idle: set[str]  # keys that meant nothing in it


def entries(campaign: Mapping[str, Any]) -> list[Entry]:
    """A campaign file's entries, in its own order."""
    top = {key: value for key, value in campaign.items() if key != "sweep"}
    tables = campaign.get("sweep") or [{}]
    if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
        raise InputError("sweep must be a list of tables. Head each one with [[sweep]], in double brackets.")
    sweeps, total = [], 0
    for place, table in enumerate(tables, 1):
        try:
            sweeps.append(sweep := _sweep(top | table))
            _refuse(sweep.idle & table.keys())
        except InputError as error:
            raise InputError(f"In sweep {place}: {error}" if table else str(error)) from None
        limits.check_points(total := total + len(sweep.scenarios) * len(sweep.snrs) * len(sweep.requests))
    _refuse(set(top).intersection(*(sweep.idle for sweep in sweeps)))
    return [entry for sweep in sweeps for entry in _entries(sweep)]


def _sweep(keys: Mapping[str, Any]) -> _Sweep:
    for key in keys.keys() - Scenario.model_fields.keys() - set(_OWN_KEYS):
        raise InputError(f"Unknown key {key!r}. {suggest(key, [*Scenario.model_fields, *_OWN_KEYS])}")
    if not isinstance(searching := keys.get("threshold", False), bool):
        raise InputError("threshold must be true or false.")
    if not searching and "snr_db" not in keys:
        raise InputError("There is nothing to measure. Give snr_db for points, or threshold = true.")
    scenarios, idle = expand({key: value for key, value in keys.items() if key not in _OWN_KEYS})
    idle |= keys.keys() & set(_POINT_KEYS if searching else _THRESHOLD_KEYS)
    own = {key: keys[key] for key in keys.keys() & set(_OWN_KEYS) - idle}
    kind: Any = Search if searching else Run
    lists = {key: v if isinstance(v := own[key], list) else [v] for key in kind.model_fields if key in own}
    limits.check_points(math.prod(map(len, lists.values())))
    if not (
        requests := [kind.of(dict(zip(lists, values, strict=True))) for values in product(*lists.values())]
    ):
        raise InputError("A list is empty. Give it a value, or drop it.")
    bounds = Limits.of({key: value for key, value in own.items() if key in Limits.model_fields})
    return _Sweep(scenarios, [None] if searching else snr_points(keys["snr_db"]), requests, bounds, idle)


def _refuse(idle: set[str]) -> None:
    for key in sorted(idle & set(_OWN_KEYS)):
        raise InputError(
            f"{key} has no meaning {'with' if key in _POINT_KEYS else 'without'} threshold = true. Drop it."
        )
    refuse_idle(idle)


def _entries(sweep: _Sweep) -> Iterator[Entry]:
    for scenario in sweep.scenarios:
        link = resolve(scenario)
        for request in sweep.requests:
            check_estimator(link, request.estimator)
            if isinstance(request, Run):
                fixed_ratio(scenario)
        content, counts = content_hash(link), complexity(link, 0.0)
        cost = {key: counts[key] for key in _COSTS}
        for request, snr_db in product(sweep.requests, sweep.snrs):
            yield Entry(link.scenario, content, snr_db, request, sweep.limits, cost)
