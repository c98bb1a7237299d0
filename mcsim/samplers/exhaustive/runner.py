"""One point's trials on the kernels: the errors, the DTX-to-ACK errors and the audit's count."""

from mcsim.engine.audit import audited_trials
from mcsim.engine.sampler import Need, Runner, Setting
from mcsim.engine.tally import Tally, by_metric
from mcsim.link.link import Link
from mcsim.samplers.exhaustive import breakdown, curve
from mcsim.samplers.exhaustive.choice import choose
from mcsim.samplers.exhaustive.decisions.dtx import Calibration
from mcsim.samplers.exhaustive.decisions.receivers import ReceiverTables
from mcsim.samplers.exhaustive.tables import LinkTables
from mcsim.samplers.exhaustive.trials import sums
from mcsim.samplers.recent import Recent

_OBSERVERS = {"curve": curve.observe, "breakdown": breakdown.observe}


class ExhaustiveRunner(Runner):
    def __init__(self, tables: LinkTables, setting: Setting) -> None:
        self._tables = tables
        self._setting = setting
        self.method = choose(tables, setting.method, setting.need or Need())
        self._experiment, self.heaviest, self.bounds = tables.experiment(self.method)

    def run(self, first: int, count: int) -> Tally:
        tables, setting = self._tables, self._setting
        key = setting.key(self.method)
        found = by_metric(sums(self._experiment, key, first, count))
        if tables.level and not setting.need:
            found[3] = sums(tables.silence(self.method), setting.key("dtx"), first, count)[1]
        counted = detail = None
        if self.bounds:
            counted = sums(tables.audit, setting.key("audit"), *audited_trials(first, count))[:3, :6]
        if setting.detail:
            detail = _OBSERVERS[setting.detail](tables, self.method, key, first, count)
        drift = found[:, 6] * (tables.level.error if tables.level else 0)
        return Tally(count, found[:, :6], detail=detail, drift=drift, counted=counted)


def shared_tables(
    link: Link, setting: Setting, *, shared_kernel: bool, modes_db: float | None = None
) -> LinkTables:
    """The tables of a point. Those that do not depend on the DTX level serve all its calibrations."""
    snr_db = setting.snr_db
    calibration = Calibration(setting.calibration, setting.origin) if setting.calibration else None
    receiver = _receivers.get(
        (link, snr_db, shared_kernel, modes_db),
        lambda: ReceiverTables(link, snr_db, shared_kernel=shared_kernel, modes_db=modes_db),
    )
    return _tables.get(
        (receiver, calibration),
        lambda: LinkTables(link, snr_db, calibration=calibration, receiver_tables=receiver),
    )


_receivers = Recent[ReceiverTables](lambda tables: tables.is_small)
_tables = Recent[LinkTables](lambda tables: tables.receiver_tables.is_small)
