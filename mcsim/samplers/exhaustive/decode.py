"""A built-in receiver on a user's own samples."""

import warnings

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mcsim.arrays import Floats
from mcsim.engine.result import Decoded
from mcsim.engine.stream import stream_key
from mcsim.errors import ScenarioWarning
from mcsim.kernels.trials import Trace, receive
from mcsim.kernels.vectors.functions import LOG2_E
from mcsim.kernels.vectors.vector import LANES
from mcsim.link.link import Link
from mcsim.link.samples import from_user
from mcsim.samplers.exhaustive.fit import misfit
from mcsim.samplers.exhaustive.packing import as_numpy, as_table, from_lanes, to_lanes
from mcsim.samplers.exhaustive.tables import LinkTables
from mcsim.samplers.exhaustive.trials import Traced

_SLICE = 4096  # trials between chances for Ctrl-C


def decode(link: Link, y: ArrayLike, snr_db: float, noise_var: float, seed: int) -> Decoded:
    """As `mcsim.decode`, in float64."""
    key = stream_key(seed, "ties")
    flat, leading = from_user(link, y, noise_var)
    receiver = LinkTables(link, snr_db, precise=True).receiver
    if warning := misfit(link, snr_db, flat):
        warnings.warn(warning, ScenarioWarning, stacklevel=4)

    def run(first: int) -> tuple[NDArray[np.int32], Floats, Floats]:
        part = flat[first : first + _SLICE]
        batches = np.int64(-(-len(part) // LANES))
        # Arrays of one size, so that one compiled kernel serves every batch.
        outputs: Traced = {
            "decided": np.empty((_SLICE // LANES, 1, LANES), np.int32),
            "llr": np.empty((_SLICE // LANES, link.k, LANES)),
            "evidence": np.empty((_SLICE // LANES, 1, LANES)),
        }
        trace = Trace.of(
            {"samples": as_table(to_lanes(part, _SLICE))}
            | {name: as_table(out) for name, out in outputs.items()}
        )
        receive(receiver, link.rx * (not link.is_awgn), key, np.int64(first), batches, trace)
        decided, llr, evidence = (from_lanes(array, len(part)) for array in outputs.values())
        return decided, llr / LOG2_E, evidence

    parts = []
    for first in range(0, max(len(flat), 1), _SLICE):
        decided, llr, evidence = run(first)
        parts.append((decided >> np.arange(link.k) & 1, np.clip(llr, -1e29, 1e29), evidence))
    bits, llr, evidence = (np.concatenate(column) for column in zip(*parts, strict=True))
    detected = evidence > (-np.inf if receiver.dtx_level is None else as_numpy(receiver.dtx_level))
    return Decoded(
        bits.astype(np.uint8).reshape(*leading, link.k),
        llr.reshape(*leading, link.k),
        detected.reshape(leading),
        np.maximum(evidence / LOG2_E, -1e29).reshape(leading),
    )
