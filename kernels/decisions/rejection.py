"""What a receiver does to its samples (antennas, N) against other users and interferers, before all else."""

from typing import NamedTuple

from mcsim.kernels.metrics.projection import ChannelEstimator
from mcsim.kernels.vectors.flow import inner, loop, sum_of_products, sums_side_by_side, tiles
from mcsim.kernels.vectors.memory import Array, Index, buffer
from mcsim.kernels.vectors.vector import Complex, Vec, intrinsic, maximum


class Filter(NamedTuple):
    """One matrix for every antenna."""

    matrix: Array  # (L, N) complex

    def apply(self, y: Array) -> Array:
        filtered = buffer(len(y), len(self.matrix), dtype=y.dtype, is_complex=True)
        for antenna in loop(len(y)):
            for rows in tiles(len(self.matrix), y.dtype):
                for row, total in zip(rows, self._rows(y[antenna], rows), strict=True):
                    filtered[antenna, row] = total
        return filtered

    def _rows(self, y: Array, rows: list[Index]) -> list[Complex]:
        starts = [y[0] * 0.0] * len(rows)
        return sums_side_by_side(starts, len(y), lambda e: ((y[e], self.matrix[row, e]) for row in rows))


class SpatialWhitener(NamedTuple):
    """Whitens each hop across the antennas, by the covariance of its DMRS residual plus the noise's."""

    estimator: ChannelEstimator
    starts: Array  # (2, hops + 1) int64: where each hop begins among the data, and among the DMRS
    noise: Vec  # its variance

    def apply(self, y: Array) -> Array:
        data = len(self.estimator.data)
        residuals = self._residuals(y)
        white = buffer(*y.shape, dtype=y.dtype, is_complex=True)
        for hop in loop(self.starts.shape[1] - 1):
            lower = self._root(residuals, self.starts[1, hop], self.starts[1, hop + 1])
            for part in loop(2):
                first = self.starts[part, hop]
                for e in (first + part * data + i for i in loop(self.starts[part, hop + 1] - first)):
                    for a in loop(len(y)):  # forward substitution
                        known = sum_of_products(((white[b, e], lower[a, b]) for b in loop(a)), y.dtype)
                        white[a, e] = (y[a, e] - known) * lower[a, a].re
        return white

    def _residuals(self, y: Array) -> Array:
        data, pilots = len(self.estimator.data), self.estimator.pilots
        residuals = buffer(len(y), len(pilots), dtype=y.dtype, is_complex=True)
        for antenna in loop(len(y)):
            coefficients = self.estimator.coefficients(y[antenna])
            for e in loop(len(pilots)):
                residuals[antenna, e] = y[antenna, data + e] - inner(pilots[e], coefficients)
        return residuals

    def _root(self, residuals: Array, first: Vec, end: Vec) -> Array:
        """Cholesky's factor of the covariance. Its diagonal holds the reciprocals."""
        dtype = residuals.dtype
        lower = buffer(len(residuals), len(residuals), dtype=dtype, is_complex=True)
        share = 1 / (end - first).astype(dtype)

        def remainder(a: Index, b: Index) -> Complex:
            products = ((residuals[a, first + e], residuals[b, first + e].conj()) for e in loop(end - first))
            covariance = sum_of_products(products, dtype) * share
            return covariance - sum_of_products(((lower[a, c], lower[b, c].conj()) for c in loop(b)), dtype)

        for a in loop(len(lower)):
            for b in loop(a):
                lower[a, b] = remainder(a, b) * lower[b, b].re
            reciprocal = 1 / intrinsic("sqrt", maximum(remainder(a, a).re, 0) + self.noise)
            lower[a, a] = Complex(reciprocal, reciprocal)
        return lower


Rejection = Filter | SpatialWhitener
