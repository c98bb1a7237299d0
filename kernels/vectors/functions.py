"""exp2, log2 and the unit circle as polynomials, since libm's versions take one lane at a time."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from llvmlite import ir
from llvmlite.binding import llvm_version_info
from numpy.polynomial import Chebyshev, Polynomial

from mcsim.kernels.vectors.emit import builder, call, has
from mcsim.kernels.vectors.vector import LANES, Complex, Operand, Vec, fma, maximum

LOG2_E = 1.4426950408889634
_SQRT_HALF = 0.5**0.5


def exp2_floor(dtype: np.dtype[Any]) -> int:
    """The exponent at which exp2 levels off. Sums of its results can be divided without overflow."""
    return -110 if dtype == np.float32 else -1000


def exp2(
    x: Vec, *, times: float = 1, less: Operand = 0, floor: float | None = None, rough: bool = False
) -> Vec:
    """2^max(x times - less, floor), for exponents up to 110.

    It is good to 3e-5 in float32, or to 1.3e-4 if `rough`, and to 1e-12 in float64. Most steps are on
    integers, which leaves the floating-point units to the callers.
    """
    real = x.dtype.type
    integer = _integer(x)
    fraction_bits = np.finfo(x.dtype).nmant
    whole_bits, mantissa = 8 * x.dtype.itemsize - fraction_bits, (1 << fraction_bits) - 1
    # Adding this constant leaves the exponent in the mantissa, as a fixed-point number with its sign flipped.
    offset = 1.5 * 2.0**whole_bits
    lowest = int(real(offset + (floor or exp2_floor(x.dtype))).view(integer))
    shifted = x + (offset - less) if times == 1 else fma(x, times, offset - less)
    fixed = maximum(shifted.view(integer), lowest) << whole_bits
    one_to_two = ((fixed & mantissa) | int(real(1).view(integer))).view(x.dtype)
    power = _horner(_fit(_minus_half_exp2, 1, 2, 9 if real is np.float64 else 4 - rough), one_to_two)
    return (power.view(integer) + (fixed & ~mantissa)).view(x.dtype)  # the two minus signs cancel


def crude_exp2(x: Vec, *, times: float, less: Vec, floor: float) -> Vec:
    """The same for float32 in three steps, by Schraudolph's trick: good to 4%, and right on average."""
    bias = 127 - math.log2(0.5 / math.log(2) ** 2)  # that is the mean of (1 + f) / 2^f
    bits = maximum(fma(x, times * 2**23, (bias - less) * 2**23), (bias + floor) * 2**23)
    return bits.astype(np.int32).view(np.float32)


def paired_exp2(first: Vec, second: Vec, *, less: Vec, floor: int) -> Vec:
    """2^max(x - less, floor) of two float32, to 1%, as the top halves of their bits in one int32.

    It is Schraudolph's trick with a parabola's correction, on both halves at once.
    """
    offset = 1.5 * 2**16 + 127  # leaves the biased exponent and 7 bits of its fraction in the low half
    lowest = int(np.float32(offset + floor).view(np.int32))
    high, low = (maximum((x + (offset - less)).view(np.int32), lowest) for x in (first, second))
    rough = Vec(halves(high << 16 | low & 0xFFFF).ir, np.dtype(np.uint16))
    fraction = rough & 127
    excess = (fraction * (1408 - 11 * fraction) + 2048) >> 12  # 1 + f - 2^f is near 0.344 f (1 - f)
    return (rough - excess).view(np.int32)


def unpaired(pair: Vec) -> tuple[Vec, Vec]:
    """The first keeps the second's bits below its own, which adds under 0.2%."""
    return pair.view(np.float32), (pair << 16).view(np.float32)


def log2(x: Vec) -> Vec:
    """log2 of a positive normal number, to a relative 4e-7 in float32 and 1e-12 in float64."""
    integer, fraction_bits = _integer(x), np.finfo(x.dtype).nmant
    # x = 2^exponent (1 + f), with 1 + f within a factor of sqrt 2 of 1.
    exponent = (x.view(integer) - int(x.dtype.type(_SQRT_HALF).view(integer))) >> fraction_bits
    f = (x.view(integer) - (exponent << fraction_bits)).view(x.dtype) - 1
    coefficients = _fit(_log2_over_f, _SQRT_HALF - 1, 1 / _SQRT_HALF - 1, 7 if x.dtype == np.float32 else 15)
    return fma(f, _horner(coefficients, f), exponent.astype(np.int32).astype(x.dtype))


def half_circle(x: Vec) -> Complex:
    """exp(j pi x / 2) for x in [-1, 1], to 2e-6."""
    square = x * x
    return Complex(
        _horner(_fit(_cos_of_root, 0, 1, 4), square), x * _horner(_fit(_sinc_of_root, 0, 1, 3), square)
    )


def pack(low: Vec, high: Vec) -> Vec:
    """Two small int32 as the halves of one."""
    return (low & 0xFFFF) | (high << 16)


def halves(pairs: Vec) -> Vec:
    """An int32 vector as twice as many int16. It combines only with its like."""
    return Vec(
        builder().bitcast(pairs.broadcast().ir, ir.VectorType(ir.IntType(16), 2 * LANES)), np.dtype(np.int16)
    )


def dot_pairs(a: Vec, b: Vec, start: Vec) -> Vec:
    """start + a0 b0 + a1 b1, where each int32 of a and b holds two int16."""
    factors = [halves(a).ir, halves(b).ir]
    words = start.ir.type
    if has("avx512vnni"):
        if llvm_version_info < (22,):  # until then the factors were typed as int32
            factors = [builder().bitcast(one, words) for one in factors]
        return Vec(call("llvm.x86.avx512.vpdpwssd.512", words, [start.ir, *factors]), start.dtype)
    # LLVM knows this pattern as pmaddwd.
    products = builder().mul(
        *(builder().sext(one, ir.VectorType(words.element, 2 * LANES)) for one in factors)
    )
    even, odd = (words(list(range(first, 2 * LANES, 2))) for first in (0, 1))
    low, high = (Vec(builder().shuffle_vector(products, products, pick), start.dtype) for pick in (even, odd))
    return start + (low + high)


def _minus_half_exp2(x: Any) -> Any:
    return -np.exp2(x - 1)


def _log2_over_f(f: Any) -> Any:
    return np.log1p(f) / (f * np.log(2))


def _cos_of_root(square: Any) -> Any:
    return np.cos(np.pi / 2 * np.sqrt(square))


def _sinc_of_root(square: Any) -> Any:
    return np.sin(np.pi / 2 * np.sqrt(square)) / np.sqrt(square)


@cache
def _fit(function: Callable[[Any], Any], low: float, high: float, degree: int) -> list[float]:
    """Coefficients, highest first, of the interpolant at Chebyshev points, which is near minimax."""
    series = Chebyshev.interpolate(function, degree, domain=[low, high])
    return [float(c) for c in series.convert(kind=Polynomial).coef[::-1]]


def _horner(coefficients: list[float], x: Vec) -> Vec:
    value = fma(coefficients[0], x, coefficients[1])
    for coefficient in coefficients[2:]:
        value = fma(value, x, coefficient)
    return value


def _integer(x: Vec) -> np.dtype[Any]:
    return np.dtype(f"i{x.dtype.itemsize}")
