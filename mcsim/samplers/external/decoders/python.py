"""Decoders in Python: a function, or an object that opens one for each thread."""

import ast
import hashlib
import os
import sys
import threading
import traceback
from abc import abstractmethod
from collections.abc import Callable
from contextlib import nullcontext
from functools import lru_cache
from importlib import invalidate_caches
from importlib.machinery import ModuleSpec
from importlib.util import find_spec, module_from_spec
from pathlib import Path
from types import ModuleType
from typing import Any, Self

import numpy as np

from mcsim.errors import InputError, suggest
from mcsim.samplers.external.decoders.contents import private_folder, read_contents
from mcsim.samplers.external.decoders.decoder import Decode, Decoder, Outputs, Samples
from mcsim.scenario.keys import Scenario
from mcsim.scenario.live_decoder import LiveDecoder

_one_at_a_time = threading.RLock()  # a bare function need not be thread-safe, nor need loading be


class _PythonDecoder(Decoder):
    batch_bytes = 2**22  # a call's own cost matters more than the cache

    @abstractmethod
    def _target(self) -> Any: ...

    @abstractmethod
    def _blamed(self, error: BaseException) -> BaseException:
        """What to raise in place of an exception of its own."""

    def open(self, scenario: Scenario, snr_db: float) -> Decode:
        with _one_at_a_time:
            target = self._target()
            if isinstance(target, type):
                target = self._call(target)
            is_own = hasattr(target, "open")
            function = self._call(target.open, scenario, snr_db) if is_own else target
        if not callable(function):
            raise self.fault("gives no function. It must be one of (y, snr_db), or its open must return one.")
        lock = nullcontext() if is_own else _one_at_a_time

        def decode(y: Samples) -> Outputs:
            fresh = y.astype(np.complex128)  # as `decode` takes them, and the function's to keep
            with lock:
                outputs = self.checked(self._call(function, fresh, snr_db), len(y), scenario.k or 0)
                # A shared function may fill the same arrays again for the next thread.
                return Outputs(*(None if array is None else array.copy() for array in outputs))

        return decode

    def _call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return function(*arguments)
        except MemoryError:
            raise
        except (Exception, SystemExit) as error:
            blamed = self._blamed(error)
            if blamed is error:
                raise
            raise blamed from error


class ObjectDecoder(_PythonDecoder):
    """One that was given in Python. Its exceptions reach its caller as they are."""

    def __init__(self, given: LiveDecoder) -> None:
        self._given = given.target
        self.name = str(given)
        self.digest = given.digest

    def _target(self) -> Any:
        return self._given

    def _blamed(self, error: BaseException) -> BaseException:
        error.add_note(f"The decoder {self.name} raised this.")
        return error


class SourceDecoder(_PythonDecoder):
    """A name in a source file. Its contents take in the files beside that one which it imports."""

    def __init__(self, name: str, path: Path, attribute: str, package: str = "") -> None:
        self.name = name
        self._path = path.absolute()
        self._attribute = attribute
        self._package = package
        self._sources = _with_neighbours(self._path, package)
        contents = repr((attribute, [source for _, source in self._sources]))
        self.digest = hashlib.sha256(contents.encode()).hexdigest()

    @classmethod
    def in_module(cls, name: str, module: str, attribute: str) -> Self:
        """The module is looked for as `python -m` would, in the current folder too."""
        if os.getcwd() not in sys.path:
            sys.path.append(os.getcwd())
        invalidate_caches()
        try:
            spec = find_spec(module)
        except Exception:  # a parent package is missing, or fails to import
            spec = None
        if not (spec and spec.origin and spec.origin.endswith(".py")):
            raise InputError(
                f"The decoder {name} needs a module {module} in Python source, and none can be imported. "
                "Install it, or give file.py:name."
            )
        return cls(name, Path(spec.origin), attribute, spec.parent or "")

    def _target(self) -> Any:
        target = self._call(_module, self._path, self._package, self._sources)
        for part in self._attribute.split("."):
            if not hasattr(target, part):
                own = [name for name in dir(target) if name[0] != "_" and callable(getattr(target, name))]
                raise self.fault(f"is not in its file. {suggest(part, own)}")
            target = getattr(target, part)
        return target

    def _blamed(self, error: BaseException) -> BaseException:
        files = {name for name, _ in self._sources}
        frames = [
            one for one in traceback.extract_tb(error.__traceback__) if Path(one.filename).name in files
        ]
        place = f" at line {frames[-1].lineno} of {Path(frames[-1].filename).name}" if frames else ""
        reason = " ".join(str(error).split()).rstrip(".")[:300]
        return self.fault(f"raised {type(error).__name__}{place}: {reason}. Mend it, and run again.")


Sources = tuple[tuple[str, bytes], ...]  # file names and contents, the decoder's own first


def _with_neighbours(path: Path, package: str) -> Sources:
    paths = [path]
    sources = []
    for one in paths:
        sources.append((one.name, source := read_contents(one)))
        for name in _imported(source, package):
            if (neighbour := path.with_name(f"{name}.py")).is_file() and neighbour not in paths:
                paths.append(neighbour)
    return tuple(sources)


def _imported(source: bytes, package: str) -> list[str]:
    """The names in its imports that may be those of files beside it."""
    try:
        nodes = list(ast.walk(ast.parse(source)))
    except (SyntaxError, ValueError):  # loading it will say so
        return []
    names = []
    for node in nodes:
        if isinstance(node, ast.Import | ast.ImportFrom):
            names += [getattr(node, "module", None) or "", *(alias.name for alias in node.names)]
    return [name.removeprefix(f"{package}.").partition(".")[0] for name in names if name]


@lru_cache(16)
def _module(path: Path, package: str, sources: Sources) -> Any:
    """Run the source that was read, and not a cached or a later one. A worker may have no such file."""
    folder = path.parent if path.exists() else private_folder(sources)
    if not package:
        sys.path[:] = [*(entry for entry in sys.path if entry != str(folder)), str(folder)]
    modules: list[ModuleType] = []
    for name, _ in sources:
        dotted = ".".join(filter(None, [package, Path(name).stem]))
        module = module_from_spec(ModuleSpec(dotted if modules else f"{dotted}_decoder", None))
        module.__file__ = str(folder / name)
        module.__package__ = package
        sys.modules[module.__name__] = module
        modules.append(module)
    # Each file was found by an import in an earlier one, so the last are needed first.
    for module, (name, source) in reversed(list(zip(modules, sources, strict=True))):
        exec(compile(source, str(folder / name), "exec"), vars(module))
    return modules[0]
