"""A codebook: one direction and one power for each message."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from mcsim.arrays import Complexes, Floats, Ints
from mcsim.link import nr
from mcsim.link.prior import payload_bits


@dataclass(frozen=True, eq=False)
class Codebook:
    """`codewords` (2^k, n/2), each of squared norm n/2, and their relative `powers` (2^k,).

    An odd n fills (n + 1)/2 symbols, of which the last has no Q.
    """

    codewords: Complexes
    powers: Floats

    @property
    def k(self) -> int:
        return payload_bits(len(self.codewords))

    @property
    def n(self) -> int:
        return real_length(self.codewords)

    @classmethod
    def from_symbols(cls, symbols: Complexes) -> Self:
        """Split rows (2^k, n/2) of any scale, none of them zero, into directions and powers."""
        powers = np.mean(np.abs(symbols) ** 2, axis=1)
        return cls(np.ascontiguousarray(symbols / np.sqrt(powers)[:, None]), powers)

    @classmethod
    def from_reals(cls, rows: Floats) -> Self:
        """The same for rows (2^k, n) of I and Q interleaved, where n may be odd."""
        if rows.shape[1] % 2 == 0:
            return cls.from_symbols(paired(rows))
        powers = 2 * np.mean(rows**2, axis=1)
        return cls(paired(rows / np.sqrt(powers)[:, None]), powers)

    @classmethod
    def from_bits(cls, bits: Ints) -> Self:
        """Coded bits (2^k, n), QPSK-mapped at equal powers."""
        n = bits.shape[1]
        symbols = nr.qpsk(np.pad(bits, ((0, 0), (0, n % 2))))
        return cls(paired(np.ascontiguousarray(symbols).view(np.float64)[:, :n]), np.ones(len(bits)))

    @classmethod
    def nr(cls, k: int, n: int) -> Self:
        """The NR small-block code, QPSK-mapped at equal powers."""
        period = cls.from_bits(nr.encode(k, nr.PERIOD))  # all n at once would take four times the memory
        reals = period.codewords.view(np.float64).take(np.arange(n) % nr.PERIOD, axis=1)
        return cls(paired(reals), period.powers)


def paired(reals: Floats) -> Complexes:
    """Symbols (..., n/2) from I and Q interleaved (..., n). After an odd n, the last Q is 0."""
    if reals.shape[-1] % 2:
        reals = np.concatenate([reals, np.zeros_like(reals[..., :1])], axis=-1)
    return np.ascontiguousarray(reals, np.float64).view(np.complex128)


def real_length(codewords: Complexes) -> int:
    """n. The squared norm of n/2 tells an odd n from an even one whose last Q happens to be 0."""
    first = codewords[0]
    room = 2 * int(codewords.shape[1])
    is_odd = first[-1].imag == 0 and abs(2 * np.vdot(first, first).real - (room - 1)) < 1e-2
    return room - int(is_odd)
