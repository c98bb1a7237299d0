"""A Python decoder's own source files: finding them, and importing them apart from all others.

Two versions of a receiver have the same module names, and an edited one must not meet its old self in
`sys.modules`. So each set of sources is imported as a package of its own, from the bytes that were read.
"""

import ast
import builtins
import hashlib
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from importlib.util import find_spec, resolve_name
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple, Self

from mcsim.samplers.external.decoders.contents import read_contents


class SourceFile(NamedTuple):
    module: str  # dotted, from the root
    path: Path
    contents: bytes


class Sources(NamedTuple):
    """A module, and all under `root` that its import statements could reach."""

    root: Path
    entry: str
    files: tuple[SourceFile, ...]  # the entry's is first

    @classmethod
    def of_file(cls, path: Path) -> Self:
        entry = path.stem.replace(".", "_")
        return cls._gathered(
            path.absolute().parent, SourceFile(entry, path.absolute(), read_contents(path)), None
        )

    @classmethod
    def of_module(cls, module: str) -> Self | None:
        """It is looked for as `python -m` would, in the current folder first. None if it has no source."""
        top = module.partition(".")[0]
        roots = [Path.cwd()]
        with suppress(ImportError, ValueError):
            if spec := find_spec(top):
                roots += [
                    Path(place).parent for place in spec.submodule_search_locations or [spec.origin or ""]
                ]
        for root in roots:
            if path := _source_path(root, module):
                only = None if root == Path.cwd() else top  # beside an installed package lie all the others
                return cls._gathered(root, SourceFile(module, path, read_contents(path)), only)
        return None

    @classmethod
    def _gathered(cls, root: Path, first: SourceFile, only: str | None) -> Self:
        files = [first]
        for file in files:
            for name in sorted(
                {part for whole in (file.module, *_imports(file)) for part in _with_parents(whole)}
            ):
                is_new = all(name != known.module for known in files)
                if (
                    is_new
                    and _is_own(root, name.partition(".")[0], only)
                    and (path := _source_path(root, name))
                ):
                    files.append(SourceFile(name, path, read_contents(path)))
        return cls(root, first.module, tuple(files))

    @property
    def digest(self) -> str:
        """Neither the folder nor the entry's name enters it."""
        first, *others = self.files
        parts = first.contents, [(file.module, file.contents) for file in others]
        return hashlib.sha256(repr(parts).encode()).hexdigest()

    def load(self) -> ModuleType:
        """The entry, whose code runs the first time."""
        return import_module(f"{_importer(self).package}.{self.entry}")


def _source_path(root: Path, module: str) -> Path | None:
    place = root.joinpath(*module.split("."))
    return next((path for path in (place / "__init__.py", place.with_suffix(".py")) if path.is_file()), None)


def _is_own(root: Path, top: str, only: str | None) -> bool:
    """A plain folder gives way to an installed package of its name, as it does in any import."""
    if only is not None or top == "mcsim":
        return top == only
    if _source_path(root, top) or not (root / top).is_dir():
        return True
    spec = find_spec(top)
    return spec is None or spec.origin is None


def _with_parents(module: str) -> list[str]:
    parts = module.split(".")
    return [".".join(parts[: count + 1]) for count in range(len(parts))]


def _imports(file: SourceFile) -> Iterator[str]:
    """The modules that it may import, by their whole names."""
    try:
        tree = ast.parse(file.contents)
    except (SyntaxError, ValueError):  # loading it will say so
        return
    inside = f"root.{file.module}"
    package = inside if file.path.stem == "__init__" else inside.rpartition(".")[0]
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            with suppress(ImportError):  # it reaches above the root
                base = (
                    resolve_name("." * node.level + (node.module or ""), package)
                    if node.level
                    else f"root.{node.module}"
                )
                yield from (f"{base}.{alias.name}".removeprefix("root.") for alias in node.names)


class _Importer(MetaPathFinder, Loader):
    def __init__(self, sources: Sources) -> None:
        self.package = f"_decoder_{hashlib.sha256(repr(sources).encode()).hexdigest()[:12]}"
        self._root = sources.root
        self._files = {f"{self.package}.{file.module}": file for file in sources.files}
        self._modules = {parent for name in self._files for parent in _with_parents(name)}

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name not in self._modules:
            return None
        file = self._files.get(name)
        spec = ModuleSpec(name, self, origin=file and str(file.path))
        spec.has_location = file is not None
        if file is None or file.path.stem == "__init__":
            spec.submodule_search_locations = [str(self._root.joinpath(*name.split(".")[1:]))]
        return spec

    def exec_module(self, module: ModuleType) -> None:
        if file := self._files.get(module.__name__):
            vars(module)["__builtins__"] = vars(builtins) | {"__import__": self._import}
            exec(compile(file.contents, str(file.path), "exec", dont_inherit=True), vars(module))

    def _import(
        self, name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
    ) -> Any:
        top = f"{self.package}.{name.partition('.')[0]}"
        if level or top not in self._modules:
            return __import__(name, globals, locals, fromlist, level)
        module = __import__(f"{self.package}.{name}", globals, locals, fromlist)
        return module if fromlist else sys.modules[top]


@cache
def _importer(sources: Sources) -> _Importer:
    sys.meta_path.insert(0, importer := _Importer(sources))
    if str(sources.root) not in sys.path:  # for compiled modules, and imports that no statement names
        sys.path.append(str(sources.root))
    return importer
