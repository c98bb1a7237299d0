"""A Gaussian vector z, tilted by exp(sum of sigma_i |z_i|^2), in float64.

Tilting by one term divides that z's variance by the pivot 1 - sigma var(z), and moves the others by
regression on it. That is a step of Gaussian elimination on the covariance, which may be singular. With the
negative terms first, every pivot is positive just if the tilt's mean M is finite.
"""

import numpy as np

from mcsim.kernels.vectors.flow import loop, sum_of_products
from mcsim.kernels.vectors.functions import LOG2_E, log2
from mcsim.kernels.vectors.memory import Array, buffer, variable
from mcsim.kernels.vectors.vector import Vec, fma, full, intrinsic, minimum, where

NO_MOMENT = 1e30  # stands for log2 M where M is infinite
SMALLEST_PIVOT = 1e-9
# A pivot is what cancellation leaves of sigma var(z). Under this share of that, rounding sets its 4th digit.
_RESOLUTION = 1e-12
_WRITTEN_OUT = 6


class Elimination:
    """`covariance` (n, n) is a lower triangle, and `mean` (n,) is None for zero. `log_moment` is log2 M."""

    def __init__(self, covariance: Array, mean: Array | None, sigma: Array) -> None:
        n = len(sigma)
        # Each column, and each mean, is left as it was when its turn came.
        self._columns = columns = buffer(n, n, dtype=np.float64, is_complex=True)
        self._means = means = None if mean is None else buffer(n, dtype=np.float64, is_complex=True)
        self._pivots, self._ratios = buffer(n, dtype=np.float64), buffer(n, dtype=np.float64)
        for i in loop(n, unroll=_WRITTEN_OUT):
            if means is not None and mean is not None:
                means[i] = mean[i]
            for j in loop(i + 1, unroll=_WRITTEN_OUT):
                columns[i, j] = covariance[i, j]
        total, product, least = (variable(full(start, np.float64)) for start in (0, 1, 1))
        for i in loop(n, unroll=_WRITTEN_OUT):
            pivot = 1 - sigma[i] * columns[i, i].re
            least[()] = minimum(pivot - abs(sigma[i]) * covariance[i, i].re * _RESOLUTION, least[()])
            finite = least[()] > SMALLEST_PIVOT
            self._pivots[i] = pivot = where(finite, pivot, 1)
            self._ratios[i] = ratio = where(finite, sigma[i] / pivot, 0)
            if n <= 16:  # the product cannot overflow
                product[()] *= pivot
            else:
                total[()] -= log2(pivot)
            if means is not None:
                total[()] = fma(means[i].dot(means[i], 0), ratio * LOG2_E, total[()])
            for later in loop(n - 1 - i, unroll=_WRITTEN_OUT):
                row = i + 1 + later
                step = columns[row, i] * ratio
                if means is not None:
                    means[row] = means[row].plus(step, means[i])
                for j in loop(later + 1, unroll=_WRITTEN_OUT):
                    columns[row, i + 1 + j] = columns[row, i + 1 + j].plus(step, columns[i + 1 + j, i].conj())
        self.log_moment: Vec = where(least[()] > SMALLEST_PIVOT, total[()] - log2(product[()]), NO_MOMENT)

    def steps(self, z: Array) -> None:
        """Replace a plain draw of z less its mean by steps (n,) that make the draw a tilted one.

        Anything that is jointly Gaussian with z must move by the sum of step_i times its covariance with z_i.
        """
        n = len(z)
        columns = self._columns
        for i in loop(n):
            root = intrinsic("sqrt", self._pivots[i])
            step = z[i] * (self._ratios[i] * root / (1 + root))
            for later in loop(n - 1 - i):
                z[i + 1 + later] = z[i + 1 + later].plus(columns[i + 1 + later, i], step)
            z[i] = step if self._means is None else step.plus(self._means[i], self._ratios[i])
        for done in loop(n):
            i = n - 1 - done
            later_steps = ((columns[i + 1 + j, i].conj(), z[i + 1 + j]) for j in loop(done))
            z[i] = z[i].plus(sum_of_products(later_steps, np.float64), self._ratios[i])
