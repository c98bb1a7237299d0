"""The kernel being compiled: where instructions go, and what the CPU offers.

Kernel code is Python that runs once, inside a Numba intrinsic, and emits LLVM instructions as it goes.
A Python `for` or `if` is therefore resolved at compile time; `loop`, `when` and `where` run in the kernel.
"""

from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from llvmlite import ir
from numba.core import cgutils

POINTER = ir.PointerType()  # to any type, which saves a cast at every load and store
_BYTE, _SIZE = ir.IntType(8), ir.IntType(64)
_LINE = 64  # bytes: a cache line, and the widest vector
_STACK_BYTES = 4096  # smaller buffers go on the stack, where LLVM can turn them into registers


@dataclass
class _Kernel:
    builder: Any
    features: str
    heap: Any
    heap_bytes: int = 0
    emitted: dict[Hashable, Any] = field(default_factory=dict)


_open: list[_Kernel] = []  # Numba compiles under one global lock


def builder() -> Any:
    """The LLVM instruction builder."""
    return _open[-1].builder


def once(what: Hashable, emit: Callable[[], Any]) -> Any:
    """emit(), unless the current block has that value already. LLVM would drop the copy, but slowly."""
    kernel = _open[-1]
    key = kernel.builder.block, what
    if key not in kernel.emitted:
        kernel.emitted[key] = emit()
    return kernel.emitted[key]


def has(feature: str) -> bool:
    """Whether the target CPU has an LLVM feature such as avx512f. Results must not depend on it."""
    return f"+{feature}" in _open[-1].features.split(",")


def call(name: str, returns: Any, arguments: Sequence[Any]) -> Any:
    """Call an LLVM intrinsic or a C function."""
    signature = ir.FunctionType(returns, [argument.type for argument in arguments])
    return builder().call(cgutils.get_or_insert_function(builder().module, signature, name), arguments)


def allocate(element: Any, count: int, size: int) -> Any:
    """A pointer to `count` elements, `size` bytes in all, that live as long as the kernel's call."""
    kernel = _open[-1]
    with kernel.builder.goto_entry_block():
        if size <= _STACK_BYTES:
            pointer = kernel.builder.alloca(ir.ArrayType(element, count))
            pointer.align = _LINE
        else:
            pointer = kernel.builder.gep(kernel.heap, [_SIZE(kernel.heap_bytes)])
            # An odd number of lines keeps equal-sized buffers out of each other's cache sets.
            kernel.heap_bytes += (-(-size // _LINE) | 1) * _LINE
    return untyped(pointer)


def untyped(pointer: Any) -> Any:
    """The same pointer as a POINTER. All are alike to LLVM, so llvmlite would emit no cast."""
    pointer.type = POINTER
    return pointer


def emit_kernel(into: Any, features: str, body: Callable[[], None]) -> Any:
    """Emit one kernel's body, between the allocation and the release of its working memory.

    If there is no such memory to be had, the body is skipped. Returns an int64: the bytes refused, or 0.
    """
    _open.append(kernel := _Kernel(into, features, None))
    try:
        unknown = _SIZE(0)
        with into.goto_entry_block():
            block = call("malloc", _BYTE.as_pointer(), [unknown])
            padding = into.and_(into.neg(into.ptrtoint(block, _SIZE)), _SIZE(_LINE - 1))
            kernel.heap = into.gep(block, [padding])
        granted = cgutils.is_not_null(into, block)
        with into.if_then(granted, likely=True), _flushing_to_zero():
            body()
        size = _SIZE(kernel.heap_bytes + _LINE)
        block.replace_usage(unknown, size)
        call("free", ir.VoidType(), [block])
        return into.select(granted, _SIZE(0), size)
    finally:
        _open.pop()


@contextmanager
def _flushing_to_zero() -> Iterator[None]:
    """Let results underflow to 0: on x86 a subnormal one can take a hundred times longer."""
    if not has("sse2"):
        yield
        return
    saved, changed = (allocate(ir.IntType(32), 1, 4) for _ in range(2))
    call("llvm.x86.sse.stmxcsr", ir.VoidType(), [saved])
    builder().store(builder().or_(builder().load(saved, typ=ir.IntType(32)), ir.IntType(32)(0x8000)), changed)
    call("llvm.x86.sse.ldmxcsr", ir.VoidType(), [changed])
    yield
    call("llvm.x86.sse.ldmxcsr", ir.VoidType(), [saved])
