"""The route by one dense product with the antennas' summed y y^H, for any codebook."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.linalg import block_diag

from mcsim.arrays import Complexes, Floats
from mcsim.kernels.metrics.outer_product import OuterProduct, outer_length
from mcsim.kernels.vectors.functions import LOG2_E
from mcsim.kernels.vectors.memory import Array
from mcsim.link.forms import Form
from mcsim.link.model import Model
from mcsim.samplers.exhaustive.metrics.correlation import dense, dense16
from mcsim.samplers.exhaustive.packing import in_bits, number, reordered, table

MOST_MACS = 2**23  # each is an entry of the table, which is then far out of the caches
_SLICE = 128  # messages whose matrices are formed together


class Reading(NamedTuple):
    """What `summed_outer` takes of an antenna: the data, and the DMRS in an orthonormal basis."""

    basis: Complexes  # (extra, N_p)
    to_modes: Complexes  # (2 r, size): from that to [d, p], for a codeword of ones

    @classmethod
    def of(cls, model: Model) -> Self:
        basis, triangle = np.linalg.qr(model.pilot_modes)
        return cls(basis.conj().T, block_diag(model.data_modes, triangle).conj().T)

    @property
    def size(self) -> int:
        return int(self.to_modes.shape[1])

    def macs(self, antennas: int) -> int:
        return antennas * (4 * self.basis.size + 2 * self.size**2)

    def table(self, dtype: np.dtype[Any]) -> Array | None:
        return table(self.basis, dtype) if self.basis.size else None


@dataclass(frozen=True, eq=False)
class OuterProductRoute:
    """If `rough`, the product is on 16-bit integers."""

    form: Form
    antennas: int
    dtype: np.dtype[Any]
    rough: bool = False

    @property
    def macs(self) -> int:
        """Two products of 16-bit integers count as one."""
        reading = Reading.of(self.form.model)
        count = len(self.form.model.link.prior)
        return reading.macs(self.antennas) + count * outer_length(reading.size) // (1 + self.rough) + count

    def likelihood(self, log_prior: Floats) -> OuterProduct:
        reading = Reading.of(self.form.model)
        matrix = reordered(self._matrix(reading))
        code, unit = dense16(matrix, 1) if self.rough else (dense(matrix, self.dtype), 1)
        bias = in_bits(log_prior - self.antennas * self.form.log_det(), self.dtype)
        return OuterProduct(reading.table(self.dtype), code, number(unit * LOG2_E, self.dtype), bias)

    def _matrix(self, reading: Reading) -> Floats:
        """Each message's form (2^k, entries)."""
        squares = self.form.squares()
        size = reading.size
        symbols = np.pad(self.form.model.span.codewords, ((0, 0), (0, len(reading.basis))), constant_values=1)
        matrix = np.zeros((len(symbols), outer_length(size)))
        for part in (slice(first, first + _SLICE) for first in range(0, len(symbols), _SLICE)):
            forms = squares.matrices(part, reading.to_modes * symbols[part, None].conj())
            matrix[part, : size**2] = flat_forms(forms)
        return matrix


def flat_forms(forms: Complexes) -> Floats:
    """Hermitian K (count, size, size) as rows whose product with a `summed_outer` is the sum of y^H K y."""
    size = forms.shape[1]
    squares = np.where(np.tri(size, dtype=bool), forms.real, -forms.imag) * (2 - np.eye(size))
    return np.asarray(squares.reshape(len(forms), -1))
