"""Writing a file whole or not at all."""

import errno
import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from mcsim.errors import InputError

AnyPath = str | os.PathLike[str]
_CURES: dict[int | None, str] = {
    errno.ENOENT: "Make its folder first.",
    errno.ENOSPC: "Free some space, or choose another disk.",
    errno.EDQUOT: "Free some space, or choose another disk.",
}


@contextmanager
def replacing(path: AnyPath) -> Iterator[Path]:
    """Yield an empty temporary file with the suffix of `path`, which takes its place on success."""
    with _beside(path) as (temporary, target):
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())  # a full disk may show no sooner
        if target.exists():
            shutil.copymode(target, temporary)
        temporary.replace(target)


def check_writable(path: AnyPath, suffixes: Iterable[str] = ()) -> None:
    """Fail now if `replacing(path)` would, or if the suffix is none of `suffixes`, such as ".png"."""
    suffixes = list(suffixes)
    if suffixes and Path(path).suffix.lower() not in suffixes:
        raise InputError(f"Cannot write {os.fspath(path)}: end its name in {' or '.join(suffixes)}.")
    with _beside(path):
        pass


@contextmanager
def _beside(path: AnyPath) -> Iterator[tuple[Path, Path]]:
    """A new file that lasts for the block, and the file that `path` leads to through any links."""
    name = os.fspath(path)
    if "\0" in name:
        raise InputError(f"Cannot write {name!r}: the name holds a NUL character. Choose another.")
    try:
        target = Path(os.path.realpath(os.path.expanduser(name)))
        if name.endswith(os.sep) or (target.exists() and not target.is_file()):
            raise InputError(f"Cannot write {name}: it is a folder, a pipe or a device. Name a file.")
        if target.exists() and not os.access(target, os.W_OK):  # a rename would not respect this
            raise InputError(f"Cannot write {name}: it is read-only. Choose another name.")
        temporary = target.with_name(f".mcsim-{secrets.token_hex(6)}{Path(name).suffix}")
        temporary.touch(exist_ok=False)
        try:
            yield temporary, target
        finally:
            with suppress(OSError):
                temporary.unlink()
    except OSError as error:
        cure = _CURES.get(error.errno, "Choose another place.")
        raise InputError(f"Cannot write {name}: {error.strerror or error}. {cure}") from None
