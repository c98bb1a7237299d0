"""The route by one dense product with the antennas' summed y y^H, for any codebook."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mcsim.arrays import Complexes, Floats
from mcsim.kernels.summed import Outer, padded
from mcsim.kernels.vectors.functions import LOG2_E
from mcsim.link.forms import Form
from mcsim.tables.packing import by_message, in_bits, table
from mcsim.tables.structure import dense, dense16

MOST_MACS = 2**23  # each is an entry of the table, which is then far out of the caches
_SLICE = 128  # messages whose matrices are formed together


@dataclass(frozen=True, eq=False)
class OuterRoute:
    """If `rough`, the product is on 16-bit integers."""

    form: Form
    antennas: int
    dtype: np.dtype[Any]
    rough: bool = False

    @property
    def macs(self) -> int:
        """Two products of 16-bit integers count as one."""
        model = self.form.model
        pilots, count = len(model.span.pilots), len(model.link.prior)
        size = model.span.data + (read := min(pilots, model.rank))
        product = count * padded(size**2) // (1 + self.rough)
        return self.antennas * (4 * read * pilots + 2 * size**2) + product + count

    def likelihood(self, log_prior: Floats) -> Outer:
        basis, to_modes = np.linalg.qr(self.form.model.pilot_modes)
        matrix = by_message(self._matrix(to_modes), np.float64)
        code, unit = dense16(matrix, 1) if self.rough else (dense(matrix, self.dtype), 1)
        return Outer(
            table(basis.conj().T, self.dtype) if basis.size else None,
            code,
            self.dtype.type(unit * LOG2_E),
            in_bits(log_prior - self.antennas * self.form.log_det(), self.dtype),
        )

    def _matrix(self, to_modes: Complexes) -> Floats:
        """Each message's form (2^k, entries), laid out as the kernel lays out its sum."""
        model, (added, taken) = self.form.model, self.form.squares()
        squares, signs = (
            np.concatenate([added, taken], axis=1),
            np.repeat([1, -1], [added.shape[1], taken.shape[1]]),
        )
        on_data = (
            squares[..., : model.rank] @ model.data_modes.conj().T * model.span.codewords.conj()[:, None]
        )
        rows = np.concatenate([on_data, squares[..., model.rank :] @ to_modes.conj().T], axis=2)
        size = rows.shape[2]
        matrix, below = np.zeros((len(rows), padded(size**2))), np.tri(size, dtype=bool)
        for first in range(0, len(rows), _SLICE):
            part = rows[first : first + _SLICE]
            forms = part.conj().swapaxes(1, 2) * signs @ part
            square = np.where(below, forms.real, -forms.imag) * (2 - np.eye(size))
            matrix[first : first + _SLICE, : size**2] = square.reshape(len(part), -1)
        return matrix
