"""The `kernel` decorator: compile by Numba once for each shape of arguments, and cache on disk."""

import gc
import hashlib
import threading
from collections.abc import Callable, Hashable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any, ClassVar

import numba
import numpy as np
from llvmlite import ir
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.extending import intrinsic

from mcsim.kernels.vectors.emit import POINTER, builder, emit_kernel, untyped
from mcsim.kernels.vectors.helpers import Helpers
from mcsim.kernels.vectors.memory import Array

_SIGNATURE = numba.int64(numba.uint64[::1])  # from the arrays' addresses to the bytes that malloc refused
_LOADING_SECONDS = 0.6  # a thread that keeps another waiting for longer is compiling, and not just loading

_busy = threading.Lock()
_crowded = threading.Event()
_helpers = Helpers()


class kernel:
    """Makes a function of kernel code callable on NumPy data. The call releases the GIL.

    Arguments are nested tuples, named or not. Arrays arrive as `Array`, and NumPy scalars as `Vec`.
    Python's own ints, strings and None stay as they are: like shapes, they are compiled in.
    A call that cannot get its working memory does nothing, and raises MemoryError in NumPy's words.
    """

    while_compiling: ClassVar[Callable[[], AbstractContextManager[None]]] = nullcontext  # for a progress line

    def __init__(self, body: Callable[..., None]) -> None:
        self._body = body
        self._compiled: dict[Hashable, Any] = {}
        self._locks: dict[Hashable, threading.Lock] = {}

    def __call__(self, *arguments: Any) -> None:
        self.bound(*arguments)()

    def bound(self, *arguments: Any) -> Callable[[], None]:
        """A call that is quick to repeat. Give scalars that change as arrays with no axes."""
        arrays: list[np.ndarray] = []
        entry = self._entry_for(_outline(arguments, arrays))
        addresses = np.array([array.ctypes.data for array in arrays], np.uint64)

        def call(kept_alive: object = arrays) -> None:
            if refused := entry(addresses):
                raise MemoryError(
                    f"Unable to allocate {refused / 2**20:,.2f} MiB for a kernel's working memory"
                )

        return call

    def assembly(self, *arguments: Any) -> str:
        """The machine code for these arguments, for tuning."""
        entry = self.compile(_outline(arguments, []), cache=False)
        return str(entry.inspect_asm(entry.signatures[0]))

    def llvm_ir(self, *arguments: Any, features: str) -> str:
        """An LLVM module for these arguments on any CPU, given its features as in "+avx2,+fma"."""
        signature = ir.FunctionType(ir.IntType(64), [ir.IntType(64).as_pointer()])
        function = ir.Function(ir.Module(), signature, self._body.__name__)
        start, body = (ir.IRBuilder(function.append_basic_block()) for _ in range(2))
        start.branch(body.block)
        body.ret(self._emit(body, function.args[0], _outline(arguments, []), features))
        return str(function.module)

    def _emit(self, into: Any, data: Any, outline: Hashable, features: str) -> Any:
        def body() -> None:
            addresses = Array(untyped(data), (2**16,), np.dtype(np.uint64))
            self._body(*_rebuild(outline, (addresses[i] for i in range(len(addresses)))))

        return emit_kernel(into, features, body)

    def _entry_for(self, outline: Hashable) -> Any:
        if outline not in self._compiled:
            with kernel.while_compiling(), self._locks.setdefault(outline, threading.Lock()):
                if outline not in self._compiled:
                    self._compiled[outline] = self._obtain(outline)
        return self._compiled[outline]

    def _obtain(self, outline: Hashable) -> Any:
        """Once two threads have had to compile at the same time, helpers do it for all."""
        if _busy.acquire(timeout=_LOADING_SECONDS):
            try:
                if not _crowded.is_set():
                    return self._load_or_compile(outline)
            finally:
                _busy.release()
        _crowded.set()
        if _helpers.can_start:
            _helpers.compile(self._body.__module__, self._body.__name__, outline)
        return self._load_or_compile(outline)

    def _load_or_compile(self, outline: Hashable) -> Any:
        try:
            return self.compile(outline, cache=True)
        except Exception:  # nowhere to write, a full disk or a damaged file; a real fault recurs
            return self.compile(outline, cache=False)

    def compile(self, outline: Hashable, *, cache: bool) -> Any:
        """Numba's function for arguments of this outline."""
        cpu = cpu_target.target_context.codegen().magic_tuple()

        def generate(context: Any, into: Any, signature: Any, values: Any) -> Any:
            # Numba would optimise each function, and then all again as a module. Once gives the same speed.
            context.active_code_library._optimize_functions = lambda module: None
            data = context.make_array(signature.args[0])(context, into, values[0]).data
            return self._emit(into, data, outline, features=cpu[2])

        body = intrinsic(lambda _, addresses: (_SIGNATURE, generate))
        entry = FunctionType(_entry.__code__, {"__name__": __name__, "_body": body})
        # Numba names its cache files after the function, and would miss an edit in any other file.
        # Unlike CPUs that compile at once would also race for one file, and run each other's code.
        identity = repr((_sources(), cpu, self._body.__module__, self._body.__code__.co_code, outline))
        entry.__qualname__ = f"{self._body.__name__}_{hashlib.sha256(identity.encode()).hexdigest()[:24]}"
        with _without_collection():
            return numba.njit(_SIGNATURE, nogil=True, cache=cache, no_cfunc_wrapper=True)(entry)


_body: Any = None  # each compiled copy of _entry has its own


def _entry(addresses: Any) -> Any:
    return _body(addresses)


@contextmanager
def _without_collection() -> Iterator[None]:
    """A kernel's instructions all live to the end, so looking for garbage among them is time lost."""
    with global_compiler_lock:
        was_enabled = gc.isenabled()
        gc.disable()
        try:
            yield
        finally:
            if was_enabled:
                gc.enable()


@cache
def _sources() -> str:
    files = sorted(Path(__file__).parents[1].rglob("*.py"))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


def _outline(value: Any, arrays: list[np.ndarray]) -> Hashable:
    """All of a value that the machine code depends on. Its data is appended to `arrays`."""
    if isinstance(value, tuple):
        return type(value), *(_outline(item, arrays) for item in value)
    if isinstance(value, np.ndarray | np.generic):
        arrays.append(array := np.asarray(value))
        assert array.flags.c_contiguous
        return np.ndarray, array.shape, array.dtype.str
    assert value is None or isinstance(value, int | str), f"{value!r} would be compiled in"
    return value


def _rebuild(outline: Any, addresses: Iterator[Any]) -> Any:
    """The value that an outline stands for, as kernel code sees it."""
    if not isinstance(outline, tuple):
        return outline
    kind, *fields = outline
    if kind is not np.ndarray:
        items = [_rebuild(field, addresses) for field in fields]
        return tuple(items) if kind is tuple else kind(*items)
    shape, dtype = fields[0], np.dtype(fields[1])
    real = np.empty(0, dtype).real.dtype
    pointer = builder().inttoptr(next(addresses).ir, POINTER)
    array = Array(pointer, shape, real, is_complex=dtype.kind == "c")
    return array if shape else array[()]


_sources()  # now, while the files on disk are the ones that were imported
