"""One point's trials on the kernels: the errors, the DTX-to-ACK errors and the audit's count."""

import threading
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import NDArray

from mcsim.arrays import Floats
from mcsim.engine.audit import audited_trials
from mcsim.engine.sampler import Need, Runner, Setting
from mcsim.engine.tally import Tally
from mcsim.kernels.trials import Experiment
from mcsim.link.link import Link
from mcsim.samplers.exhaustive import breakdown, curve
from mcsim.samplers.exhaustive.choice import choose
from mcsim.samplers.exhaustive.decisions.dtx import Calibration
from mcsim.samplers.exhaustive.decisions.receivers import ReceiverTables
from mcsim.samplers.exhaustive.tables import LinkTables
from mcsim.samplers.exhaustive.trials import sums

_OBSERVERS = {"curve": curve.observe, "breakdown": breakdown.observe}


class ExhaustiveRunner(Runner):
    def __init__(self, tables: LinkTables, setting: Setting) -> None:
        self.tables = tables
        self._setting = setting
        self.method = choose(tables, setting.method, setting.need or Need())
        self._experiment, self.heaviest, self.bounds = tables.experiment(self.method)

    def run(self, first: int, count: int) -> Tally:
        tables, setting = self.tables, self._setting
        key = setting.key(self.method)
        found = np.zeros((4, 7))
        found[:3] = self.sums(self._experiment, key, first, count)
        if tables.level and not setting.need:
            found[3] = sums(tables.silence(self.method), setting.key("dtx"), first, count)[1]
        counted = detail = None
        if self.bounds:
            counted = self.sums(tables.audit, setting.key("audit"), *audited_trials(first, count))[:, :6]
        if setting.detail:
            detail = _OBSERVERS[setting.detail](tables, self.method, key, first, count)
        drift = found[:, 6] * (tables.level.error if tables.level else 0)
        return Tally(count, found[:, :6], detail=detail, drift=drift, counted=counted)

    def sums(self, experiment: Experiment, key: NDArray[np.uint32], first: int, count: int) -> Floats:
        return sums(experiment, key, first, count)


def shared_tables(link: Link, setting: Setting, **options: bool) -> LinkTables:
    """The tables of a point, shared by all threads. Each keeps its last few, since points take turns."""
    calibration = Calibration(setting.calibration, setting.origin) if setting.calibration else None
    place = link, setting.snr_db, *options.items()
    with _lock:
        receiver = _receivers.get(place) or ReceiverTables(link, setting.snr_db, **options)
        tables = _tables.get((receiver, calibration)) or LinkTables(
            link, setting.snr_db, calibration=calibration, receiver_tables=receiver
        )
        _receivers[place] = receiver
        _tables[receiver, calibration] = tables
    others = [held for held in getattr(_held, "tables", []) if held is not tables]
    _held.tables = [tables, *(held for held in others[:2] if held.receiver_tables.is_small)]
    return tables


_receivers: WeakValueDictionary[object, ReceiverTables] = WeakValueDictionary()
_tables: WeakValueDictionary[object, LinkTables] = WeakValueDictionary()
_lock = threading.Lock()
_held = threading.local()
