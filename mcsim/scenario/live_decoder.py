"""A decoder given as a Python object, in place of a file's name."""

import hashlib
import os
import pickle
import re
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from functools import partial
from types import BuiltinFunctionType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any, Self

import numpy as np

from mcsim.errors import InputError

_LIBRARIES = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))
_MARK = 6  # hexadecimal digits that tell apart decoders of one name
_PROCESS = os.urandom(8)


class LiveDecoder(str):
    """A function or an object under its name. It is that name to JSON and stores.

    Lambdas, closures and objects share names, so theirs ends with a mark made from their contents.
    """

    target: Any
    digest: str  # of its code and of the values that it refers to, as they were when it was given

    @classmethod
    def of(cls, target: Any) -> Self:
        if not (callable(target) or callable(getattr(target, "open", None))):
            raise InputError(
                f"decoder cannot be a {type(target).__name__}. Give a function of (y, snr_db), an object "
                "with open(scenario, snr_db), or a file's name."
            )
        digest = _digest(target)
        named = target.func if isinstance(target, partial) else target
        name = getattr(named, "__name__", type(named).__name__)
        is_unique = isinstance(target, FunctionType) and target.__qualname__.isidentifier()
        decoder = cls(name if is_unique else f"{name.strip('<>')}-{digest[:_MARK]}")
        decoder.target = target
        decoder.digest = digest
        return decoder

    def __eq__(self, other: object) -> bool:
        return str(self) == str(other) and getattr(other, "digest", self.digest) == self.digest

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = str.__hash__

    def __reduce__(self) -> tuple[Any, ...]:
        """Results hold it, and must pickle even if it is a lambda."""
        return str, (str(self),)

    def __deepcopy__(self, memo: object) -> Self:
        return self


def unmarked(name: str) -> str:
    """The name that a decoder keeps when its contents change."""
    return re.sub(rf"-[\da-f]{{{_MARK}}}$", "", name)


def _digest(target: Any) -> str:
    hasher = hashlib.sha256()
    waiting = [target]
    seen: dict[int, Any] = {}  # holds each value, so that no other takes its id
    while waiting:
        value = waiting.pop()
        hasher.update(type(value).__qualname__.encode())
        if isinstance(value, bytes):
            hasher.update(len(value).to_bytes(8) + value)
        elif value is None or isinstance(value, str | int | float | complex | np.generic):
            hasher.update(repr(value).encode())
        elif id(value) not in seen:
            seen[id(value)] = value
            waiting += _parts(value)
    return hasher.hexdigest()


def _parts(value: Any) -> list[Any]:
    """What a value's behaviour follows from. A library's code counts by its name."""
    if isinstance(value, np.ndarray):
        return [
            value.dtype.str,
            repr(value.shape),
            value.tolist() if value.dtype.hasobject else value.tobytes(),
        ]
    if isinstance(value, Mapping):
        return [*value.keys(), *value.values(), *_of_subclass(value)]
    if isinstance(value, list | tuple | set | frozenset):
        items = sorted(value, key=repr) if isinstance(value, set | frozenset) else value
        return [*items, *_of_subclass(value)]
    if isinstance(value, partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, CodeType):
        return [value.co_code, *value.co_consts, *value.co_names]
    if isinstance(value, ModuleType):
        return [value.__name__] if _is_library(value.__name__) else _members(value)
    if isinstance(value, FunctionType | BuiltinFunctionType | type | np.ufunc):
        if _is_library(getattr(value, "__module__", None) or "builtins"):
            return [value.__name__]
        return list(_of_function(value)) if isinstance(value, FunctionType) else _members(value)
    if getattr(value, "__dict__", None):
        return [type(value), vars(value)]
    try:
        return [type(value), pickle.dumps(value)]
    except Exception:  # it cannot be looked into, so it must never pass for another
        return [_PROCESS, id(value)]


def _of_subclass(container: Any) -> list[Any]:
    return [type(container), vars(container)] if hasattr(container, "__dict__") else []


def _of_function(function: FunctionType) -> Iterator[Any]:
    yield from (function.__code__, function.__defaults__, function.__kwdefaults__)
    for cell in function.__closure__ or ():
        try:
            yield cell.cell_contents
        except ValueError:  # not yet assigned
            continue
    codes = [function.__code__]
    for code in codes:
        codes += [inner for inner in code.co_consts if isinstance(inner, CodeType)]
        yield from (function.__globals__.get(name) for name in code.co_names)


def _members(owner: Any) -> list[Any]:
    """Of a module or a class."""
    own = (
        getattr(item, "__func__", item)
        for name, item in vars(owner).items()
        if name[:2] != "__" or callable(item)
    )
    return [
        *getattr(owner, "__bases__", ()),
        *(item.fget if isinstance(item, property) else item for item in own),
    ]


def _is_library(module: str) -> bool:
    top = module.partition(".")[0]
    file = getattr(sys.modules.get(module), "__file__", None) or ""
    return top == "mcsim" or top in sys.stdlib_module_names or file.startswith(_LIBRARIES)
