"""A scenario with its files read and its defaults filled in: contents in place of names."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from mcsim.arrays import Complexes, Floats
from mcsim.link.air import Air
from mcsim.link.codebook import real_length
from mcsim.link.prior import message_bits, payload_bits
from mcsim.link.roles import having

_SLICE_VALUES = 2**17


@dataclass(frozen=True, eq=False)
class Link(Air):
    """All that a simulation needs but the SNR. Rows are in message order."""

    codewords: Complexes  # (2^k, n/2), each of squared norm n/2; after an odd n, the last Q is 0
    powers: Floats  # (2^k,), of mean 1 under the true prior
    prior: Floats  # (2^k,), the true one
    assumed: Floats  # (2^k,), the one that the receiver believes

    @property
    def k(self) -> int:
        return payload_bits(len(self.prior))

    @property
    def n(self) -> int:
        return self._length

    @cached_property
    def _length(self) -> int:
        return real_length(self.codewords)

    @cached_property
    def possible(self) -> NDArray[np.bool_]:
        """(2^k,) the messages whose padding is right."""
        padding = message_bits(self.k)[:, having(self.roles, "p")]
        return np.asarray((padding == padding[self.prior.argmax()]).all(axis=1))

    @property
    def peak_power_db(self) -> float:
        """The largest power that is ever sent, over the mean."""
        return float(10 * np.log10(self.powers[self.prior > 0].max()))

    @property
    def dmrs_powers(self) -> Floats:
        """The paper's beta (2^k,)."""
        return self.powers if self.scenario.dmrs == "shaped" else np.ones_like(self.powers)

    @cached_property
    def data(self) -> Complexes:
        """Each codeword on the air (2^k, N_d), at unit power."""
        return self._on_air(self.codewords)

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
