"""Correlation of a real vector with every codeword, by the cheapest route that the code allows.

Inside kernels b0 is the lowest bit of a message's index, so bit j of the index is b_j.
"""

from collections.abc import Iterator, Sequence
from operator import add
from typing import NamedTuple

import numpy as np

from mcsim.kernels.emit import has
from mcsim.kernels.flow import loop
from mcsim.kernels.memory import Array, Index, Table, buffer, filled, variable
from mcsim.kernels.vector import Vec, fma, full, maximum, pairwise, where

Blocks = Iterator[tuple[Index, list[Vec]]]  # the index of a codeword, and correlations from it onwards


class Dense(NamedTuple):
    """Any codebook: a matrix product with a tile of codewords held in registers."""

    tiles: Table  # (2^k / tile, n, tile)

    def correlate(self, z: Array) -> Blocks:
        tiles, n, tile = self.tiles.shape
        width = min(tile, (64 if has("avx512f") else 16) // z.dtype.itemsize)  # half the registers
        for t in loop(tiles):
            for first in loop(tile, step=width):
                sums = filled(-0.0, width, dtype=z.dtype)
                run = next(run for run in (8, 4, 2, 1) if n % run == 0)
                for d in loop(n, step=run):
                    for e in range(run):
                        for i in range(width):
                            sums[i] = fma(self.tiles[t, d + e, first + i], z[d + e], sums[i])
                yield t * tile + first, [sums[i] for i in range(width)]


class Fold(NamedTuple):
    """Adds up the symbols that every codeword repeats, and deals the sums into groups."""

    members: tuple[tuple[tuple[int, ...], ...], ...]  # [group][place]: positions in z; none pads a group
    weights: Table  # (n,) each position's signed magnitude in codeword 0

    def sums(self, z: Array, group: int) -> list[Vec]:
        sums = []
        for positions in self.members[group]:
            total = full(-0.0, z.dtype)
            for d in positions:
                total = fma(self.weights[d], z[d], total)
            sums.append(total)
        return sums

    def partial_sums(self, z: Array) -> Array:
        """Each group's sum under every pattern of signs, flat: bit i of a pattern negates place i."""
        groups, places = len(self.members), len(self.members[0])
        table = buffer(groups, 2 ** (places - places // 2), 2 ** (places // 2), dtype=z.dtype)
        for group in range(groups):
            sums = self.sums(z, group)
            low, high = _signed_sums(sums[: places // 2], z), _signed_sums(sums[places // 2 :], z)
            highs = buffer(len(high), dtype=z.dtype)
            for h, value in enumerate(high):
                highs[h] = value
            for row in loop(len(high), unroll=4):
                for column, value in enumerate(low):
                    table[group, row, column] = highs[row] + value
        return table.reshape(groups * 2**places)


def _signed_sums(values: Sequence[Vec], like: Array) -> list[Vec]:
    sums = [full(-0.0, like.dtype)]
    for value in values:
        sums = [total + value for total in sums] + [total - value for total in sums]
    return sums


class Binary(NamedTuple):
    """Any code of signs: a correlation is the sum of one partial sum from each group."""

    fold: Fold
    entries: Table  # (2^k, groups) uint16: where each codeword finds its partial sums

    def correlate(self, z: Array) -> Blocks:
        table = self.fold.partial_sums(z)
        count, groups = self.entries.shape
        for m in loop(count, step=4):
            rows = [self.entries[m + i] for i in range(4)]
            yield m, [pairwise(add, [table[row[g]] for g in range(groups)]) for row in rows]


class Hadamard(NamedTuple):
    """A linear code in which b0 flips every sign, as in NR.

    Symbols are grouped by how b1 to b3 act on them. The higher bits pick one partial sum from each
    group, and an 8-point Hadamard transform of those gives 16 correlations.
    """

    fold: Fold
    entries: Table  # (blocks, groups) int32

    def correlate(self, z: Array) -> Blocks:
        blocks, groups = self.entries.shape
        if blocks == 1:
            yield 0, _both_signs([pairwise(add, self.fold.sums(z, g)) for g in range(groups)])
            return
        table = self.fold.partial_sums(z)
        for block in loop(blocks):
            yield block * (2 * groups), _both_signs([table[self.entries[block, g]] for g in range(groups)])

    def peak(self, z: Array) -> Vec:
        """The index of the largest correlation, without forming the others."""
        blocks, groups = self.entries.shape
        table = self.fold.partial_sums(z)
        best, winner = variable(full(-1, z.dtype)), variable(full(0, np.int32))
        for block in loop(blocks):
            legs = [table[self.entries[block, g]] for g in range(groups)]
            low, high = _transform(legs[: groups // 2]), _transform(legs[groups // 2 :])
            # The last butterfly is not needed: max(|a + b|, |a - b|) = |a| + |b|.
            top = pairwise(maximum, [abs(a) + abs(b) for a, b in zip(low, high, strict=True)])
            winner[()] = where(top > best[()], as_int32(block), winner[()])
            best[()] = maximum(top, best[()])
        legs = [table.gather(self.entries.gather(winner[()] * groups + g)) for g in range(groups)]
        candidates = [(value, full(i, np.int32)) for i, value in enumerate(_both_signs(legs))]
        _, offset = pairwise(lambda a, b: (maximum(a[0], b[0]), where(a[0] > b[0], a[1], b[1])), candidates)
        index: Vec = winner[()] * (2 * groups) + offset
        return index


def as_int32(index: Index) -> Vec:
    """A loop's index in every lane, as message indices are held."""
    return full(index, np.int32) if isinstance(index, int) else index.astype(np.int32).broadcast()


def _transform(values: Sequence[Vec]) -> list[Vec]:
    half = len(values) // 2
    if not half:
        return list(values)
    pairs = list(zip(_transform(values[:half]), _transform(values[half:]), strict=True))
    return [a + b for a, b in pairs] + [a - b for a, b in pairs]


def _both_signs(legs: Sequence[Vec]) -> list[Vec]:
    return [signed for value in _transform(legs) for signed in (value, -value)]


Code = Dense | Binary | Hadamard
