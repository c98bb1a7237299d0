"""ML decoding of a Hadamard code at equal powers, without forming the metrics."""

from __future__ import annotations

from dataclasses import dataclass
from operator import add

import numpy as np

from mcsim.kernels.metrics.correlation import Hadamard, both_signs, partial_sums, transform
from mcsim.kernels.vectors.flow import loop
from mcsim.kernels.vectors.functions import halves, pack
from mcsim.kernels.vectors.memory import Array, as_int32, variable
from mcsim.kernels.vectors.vector import Vec, full, intrinsic, maximum, pairwise, where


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


def peak(code: Hadamard, z: Array, coin: Vec) -> Vec:
    """The index of the codeword nearest to z, which is float32. Random bits settle ties.

    Samples are rounded to 16 bits, some 70 dB below their power. The two halves of a lane then search the
    codewords whose last bit is 0 and 1.
    """
    blocks, groups = len(code.entries) // 2, len(code.fold.members)
    table = partial_sums(_pairs(code, z))
    heads = coin.view(np.int32) >> 8 & 1
    give_way = halves(pack(heads, heads))  # lets a later block win a tie, half the time
    best, winner = variable(full(-1, np.int32)), variable(full(0, np.int32))
    for block in loop(blocks):
        legs = [_Pair(table.at(code.entries[block, g, 0])) for g in range(groups)]
        low, high = transform(legs[: groups // 2]), transform(legs[groups // 2 :])
        # The last butterfly is not needed: max(|a + b|, |a - b|) = |a| + |b|.
        top = pairwise(maximum, [a.magnitudes() + b.magnitudes() for a, b in zip(low, high, strict=True)])
        number = halves(as_int32(block * 0x10001))
        winner[()] = where(top > halves(best[()]), number, halves(winner[()])).view(np.int32)
        best[()] = maximum(top - give_way, halves(best[()])).view(np.int32)

    upper = (best[()] >> 16) + heads > best[()] << 16 >> 16

    def half(word: Vec) -> Vec:
        return where(upper, word, word << 16) >> 16

    block = half(winner[()])
    shuffle = coin.view(np.int32) & 2 * groups - 1
    found = [half(table.gather(code.entries.gather((block * groups + g) * 2) >> 3)) for g in range(groups)]
    ranked = [value * (2 * groups) | shuffle ^ i for i, value in enumerate(both_signs(found))]
    place = (pairwise(maximum, ranked) ^ shuffle) & 2 * groups - 1
    return where(upper, block + blocks, block) * (2 * groups) + place


def _pairs(code: Hadamard, z: Array) -> list[list[_Pair]]:
    """Each symbol beside itself as the last bit leaves it, on a scale at which no sum overflows."""
    groups = code.fold.sums(z)
    scale = 32000 / (pairwise(add, [abs(value) for group in groups for value in group]) + 1e-30)

    def pair(value: Vec, g: int, place: int) -> _Pair:
        whole = intrinsic("rint", value * scale).astype(np.int32)
        flipped = code.entries[len(code.entries) // 2, g, 0] - code.entries[0, g, 0] >> 3 + place & 1
        return _Pair(pack(whole, where(flipped > 0, -whole, whole)))

    return [[pair(value, g, place) for place, value in enumerate(group)] for g, group in enumerate(groups)]
