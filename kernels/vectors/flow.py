"""Loops and branches that run in the kernel."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

import numpy as np
from llvmlite import ir
from numpy.typing import DTypeLike

from mcsim.kernels.vectors.emit import builder
from mcsim.kernels.vectors.memory import Array, Index, variable
from mcsim.kernels.vectors.vector import Complex, Vec, fma, full, scalar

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


def copy(source: Array, target: Array) -> None:
    for i in loop(len(source), unroll=32):
        target[i] = source[i]


def dot(a: Array, b: Array) -> Vec:
    """The sum of a[i] b[i] over two real arrays."""
    return accumulate(full(0, b.dtype), len(b), lambda total, i: fma(a[i], b[i], total))


def inner(a: Array, b: Array) -> Complex:
    """The sum of a[i] b[i] over two complex arrays, with no conjugate."""
    nothing = full(-0.0, b.dtype)  # x + -0.0 is x, so LLVM drops the first addition
    return accumulate(Complex(nothing, nothing), len(a), lambda total, i: total.plus(b[i], a[i]))
