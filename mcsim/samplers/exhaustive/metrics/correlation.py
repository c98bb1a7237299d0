"""Finds the structure in a codebook that makes correlation cheap. Matrices are real, in kernel order."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import DTypeLike, NDArray

from mcsim.arrays import Floats, Ints
from mcsim.kernels.metrics.correlation import Binary, Code, Dense, Dense16, Fold, Hadamard
from mcsim.kernels.vectors.vector import LANES
from mcsim.link.prior import payload_bits
from mcsim.samplers.exhaustive.packing import number, table

_TILE = 8
_HADAMARD_BITS = 3
_PLACES = 7  # symbols to a table of partial sums: at n = 32 the tables then fit the first-level cache
_BINARY_FROM = 256  # codewords; with fewer, filling the tables costs more than it saves
_BINARY_UP_TO = 128  # distinct symbols


class _Signs(NamedTuple):
    """A matrix whose rows differ only in their signs."""

    repeats: list[list[int]]  # sets of positions that are equal in every row up to one sign; none is empty
    flips: NDArray[np.bool_]  # (sets, 2^k): where each differs from row 0
    columns: Ints | None  # (sets,) the message bits that flip each, if the code is linear

    @classmethod
    def of(cls, matrix: Floats) -> Self | None:
        misfit = np.abs(matrix)
        misfit -= np.abs(matrix[0])
        if not max(misfit.max(), -misfit.min()) < 1e-9:
            return None
        negative = np.ascontiguousarray((matrix < 0).T)
        flips = negative ^ negative[:, :1]
        sets = defaultdict(list)
        for d in np.flatnonzero(matrix[0]).tolist():
            sets[flips[d].tobytes(), np.float32(abs(matrix[0, d]))].append(d)
        flips = flips[[same[0] for same in sets.values()]]
        count = len(matrix)
        bits = 1 << np.arange(payload_bits(count))
        columns = flips[:, bits] @ bits
        parities = (
            np.bitwise_count(columns.astype(np.uint16)[:, None] & np.arange(count, dtype=np.uint16)) & 1
        )
        return cls(list(sets.values()), flips, columns if np.array_equal(flips, parities) else None)

    @property
    def legs(self) -> list[Ints] | None:
        """The sets that feed each leg of a `Hadamard` code, if it is one."""
        if self.columns is None or not np.all(self.columns & 1):
            return None
        count = min(2**_HADAMARD_BITS, self.flips.shape[1] // 2)
        groups = [np.flatnonzero((self.columns >> 1) % count == leg) for leg in range(count)]
        return groups if max(map(len, groups)) <= _PLACES else None

    @property
    def suits_binary(self) -> bool:
        return self.flips.shape[1] >= _BINARY_FROM and len(self.repeats) <= _BINARY_UP_TO


def correlator(matrix: Floats, dtype: DTypeLike) -> Code:
    """The fastest way to correlate with the rows of a matrix (2^k, n)."""
    if (signs := _Signs.of(matrix)) is None:
        return dense(matrix, dtype)

    def fold(groups: Sequence[Ints], step: int, negated: Sequence[bool]) -> tuple[Fold, Ints]:
        """The fold, and where every so many rows find their partial sums (rows, groups, negated)."""
        members = tuple(tuple(tuple(signs.repeats[i]) for i in group) or ((),) for group in groups)
        starts = np.cumsum([0] + [2 ** len(places) for places in members[:-1]])
        patterns = [
            [(1 << np.arange(len(g))) @ (signs.flips[g, ::step] ^ sign) for g in groups] for sign in negated
        ]
        words = (np.transpose(patterns) + starts[:, None]) * (LANES * np.dtype(dtype).itemsize // 8)
        return Fold(members, table(matrix[0], dtype)), words

    if legs := signs.legs:
        folded, entries = fold(legs, 2 * len(legs), (False, True))
        return Hadamard(folded, table(entries, np.int32))
    if signs.suits_binary:
        sets = len(signs.repeats)
        folded, entries = fold(np.array_split(np.arange(sets), -(-sets // _PLACES)), 1, (False,))
        return Binary(folded, table(entries[..., 0], np.uint16))
    return dense(matrix, dtype)


def dense(matrix: NDArray[Any], dtype: DTypeLike) -> Dense:
    tiles = matrix.reshape(-1, min(_TILE, len(matrix)), matrix.shape[1])
    return Dense(table(tiles.transpose(0, 2, 1), dtype))


def dense16(matrix: Floats, longest: float) -> tuple[Dense16, float]:
    """A 16-bit correlator for vectors no longer than `longest`, and the size of its output's unit."""
    scale = 32000 / longest
    steps = min(65000 / np.linalg.norm(matrix, axis=1).max(), 32767 / np.abs(matrix).max())
    pairs = np.rint(matrix * steps).astype("<i2").view("<i4")
    return Dense16(dense(pairs, np.int32).tiles, number(scale, np.float32)), float(1 / (steps * scale))


def compact(matrix: Floats) -> Floats:
    """Rows with the same inner products in fewer dimensions, if there are such. White noise cannot tell.

    The number of dimensions is even, since normal numbers come in pairs.
    """
    if (signs := _Signs.of(matrix)) and (signs.legs or signs.suits_binary):
        firsts, counts = [same[0] for same in signs.repeats], list(map(len, signs.repeats))
        reduced = matrix if len(firsts) == matrix.shape[1] else matrix.take(firsts, axis=1) * np.sqrt(counts)
    else:
        reduced = _on_own_span(matrix)
    return np.pad(reduced, ((0, 0), (0, 1))) if reduced.shape[1] % 2 else reduced


def padded(matrix: Floats) -> Floats:
    """With columns of zeros up to 32, 128 or 512, since a kernel is compiled for each width."""
    width = 32
    while width < matrix.shape[1]:
        width *= 4
    return np.pad(matrix, ((0, 0), (0, width - matrix.shape[1])))


def _on_own_span(matrix: Floats) -> Floats:
    values = np.linalg.eigvalsh(matrix.T @ matrix)
    if values[0] > 1e-12 * values[-1]:
        return matrix
    rest = matrix.copy()
    columns = []
    # Gram-Schmidt, since a seed must mean the same trials on every machine and eigenvectors are not unique.
    while (norms := np.linalg.norm(rest, axis=1)).max() > 1e-9:
        pivot = np.argmax(norms > 0.55 * norms.max())
        direction = rest[pivot] / norms[pivot]
        columns.append(rest @ direction)
        rest -= np.outer(columns[-1], direction)
    return np.column_stack(columns)


def generator_columns(matrix: Floats) -> tuple[list[list[int]], Ints] | None:
    """For a linear code of signs: the sets of repeated positions, and the message bits that flip each."""
    signs = _Signs.of(matrix)
    return None if signs is None or signs.columns is None else (signs.repeats, signs.columns)
