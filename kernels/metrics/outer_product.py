"""The antennas' summed y y^H, in which every receiver's metric is linear. See docs/maths.md."""

from typing import NamedTuple

from mcsim.kernels.metrics.blocks import Metrics
from mcsim.kernels.metrics.correlation import Dense, Dense16, correlate
from mcsim.kernels.vectors.flow import dot, inner, loop, sum_of_products
from mcsim.kernels.vectors.memory import Array, Index, buffer
from mcsim.kernels.vectors.vector import Complex, Vec, fma, full, intrinsic


class OuterProduct(NamedTuple):
    """Any codebook: one matrix product gives every metric."""

    pilots: Array | None  # as for `summed_outer`
    code: Dense | Dense16
    unit: Vec  # of the code's output
    bias: Array  # (2^k,)

    def metrics(self, y: Array, precision: Vec | None = None) -> Metrics:
        outer = summed_outer(y, self.pilots)
        scale = self.unit if precision is None else precision * self.unit
        if isinstance(self.code, Dense16):  # each trial's sum is brought to length 1, and so fills the range
            length = intrinsic("sqrt", dot(outer, outer) + 1e-30)
            scale, shrink = scale * length, 1 / length
            for entry in loop(len(outer)):
                outer[entry] *= shrink
        blocks = (
            (m, [fma(t, scale, self.bias[m + i]) for i, t in enumerate(block)])
            for m, block in correlate(self.code, outer)
        )
        return Metrics(len(self.bias), y.dtype, blocks)


def summed_outer(y: Array, pilots: Array | None) -> Array:
    """The sum as a flat real square, with Re on and below the diagonal and Im above it.

    It is of the data, and of the DMRS in `pilots` (size, N_p): an orthonormal basis of what is read of it.
    """
    read = elements(y, pilots)
    size = len(read)
    outer = buffer(outer_length(size), dtype=y.dtype)
    for entry in range(size**2, len(outer)):
        outer[entry] = full(0, y.dtype)
    for i in loop(size):
        for j in loop(i):
            total = summed_product(read, i, j)
            outer[i * size + j], outer[j * size + i] = total.re, total.im
        outer[i * size + i] = dot(read[i].parts(), read[i].parts())
    return outer


def summed_product(read: Array, i: Index, j: Index) -> Complex:
    """One entry of that sum."""
    return sum_of_products(
        ((read[i, a], read[j, a].conj()) for a in loop(read.shape[1], unroll=4)), read.dtype
    )


def outer_length(size: int) -> int:
    """In whole runs of the matrix product."""
    return size**2 + -(size**2) % 8


def elements(y: Array, pilots: Array | None) -> Array:
    """What the sum is of (size, antennas)."""
    extra, dmrs = (0, 0) if pilots is None else pilots.shape
    data = y.shape[1] - dmrs
    read = buffer(data + extra, len(y), dtype=y.dtype, is_complex=True)
    for antenna in loop(len(y)):
        for e in loop(data):
            read[e, antenna] = y[antenna, e]
        if pilots is not None:
            for j in loop(extra):
                read[data + j, antenna] = inner(pilots[j], y[antenna].tail(data))
    return read
