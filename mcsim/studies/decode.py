"""The scenario's receiver on a user's own samples."""

import math

import numpy as np
from numpy.typing import ArrayLike

from mcsim.engine.result import Decoded
from mcsim.errors import InputError
from mcsim.samplers.registry import sampler_of
from mcsim.scenario.requests import Run, one_snr
from mcsim.studies.scenarios import Source, one_scenario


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
    return sampler_of(one_scenario(scenario)).decode(y, snr, noise_var, Run.of({"seed": seed}).seed)
