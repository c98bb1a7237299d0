"""With one Gram matrix a message's form depends on its power alone, and all the forms mix a few terms."""

from typing import NamedTuple, Self

import numpy as np

from mcsim.arrays import Complexes, Floats, Ints
from mcsim.link.forms import Form


class Terms(NamedTuple):
    """Message m has the matrix sum of mix[l, m] matrices[l]. One beyond the mix's is all-ACK's own."""

    basis: Complexes  # (r, r): the mixes of the modes on whose [d, p] the matrices act
    matrices: Complexes  # (terms, 2 r, 2 r)
    mix: Floats  # (terms, 2^k)
    separable: bool  # whether the matrices are real, and couple no two modes

    @classmethod
    def of(cls, form: Form, tolerance: float) -> Self:
        """`tolerance` is relative, on each entry of a matrix."""
        powers = form.model.link.powers
        basis = form.model.diagonalising()[0]
        _, firsts, levels = np.unique(
            np.log(powers + 1e-300).round(12), return_index=True, return_inverse=True
        )
        change = np.kron(np.eye(2), np.linalg.inv(basis).conj().T).astype(complex)
        squares = form.squares()
        sizes = np.hypot(*(np.linalg.norm(rows[firsts] @ change, axis=1) for rows in squares)).max(axis=0)
        scale = np.outer(sizes, sizes).clip(1e-300)
        each = squares.matrices(firsts, change) / scale
        coupling = each - each.real * np.tile(np.eye(len(basis)), (2, 2))
        matrices, mix = _fewest(each, levels, tolerance)
        others, without = _fewest(each, np.append(levels[:-1], levels[0]), tolerance)
        if len(without) < len(mix):
            matrices, mix = np.concatenate([others, each[levels[-1:]]]), without
        return cls(basis, matrices * scale, mix, bool(np.abs(coupling).max() < tolerance))


def _fewest(matrices: Complexes, levels: Ints, tolerance: float) -> tuple[Complexes, Floats]:
    """The levels' matrices as few terms, and the mix for messages of these levels."""
    used, owner = np.unique(levels, return_inverse=True)
    flat = np.ascontiguousarray(matrices[used]).reshape(len(used), -1).view(np.float64)
    left, values, right = np.linalg.svd(flat, full_matrices=False)
    count = max(1, int(np.sum(values > tolerance * values[0])))
    terms = np.ascontiguousarray(right[:count]).view(np.complex128).reshape(count, *matrices.shape[1:])
    return terms, (left[:, :count] * values[:count])[owner].T
