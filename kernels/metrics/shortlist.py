"""The best of a linear code's messages, where each has its own Gram matrix. See docs/maths.md.

One Hadamard transform bounds every metric from above. Only the few highest are then worked out.
"""

from operator import add
from typing import NamedTuple

import numpy as np

from mcsim.kernels.metrics.blocks import BLOCK, Best
from mcsim.kernels.metrics.correlation import Dense, stored
from mcsim.kernels.metrics.outer_product import summed_outer
from mcsim.kernels.metrics.walsh import Shares, Transformed
from mcsim.kernels.vectors.flow import dot, loop, own_rows
from mcsim.kernels.vectors.functions import exp2
from mcsim.kernels.vectors.memory import Array, as_int32, buffer, filled, variable
from mcsim.kernels.vectors.vector import Complex, Vec, fma, intrinsic, maximum, minimum, pairwise, where


class Shortlist(NamedTuple):
    """Lists one message for each value of the lowest three bits."""

    bounds: Transformed  # by modes
    columns: Array  # (signs,) int32: the message bits that flip each sign
    amplitudes: Array  # (2, 2^k): of the data and of the DMRS
    forms: Array  # (2^k, r^2): what multiplies the `summed_outer` of a message's projections

    def best(self, y: Array, precision: Vec | None) -> Best:
        shares = self.bounds.spectra.read(y)
        assert isinstance(shares, Shares)
        bounds, listed = self._highest(shares, precision)
        metrics = self._metrics(shares, listed, precision)
        message, top = listed[0], metrics[0]
        for i in range(1, BLOCK):
            message = where(metrics[i] > top, listed[i], message)
            top = maximum(metrics[i], top)

        def share(metric: Vec, left_out: Vec) -> Vec:
            return where(left_out, 0, exp2(minimum(metric - top, 0), rough=True))

        rest = variable(pairwise(add, [share(metrics[i], listed[i].equals(message)) for i in range(BLOCK)]))
        for m in loop(len(bounds), step=BLOCK):
            rest[()] += pairwise(
                add, [share(bounds[m + i], listed[i].equals(as_int32(m + i))) for i in range(BLOCK)]
            )
        return Best(message, top, rest[()])

    def _highest(self, shares: Shares, precision: Vec | None) -> tuple[Array, Array]:
        """All the bounds (2^k,), and the list (BLOCK,)."""
        metrics = self.bounds.metrics_of(shares, precision)
        bounds = buffer(metrics.messages, dtype=metrics.dtype)
        tops = filled(-np.inf, BLOCK, dtype=metrics.dtype)
        firsts = filled(0, BLOCK, dtype=np.int32)
        for m, block in metrics.blocks:
            for i, bound in enumerate(block):
                bounds[m + i] = bound
                low = i % BLOCK
                higher = bound > tops[low]
                firsts[low] = where(higher, as_int32(m + i - low), firsts[low])
                tops[low] = where(higher, bound, tops[low])
        return bounds, stored([firsts[low] + low for low in range(BLOCK)])

    def _metrics(self, shares: Shares, listed: Array, precision: Vec | None) -> Array:
        """The metrics (BLOCK,) of the list, which in each lane is a small codebook of its own."""
        (rank, antennas), dtype = shares.pilots.shape, shares.data.dtype
        signs = buffer(1, len(self.columns), BLOCK, dtype=dtype)
        for s in loop(len(self.columns)):
            for i in loop(BLOCK):
                flipped = intrinsic("ctpop", listed[i] & self.columns[s]) & 1
                signs[0, s, i] = (1 - 2 * flipped).astype(dtype)
        data = buffer(rank, antennas, 2, BLOCK, dtype=dtype)
        for row in loop(rank * antennas * 2):
            z = shares.data.reshape(rank * antennas * 2, len(self.columns))[row]
            for i, value in enumerate(Dense(signs).block(z, 0)):
                data.reshape(rank * antennas * 2, BLOCK)[row, i] = value
        metrics = buffer(BLOCK, dtype=dtype)
        t = buffer(antennas, rank, dtype=dtype, is_complex=True)
        for i in loop(BLOCK):
            a, b = (self.amplitudes[part].gather(listed[i]) for part in (0, 1))
            for antenna in loop(antennas):
                for j in loop(rank):
                    d = Complex(data[j, antenna, 0, i], data[j, antenna, 1, i])
                    t[antenna, j] = (d * a).plus(shares.pilots[j, antenna], b)
            score = dot(summed_outer(t, None), own_rows(self.forms, listed[i]))
            metrics[i] = fma(score, 1 if precision is None else precision, self.bounds.bias.gather(listed[i]))
        return metrics
