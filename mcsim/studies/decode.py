"""The scenario's receiver on a user's own samples."""

import math
import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mcsim.arrays import Floats
from mcsim.engine.stream import stream_key
from mcsim.errors import InputError, ScenarioWarning
from mcsim.files.resolve import resolve
from mcsim.kernels.trials import Trace, receive
from mcsim.kernels.vectors.functions import LOG2_E
from mcsim.kernels.vectors.vector import LANES
from mcsim.samplers.exhaustive.fit import misfit
from mcsim.samplers.exhaustive.packing import from_lanes, to_lanes
from mcsim.samplers.exhaustive.samples import from_user
from mcsim.samplers.exhaustive.tables import LinkTables
from mcsim.scenario.requests import Run, one_snr
from mcsim.studies.scenarios import Source, one_scenario

_SLICE = 4096  # trials between chances for Ctrl-C


@dataclass(frozen=True, eq=False)
class Decoded:
    bits: NDArray[np.uint8]  # (..., k): 1 for ACK
    llr: Floats  # (..., k): ln(S_0 / S_1), positive for NACK, with the prior in it unless the rule is ml
    detected: NDArray[np.bool_]  # (...): False where the DTX test found nothing; the bits are then all NACK


def decode(
    scenario: Source, y: ArrayLike, snr_db: float, *, noise_var: float | None = None, seed: int = 0
) -> Decoded:
    """Decide on received samples, in float64. Leading axes of `y` run over transmissions.

    On AWGN `y` is (..., n/2) complex or (..., n) real. On a fading channel it is the allocation's grid,
    (..., rx, symbols, 12 prbs), DMRS included. The mean signal power is 1, so the complex noise variance is
    10^(-snr_db/10); for any other scale give `noise_var`. `seed` breaks ties.

    Samples that do not fit the scenario give a ScenarioWarning that names the likely cure.
    """
    snr = one_snr(snr_db)
    noise_var = 10 ** (-snr / 10) if noise_var is None else noise_var
    if not (isinstance(noise_var, int | float | np.number) and 0 < noise_var < math.inf):
        raise InputError(f"noise_var = {noise_var!r} is not allowed. Give one positive number.")
    link, key = resolve(one_scenario(scenario)), stream_key(Run.of({"seed": seed}).seed, "ties")
    flat, leading = from_user(link, y, noise_var)
    receiver = LinkTables(link, snr, precise=True).receiver
    if warning := misfit(link, snr, flat):
        warnings.warn(warning, ScenarioWarning, stacklevel=2)

    def run(first: int) -> tuple[NDArray[np.int32], Floats, Floats]:
        part = flat[first : first + _SLICE]
        batches = np.int64(-(-len(part) // LANES))
        # Arrays of one size, so that one compiled kernel serves every batch.
        trace = Trace(
            samples=to_lanes(part, _SLICE),
            decided=np.empty((_SLICE // LANES, 1, LANES), np.int32),
            llr=np.empty((_SLICE // LANES, link.k, LANES)),
            evidence=np.empty((_SLICE // LANES, 1, LANES)),
        )
        receive(receiver, link.rx * (not link.is_awgn), key, np.int64(first), batches, trace)
        decided, llr, evidence = (
            from_lanes(array, len(part)) for array in (trace.decided, trace.llr, trace.evidence)
        )
        return decided, llr / LOG2_E, evidence

    parts = []
    for first in range(0, max(len(flat), 1), _SLICE):
        decided, llr, evidence = run(first)
        parts.append((decided >> np.arange(link.k) & 1, np.clip(llr, -1e29, 1e29), evidence))
    bits, llr, evidence = (np.concatenate(column) for column in zip(*parts, strict=True))
    detected = evidence > (-np.inf if receiver.dtx_level is None else receiver.dtx_level)
    return Decoded(
        bits.astype(np.uint8).reshape(*leading, link.k),
        llr.reshape(*leading, link.k),
        detected.reshape(leading),
    )
