"""Each entry's figures night by night, read from many stores into little memory."""

import math
import warnings
from array import array
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mcsim.arrays import Floats
from mcsim.campaigns import pairing
from mcsim.campaigns.entry import Entry
from mcsim.campaigns.results import measurement
from mcsim.campaigns.store import Origin, Store, open_store
from mcsim.engine.tally import Z_95
from mcsim.errors import ScenarioWarning
from mcsim.scenario.rates import metrics_of, rates_of

# Of each figure. The last two are as `movement.Nights` takes them.
COLUMNS = ("value", "se", "low", "high", "total", "weight")
_ABSENT = (math.nan,) * len(COLUMNS)
_LEAST_SE_DB = 1e-4


class Night(NamedTuple):
    origin: Origin
    store: str
    seed: int
    status: str  # of a threshold; empty for a point
    in_doubt: bool


@dataclass
class Series:
    entry: Entry
    nights: list[Night] = field(default_factory=list)
    _values: "array[float]" = field(default_factory=lambda: array("d"))

    @cached_property
    def names(self) -> tuple[str, ...]:
        """Of its figures. A threshold's rates are its floors."""
        s = self.entry.scenario
        return metrics_of(s) if self.entry.snr_db is not None else (*rates_of(s.roles), "snr_th")

    @property
    def figures(self) -> Floats:
        """(nights, names, COLUMNS), with NaN for what was not measured."""
        return np.frombuffer(self._values).reshape(-1, len(self.names), len(COLUMNS))

    def add(self, night: Night, values: Sequence[float]) -> None:
        self.nights.append(night)
        self._values.extend(values)

    def joined(self, others: Sequence["Series"]) -> "Series":
        """With their nights too, by date. A night that several stores hold counts once."""
        every = [self, *others]
        nights = [night for one in every for night in one.nights]
        figures = np.concatenate([one.figures for one in every])
        places: dict[Hashable, int] = {}
        for place, night in enumerate(nights):
            places.setdefault((night.origin.started, night.seed, figures[place].tobytes()), place)
        order = sorted(places.values(), key=lambda place: nights[place].origin.order)
        latest = max(every, key=lambda one: max(night.origin.order for night in one.nights))
        return Series(latest.entry, [nights[place] for place in order], array("d", figures[order].tobytes()))


def read(paths: Sequence[Path], watch: Callable[[int], None]) -> list[Series]:
    """`watch` is told how many stores are done."""
    found: dict[Hashable, Series] = {}
    for done, path in enumerate(paths):
        watch(done)
        with open_store(path) as store:
            for entry in store.entries():
                if measured := _measured(store, entry):
                    if (key := pairing.by_keys(entry)) not in found:
                        found[key] = Series(entry)
                    values, status, in_doubt = measured
                    found[key].add(
                        Night(store.origin(entry), path.name, entry.request.seed, status, in_doubt), values
                    )
    series = list(_across_folders(list(found.values())))
    if doubtful := sum(night.in_doubt for one in series for night in one.nights):
        message = (
            f"{doubtful:,} results of mcsim 0.1.0 are in doubt. They are shown, and left out of the tests."
        )
        warnings.warn(message, ScenarioWarning, stacklevel=4)
    return series


def _across_folders(series: Sequence[Series]) -> Iterator[Series]:
    """A file that moves from night to night stays one entry. Two of one name on the same night stay two."""
    groups = defaultdict(list)
    for one in series:
        groups[pairing.by_names(one.entry)].append(one)
    for first, *others in groups.values():
        runs = [{night.origin.run for night in one.nights} for one in (first, *others)]
        if sum(map(len, runs)) == len(set().union(*runs)):
            yield first.joined(others)
        else:
            yield from (one.joined([]) for one in (first, *others))


def _measured(store: Store, entry: Entry) -> tuple[list[float], str, bool] | None:
    """Its values for a `Series`, its status, and whether it is in doubt."""
    values: list[float] = []
    if entry.snr_db is not None:
        point = measurement(store, entry)
        if not point.progress.tally.trials:
            return None
        for metric in metrics_of(entry.scenario):
            rate = point.rate(metric)
            values += (
                (rate.rate, rate.se, rate.low, rate.high, *point.counts(metric, rate)) if rate else _ABSENT
            )
        return values, "", point.progress.in_doubt
    if not (found := store.threshold(entry.identity)):
        return None
    figures = found.figures
    for metric in rates_of(entry.scenario.roles):
        floor = figures.get(f"{metric}_floor") if figures["status"] == "floor" else None
        if floor and floor["low"] and floor["se"]:
            errors = (floor["rate"] / floor["se"]) ** 2
            values += *(floor[key] for key in ("rate", "se", "low", "high")), errors, errors / floor["rate"]
        else:
            values += _ABSENT
    if (snr_db := figures["snr_th_db"]) is None:
        values += _ABSENT
    else:
        se = max((figures["high_db"] - figures["low_db"]) / (2 * Z_95), _LEAST_SE_DB)
        values += snr_db, se, figures["low_db"], figures["high_db"], snr_db / se**2, 1 / se**2
    return values, figures["status"], found.in_doubt(entry)
