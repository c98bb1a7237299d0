"""What follows from a scenario's keys alone, whatever its code."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from mcsim.arrays import Complexes
from mcsim.link.cell import noise_rise
from mcsim.link.channel import ChannelStatistics, fading
from mcsim.link.formats import grid_of
from mcsim.link.grid import Grid
from mcsim.scenario.keys import Scenario


@dataclass(frozen=True, eq=False)
class Air:
    """The grid and the channel of a scenario whose k and n are filled in."""

    scenario: Scenario

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickle leaves out the arrays that are cached."""
        return type(self), tuple(getattr(self, field.name) for field in fields(self))

    @property
    def k(self) -> int:
        return self.scenario.k or 0

    @property
    def n(self) -> int:
        return self.scenario.n or 0

    @property
    def roles(self) -> str:
        """A letter for each bit. The scenario has none if all are HARQ-ACK."""
        return self.scenario.roles or "h" * self.k

    @property
    def is_awgn(self) -> bool:
        return self.scenario.channel == "awgn"

    @property
    def rx(self) -> int:
        return 1 if self.is_awgn else self.scenario.rx

    @cached_property
    def grid(self) -> Grid:
        return grid_of(self.scenario)

    @cached_property
    def channel(self) -> ChannelStatistics:
        return fading(self.scenario, self.grid)

    @property
    def data_size(self) -> int:
        """N_d, the complex symbols that carry the codeword."""
        return (self.n + 1) // 2 if self.is_awgn else self.grid.data

    def sinr(self, snr_db: float) -> float:
        """Linear: the signal over noise and interference, which is the SNR in the kernels' units."""
        return float(10 ** (snr_db / 10) / noise_rise(self.scenario))

    def on_grid(self, values: Complexes) -> Complexes:
        """Resource elements (..., N) in mcsim's order, as (..., symbols, 12 prbs)."""
        shape = self.scenario.symbols, 12 * self.scenario.prbs
        return values[..., np.argsort(self.grid.position)].reshape(*values.shape[:-1], *shape)
