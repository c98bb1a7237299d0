"""Format 2 (TS 38.211, 6.3.2.5 and 6.4.1.3.2): QPSK, with the DMRS on every third subcarrier."""

from functools import partial

import numpy as np

from mcsim.arrays import Complexes
from mcsim.link import nr
from mcsim.link.formats.sequences import scramble, scrambling
from mcsim.link.grid import Grid, first_prbs, symbols_in_frame
from mcsim.scenario.keys import Scenario


def grid(s: Scenario) -> Grid:
    is_dmrs = (np.arange(12 * s.prbs) % 3 == 1) & (s.dmrs != "none")
    n = 2 * s.symbols * int(np.sum(~is_dmrs))
    dmrs = np.ones(s.symbols * np.sum(is_dmrs), complex) if s.dmrs_id is None else _dmrs(s, s.dmrs_id)
    return Grid.of(s, n, partial(scramble, scrambling(s, n)), is_dmrs, dmrs)


def _dmrs(s: Scenario, identity: int) -> Complexes:
    rows = []
    for symbol, prb in zip(symbols_in_frame(s).tolist(), first_prbs(s).tolist(), strict=True):
        c_init = (2**17 * (symbol + 1) * (2 * identity + 1) + 2 * identity) % 2**31
        rows.append(nr.qpsk(nr.gold(c_init, 8 * (prb + s.prbs)))[4 * prb :])
    return np.array(rows)
