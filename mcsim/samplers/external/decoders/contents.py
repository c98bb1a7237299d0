"""A decoder's files, read once, and copied out where they must be loaded from a path."""

import atexit
import shutil
import tempfile
from collections.abc import Iterable
from pathlib import Path

from mcsim.files.source import reading


def read_contents(path: Path) -> bytes:
    with reading(path) as file:
        return file.read_bytes()


def private_folder(files: Iterable[tuple[str, bytes]]) -> Path:
    """A new folder with these files, which lasts as long as the process."""
    folder = Path(tempfile.mkdtemp(prefix="mcsim-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    for name, contents in files:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(contents)
    return folder
