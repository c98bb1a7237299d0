"""Tables for the receiver that is given the channel."""

from typing import Any

import numpy as np

from mcsim.arrays import Floats
from mcsim.kernels.metrics.correlation import Code
from mcsim.kernels.metrics.ideal import Ideal
from mcsim.kernels.metrics.projection import ChannelEstimator, Correlator
from mcsim.link.model import Model
from mcsim.samplers.exhaustive.metrics.projection import run_starts
from mcsim.samplers.exhaustive.packing import in_bits, table


def ideal(model: Model, code: Code, log_prior: Floats, dtype: np.dtype[Any]) -> Ideal:
    """`model` has the modes whose coefficients the channel reveals."""
    span = model.span
    data, dmrs = model.amplitudes.T
    picker = np.eye(model.rank, len(span.pilots) + model.rank, len(span.pilots), complex)
    given = ChannelEstimator(*(table(part, dtype) for part in (picker, model.data_modes, model.pilot_modes)))
    moduli = np.ones((1, 1)) if span.link.has_constant_modulus else span.moduli[:, span.starts[:-1]]
    gain, energy, bias = (
        in_bits(part, dtype) for part in (2 * data, -(data[:, None] ** 2) * moduli, log_prior)
    )
    on_dmrs = in_bits(np.column_stack([2 * dmrs, -(dmrs**2)]), dtype)
    return Ideal(Correlator(given, code, run_starts(span), gain, energy, bias), on_dmrs, bias)
