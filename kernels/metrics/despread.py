"""Undoes the DFT of formats 3 and 4 by a fast transform, and adds up the samples that carry each sign."""

import cmath
from collections.abc import Sequence
from typing import NamedTuple

from mcsim.kernels.vectors.flow import loop
from mcsim.kernels.vectors.memory import Array, buffer
from mcsim.kernels.vectors.vector import Complex, Vec, full, maximum, scalar, where


class Despread(NamedTuple):
    """Each OFDM symbol takes 12-point transforms, and then ones across its PRBs."""

    sources: Array  # (symbols, 12, prbs) int32: the place in z of each subcarrier, or -1 if it has none
    twiddles: Array  # (prbs, 12) complex
    carriers: Array  # (symbols, count, 2) int32: a sample, and a sign that it carries
    weights: Array  # (symbols, count) complex: the conjugate of that sign's part in the sample
    signs: int

    def shares(self, z: Array) -> Array:
        """(2, signs): the I and the Q of each sign's share in a correlation with z (2 classes,)."""
        prbs, width = self.twiddles.shape
        zero = full(0, z.dtype)
        sums = buffer(2, self.signs, dtype=z.dtype)
        samples = buffer(prbs, width, dtype=z.dtype, is_complex=True)
        for sign in loop(self.signs, unroll=32):
            sums[0, sign], sums[1, sign] = zero, zero
        for symbol in loop(len(self.sources)):
            for b in loop(prbs):
                values = [_element(z, self.sources[symbol, a, b]) for a in range(width)]
                for c, value in enumerate(inverse_dft(values)):
                    samples[b, c] = value * self.twiddles[b, c] if prbs > 1 else value
            if prbs > 1:
                for column in loop(width):
                    for d, value in enumerate(inverse_dft([samples[b, column] for b in range(prbs)])):
                        samples[d, column] = value
            for i in loop(self.weights.shape[1]):
                sample, sign = self.carriers[symbol, i, 0], self.carriers[symbol, i, 1]
                total = Complex(sums[0, sign], sums[1, sign])
                total = total.plus(samples.reshape(prbs * width)[sample], self.weights[symbol, i])
                sums[0, sign], sums[1, sign] = total.re, total.im
        return sums


def _element(z: Array, place: Vec) -> Complex:
    start = 2 * maximum(place, 0)
    return Complex(*(where(place < 0, 0, z[start + i]) for i in (0, 1)))


def inverse_dft(values: Sequence[Complex]) -> list[Complex]:
    """Without its scale, by Cooley and Tukey."""
    size = len(values)
    if size == 1:
        return list(values)
    radix = _least_factor(size)
    parts = [inverse_dft(values[i::radix]) for i in range(radix)]
    legs = [[_turned(part[c], i * c, size) for i, part in enumerate(parts)] for c in range(size // radix)]
    result = []
    for d in range(radix):
        for first, *others in legs:
            for i, leg in enumerate(others, 1):
                first = _turned(leg, i * d, radix, plus=first)
            result.append(first)
    return result


def inverse_dft_macs(size: int) -> int:
    if size == 1:
        return 0
    radix, rest = _least_factor(size), size // _least_factor(size)
    twiddles = sum(4 * bool(4 * i * c % size) for i in range(radix) for c in range(rest))
    butterfly = sum(4 if 4 * i * d % radix else 2 for i in range(1, radix) for d in range(radix))
    return radix * inverse_dft_macs(rest) + twiddles + rest * butterfly


def _least_factor(size: int) -> int:
    return next(factor for factor in range(2, size + 1) if size % factor == 0)


def _turned(value: Complex, steps: int, circle: int, plus: Complex | None = None) -> Complex:
    """value exp(2 pi j steps / circle). Quarter turns take no product."""
    quarters, rest = divmod(4 * steps, circle)
    if rest:
        turn = cmath.exp(2j * cmath.pi * steps / circle)
        factor = Complex(*(scalar(part, value.re.dtype) for part in (turn.real, turn.imag)))
        return value * factor if plus is None else plus.plus(value, factor)
    for _ in range(quarters % 4):
        value = Complex(-value.im, value.re)
    return value if plus is None else plus + value
