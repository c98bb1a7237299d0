"""From a campaign's keys to its entries. Everything is checked here, before any trial runs."""

import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

from mcsim.campaigns.campaign import with_names, written_name
from mcsim.campaigns.entry import Entry
from mcsim.errors import InputError, ScenarioWarning, suggest
from mcsim.files.resolve import with_one_form
from mcsim.link.rule import fixed_ratio
from mcsim.samplers.registry import sampler_of
from mcsim.scenario import limits, ranges
from mcsim.scenario.keys import Scenario, refuse_idle
from mcsim.scenario.rates import LIMIT_KEYS, TARGET_KEYS, check_rates
from mcsim.scenario.requests import AXES, Levels, Limits, Run, Search, overridden
from mcsim.scenario.sweeps import count, expand
from mcsim.studies.gains import check_costable
from mcsim.studies.search import check_search

_SHARED = ("estimator", "seed")
_POINT_KEYS = (*AXES, "trials", "rel_error", *LIMIT_KEYS)
_THRESHOLD_KEYS = (*TARGET_KEYS, "tolerance_db", "max_snr_th_db")
_OWN_KEYS = (*_SHARED, *_POINT_KEYS, *_THRESHOLD_KEYS, "threshold")
_COSTS = ("macs", "paper_macs", "vs_ml", "vs_ml_combined")


class _Sweep(NamedTuple):
    keys: dict[str, Any]  # of its scenarios
    levels: Levels | None  # None for thresholds
    requests: Sequence[Run | Search]
    limits: Limits
    idle: set[str]  # the campaign's own keys that meant nothing in it

    @property
    def each(self) -> int:
        """Entries to a scenario."""
        return len(self.requests) * (len(self.levels.values) if self.levels else 1)


def entries(campaign: Mapping[str, Any], folder: Path | None = None) -> list[Entry]:
    """A campaign's entries, in its own order. They name files from `folder`, where its file lies."""
    top = {key: value for key, value in campaign.items() if key != "sweep"}
    tables = campaign.get("sweep") or [{}]
    if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
        raise InputError("sweep must be a list of tables. Head each one with [[sweep]], in double brackets.")
    sweeps, total = [], 0
    for place, table in enumerate(tables, 1):  # all are counted first, since making scenarios takes time
        with _blaming(place, table):
            sweeps.append(sweep := _sweep(overridden(top, table)))
            points = count(sweep.keys, sweep.each)
        limits.check_points(total := total + points)
    expanded, never_used, total = [], set(top), 0
    for place, (table, sweep) in enumerate(zip(tables, sweeps, strict=True), 1):
        with _blaming(place, table):
            scenarios, idle = expand(sweep.keys)
            _refuse((idle | sweep.idle) & table.keys())
        limits.check_points(total := total + len(scenarios) * sweep.each)
        expanded.append(with_one_form(scenarios))
        never_used &= idle | sweep.idle
    _refuse(never_used)
    planned = list(zip(sweeps, expanded, strict=True))
    for place, (table, (sweep, scenarios)) in enumerate(zip(tables, planned, strict=True), 1):
        with _blaming(place, table):  # all are checked first, since an entry's cost takes its tables
            for scenario in scenarios:
                _check(sweep, scenario)
    return [entry for sweep, some in planned for one in some for entry in _entries(sweep, one, folder)]


def threshold_entries(searches: Sequence[tuple[Scenario, Search]]) -> list[Entry]:
    """An entry for each, once all are checked."""
    planned = [(_Sweep({}, None, [request], Limits(), set()), scenario) for scenario, request in searches]
    for sweep, scenario in planned:
        _check(sweep, scenario)
    return [entry for sweep, scenario in planned for entry in _entries(sweep, scenario, None)]


@contextmanager
def _blaming(place: int, table: Mapping[str, Any]) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"In sweep {place}: {error}" if table else str(error)) from None


def _sweep(keys: Mapping[str, Any]) -> _Sweep:
    for key in keys.keys() - Scenario.model_fields.keys() - set(_OWN_KEYS):
        raise InputError(f"Unknown key {key!r}. {suggest(key, [*Scenario.model_fields, *_OWN_KEYS])}")
    if not isinstance(searching := keys.get("threshold", False), bool):
        raise InputError("threshold must be true or false.")
    if not (levels := None if searching else Levels.of(keys)) and not searching:
        raise InputError(
            "There is nothing to measure. Give snr_db or ebn0_db for points, or threshold = true."
        )
    idle = keys.keys() & set(_POINT_KEYS if searching else _THRESHOLD_KEYS)
    own = {key: keys[key] for key in keys.keys() & set(_OWN_KEYS) - idle}
    if levels and levels.axis != "snr_db":
        own["axis"] = levels.axis
    kind: Any = Search if searching else Run
    lists = {key: ranges.values(key, own[key]) for key in kind.model_fields if key in own}
    limits.check_points(math.prod(map(len, lists.values())))
    if not (
        requests := [kind.of(dict(zip(lists, values, strict=True))) for values in product(*lists.values())]
    ):
        raise InputError("A list is empty. Give it a value, or drop it.")
    bounds = Limits.of({key: value for key, value in own.items() if key in Limits.model_fields})
    return _Sweep({key: keys[key] for key in keys if key not in _OWN_KEYS}, levels, requests, bounds, idle)


def _refuse(idle: set[str]) -> None:
    for key in sorted(idle & set(_OWN_KEYS)):
        raise InputError(
            f"{key} has no meaning {'with' if key in _POINT_KEYS else 'without'} threshold = true. Drop it."
        )
    refuse_idle(idle)


def _check(sweep: _Sweep, scenario: Scenario) -> None:
    sampler = sampler_of(scenario)
    if sweep.levels:
        fixed_ratio(scenario)
        check_rates(sampler.scenario.roles, sweep.limits.rates)
        for estimator in sorted({request.estimator for request in sweep.requests}):
            sampler.check(max(sweep.levels.snrs(sampler.scenario)), estimator)
    for request in sweep.requests:
        if isinstance(request, Search):
            check_search(sampler, request)
    check_costable(sampler, sampler.first_snr_db)


def _entries(sweep: _Sweep, scenario: Scenario, folder: Path | None) -> Iterator[Entry]:
    """Of a scenario that has been checked. Its sampler is made again, since all would not fit in memory."""
    with warnings.catch_warnings(action="ignore", category=ScenarioWarning):  # the check gave them
        sampler = sampler_of(scenario)
    snrs = sweep.levels.snrs(sampler.scenario) if sweep.levels else []
    content = sampler.digest
    parts = sampler.parts
    counts = sampler.cost(sampler.first_snr_db)
    cost = {key: counts[key] for key in _COSTS if key in counts}
    named = with_names(sampler.scenario, lambda name: written_name(name, folder))
    subjects: list[float | None] = [*snrs] or [None]
    for request, snr_db in product(sweep.requests, subjects):
        yield Entry(named, content, snr_db, request, sweep.limits, cost, sampler.scenario, parts)
