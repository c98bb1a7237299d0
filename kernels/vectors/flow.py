"""Loops and branches that run in the kernel."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np
from llvmlite import ir
from numpy.typing import DTypeLike

from mcsim.kernels.vectors.emit import builder, has
from mcsim.kernels.vectors.memory import Array, Index, as_int32, buffer, variable
from mcsim.kernels.vectors.vector import LANES, Complex, Vec, fma, full, minimum, scalar

Value = TypeVar("Value", Vec, Complex)


def loop(stop: Index, *, step: int = 1, unroll: int = 1) -> Iterator[Index]:
    """Like range(0, stop, step), but the body is emitted once and repeats in the kernel.

    A loop known to take at most `unroll` turns is written out instead. A value that one turn hands to
    the next must live in a `variable` or a `buffer`.
    """
    if isinstance(stop, int) and stop <= unroll * step:
        yield from range(0, stop, step)
        return
    b = builder()
    zero = scalar(0, np.int64)
    before, body, after = b.block, b.append_basic_block("loop"), b.append_basic_block("after")
    b.cbranch((zero < stop).ir, body, after)
    b.position_at_end(body)
    index = Vec(b.phi(zero.ir.type), zero.dtype)
    yield index
    following = index + step
    index.ir.add_incoming(zero.ir, before)
    index.ir.add_incoming(following.ir, b.block)
    _keep_rolled(b.cbranch((following < stop).ir, body, after))
    b.position_at_end(after)


@contextmanager
def when(condition: Vec) -> Iterator[None]:
    """`with when(condition):` is an `if` that runs in the kernel, for all lanes at once.

    As with `loop`, a value that outlives the body must live in a `variable` or a `buffer`.
    """
    if condition.wide or condition.dtype != bool:
        raise TypeError("when() takes one truth value for all lanes: use any(), or where() for each lane")
    with builder().if_then(condition.ir):
        yield


def _keep_rolled(branch: ir.Instruction) -> None:
    """Stop LLVM from unrolling a loop: it would cost seconds of compiling and gain nothing."""
    module = builder().module
    hint = module.add_metadata([ir.MetaDataString(module, "llvm.loop.unroll.disable")])
    node = ir.MDValue(module, [], name=str(len(module.metadata)))
    node.operands = (node, hint)  # LLVM tells loops apart by nodes that name themselves
    branch.set_metadata("llvm.loop", node)


def accumulate(start: Value, stop: Index, step: Callable[[Value, Index], Value]) -> Value:
    """Apply value = step(value, i) for i in range(stop)."""
    cell = variable(start)
    for i in loop(stop, unroll=8):
        cell[()] = step(cell[()], i)
    result: Value = cell[()]
    return result


def sum_of_products(factors: Iterable[tuple[Complex, Complex | Vec]], dtype: DTypeLike) -> Complex:
    """The sum of a b over pairs (a, b), which a generator expression may take from a `loop`."""
    total = variable(Complex(full(-0.0, dtype), full(-0.0, dtype)))
    for a, b in factors:
        total[()] = total[()].plus(a, b)
    result: Complex = total[()]
    return result


def tiles(count: int, dtype: np.dtype[Any]) -> Iterator[list[Index]]:
    """range(count) in runs, each of as many complex sums as the registers hold. A shorter one comes first."""
    size = max(1, (16 if has("avx512f") else 8) // dtype.itemsize)
    if spare := count % size:
        yield list(range(spare))
    for start in loop(count - spare, step=size):
        yield [start + (spare + i) for i in range(size)]


def sums_side_by_side(
    starts: Sequence[Complex], stop: Index, factors: Callable[[Index], Iterable[tuple[Complex, Complex]]]
) -> list[Complex]:
    """Each start plus a b for c in range(stop), where factors(c) has an (a, b) for each.

    One sum alone would wait for each of its steps, and load four values for four multiplications.
    """
    totals = [variable(start) for start in starts]
    for c in loop(stop):
        for total, (a, b) in zip(totals, factors(c), strict=True):
            total[()] = total[()].plus(a, b)
    return [total[()] for total in totals]


def copy(source: Array, target: Array) -> None:
    for i in loop(len(source), unroll=32):
        target[i] = source[i]


def own_rows(table: Array, index: Vec) -> Array:
    """Each lane's own row (width,) of a table (any, width)."""
    width = table.shape[1]
    values = buffer(width, dtype=table.dtype)
    if width < LANES:
        for column in loop(width):
            values[column] = table.gather(index * width + as_int32(column))
        return values
    for start in squares(width):
        for i, value in enumerate(table.rows(index, start)):
            values[start + i] = value
    return values


def squares(width: int) -> Iterator[Vec]:
    """The first column of each run of LANES. The last run may overlap the one before it."""
    for start in loop(width, step=LANES):
        yield minimum(scalar(0, np.int64) + start, width - LANES)


def dot(a: Array, b: Array) -> Vec:
    """The sum of a[i] b[i] over two real arrays."""
    return accumulate(full(0, b.dtype), len(b), lambda total, i: fma(a[i], b[i], total))


def inner(a: Array, b: Array) -> Complex:
    """The sum of a[i] b[i] over two complex arrays, with no conjugate."""
    nothing = full(-0.0, b.dtype)  # x + -0.0 is x, so LLVM drops the first addition
    return accumulate(Complex(nothing, nothing), len(a), lambda total, i: total.plus(b[i], a[i]))
