"""The DFT of formats 3 and 4, as a fast transform."""

import cmath
from collections.abc import Callable, Sequence

from mcsim.kernels.vectors.flow import loop
from mcsim.kernels.vectors.memory import Array, Index, buffer
from mcsim.kernels.vectors.vector import Complex, scalar


def inverse_transform(element: Callable[[Index], Complex], twiddles: Array) -> Array:
    """Without its scale: 12-point transforms, and then ones across the PRBs. `twiddles` are (prbs, 12)."""
    prbs, width = twiddles.shape
    samples = buffer(prbs, width, dtype=twiddles.dtype, is_complex=True)
    for b in loop(prbs):
        for c, value in enumerate(inverse_dft([element(a * prbs + b) for a in range(width)])):
            samples[b, c] = value * twiddles[b, c] if prbs > 1 else value
    if prbs > 1:
        for column in loop(width):
            for d, value in enumerate(inverse_dft([samples[b, column] for b in range(prbs)])):
                samples[d, column] = value
    return samples.reshape(prbs * width)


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
