"""Undoes the DFT of formats 3 and 4 by a fast transform, and adds up the samples that carry each sign."""

from functools import partial
from typing import NamedTuple

from mcsim.kernels.signals.dft import inverse_transform
from mcsim.kernels.vectors.flow import loop
from mcsim.kernels.vectors.memory import Array, Index, buffer
from mcsim.kernels.vectors.vector import Complex, full, maximum, where


class Despread(NamedTuple):
    """Each OFDM symbol takes 12-point transforms, and then ones across its PRBs."""

    sources: Array  # (symbols, 12, prbs) int32: the place in z of each subcarrier, or -1 if it has none
    twiddles: Array  # (prbs, 12) complex
    carriers: Array  # (symbols, count, 2) int32: a sample, and a sign that it carries
    weights: Array  # (symbols, count) complex: the conjugate of that sign's part in the sample
    signs: int

    def shares(self, z: Array) -> Array:
        """(2, signs): the I and the Q of each sign's share in a correlation with z (2 classes,)."""
        zero = full(0, z.dtype)
        sums = buffer(2, self.signs, dtype=z.dtype)
        for sign in loop(self.signs, unroll=32):
            sums[0, sign], sums[1, sign] = zero, zero
        for symbol in loop(len(self.sources)):
            samples = inverse_transform(
                partial(_element, z, self.sources[symbol].reshape(self.twiddles.size)), self.twiddles
            )
            for i in loop(self.weights.shape[1]):
                sample, sign = self.carriers[symbol, i, 0], self.carriers[symbol, i, 1]
                total = Complex(sums[0, sign], sums[1, sign])
                total = total.plus(samples[sample], self.weights[symbol, i])
                sums[0, sign], sums[1, sign] = total.re, total.im
        return sums


def _element(z: Array, places: Array, tone: Index) -> Complex:
    place = places[tone]
    start = 2 * maximum(place, 0)
    return Complex(*(where(place < 0, 0, z[start + i]) for i in (0, 1)))
