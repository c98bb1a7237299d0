"""A codebook: one direction and one power for each message."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from mcsim.arrays import Complexes, Floats
from mcsim.link import nr
from mcsim.link.prior import bit_count


@dataclass(frozen=True, eq=False)
class Codebook:
    """`codewords` (2^k, n/2), each of squared norm n/2, and their relative `powers` (2^k,)."""

    codewords: Complexes
    powers: Floats

    @property
    def k(self) -> int:
        return bit_count(len(self.codewords))

    @property
    def n(self) -> int:
        return 2 * int(self.codewords.shape[1])

    @classmethod
    def from_symbols(cls, symbols: Complexes) -> Self:
        """Split rows (2^k, n/2) of any scale, none of them zero, into directions and powers."""
        powers = np.mean(np.abs(symbols) ** 2, axis=1)
        return cls(np.ascontiguousarray(symbols / np.sqrt(powers)[:, None]), powers)

    @classmethod
    def nr(cls, k: int, n: int) -> Self:
        """The NR small-block code, QPSK-mapped at equal powers."""
        return cls(nr.qpsk(nr.encode(k, n)), np.ones(2**k))
