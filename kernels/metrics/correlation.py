"""Correlation of a real vector with every codeword, by the cheapest route that the code allows.

A code `prepare`s a vector, and then gives the correlations of any of its `blocks` of codewords.
Inside kernels b0 is the lowest bit of a message's index, so bit j of the index is b_j.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import add, mul
from typing import Any, NamedTuple, Protocol, Self, TypeVar

import numpy as np

from mcsim.kernels.metrics.despread import Despread
from mcsim.kernels.vectors.emit import has
from mcsim.kernels.vectors.flow import loop
from mcsim.kernels.vectors.functions import dot_pairs, exp2, pack
from mcsim.kernels.vectors.memory import Array, Index, buffer, filled
from mcsim.kernels.vectors.vector import Vec, fma, full, intrinsic, pairwise, where

Blocks = Iterator[tuple[Index, list[Vec]]]  # the index of a codeword, and correlations from it onwards


class Dense(NamedTuple):
    """Any codebook: a matrix product with a tile of codewords held in registers."""

    tiles: Array  # (2^k / tile, n, tile)

    @property
    def blocks(self) -> int:
        return len(self.tiles)

    def prepare(self, z: Array) -> Array:
        return z

    def block(self, z: Array, number: Index) -> list[Vec]:
        return _product(self.tiles[number], z, fma)


class Dense16(NamedTuple):
    """The same on 16-bit integers, of which x86 multiplies twice as many.

    Its tables must keep samples within 16 bits, and sums within 32. Correlations come out in their units.
    """

    tiles: Array  # (2^k / tile, n / 2, tile) int32: two symbols each
    scale: Vec  # integer units to one of z

    @property
    def blocks(self) -> int:
        return len(self.tiles)

    def prepare(self, z: Array) -> Array:
        pairs = buffer(len(z) // 2, dtype=np.int32)
        for d in loop(len(pairs)):
            low, high = (intrinsic("rint", z[2 * d + i] * self.scale).astype(np.int32) for i in (0, 1))
            pairs[d] = pack(low, high)
        return pairs

    def block(self, pairs: Array, number: Index) -> list[Vec]:
        return [total.astype(np.float32) for total in _product(self.tiles[number], pairs, dot_pairs)]


def _product(tile: Array, z: Array, multiply_add: Callable[[Vec, Vec, Vec], Vec]) -> list[Vec]:
    n, count = tile.shape
    width = min(count, (64 if has("avx512f") else 16) // z.dtype.itemsize)  # half the registers
    # With few registers, LLVM would reorder a longer run and spill it.
    run = math.gcd(n, 16 if has("avx512f") else 2)
    block = []
    for first in range(0, count, width):
        sums = filled(-0.0, width, dtype=z.dtype)
        for d in loop(n, step=run):
            for e, i in np.ndindex(run, width):
                sums[i] = multiply_add(tile[d + e, first + i], z[d + e], sums[i])
        block += [sums[i] for i in range(width)]
    return block


@dataclass(frozen=True)
class Factor:
    """2^t and 2^-t, on one scale. They add, subtract and negate as t does."""

    up: Vec
    down: Vec

    @classmethod
    def of(cls, t: Vec) -> "Factor":
        """On the scale that makes the larger 1."""
        smaller = exp2(abs(t) * -2)
        return cls(where(t > 0, 1, smaller), where(t > 0, smaller, 1))

    @property
    def stored(self) -> Vec:
        return self.up

    def times(self, scale: Vec) -> "Factor":
        return Factor(self.up * scale, self.down * scale)

    def __add__(self, other: "Factor") -> "Factor":
        return Factor(self.up * other.up, self.down * other.down)

    def __neg__(self) -> "Factor":
        return Factor(self.down, self.up)

    def __sub__(self, other: "Factor") -> "Factor":
        return self + -other


class _Signed(Protocol):
    def __add__(self, other: Self, /) -> Self: ...
    def __sub__(self, other: Self, /) -> Self: ...
    def __neg__(self) -> Self: ...


Term = TypeVar("Term", bound=_Signed)  # a Vec, or something that stands for one and is `stored` as one


class Fold(NamedTuple):
    """Adds up the symbols that every codeword repeats, and deals the sums into groups."""

    members: tuple[tuple[tuple[int, ...], ...], ...]  # [group][place]: positions in z, which may be none
    weights: Array  # (n,) each position's signed magnitude in codeword 0

    def sums(self, z: Array) -> list[list[Vec]]:
        def total(positions: Sequence[int]) -> Vec:
            return reduce(
                lambda so_far, d: fma(self.weights[d], z[d], so_far), positions, full(-0.0, z.dtype)
            )

        return [[total(positions) for positions in group] for group in self.members]

    def prepare(self, z: Array) -> Array:
        """The sums themselves."""
        return stored([total for group in self.sums(z) for total in group])


def stored(values: Sequence[Vec]) -> Array:
    array = buffer(len(values), dtype=values[0].dtype)
    for i, value in enumerate(values):
        array[i] = value
    return array


def partial_sums(groups: Sequence[Sequence[Term]]) -> Array:
    """Each group's sum under every pattern of signs, one group after another. Bit i negates place i."""
    table = buffer(sum(2 ** len(group) for group in groups), dtype=_plain(groups[0][0]).dtype)
    for entry, value in enumerate(value for group in groups for value in _signed_sums(group)):
        table[entry] = _plain(value)
    return table


def _signed_sums(values: Sequence[Term]) -> Iterator[Term]:
    if half := len(values) // 2:
        low = list(_signed_sums(values[:half]))
        yield from (b + a for b in _signed_sums(values[half:]) for a in low)
    else:
        yield from (values[0], -values[0])


def _plain(value: Any) -> Vec:
    plain: Vec = value if isinstance(value, Vec) else value.stored
    return plain


class Binary(NamedTuple):
    """Any code of signs: a correlation is the sum of one partial sum from each group."""

    fold: Fold
    entries: Array  # (2^k, groups) uint16: where each codeword finds its partial sums, for `Array.at`

    @property
    def blocks(self) -> int:
        return len(self.entries) // 8

    def prepare(self, z: Array) -> Array:
        return partial_sums(self.fold.sums(z))

    def block(self, table: Array, number: Index, combine: Callable[[Vec, Vec], Vec] = add) -> list[Vec]:
        rows = [self.entries[number * 8 + i] for i in range(8)]
        return [pairwise(combine, [table.at(row[g]) for g in range(len(row))]) for row in rows]

    def products(self, factors: Sequence[Sequence[Factor]]) -> Blocks:
        """2^correlation, from the factors of the fold's sums."""
        table = partial_sums(factors)
        return ((number * 8, self.block(table, number, mul)) for number in loop(self.blocks))


class Hadamard(NamedTuple):
    """A linear code in which b0 flips every sign, as in NR.

    Symbols are grouped by how b1 to b3 act on them. The higher bits pick one partial sum from each
    group, and an 8-point Hadamard transform of those gives 16 correlations.
    """

    fold: Fold
    entries: Array  # (blocks, groups, 2) int32: the same, and where to find their negatives

    @property
    def blocks(self) -> int:
        return len(self.entries)

    def prepare(self, z: Array) -> Array:
        groups = self.fold.sums(z)
        return (
            stored([pairwise(add, group) for group in groups]) if self.blocks == 1 else partial_sums(groups)
        )

    def block(self, table: Array, number: Index) -> list[Vec]:
        legs = range(len(self.fold.members))
        return both_signs(
            [table[g] if self.blocks == 1 else table.at(self.entries[number, g, 0]) for g in legs]
        )

    def products(self, factors: Sequence[Sequence[Factor]]) -> Blocks:
        """2^correlation, from the factors of the fold's sums."""
        table = partial_sums(factors)
        for number in loop(self.blocks):
            entries = [self.entries[number, g] for g in range(len(factors))]
            legs = [Factor(table.at(entry[0]), table.at(entry[1])) for entry in entries]
            yield number * (2 * len(legs)), both_signs(legs)


def transform(values: Sequence[Term]) -> list[Term]:
    """The Hadamard transform."""
    half = len(values) // 2
    if not half:
        return list(values)
    pairs = list(zip(transform(values[:half]), transform(values[half:]), strict=True))
    return [a + b for a, b in pairs] + [a - b for a, b in pairs]


def both_signs(legs: Sequence[Term]) -> list[Vec]:
    """The transform, each value followed by its negative."""
    return [_plain(signed) for value in transform(legs) for signed in (value, -value)]


class Composed(NamedTuple):
    """A fixed mix of a structured code's symbols, as after a DFT: unmix, and then correlate."""

    first: Dense | Despread
    second: "Code | Fold"

    @property
    def blocks(self) -> int:
        assert not isinstance(self.second, Fold)
        return self.second.blocks

    def prepare(self, z: Array) -> Array:
        if isinstance(self.first, Despread):
            return self.second.prepare(self.first.shares(z)[0])
        count, _, tile = self.first.tiles.shape
        symbols = buffer(count * tile, dtype=z.dtype)
        for a, block in correlate(self.first, z):
            for i, value in enumerate(block):
                symbols[a + i] = value
        return self.second.prepare(symbols)

    def block(self, prepared: Array, number: Index) -> list[Vec]:
        assert not isinstance(self.second, Fold)
        return self.second.block(prepared, number)


Code = Dense | Dense16 | Binary | Hadamard | Composed


def prepare_complex(code: Code | Fold, z: Array) -> Iterator[tuple[Index, Array]]:
    """What the code prepares for the I (0) and for the Q (1) of c^H z, for a complex z."""
    if isinstance(code, Composed) and isinstance(code.first, Despread):
        both, code = code.first.shares(z.parts()), code.second
    else:  # Re(c^H z) is a real correlation, and Im(c^H z) is the same on -jz
        both = buffer(2, 2 * len(z), dtype=z.dtype)
        for c in loop(len(z), unroll=16):
            value = z[c]
            both[0, 2 * c], both[0, 2 * c + 1] = value.re, value.im
            both[1, 2 * c], both[1, 2 * c + 1] = value.im, -value.re
    for part in loop(2, unroll=2 if both.shape[1] <= 32 else 1):
        yield part, code.prepare(both[part])


def all_blocks(code: Code, prepared: Array) -> Array:
    """The correlations (2^k,), in memory."""
    found = None
    for number in loop(code.blocks):
        block = code.block(prepared, number)
        found = found or buffer(code.blocks * len(block), dtype=block[0].dtype)
        for i, value in enumerate(block):
            found[number * len(block) + i] = value
    assert found
    return found


def correlate(code: Code, z: Array) -> Blocks:
    prepared = code.prepare(z)
    for number in loop(code.blocks):
        block = code.block(prepared, number)
        yield number * len(block), block
