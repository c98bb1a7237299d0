"""What every reader does first: find the file and hold it to the size limit. And how it complains."""

import os
import stat
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcsim.errors import InputError, ScenarioWarning
from mcsim.output import AnyPath
from mcsim.scenario import limits
from mcsim.scenario.inline import InlineArray, is_array_name

Numbers = NDArray[Any]

# Stands for a pickle, a cell array and the like: a fault only if it is the array that is wanted.
UNREADABLE = np.empty(0, object)

_OTHER_SPREADSHEETS = (".xlsb", ".xls", ".ods", ".numbers")
_name = ContextVar("name", default="The file")  # of what is being read
FORM_READ = ContextVar("form", default="")  # what the last file turned out to hold, for results' titles


@contextmanager
def reading(path: AnyPath) -> Iterator[Path]:
    """Yield the path of a file that is fit to read, and put its name before any complaint or warning."""
    with naming(name := os.fspath(path)):
        try:
            yield Path(name) if isinstance(path, InlineArray) else _checked(Path(os.path.expanduser(name)))
        except OSError as error:
            raise InputError(f"{error.strerror or error}. Check the path and its permissions.") from None


@contextmanager
def naming(name: str) -> Iterator[None]:
    """Put a file's or an array's name before any complaint or warning about it."""
    token = _name.set(name)
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    finally:
        _name.reset(token)


def _checked(path: Path) -> Path:
    if is_array_name(str(path)):  # which outlives its numbers in a store or in JSON
        raise InputError("This names an array that was given in Python, but does not hold it. Give it again.")
    if "\0" in str(path):
        raise InputError("The name holds a NUL character. Check the path.")
    status = path.stat()
    if not stat.S_ISREG(status.st_mode):
        raise InputError("This is a folder, a pipe or a device. Name a file.")
    if path.suffix.lower() in _OTHER_SPREADSHEETS:
        raise InputError(f"{path.suffix} files are not read. Save the sheet as .xlsx or as CSV.")
    if not status.st_size:
        raise InputError("The file is empty. Save it again.")
    check_size(status.st_size, "The file")
    return path


def check_size(size: int, what: str = "Unpacked, the file") -> None:
    """Refuse a size in bytes that is past the limit."""
    if size > limits.MAX_FILE_BYTES:
        limit = limits.MAX_FILE_BYTES // 2**20
        raise InputError(f"{what} is past the limit of {limit} MB. Save only what is needed.")


@contextmanager
def blaming(complaint: str, cure: str) -> Iterator[None]:
    """Turn a library's failure into an InputError. On a damaged file, parsers raise every kind there is."""
    try:
        yield
    except (InputError, PermissionError, MemoryError):
        raise
    except Exception as error:
        detail = " ".join(str(error).split(" : ")[-1].split()).rstrip(".") or type(error).__name__
        raise InputError(f"{complaint} ({detail[:200]}). {cure}") from None


def warn(message: str) -> None:
    """Say that a file was read, but perhaps not as it was meant."""
    warnings.warn(f"{_name.get()}: {message}", ScenarioWarning, stacklevel=3)
