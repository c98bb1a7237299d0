"""Test vectors of one scenario at one SNR."""

import math

from mcsim.engine.result import Vectors
from mcsim.errors import InputError
from mcsim.link.rule import fixed_ratio
from mcsim.link.samples import trial_shape
from mcsim.samplers.registry import sampler_with_samples
from mcsim.scenario import limits
from mcsim.scenario.keys import Scenario
from mcsim.scenario.requests import Levels


def find_vectors(scenario: Scenario, levels: Levels, count: int, seed: int, *, errors: bool) -> Vectors:
    fixed_ratio(scenario)
    sampler = sampler_with_samples(scenario)
    (snr_db,) = levels.snrs(sampler.scenario)
    most = limits.MAX_VECTOR_SAMPLES // math.prod(trial_shape(sampler.scenario))
    if count > most:
        raise InputError(f"count = {count:,} is past the limit of {most:,} on this grid. Use several seeds.")
    sampler.check(snr_db)
    found = sampler.vectors(snr_db, count, seed, errors=errors)
    if not len(found.y):
        raise InputError(f"No error was found at {snr_db:g} dB, by counting or by any guide. Lower the SNR.")
    return found
