"""Finds the structure in a codebook that makes correlation cheap. Matrices are real, in kernel order."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import DTypeLike

from mcsim.arrays import Floats, Ints
from mcsim.engine.layout import table
from mcsim.kernels.codes import Binary, Code, Dense, Fold, Hadamard
from mcsim.link.prior import bit_count

_TILE = 16
_HADAMARD_BITS = 3
_PLACES = 6  # symbols to a table of partial sums: at n = 32 the tables then fit the first-level cache
_BINARY_FROM = 256  # codewords; with fewer, filling the tables costs more than it saves
_BINARY_UP_TO = 128  # distinct symbols


def correlator(matrix: Floats, dtype: DTypeLike) -> Code:
    """The fastest way to correlate with the rows of a matrix (2^k, n)."""
    return _structured(matrix, dtype) or dense(matrix, dtype)


def dense(matrix: Floats, dtype: DTypeLike) -> Dense:
    tiles = matrix.reshape(-1, min(_TILE, len(matrix)), matrix.shape[1])
    return Dense(table(tiles.transpose(0, 2, 1), dtype))


def compact(matrix: Floats) -> Floats:
    """Rows with the same inner products in fewer dimensions, if there are such. White noise cannot tell.

    The number of dimensions is even, since normal numbers come in pairs.
    """
    if _structured(matrix, np.float32):
        reduced = np.column_stack([matrix[:, same[0]] * np.sqrt(len(same)) for same in _repeats(matrix)])
    else:
        reduced = _on_own_span(matrix)
    return np.pad(reduced, ((0, 0), (0, reduced.shape[1] % 2)))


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


def _structured(matrix: Floats, dtype: DTypeLike) -> Code | None:
    if not np.abs(np.abs(matrix) - np.abs(matrix[0])).max() < 1e-9:
        return None
    repeats = _repeats(matrix)
    flips = (matrix * matrix[0] < 0)[:, [same[0] for same in repeats]]  # (2^k, distinct), against row 0

    def fold(groups: Sequence[Sequence[int]], rows: slice) -> tuple[Fold, Ints]:
        places = max(map(len, groups))
        members = tuple(
            tuple(tuple(repeats[i]) for i in group) + ((),) * (places - len(group)) for group in groups
        )
        patterns = np.column_stack([flips[rows, group] @ (1 << np.arange(len(group))) for group in groups])
        return Fold(members, table(matrix[0], dtype)), patterns + (np.arange(len(groups)) << places)

    k = bit_count(len(matrix))
    if flips[1].all() and all(
        (flips[2**j : 2 ** (j + 1)] == flips[: 2**j] ^ flips[2**j]).all() for j in range(k)
    ):
        order = min(_HADAMARD_BITS, k - 1)
        legs = (1 << np.arange(order)) @ flips[2 << np.arange(order)]
        groups = [np.flatnonzero(legs == leg).tolist() for leg in range(2**order)]
        if max(map(len, groups)) <= _PLACES:
            folded, entries = fold(groups, slice(None, None, 2 << order))
            return Hadamard(folded, table(entries, np.int32))
    if len(matrix) >= _BINARY_FROM and len(repeats) <= _BINARY_UP_TO:
        groups = [list(range(len(repeats))[i : i + _PLACES]) for i in range(0, len(repeats), _PLACES)]
        folded, entries = fold(groups, slice(None))
        return Binary(folded, table(entries, np.uint16))
    return None
