"""Format 4 (TS 38.211, 6.3.2.6.3): format 3 on one PRB, which a cover shares among 2 or 4 phones."""

import numpy as np

from mcsim.arrays import Complexes
from mcsim.link.formats.format3 import spread_grid
from mcsim.link.grid import Grid
from mcsim.scenario.keys import Scenario

_DMRS_SHIFTS = (0, 6, 3, 9)  # table 6.4.1.3.3.1-1


def grid(s: Scenario) -> Grid:
    return spread_grid(s, cover=cover(s), dmrs_shift=_DMRS_SHIFTS[s.occ_index])


def cover(s: Scenario) -> Complexes:
    return np.exp(-2j * np.pi * s.occ_index * np.arange(s.occ_length) / s.occ_length)
