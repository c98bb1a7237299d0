"""The largest correlations of a Hadamard code, without forming the rest. At equal powers that is ML."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from operator import add
from typing import NamedTuple

import numpy as np

from mcsim.kernels.metrics.correlation import Hadamard, both_signs, partial_sums, transform
from mcsim.kernels.vectors.flow import loop
from mcsim.kernels.vectors.functions import halves, pack
from mcsim.kernels.vectors.memory import Array, Index, as_int32, variable
from mcsim.kernels.vectors.vector import Vec, full, intrinsic, maximum, pairwise, scalar, where

FULL_SCALE = 32000  # the sum of the rounded symbols' magnitudes, so that no correlation overflows
WORD = 32  # symbols whose signs one int32 holds


@dataclass(frozen=True)
class _Pair:
    """Two int16 in each lane, which one instruction adds."""

    stored: Vec  # int32

    def __add__(self, other: _Pair) -> _Pair:
        return _Pair((halves(self.stored) + halves(other.stored)).view(np.int32))

    def __sub__(self, other: _Pair) -> _Pair:
        return _Pair((halves(self.stored) - halves(other.stored)).view(np.int32))

    def __neg__(self) -> _Pair:
        return _Pair(full(0, np.int32)) - self

    def magnitudes(self) -> Vec:
        return abs(halves(self.stored))


class Rounded(NamedTuple):
    """A fold's sums as 16-bit integers. The rounding lies some 70 dB below their power."""

    symbols: list[list[Vec]]  # int32
    unit: Vec

    @classmethod
    def of(cls, symbols: list[list[Vec]]) -> Rounded:
        total = pairwise(add, [abs(value) for leg in symbols for value in leg]) + 1e-30
        scale = FULL_SCALE / total
        wholes = [[intrinsic("rint", value * scale).astype(np.int32) for value in leg] for leg in symbols]
        return cls(wholes, total * (1 / FULL_SCALE))


class Peaks(NamedTuple):
    """The two halves of a lane search the blocks whose last bit is 0 and 1."""

    code: Hadamard
    flips: Array  # (words, blocks) int32: a bit for each of the fold's sums, set where the block negates it

    def nearest(self, z: Array, coin: Vec) -> Vec:
        """The index of the codeword nearest to z, which is float32. Random bits settle ties."""
        rounded = Rounded.of(self.code.fold.sums(z))
        heads = coin.view(np.int32) >> 8 & 1
        give_way = halves(pack(heads, heads))  # lets a later block win a tie, half the time
        best = variable(full(-1, np.int32))
        winner = variable(full(0, np.int32))
        for block, top in self.tops(self.table(rounded)):
            number = halves(as_int32(block * 0x10001))
            winner[()] = where(top > halves(best[()]), number, halves(winner[()])).view(np.int32)
            best[()] = maximum(top - give_way, halves(best[()])).view(np.int32)
        upper = (best[()] >> 16) + heads > best[()] << 16 >> 16
        block = where(upper, (winner[()] >> 16) + self.code.blocks // 2, winner[()] & 0xFFFF)
        values = self.correlations(rounded.symbols, block)
        size = len(values)
        shuffle = coin.view(np.int32) & size - 1
        ranked = [value * size | shuffle ^ i for i, value in enumerate(values)]
        return block * size + ((pairwise(maximum, ranked) ^ shuffle) & size - 1)

    def table(self, rounded: Rounded) -> Array:
        """Partial sums of each symbol beside itself as the last bit leaves it."""
        last = self._signed(rounded.symbols, scalar(self.code.blocks // 2, np.int32))
        legs = zip(rounded.symbols, last, strict=True)
        return partial_sums([[_Pair(pack(*both)) for both in zip(*leg, strict=True)] for leg in legs])

    def tops(self, table: Array) -> Iterator[tuple[Index, Vec]]:
        """Each block of the lower half, with the largest correlations in it and in its twin, as int16."""
        count = len(self.code.fold.members)
        for block in loop(self.code.blocks // 2):
            legs = [_Pair(table.at(self.code.entries[block, leg, 0])) for leg in range(count)]
            pairs = zip(transform(legs[: count // 2]), transform(legs[count // 2 :]), strict=True)
            # The last butterfly is not needed: max(|a + b|, |a - b|) = |a| + |b|.
            yield block, pairwise(maximum, [a.magnitudes() + b.magnitudes() for a, b in pairs])

    def correlations(self, symbols: list[list[Vec]], block: Vec) -> list[Vec]:
        """Of each lane's own block."""
        return both_signs([pairwise(add, leg) for leg in self._signed(symbols, block)])

    def _signed(self, symbols: list[list[Vec]], block: Vec) -> list[list[Vec]]:
        words = [self.flips[word].gather(block) for word in range(len(self.flips))]
        flipped = (word << WORD - 1 - bit < 0 for word in words for bit in range(WORD))
        return [[where(next(flipped), -value, value) for value in leg] for leg in symbols]
