"""Which estimator a decoder's point gets. It follows from counts and sizes, and never from a clock."""

import numpy as np

from mcsim.engine.sampler import WITH_PLAIN_DRAWS, Method, Need, Setting
from mcsim.errors import InputError
from mcsim.link.cell import why_counted
from mcsim.link.prior import marginals
from mcsim.samplers.exhaustive.choice import midpoint_serves
from mcsim.samplers.external.rig import Rig

_SHORT_COUNT = 2**13
_STUCK = 0.9  # an error rate from which a decoder gives one answer to everything, and no tilt helps
_QUICK_COUNT = 2**17  # trials: no tilt's tables pay against so few
_LONG_COUNT = 2**22  # nor do the guides', against so many
_SHALLOW = 1e-5  # errors in a trial, down to which a decoder's lie near the best receiver's
_LOOSE_TOTAL = 5.0  # past it errors are too common for the midpoints to gain
_MOST_MIDPOINT_VALUES = 2**18  # in the Gram matrices


def choose(rig: Rig, setting: Setting) -> Method:
    """Never one of UNDECIDED."""
    if why_counted(rig.link.scenario):
        return "count"
    if setting.method in ("count", *WITH_PLAIN_DRAWS):
        return setting.method
    if setting.method != "auto":
        return "guided" if rig.has_guides else "count"
    return rig.once(("choice", setting), lambda: _first_choice(rig, setting))


def _first_choice(rig: Rig, setting: Setting) -> Method:
    need = setting.need or Need()
    errors = _scarcest(rig, setting) if need.errors is None else need.errors
    counted_trials = (1 + rig.link.k / 4) / max(errors * need.rel_error**2, 1e-300)
    if counted_trials <= _QUICK_COUNT:
        return "count"
    if errors >= _SHALLOW and (total := _midpoint_total(rig)) is not None:
        if errors / 10 < total < _LOOSE_TOTAL:
            return "midpoints"
        if setting.need:  # the point is far from the search's target, which a short count shows
            return "count"
    return "guided" if counted_trials > _LONG_COUNT and rig.has_guides else "count"


def _scarcest(rig: Rig, setting: Setting) -> float:
    """The errors in a trial of the scarcer kind, by a short count; 1 if it is only worth counting."""
    level = rig.level(setting)
    parts = rig.draws.plain(rig.port, setting.key("choice"), 0, _SHORT_COUNT)
    errors = np.hstack([truth.errors(answers.gated(level and level.value)) for truth, answers in parts])
    ack, nack = errors[:2].mean(axis=1).tolist()
    nacks, acks = marginals(rig.link.prior).sum(axis=1)
    return 1.0 if ack > _STUCK * acks or nack > _STUCK * nacks else float(min(ack, nack))


def _midpoint_total(rig: Rig) -> float | None:
    """A bound on the best receiver's errors in a trial, unless the midpoints cannot be had cheaply."""
    link = rig.link
    if not midpoint_serves(link) or rig.draws.true_values > _MOST_MIDPOINT_VALUES:
        return None
    try:
        return rig.draws.midpoint_tables.total
    except InputError:
        return None
