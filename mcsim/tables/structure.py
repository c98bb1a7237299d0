"""Finds the structure in a codebook that makes correlation cheap. Matrices are real, in kernel order."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from mcsim.arrays import Floats, Ints
from mcsim.kernels.codes import Binary, Code, Dense, Dense16, Fold, Hadamard
from mcsim.kernels.vectors.vector import LANES
from mcsim.link.prior import bit_count
from mcsim.tables.packing import table

_TILE = 8
_HADAMARD_BITS = 3
_PLACES = 7  # symbols to a table of partial sums: at n = 32 the tables then fit the first-level cache
_BINARY_FROM = 256  # codewords; with fewer, filling the tables costs more than it saves
_BINARY_UP_TO = 128  # distinct symbols


def correlator(matrix: Floats, dtype: DTypeLike) -> Code:
    """The fastest way to correlate with the rows of a matrix (2^k, n)."""
    return _structured(matrix, dtype) or dense(matrix, dtype)


def dense(matrix: NDArray[Any], dtype: DTypeLike) -> Dense:
    tiles = matrix.reshape(-1, min(_TILE, len(matrix)), matrix.shape[1])
    return Dense(table(tiles.transpose(0, 2, 1), dtype))


def dense16(matrix: Floats, longest: float) -> tuple[Dense16, float]:
    """A 16-bit correlator for vectors no longer than `longest`, and the size of its output's unit."""
    scale = 32000 / longest
    steps = min(65000 / np.linalg.norm(matrix, axis=1).max(), 32767 / np.abs(matrix).max())
    pairs = np.rint(matrix * steps).astype("<i2").view("<i4")
    return Dense16(dense(pairs, np.int32).tiles, np.float32(scale)), float(1 / (steps * scale))


def compact(matrix: Floats) -> Floats:
    """Rows with the same inner products in fewer dimensions, if there are such. White noise cannot tell.

    The number of dimensions is even, since normal numbers come in pairs.
    """
    if _structured(matrix, np.float32):
        reduced = np.column_stack([matrix[:, same[0]] * np.sqrt(len(same)) for same in _repeats(matrix)])
    else:
        reduced = _on_own_span(matrix)
    return np.pad(reduced, ((0, 0), (0, reduced.shape[1] % 2)))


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
    rest, columns = matrix.copy(), []
    # Gram-Schmidt, since a seed must mean the same trials on every machine and eigenvectors are not unique.
    while (norms := np.linalg.norm(rest, axis=1)).max() > 1e-9:
        pivot = np.argmax(norms > 0.55 * norms.max())
        direction = rest[pivot] / norms[pivot]
        columns.append(rest @ direction)
        rest -= np.outer(columns[-1], direction)
    return np.column_stack(columns)


def _repeats(matrix: Floats) -> list[list[int]]:
    """The positions that are equal in every row up to one sign, set by set. Empty positions are left out."""
    sets: dict[bytes, list[int]] = {}
    patterns = np.packbits((matrix * matrix[0] < 0).T, axis=1)
    for d in np.flatnonzero(matrix[0]).tolist():
        sets.setdefault(patterns[d].tobytes() + np.float32(abs(matrix[0, d])).tobytes(), []).append(d)
    return list(sets.values())


def generator_columns(matrix: Floats) -> tuple[list[list[int]], Ints] | None:
    """For a linear code of signs: the sets of repeated positions, and the message bits that flip each."""
    if (signs := _signs(matrix)) is None or not _is_linear(signs[1]):
        return None
    bits = 1 << np.arange(bit_count(len(matrix)))
    return signs[0], bits @ signs[1][bits]


def _signs(matrix: Floats) -> tuple[list[list[int]], NDArray[np.bool_]] | None:
    """For a code of signs: its repeats, and where each set differs from row 0 (2^k, sets)."""
    if not np.abs(np.abs(matrix) - np.abs(matrix[0])).max() < 1e-9:
        return None
    repeats = _repeats(matrix)
    return repeats, (matrix * matrix[0] < 0)[:, [same[0] for same in repeats]]


def _is_linear(flips: NDArray[np.bool_]) -> bool:
    steps = (2**j for j in range(bit_count(len(flips))))
    return all((flips[step : 2 * step] == flips[:step] ^ flips[step]).all() for step in steps)


def _structured(matrix: Floats, dtype: DTypeLike) -> Code | None:
    if (signs := _signs(matrix)) is None:
        return None
    repeats, flips = signs

    def fold(groups: Sequence[Ints], rows: slice, signs: Sequence[bool]) -> tuple[Fold, Ints]:
        """The fold, and where the rows find their partial sums (rows, groups, signs)."""
        members = tuple(tuple(tuple(repeats[i]) for i in group) or ((),) for group in groups)
        starts = np.cumsum([0] + [2 ** len(places) for places in members[:-1]])
        patterns = [[(flips[rows, g] ^ sign) @ (1 << np.arange(len(g))) for g in groups] for sign in signs]
        words = (np.transpose(patterns) + starts[:, None]) * (LANES * np.dtype(dtype).itemsize // 8)
        return Fold(members, table(matrix[0], dtype)), words

    k = bit_count(len(matrix))
    if flips[1].all() and _is_linear(flips):
        order = min(_HADAMARD_BITS, k - 1)
        legs = (1 << np.arange(order)) @ flips[2 << np.arange(order)]
        groups = [np.flatnonzero(legs == leg) for leg in range(2**order)]
        if max(map(len, groups)) <= _PLACES:
            folded, entries = fold(groups, slice(None, None, 2 << order), (False, True))
            return Hadamard(folded, table(entries, np.int32))
    if len(matrix) >= _BINARY_FROM and len(repeats) <= _BINARY_UP_TO:
        groups = np.array_split(np.arange(len(repeats)), -(-len(repeats) // _PLACES))
        folded, entries = fold(groups, slice(None), (False,))
        return Binary(folded, table(entries[..., 0], np.uint16))
    return None
