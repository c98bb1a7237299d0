"""The resource grid of PUCCH format 2 (TS 38.211, 6.3.2.5 and 6.4.1.3.2)."""

from dataclasses import dataclass

import numpy as np

from mcsim.arrays import Complexes, Floats, Ints
from mcsim.link import nr
from mcsim.scenario import Scenario

_CARRIER_PRBS = 51  # 20 MHz at 30 kHz: by default a hop goes to its far edge


@dataclass(frozen=True, eq=False)
class Grid:
    """The N resource elements in mcsim's order: all data and then all DMRS, each frequency first."""

    data: int  # how many carry the codeword
    position: Ints  # (N,) place in the flattened (symbols, 12 prbs) grid
    symbol: Ints  # (N,) 0 or 1
    subcarrier: Ints  # (N,) counted from common resource block 0
    hop: Ints  # (N,) 0 or 1
    pilots: Complexes  # (N - data,) the DMRS at unit power
    scrambling: Floats  # (2 data,) the sign put on each I and Q

    def scramble(self, codewords: Complexes) -> Complexes:
        """Codewords (..., data) as they are sent."""
        return (codewords.view(np.float64) * self.scrambling).view(np.complex128)


def symbols_per_prb(scenario: Scenario) -> int:
    """The real coded symbols that one PRB holds in one OFDM symbol."""
    return 24 if scenario.dmrs == "none" else 16


def format2(scenario: Scenario) -> Grid:
    """The grid of a scenario on a fading channel."""
    s = scenario
    second_prb = _CARRIER_PRBS - s.prbs if s.second_prb is None else s.second_prb
    first_prbs = np.array([s.first_prb, second_prb if s.hopping else s.first_prb])[: s.symbols]
    is_dmrs = (np.arange(12 * s.prbs * s.symbols) % 3 == 1) & (s.dmrs != "none")
    position = np.argsort(is_dmrs, kind="stable")
    symbol, offset = np.divmod(position, 12 * s.prbs)
    data = int(np.sum(~is_dmrs))
    pilots = np.ones(len(position) - data, complex)
    if s.dmrs_id is not None:
        pilots = np.concatenate([_dmrs(s, s.dmrs_id, i, int(prb)) for i, prb in enumerate(first_prbs)])
    flips = np.zeros(2 * data) if s.rnti is None else nr.gold(s.rnti * 2**15 + s.n_id, 2 * data)
    subcarrier = 12 * first_prbs[symbol] + offset
    return Grid(data, position, symbol, subcarrier, symbol * s.hopping, pilots, 1.0 - 2.0 * flips)


def _dmrs(s: Scenario, identity: int, symbol: int, first_prb: int) -> Complexes:
    symbol += 14 - s.symbols if s.first_symbol is None else s.first_symbol
    c_init = (2**17 * (14 * s.slot + symbol + 1) * (2 * identity + 1) + 2 * identity) % 2**31
    return nr.qpsk(nr.gold(c_init, 8 * (first_prb + s.prbs)))[4 * first_prb :]
