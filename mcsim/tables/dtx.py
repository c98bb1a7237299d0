"""The level of evidence under which a receiver takes it that nothing was sent."""

import numpy as np

from mcsim.kernels.trials import Experiment
from mcsim.tables.stream import stream_key
from mcsim.tables.trace import trials

_FALSE_ALARMS = 10_000  # expected in the calibration, which sets the rate to about 1%
_MOST_TRIALS = 2**24


def calibrate(silence: Experiment, k: int, rate: float) -> float:
    """The lowest level at which noise alone is read as ACK in at most `rate` of the bits (TS 38.104, 8.3.1).

    Its stream is fixed, so the level is part of the receiver and the same for every seed.
    """
    count = min(int(_FALSE_ALARMS / rate), _MOST_TRIALS)
    allowed = int(rate * k * count)
    level, evidence, acks = -np.inf, np.empty(0), np.empty(0, np.int64)
    for part in trials(silence, stream_key("dtx level"), 0, count, ("decided", "evidence")):
        above = (part["evidence"] > level) & (part["decided"] > 0)
        evidence = np.append(evidence, part["evidence"][above])
        acks = np.append(acks, np.bitwise_count(part["decided"][above]))
        if acks.sum() > allowed:
            order = np.argsort(-evidence, kind="stable")
            kept = np.searchsorted(np.cumsum(acks[order]), allowed, side="right") + 1
            evidence, acks = evidence[order[:kept]], acks[order[:kept]]
            level = evidence[-1]
    return float(level)
