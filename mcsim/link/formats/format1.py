"""Format 1 (TS 38.211, 6.3.2.4 and 6.4.1.3.1): one symbol on a sequence, in turn with the DMRS. n is 2."""

from functools import partial

import numpy as np

from mcsim.arrays import Complexes
from mcsim.link.formats.sequences import low_papr
from mcsim.link.grid import Grid, hops
from mcsim.scenario.keys import Scenario

_WALSH = ((1, 1, 1, 1), (1, -1, 1, -1), (1, 1, -1, -1), (1, -1, -1, 1))


def grid(s: Scenario) -> Grid:
    sequences = low_papr(s, s.cyclic_shift)
    is_dmrs = np.arange(s.symbols) % 2 == 0
    runs = 2 * hops(s) + is_dmrs  # in each hop, data and DMRS take a cover of their own
    for run in np.unique(runs):
        sequences[runs == run] *= _cover(s.occ_index, int(np.sum(runs == run)))[:, None]
    modulate = partial(np.multiply, sequences[~is_dmrs].ravel())
    return Grid.of(s, 2, modulate, is_dmrs[:, None], sequences[is_dmrs])


def _cover(index: int, length: int) -> Complexes:
    """Table 6.3.2.4.1-2: a row of the DFT, but at length 4."""
    if length == 4:
        return np.array(_WALSH[index], complex)
    return np.exp(2j * np.pi * index * np.arange(length) / length)
