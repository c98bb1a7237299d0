"""Calls of the kernels: trials added up, or one by one for the work that a tally cannot do."""

from collections.abc import Collection, Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcsim.arrays import Floats
from mcsim.engine import stages
from mcsim.kernels.signals.fading import Fading
from mcsim.kernels.trials import Experiment, Trace, record, tally
from mcsim.kernels.vectors.compile import kernel
from mcsim.kernels.vectors.vector import LANES
from mcsim.samplers.exhaustive.packing import as_table, from_lanes

Traced = dict[str, NDArray[Any]]  # fields of a Trace, each as (trials, rows), in the kernels' order and units
_SLICE_VALUES = 2**19
_SLICE_WORK = 2**32  # trials x messages x samples: a tenth of a second or so, between signs of progress

kernel.while_compiling = partial(stages.stage, stages.COMPILING)


def sums(experiment: Experiment, key: NDArray[np.uint32], first: int, count: int) -> Floats:
    """What `kernels.trials.tally` leaves (rows, 7), over all lanes."""
    lanes = np.empty((experiment.rows, 7, LANES))
    tally(experiment, key, np.int64(first), np.int64(count), lanes)
    total: Floats = lanes.sum(axis=2)
    total[:, 5] = lanes[:, 5].max(axis=1)
    return total


def trials(
    experiment: Experiment, key: NDArray[np.uint32], first: int, count: int, fields: Collection[str]
) -> Iterator[Traced]:
    """The named fields of `count` trials, in slices of a few megabytes."""
    channel = experiment.channel
    messages = channel.signals.shape[-1]
    real = channel.signals.dtype
    k = messages.bit_length() - 1
    samples = channel.signals.size // messages
    if isinstance(channel, Fading):
        samples = len(channel.gains) * (samples + 2 * channel.revealed)
    forms = {
        "samples": (samples, real),
        "sent": (1, np.int32),
        "decided": (1, np.int32),
        "llr": (k, real),
        "evidence": (1, real),
        "masses": (2 * k, np.float64),
        "posterior": (messages, np.float64),
    }
    batches = max(1, _SLICE_VALUES // LANES // sum(forms[field][0] for field in fields))
    arrays = {field: np.empty((batches, forms[field][0], LANES), forms[field][1]) for field in fields}
    trace = Trace.of({field: as_table(array) for field, array in arrays.items()})
    step = LANES * max(1, min(batches, _SLICE_WORK // LANES // (messages * samples)))
    for done in range(0, count, step):
        size = min(step, count - done)
        used = -(-size // LANES)
        record(experiment, key, np.int64(first + done), np.int64(used), trace)
        yield {field: from_lanes(array[:used], size) for field, array in arrays.items()}
