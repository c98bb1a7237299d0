"""exp2, log2 and the unit circle as polynomials, since libm's versions take one lane at a time."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from llvmlite import ir
from numpy.polynomial import Chebyshev, Polynomial

from mcsim.kernels.emit import call, has
from mcsim.kernels.vector import Complex, Vec, fma, intrinsic, maximum

LOG2_E = 1.4426950408889634
_SQRT_HALF = 0.5**0.5


def exp2_floor(dtype: np.dtype[Any]) -> int:
    """The exponent at which exp2 levels off. Sums of its results can be divided without overflow."""
    return -110 if dtype == np.float32 else -1000


def exp2(x: Vec, floor: float | None = None) -> Vec:
    """2^max(x, floor) for x under 100, to 4e-6 in float32 and 1e-12 in float64."""
    single = x.dtype == np.float32
    x = maximum(x, floor or exp2_floor(x.dtype))
    coefficients = _fit(np.exp2, 0, 1, 4 if single else 9)
    if single and has("avx512dq"):  # the same bits as below, in three instructions fewer
        i32, all_lanes = ir.IntType(32), ir.IntType(16)(-1)
        fraction = call(
            "llvm.x86.avx512.mask.reduce.ps.512", x.ir.type, [x.ir, i32(9), x.ir, all_lanes, i32(4)]
        )
        mantissa = _horner(coefficients, Vec(fraction, x.dtype)).ir
        name = "llvm.x86.avx512.mask.scalef.ps.512"
        return Vec(call(name, x.ir.type, [mantissa, x.ir, x.ir, all_lanes, i32(4)]), x.dtype)
    whole, integer = intrinsic("floor", x), _integer(x)
    exponent = whole.astype(np.int32).astype(integer) << np.finfo(x.dtype).nmant
    return (_horner(coefficients, x - whole).view(integer) + exponent).view(x.dtype)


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
