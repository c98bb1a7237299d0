"""Vectors with one trial in each lane. LLVM lowers them to whatever registers the CPU has."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any, TypeVar

import numpy as np
from llvmlite import ir
from numpy.typing import DTypeLike

from mcsim.kernels.vectors.emit import builder, call, once

LANES = 16
T = TypeVar("T")


def llvm_type(dtype: DTypeLike, wide: bool) -> Any:
    """The LLVM type of one value, or of a vector of them."""
    dtype = np.dtype(dtype)
    if dtype.kind == "f":
        element = ir.FloatType() if dtype.itemsize == 4 else ir.DoubleType()
    else:
        element = ir.IntType(1 if dtype.kind == "b" else 8 * dtype.itemsize)
    return ir.VectorType(element, LANES) if wide else element


def _binary(*, real: str = "", whole: str = "", swap: bool = False) -> Callable[[Vec, Operand], Vec]:
    def method(self: Vec, other: Operand) -> Vec:
        a, b = _alike(other, self) if swap else _alike(self, other)
        if not (name := real if a.dtype.kind == "f" else whole):
            raise TypeError(f"this operator does not take {a.dtype}: use astype()")
        emit = partial(getattr(builder(), name), a.ir, b.ir)
        return Vec(emit() if a.wide else once((name, a.ir, b.ir), emit), a.dtype)  # indices repeat often

    return method


def _comparison(symbol: str) -> Callable[[Vec, Operand], Vec]:
    def method(self: Vec, other: Operand) -> Vec:
        a, b = _alike(self, other)
        name = {"f": "fcmp_ordered", "i": "icmp_signed"}.get(a.dtype.kind, "icmp_unsigned")
        return Vec(getattr(builder(), name)(symbol, a.ir, b.ir), np.dtype(bool))

    return method


def _no_equality(self: object, other: object) -> bool:
    raise TypeError("== and != cannot compare kernel values: use a.equals(b), or ~a.equals(b)")


@dataclass(frozen=True, eq=False)
class Vec:
    """A value in a kernel: a vector of LANES, or a scalar that is broadcast when it meets one.

    Arithmetic is IEEE with no reordering, so every CPU with fused multiply-add gives the same bits.
    """

    ir: Any
    dtype: np.dtype[Any]

    __add__ = __radd__ = _binary(real="fadd", whole="add")
    __mul__ = __rmul__ = _binary(real="fmul", whole="mul")
    __sub__ = _binary(real="fsub", whole="sub")
    __rsub__ = _binary(real="fsub", whole="sub", swap=True)
    __truediv__ = _binary(real="fdiv")
    __rtruediv__ = _binary(real="fdiv", swap=True)
    __and__ = _binary(whole="and_")
    __or__ = _binary(whole="or_")
    __xor__ = _binary(whole="xor")
    __lshift__ = _binary(whole="shl")
    __lt__, __le__, __gt__, __ge__ = map(_comparison, ("<", "<=", ">", ">="))
    equals = _comparison("==")
    __eq__ = _no_equality

    def __floordiv__(self, other: Operand) -> Vec:
        """Of integers, as in NumPy: it rounds down, and a divisor of 0 gives 0."""
        a, b = _alike(self, other)
        if a.dtype.kind != "i":
            return where(b.equals(0), 0, _binary(whole="udiv")(a, maximum(b, 1)))
        # The CPU traps on a divisor of 0, and on the least integer over -1. A product serves for both.
        traps = b.equals(0) | b.equals(-1)
        truncated = where(traps, a * b, _binary(whole="sdiv")(a, where(traps, 1, b)))
        rounded_up = ((a ^ b) < 0) & ~(truncated * b).equals(a) & ~traps
        return truncated - rounded_up.astype(a.dtype)

    def __rfloordiv__(self, other: int) -> Vec:
        return scalar(other, self.dtype) // self

    def __rshift__(self, other: Operand) -> Vec:
        return _binary(whole="ashr" if self.dtype.kind == "i" else "lshr")(self, other)

    def __neg__(self) -> Vec:
        return Vec(builder().fneg(self.ir), self.dtype) if self.dtype.kind == "f" else 0 - self

    def __invert__(self) -> Vec:
        return Vec(builder().not_(self.ir), self.dtype)

    def __abs__(self) -> Vec:
        return intrinsic("fabs", self) if self.dtype.kind == "f" else where(self < 0, -self, self)

    def __bool__(self) -> bool:
        raise TypeError("a kernel value is not known at compile time: use where() or when()")

    @property
    def wide(self) -> bool:
        return isinstance(self.ir.type, ir.VectorType)

    def broadcast(self, lanes: int = LANES) -> Vec:
        """The value in every lane."""
        if self.wide:
            return self
        vector = ir.VectorType(self.ir.type, lanes)
        if isinstance(self.ir, ir.Constant):
            return Vec(_repeated(self.ir, lanes), self.dtype)

        def spread() -> Any:
            first = builder().insert_element(vector(ir.Undefined), self.ir, ir.IntType(32)(0))
            return _shuffle(first, vector(ir.Undefined), [0] * lanes)

        return Vec(once((self.ir, lanes), spread), self.dtype)

    def split(self) -> list[Vec]:
        """The lower and the upper lanes, for CPUs with narrow registers. They take arithmetic and `join`."""
        return [
            Vec(_shuffle(self.ir, self.ir, range(at, at + LANES // 2)), self.dtype) for at in (0, LANES // 2)
        ]

    def join(self, upper: Vec) -> Vec:
        return Vec(_shuffle(self.ir, upper.ir, range(LANES)), self.dtype)

    def any(self) -> Vec:
        """Whether a condition holds in some lane, as a scalar."""
        lanes = builder().bitcast(self.ir, ir.IntType(LANES))
        return Vec(builder().icmp_unsigned("!=", lanes, lanes.type(0)), self.dtype)

    def astype(self, dtype: DTypeLike) -> Vec:
        """The value converted. Floats truncate towards zero."""
        old, new = self.dtype, np.dtype(dtype)
        if new == old:
            return self
        grows = old.kind == "b" or new.itemsize > old.itemsize
        if old.kind == "f":
            name = "fptosi" if new.kind != "f" else "fpext" if grows else "fptrunc"
        elif new.kind == "f":
            name = "sitofp" if old.kind == "i" else "uitofp"
        else:
            name = "trunc" if not grows else "sext" if old.kind == "i" else "zext"
        return Vec(getattr(builder(), name)(self.ir, llvm_type(new, self.wide)), new)

    def view(self, dtype: DTypeLike) -> Vec:
        """The same bits as another type."""
        return Vec(builder().bitcast(self.ir, llvm_type(dtype, self.wide)), np.dtype(dtype))


Operand = Vec | float


def scalar(value: float, dtype: DTypeLike) -> Vec:
    """A constant."""
    return Vec(llvm_type(dtype, False)(np.array(value, dtype).item()), np.dtype(dtype))


def full(value: float, dtype: DTypeLike) -> Vec:
    """A constant in every lane."""
    return scalar(value, dtype).broadcast()


def lane_numbers(dtype: DTypeLike) -> Vec:
    """0, 1, ..., LANES - 1."""
    return Vec(llvm_type(dtype, True)(list(range(LANES))), np.dtype(dtype))


def _alike(*operands: Operand) -> list[Vec]:
    """Operands of one type and width. Numbers adapt; a mix of types is a bug in the kernel."""
    (dtype,) = {operand.dtype for operand in operands if isinstance(operand, Vec)}
    values = [operand if isinstance(operand, Vec) else scalar(operand, dtype) for operand in operands]
    lanes = next((value.ir.type.count for value in values if value.wide), None)
    return [value.broadcast(lanes) for value in values] if lanes else values


def _shuffle(a: Any, b: Any, lanes: Sequence[int]) -> Any:
    return builder().shuffle_vector(a, b, _mask(tuple(lanes)))


@lru_cache(256)
def _repeated(constant: Any, lanes: int) -> Any:
    return ir.VectorType(constant.type, lanes)([constant] * lanes)


@lru_cache(64)
def _mask(lanes: tuple[int, ...]) -> Any:
    return ir.VectorType(ir.IntType(32), len(lanes))(list(lanes))


def transposed(square: Sequence[Vec]) -> list[Vec]:
    """LANES vectors, with lane j of vector i moved to lane i of vector j. Perfect shuffles do that."""
    half = LANES // 2
    zips = [[start + i + side for i in range(half) for side in (0, LANES)] for start in (0, half)]
    rows = [row.broadcast() for row in square]
    for _ in range(half.bit_length()):
        pairs = zip(rows[:half], rows[half:], strict=True)
        rows = [Vec(_shuffle(a.ir, b.ir, lanes), a.dtype) for a, b in pairs for lanes in zips]
    return rows


def intrinsic(name: str, *operands: Operand) -> Vec:
    """One of LLVM's elementwise intrinsics: sqrt, floor, ctpop and so on."""
    values = _alike(*operands)
    first = values[0]
    suffix = f"{f'v{LANES}' * first.wide}{'f' if first.dtype.kind == 'f' else 'i'}{8 * first.dtype.itemsize}"
    return Vec(call(f"llvm.{name}.{suffix}", first.ir.type, [value.ir for value in values]), first.dtype)


def fma(a: Operand, b: Operand, c: Operand) -> Vec:
    """a b + c, rounded once where the CPU can."""
    return intrinsic("fmuladd", a, b, c)


def where(condition: Vec, yes: Operand, no: Operand) -> Vec:
    """A choice in each lane."""
    a, b = _alike(yes, no)
    if condition.wide:
        a, b = a.broadcast(), b.broadcast()
    return Vec(builder().select(condition.ir, a.ir, b.ir), a.dtype)


def maximum(a: Vec, b: Operand) -> Vec:
    return where(a > b, a, b)


def minimum(a: Vec, b: Operand) -> Vec:
    return where(a < b, a, b)


def pairwise(combine: Callable[[T, T], T], values: Sequence[T]) -> T:
    """Reduce as a balanced tree, whose branches the CPU runs side by side."""
    half = len(values) // 2
    if not half:
        return values[0]
    return combine(pairwise(combine, values[:half]), pairwise(combine, values[half:]))


@dataclass(frozen=True, eq=False)
class Complex:
    """A complex value in a kernel."""

    re: Vec
    im: Vec

    __eq__ = _no_equality

    def __add__(self, other: Complex) -> Complex:
        return Complex(self.re + other.re, self.im + other.im)

    def __sub__(self, other: Complex) -> Complex:
        return Complex(self.re - other.re, self.im - other.im)

    def __neg__(self) -> Complex:
        return Complex(-self.re, -self.im)

    def __mul__(self, other: Complex | Operand) -> Complex:
        if not isinstance(other, Complex):
            return Complex(self.re * other, self.im * other)
        return Complex(
            fma(self.re, other.re, -(self.im * other.im)), fma(self.re, other.im, self.im * other.re)
        )

    def plus(self, a: Complex, b: Complex | Operand) -> Complex:
        """self + a b, in fused steps."""
        if not isinstance(b, Complex):
            return Complex(fma(a.re, b, self.re), fma(a.im, b, self.im))
        return self.plus(a, b.re).plus(Complex(-a.im, a.re), b.im)

    def conj(self) -> Complex:
        return Complex(self.re, -self.im)

    def dot(self, other: Complex, start: Operand) -> Vec:
        """start + Re(conj(self) other)."""
        return fma(self.re, other.re, fma(self.im, other.im, start))

    def astype(self, dtype: DTypeLike) -> Complex:
        """Both parts converted to a real type."""
        return Complex(self.re.astype(dtype), self.im.astype(dtype))
