"""Format 0 (TS 38.211, 6.3.2.3): the bits pick a cyclic shift of one sequence. There is no DMRS.

A codeword is that shift's ramp over the 12 subcarriers, so n is 24.
"""

from functools import cache, partial

import numpy as np

from mcsim.arrays import Complexes
from mcsim.link.codebook import Codebook
from mcsim.link.formats.sequences import low_papr, ramps
from mcsim.link.grid import Grid
from mcsim.scenario.keys import Scenario

# m_cs in message order, by k and the scheduling request (TS 38.213, 9.2.3 and 9.2.5).
_SHIFTS = {(1, False): (0, 6), (2, False): (0, 3, 9, 6), (1, True): (3, 9), (2, True): (1, 4, 10, 7)}


def grid(s: Scenario) -> Grid:
    modulate = partial(_on_each_symbol, low_papr(s, s.cyclic_shift))
    return Grid.of(s, 24, modulate, np.zeros(1, bool), np.empty(0, complex))


@cache
def codebook(k: int, sr: bool) -> Codebook:
    return Codebook(ramps(np.array(_SHIFTS[k, sr]), 12), np.ones(2**k))


@cache
def with_request(k: int) -> Codebook:
    """The last of the k bits is the scheduling request."""
    shifts = np.column_stack([_SHIFTS[k - 1, False], _SHIFTS[k - 1, True]]).ravel()
    return Codebook(ramps(shifts, 12), np.ones(2**k))


def _on_each_symbol(sequences: Complexes, codewords: Complexes) -> Complexes:
    return np.asarray(np.tile(codewords, len(sequences)) * sequences.ravel())
