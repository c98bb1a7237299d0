"""What a scenario sends, for users' own receivers."""

import numpy as np
from numpy.typing import ArrayLike

from mcsim.arrays import Complexes
from mcsim.errors import InputError
from mcsim.samplers.registry import sampler_of
from mcsim.studies.scenarios import Source, one_scenario


def transmit(scenario: Source, bits: ArrayLike) -> Complexes:
    """The symbols that carry `bits` (..., k), where 1 is ACK and b0 comes first.

    On a fading channel they are the allocation's grid (..., symbols, 12 prbs), DMRS included, and on AWGN
    (..., n/2). Shaping is applied, so that the mean power is 1 under the prior. Fading, offsets and noise
    are not.

    >>> link = mcsim.Scenario(channel="TDL-C", format=1, k=2, rx=1)
    >>> grid = mcsim.transmit(link, [1, 0])
    >>> grid.shape, mcsim.decode(link, grid[None], snr_db=10).bits.tolist()
    ((14, 12), [1, 0])
    """
    sampler = sampler_of(one_scenario(scenario).replace(decoder=None, adc_bits=None))
    k = sampler.scenario.k
    try:
        words = np.asarray([int(bit) for bit in bits] if isinstance(bits, str) else bits)
    except ValueError:
        words = np.array(None)
    if words.dtype.kind not in "biuf" or not np.isin(words, (0, 1)).all():
        raise InputError("bits must be an array of 0 and 1, with 1 for ACK and rows of one length.")
    if words.shape[-1:] != (k,):
        raise InputError(
            f"bits has shape {words.shape}. This scenario takes (..., {k}); set k to change that."
        )
    return sampler.transmit(words.astype(int))
