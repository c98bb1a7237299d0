"""A scenario with its files read and its defaults filled in: contents in place of names."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcsim.arrays import Complexes, Floats
from mcsim.link.cell import noise_rise
from mcsim.link.channel import ChannelStatistics, fading
from mcsim.link.codebook import real_length
from mcsim.link.formats import grid_of
from mcsim.link.grid import Grid
from mcsim.link.prior import message_bits, payload_bits
from mcsim.link.roles import having
from mcsim.scenario.keys import Scenario

_SLICE_VALUES = 2**17


@dataclass(frozen=True, eq=False)
class Link:
    """All that a simulation needs but the SNR. Rows are in message order."""

    scenario: Scenario
    codewords: Complexes  # (2^k, n/2), each of squared norm n/2; after an odd n, the last Q is 0
    powers: Floats  # (2^k,), of mean 1 under the true prior
    prior: Floats  # (2^k,), the true one
    assumed: Floats  # (2^k,), the one that the receiver believes

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickle leaves out the arrays that are cached."""
        return Link, tuple(getattr(self, field.name) for field in fields(self))

    @property
    def k(self) -> int:
        return payload_bits(len(self.prior))

    @cached_property
    def n(self) -> int:
        return real_length(self.codewords)

    @property
    def roles(self) -> str:
        """A letter for each bit. The scenario has none if all are HARQ-ACK."""
        return self.scenario.roles or "h" * self.k

    @cached_property
    def possible(self) -> NDArray[np.bool_]:
        """(2^k,) the messages whose padding is right."""
        padding = message_bits(self.k)[:, having(self.roles, "p")]
        return np.asarray((padding == padding[self.prior.argmax()]).all(axis=1))

    def sinr(self, snr_db: float) -> float:
        """Linear: the signal over noise and interference, which is the SNR in the kernels' units."""
        return float(10 ** (snr_db / 10) / noise_rise(self.scenario))

    @property
    def is_awgn(self) -> bool:
        return self.scenario.channel == "awgn"

    @property
    def rx(self) -> int:
        return 1 if self.is_awgn else self.scenario.rx

    @property
    def peak_power_db(self) -> float:
        """The largest power that is ever sent, over the mean."""
        return float(10 * np.log10(self.powers[self.prior > 0].max()))

    @cached_property
    def grid(self) -> Grid:
        return grid_of(self.scenario)

    @cached_property
    def channel(self) -> ChannelStatistics:
        return fading(self.scenario, self.grid)

    @property
    def dmrs_powers(self) -> Floats:
        """The paper's beta (2^k,)."""
        return self.powers if self.scenario.dmrs == "shaped" else np.ones_like(self.powers)

    @cached_property
    def data(self) -> Complexes:
        """Each codeword on the air (2^k, N_d), at unit power."""
        return self._on_air(self.codewords)

    @property
    def data_size(self) -> int:
        """N_d, without the cost of `data`."""
        return self.codewords.shape[1] if self.is_awgn else self.grid.data

    def _on_air(self, codewords: Complexes) -> Complexes:
        return codewords if self.is_awgn else self.grid.modulate(codewords)

    @cached_property
    def has_constant_modulus(self) -> bool:
        """Whether all data symbols have the same magnitude, as in QPSK."""
        return bool(np.abs(np.abs(self.data) - 1).max() < 1e-9)

    @property
    def symbols(self) -> Complexes:
        """What each message puts on the air (2^k, N), powers included: data, then any DMRS."""
        return self.powered(self.data, np.empty(0, complex) if self.is_awgn else self.grid.pilots)

    def symbols_of(self, messages: list[int]) -> Complexes:
        """Those rows of `symbols`, which is large on a wide grid."""
        data = np.sqrt(self.powers[messages, None]) * self.data[messages]
        if self.is_awgn:
            return data
        return np.hstack([data, np.sqrt(self.dmrs_powers[messages, None]) * self.grid.pilots])

    @cached_property
    def energies(self) -> Floats:
        """(2^k,) the squared norms of `symbols`."""
        data, pilots = (self.n / 2, 0) if self.is_awgn else (self.grid.data, len(self.grid.pilots))
        return data * self.powers + pilots * self.dmrs_powers

    def on_grid(self, values: Complexes) -> Complexes:
        """Resource elements (..., N) in mcsim's order, as (..., symbols, 12 prbs)."""
        shape = self.scenario.symbols, 12 * self.scenario.prbs
        return values[..., np.argsort(self.grid.position)].reshape(*values.shape[:-1], *shape)

    def powered(self, data: Complexes, pilots: Complexes) -> Complexes:
        """Data (2^k, any) and DMRS (any,) side by side, at each message's powers."""
        return np.hstack([np.sqrt(self.powers)[:, None] * data, np.outer(np.sqrt(self.dmrs_powers), pilots)])

    @cached_property
    def duplicates(self) -> int:
        """How many messages repeat an earlier one's symbols. Fading hides a common phase."""
        pilots = np.empty(0) if self.is_awgn else self.grid.pilots
        on_pilots, on_data = np.split(two_mixes(len(pilots) + self.data_size).T, [len(pilots)])
        # A slice at a time, since every link is asked, even one that is about to be refused for its size.
        slices = np.array_split(self.codewords, 1 + self.codewords.size // _SLICE_VALUES)
        data = np.vstack([self._on_air(rows) @ on_data for rows in slices])
        mixed = self.powered(data, pilots @ on_pilots).reshape(-1, 2, 2).sum(axis=1)
        marks = (mixed.real if self.is_awgn else np.abs(mixed))[self.possible]
        steps = np.abs(np.diff(marks[np.argsort(marks[:, 0])], axis=0))
        return int(np.count_nonzero((steps[:, 0] < 1e-9) & (steps[:, 1] < 1e-9)))


def two_mixes(size: int) -> Complexes:
    """Arbitrary phases (2, size). Vectors that both take to the same sums are the same."""
    return np.asarray(np.exp(2j * np.pi * np.sqrt(np.arange(2 * size) + np.pi) * 1e3)).reshape(2, -1)
