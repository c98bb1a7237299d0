"""A PUCCH allocation on the resource grid."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from mcsim.arrays import Complexes, Ints
from mcsim.scenario.keys import Scenario

Modulator = Callable[[Complexes], Complexes]
_CARRIER_PRBS = 51  # 20 MHz at 30 kHz: by default a hop goes to its far edge


@dataclass(frozen=True, eq=False)
class Grid:
    """The N resource elements in mcsim's order: all data and then all DMRS, each frequency first."""

    n: int  # real coded symbols
    modulate: Modulator  # from codewords (..., n/2) to the data (..., data); linear in their I and Q
    pilots: Complexes  # (N - data,) the DMRS at unit power
    position: Ints  # (N,) place in the flattened (symbols, 12 prbs) grid
    symbol: Ints  # (N,) counted from the first of the PUCCH
    subcarrier: Ints  # (N,) counted from common resource block 0
    hop: Ints  # (N,) 0 or 1

    @property
    def data(self) -> int:
        """How many carry the codeword."""
        return len(self.position) - len(self.pilots)

    @classmethod
    def of(
        cls, s: Scenario, n: int, modulate: Modulator, is_dmrs: NDArray[np.bool_], dmrs: Complexes
    ) -> Self:
        """`is_dmrs` is broadcast to (symbols, 12 prbs), and `dmrs` fills those places row by row."""
        position = np.argsort(np.broadcast_to(is_dmrs, (s.symbols, 12 * s.prbs)), axis=None, kind="stable")
        symbol, offset = np.divmod(position, 12 * s.prbs)
        subcarrier = 12 * first_prbs(s)[symbol] + offset
        return cls(n, modulate, dmrs.ravel(), position, symbol, subcarrier, hops(s)[symbol])


def hops(s: Scenario) -> Ints:
    """(symbols,) 0 or 1. The first hop has the smaller half."""
    return (np.arange(s.symbols) >= s.symbols // 2) * np.int64(s.hopping)


def first_prbs(s: Scenario) -> Ints:
    """(symbols,) counted from common resource block 0."""
    second = _CARRIER_PRBS - s.prbs if s.second_prb is None else s.second_prb
    return np.where(hops(s), second, s.first_prb)


def slot_in_frame(s: Scenario) -> int:
    """A frame lasts 10 ms, and a slot 1 ms at 15 kHz."""
    return s.slot % math.ceil(10 * s.scs_khz / 15)


def symbols_in_frame(s: Scenario) -> Ints:
    """(symbols,) each one's number, counted from the start of the frame."""
    return (
        14 * slot_in_frame(s)
        + (14 - s.symbols if s.first_symbol is None else s.first_symbol)
        + np.arange(s.symbols)
    )
