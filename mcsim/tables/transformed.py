"""The route by one Hadamard transform, for a linear code at constant modulus."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from mcsim.arrays import Complexes, Floats, Ints
from mcsim.kernels.codes import Fold
from mcsim.kernels.rules import BLOCK
from mcsim.kernels.summed import TILE, Transformed, first_radix
from mcsim.kernels.vectors.functions import LOG2_E
from mcsim.link.forms import Form
from mcsim.tables.correlation import real_rows
from mcsim.tables.packing import by_message, in_bits, table
from mcsim.tables.projected import projector
from mcsim.tables.structure import generator_columns

_TOLERANCE = {4: 1e-6, 8: 1e-11}  # relative, on the form's coefficients, by the bytes of a float


class Terms(NamedTuple):
    """Each message's coefficients (r, 3) as a mix of a few. Any row beyond the mix's is all-ACK's own."""

    rows: Floats  # (terms, r, 3): of |d|^2, Re(p* d) and |p|^2 on each mode
    mix: Floats  # (terms, 2^k)


@dataclass(frozen=True, eq=False)
class TransformedRoute:
    form: Form
    antennas: int
    dtype: np.dtype[Any]
    fold: Fold
    columns: Ints  # (D + 1,) of the generator, padded to whole tiles; the last is 0, for the DMRS
    basis: Complexes
    terms: Terms

    @classmethod
    def of(cls, form: Form, antennas: int, dtype: np.dtype[Any], *, budget: int) -> Self | None:
        """None if the link has no such route, or plainly none within a budget of MACs."""
        model, link = form.model, form.model.link
        if len(link.prior) < BLOCK or not link.has_constant_modulus:
            return None
        rows = real_rows(model.span)
        if (found := generator_columns(rows)) is None:
            return None
        repeats, columns = found
        if antennas * model.rank * len(columns) ** 2 + link.k * len(rows) > budget:
            return None
        basis, spare = model.diagonalising()[0], -len(columns) % TILE
        if (terms := _terms(form, basis, _TOLERANCE[dtype.itemsize])) is None:
            return None
        fold = Fold(((*map(tuple, repeats), *[()] * spare),), table(rows[0], dtype))
        return cls(form, antennas, dtype, fold, np.pad(columns, (0, spare + 1)), basis, terms)

    @property
    def macs(self) -> int:
        model, signs = self.form.model, len(self.columns) - 1
        products, (terms, count) = signs * (signs + TILE) // 2 + signs + 1, self.terms.mix.shape
        projection = 4 * model.modes.size + 4 * model.rank * model.span.data
        spectra = model.rank * products * (2 * self.antennas + len(self.terms.rows))
        apart = (len(self.terms.rows) - terms) * (len(np.unique(self.columns[:, None] ^ self.columns)) + 1)
        return int(self.antennas * projection + spectra + apart + terms * count * (model.link.k + 1) + count)

    def likelihood(self, log_prior: Floats) -> Transformed:
        (rows, mix), count, products = self.terms, len(log_prior), self.columns[:, None] ^ self.columns
        filled = np.unique(products)
        entries = np.full(count, len(filled))  # the last entry stays 0
        entries[filled] = np.arange(len(filled))
        of_all_ack = np.append((-1.0) ** np.bitwise_count(filled), 0)
        return Transformed(
            projector(self.form.model.in_basis(self.basis), self.fold, self.dtype),
            places=table(entries[products], np.int32),
            weights=table((rows[..., [0, 0, 1, 2]] * [1, 2, 1, 1] * LOG2_E).transpose(1, 2, 0), self.dtype),
            entries=table(entries.reshape(first_radix(count), -1).T, np.int32),
            mix=by_message(mix, self.dtype, axis=1),
            all_ack=table(of_all_ack, self.dtype),
            bias=in_bits(log_prior - self.antennas * self.form.log_det(), self.dtype),
        )


def _terms(form: Form, basis: Complexes, tolerance: float) -> Terms | None:
    """At constant modulus a message's form depends on its power alone. None unless the modes separate."""
    powers, rank = form.model.link.powers, len(basis)
    _, firsts, levels = np.unique(np.log(powers + 1e-300).round(12), return_index=True, return_inverse=True)
    change = np.kron(np.eye(2), np.linalg.inv(basis).conj().T)
    added, taken = (rows[firsts] @ change for rows in form.squares())
    matrices = added.conj().swapaxes(1, 2) @ added - taken.conj().swapaxes(1, 2) @ taken
    sizes = np.linalg.norm(np.concatenate([added, taken], axis=1), axis=1)
    kept = matrices.real * np.tile(np.eye(rank), (2, 2))
    if np.any(np.abs(matrices - kept) > tolerance * sizes[:, :, None] * sizes[:, None, :]):
        return None
    blocks = np.diagonal(kept.reshape(-1, 2, rank, 2, rank), axis1=2, axis2=4).reshape(-1, 4, rank)
    coefficients = blocks[:, [0, 1, 3]].swapaxes(1, 2) * [1, 2, 1]
    together = _fewest(coefficients, levels, tolerance)
    rows, mix = _fewest(coefficients, np.append(levels[:-1], levels[0]), tolerance)
    if len(mix) < len(together.mix):
        return Terms(np.concatenate([rows, coefficients[levels[-1:]]]), mix)
    return together


def _fewest(coefficients: Floats, levels: Ints, tolerance: float) -> Terms:
    """Coefficients (levels, r, 3) as few terms, for messages of these levels."""
    used, owner = np.unique(levels, return_inverse=True)
    flat = coefficients[used].reshape(len(used), -1)
    scale = np.abs(flat).max(axis=0).clip(1e-300)
    left, values, right = np.linalg.svd(flat / scale, full_matrices=False)
    count = max(1, int(np.sum(values > tolerance * values[0])))
    rows = (right[:count] * scale).reshape(count, *coefficients.shape[1:])
    return Terms(rows, (left[:, :count] * values[:count])[owner].T)
