"""Arrays in a kernel: the caller's tables, and working buffers of vectors. Shapes are compile-time."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from llvmlite import ir
from numpy.typing import DTypeLike

from mcsim.kernels.vectors.emit import allocate, builder, call, has, once
from mcsim.kernels.vectors.vector import (
    LANES,
    Complex,
    Vec,
    full,
    lane_numbers,
    llvm_type,
    scalar,
    transposed,
    where,
)

Index = int | Vec


@dataclass(frozen=True)
class Array:
    """C-ordered memory, with no bounds checks. Fewer indices than axes give a view.

    Elements are scalars, or vectors if `wide`. They read as Vec, or as Complex if `is_complex`.
    """

    pointer: Any
    shape: tuple[int, ...]
    dtype: np.dtype[Any]  # of the real part, if complex
    wide: bool = False
    is_complex: bool = False
    offset: int = 0  # in real scalars, from the pointer

    def __len__(self) -> int:
        return self.shape[0]

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def __getitem__(self, index: Index | tuple[Index, ...]) -> Any:
        view = self._view(index)
        if view.shape:
            return view
        if view.is_complex:
            return Complex(view.parts()[0], view.parts()[1])
        element = llvm_type(self.dtype, self.wide)
        return Vec(builder().load(view._address(), align=self.dtype.itemsize, typ=element), self.dtype)

    def __setitem__(self, index: Index | tuple[Index, ...], value: Vec | Complex) -> None:
        view = self._view(index)
        if isinstance(value, Complex):
            view.parts()[0], view.parts()[1] = value.re, value.im
        else:
            assert (view.shape, view.is_complex, view.dtype) == ((), False, value.dtype)
            builder().store(
                (value.broadcast() if self.wide else value).ir, view._address(), align=self.dtype.itemsize
            )

    def reshape(self, *shape: int) -> Array:
        return replace(self, shape=shape)

    def tail(self, start: int) -> Array:
        """self[start:]"""
        return replace(self._view(start), shape=(len(self) - start, *self.shape[1:]))

    def parts(self) -> Array:
        """A complex array as a flat real one, I and Q interleaved."""
        return replace(self, shape=(2 * self.size,), is_complex=False)

    def vectors(self) -> Array:
        """A caller's array (..., LANES) as an array (...) of vectors."""
        assert self.shape[-1] == LANES
        return replace(self, shape=self.shape[:-1], wide=True)

    def vector_at(self, start: Index) -> Array:
        """The LANES scalars from there on as one vector, read and written as `v[()]`."""
        return replace(self._view(start), wide=True)

    def at(self, word: Vec) -> Vec:
        """The vector that starts so many 8-byte words in. x86 scales such an index for free."""
        start = _advanced(self._address(), word.astype(np.int64), ir.IntType(64))
        value: Vec = replace(self, pointer=start, shape=(), offset=0)[()]
        return value

    def gather(self, index: Vec) -> Vec:
        """Each lane's own element, by its int32 index into the flattened array."""
        if not (index.wide or self.wide):
            element: Vec = self.reshape(self.size)[index]
            return element
        if self.wide:
            index = index * LANES + lane_numbers(np.int32)
        elif self.size == LANES and self.dtype.itemsize == 4 and has("avx512f"):
            row = self.reshape(LANES).vectors()[()].view(np.int32)  # one shuffle in place of 16 loads
            picked = call("llvm.x86.avx512.permvar.si.512", row.ir.type, [row.ir, index.ir])
            return Vec(picked, row.dtype).view(self.dtype)
        elif self.size == LANES and self.dtype.itemsize == 4 and has("avx2"):
            return _permute_halves(self.reshape(LANES).vectors()[()], index)
        if has("avx512f") and self.dtype.itemsize == 4:
            words, i32 = llvm_type(np.int32, True), ir.IntType(32)
            arguments = [words(None), self._address(), index.ir, full(1, bool).ir, i32(4)]
            return Vec(call("llvm.x86.avx512.mask.gather.dpi.512", words, arguments), index.dtype).view(
                self.dtype
            )
        result = llvm_type(self.dtype, True)(ir.Undefined)
        scalar_type = llvm_type(self.dtype, False)
        for lane in map(ir.IntType(32), range(LANES)):
            address = _advanced(
                self._address(), Vec(builder().extract_element(index.ir, lane), index.dtype), scalar_type
            )
            result = builder().insert_element(result, builder().load(address, typ=scalar_type), lane)
        return Vec(result, self.dtype)

    def rows(self, index: Vec, start: Index = 0) -> list[Vec]:
        """LANES values of each lane's own row of a table, from column `start`. That beats LANES gathers."""
        numbers = buffer(LANES, dtype=np.int32, wide=False)
        numbers.vectors()[()] = index
        return transposed([self[numbers[lane]].vector_at(start)[()] for lane in range(LANES)])

    def _view(self, index: Index | tuple[Index, ...]) -> Array:
        indices = index if isinstance(index, tuple) else (index,)
        pointer = self.pointer
        offset = self.offset
        for axis, i in enumerate(indices):
            if isinstance(i, int) and not 0 <= i < self.shape[axis]:
                raise IndexError(f"index {i} of an axis of {self.shape[axis]}")
            stride = math.prod(self.shape[axis + 1 :]) * (1 + self.is_complex) * (LANES if self.wide else 1)
            if isinstance(i, int):
                offset += i * stride
            else:
                row = ir.ArrayType(llvm_type(self.dtype, False), stride)
                pointer = _advanced(pointer, i.astype(np.int64), row)
        return Array(pointer, self.shape[len(indices) :], self.dtype, self.wide, self.is_complex, offset)

    def _address(self) -> Any:
        if not self.offset:
            return self.pointer
        return _advanced(self.pointer, scalar(self.offset, np.int64), llvm_type(self.dtype, False))


def _advanced(pointer: Any, count: Vec, element: Any) -> Any:
    """A pointer moved on by so many elements of an LLVM type."""
    return once(
        (pointer, count.ir, str(element)),
        lambda: builder().gep(pointer, [count.ir], inbounds=True, source_etype=element),
    )


def _permute_halves(row: Vec, index: Vec) -> Vec:
    """row[index] on AVX2, whose shuffle reaches only 8 lanes."""

    def pick(half: Vec) -> Vec:
        low, high = (call("llvm.x86.avx2.permd", half.ir.type, [half.ir, at.ir]) for at in index.split())
        return Vec(low, half.dtype).join(Vec(high, half.dtype)).view(row.dtype)

    low, high = map(pick, row.view(np.int32).split())
    return where(index << 28 < 0, high, low)


def buffer(*shape: int, dtype: DTypeLike, is_complex: bool = False, wide: bool = True) -> Array:
    """Uninitialised working memory, of vectors if `wide`. One in a loop is allocated once."""
    count = math.prod(shape) * (1 + is_complex) * (LANES if wide else 1)
    pointer = allocate(llvm_type(dtype, False), count, count * np.dtype(dtype).itemsize)
    return Array(pointer, shape, np.dtype(dtype), wide, is_complex)


def variable(value: Vec | Complex) -> Array:
    """A vector that a loop can update, read and written as `v[()]`. It ends up in a register."""
    is_complex = isinstance(value, Complex)
    cell = buffer(dtype=(value.re if isinstance(value, Complex) else value).dtype, is_complex=is_complex)
    cell[()] = value
    return cell


def filled(value: float, *shape: int, dtype: DTypeLike) -> Array:
    """A few working vectors that start from one value."""
    cells = buffer(math.prod(shape), dtype=dtype)
    for i in range(len(cells)):
        cells[i] = full(value, dtype)
    return cells.reshape(*shape)


def as_int32(index: Index, *, wide: bool = True) -> Vec:
    """A loop's index as message indices are held: in every lane if `wide`."""
    value = scalar(index, np.int32) if isinstance(index, int) else index.astype(np.int32)
    return value.broadcast() if wide else value
