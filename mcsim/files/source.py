"""What every reader does first: find the file, hold it to the size limit and decode its text."""

import codecs
import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcsim import limits
from mcsim.errors import InputError

AnyPath = str | os.PathLike[str]
Array = NDArray[Any]

# Stands for a pickle, a cell array and the like: a fault only if it is the array that is wanted.
UNREADABLE = np.empty(0, object)

_SPREADSHEETS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".numbers")
_SAVE_AS_CSV = "Save the sheet as CSV."
# UTF-32's little-endian mark starts with UTF-16's, so it goes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


@contextmanager
def reading(path: AnyPath) -> Iterator[Path]:
    """Yield the path of a file that is fit to read, and put its name before any complaint about it."""
    try:
        yield _checked(Path(os.path.expanduser(path)))
    except InputError as error:
        raise InputError(f"{os.fspath(path)}: {error}") from None
    except FileNotFoundError:
        raise InputError(f"{os.fspath(path)}: No such file. Check the path.") from None
    except OSError as error:
        raise InputError(
            f"{os.fspath(path)}: {error.strerror}. Check the path and its permissions."
        ) from None


def _checked(path: Path) -> Path:
    if "\0" in str(path):
        raise InputError("The name holds a NUL character. Check the path.")
    status = path.stat()
    if not stat.S_ISREG(status.st_mode):
        raise InputError("This is a folder, a pipe or a device. Name a file.")
    if path.suffix.lower() in _SPREADSHEETS:
        raise InputError(f"Spreadsheet files are not read. {_SAVE_AS_CSV}")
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
    except (InputError, PermissionError):
        raise
    except Exception as error:
        detail = " ".join(str(error).split(" : ")[-1].split()).rstrip(".") or type(error).__name__
        raise InputError(f"{complaint} ({detail[:200]}). {cure}") from None


def read_text(path: Path) -> str:
    """A file's text with Unix line ends. Bytes of a legacy code page become U+FFFD."""
    data = path.read_bytes()
    text = data.decode(_encoding(data), errors="replace").replace("\ufeff", "").rstrip("\0\x1a")
    if "\0" in text:
        raise InputError(f"This is not a text file. Give it its true suffix. A spreadsheet? {_SAVE_AS_CSV}")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # Unmarked UTF-16 shows as ASCII with a zero in every other byte.
    even, odd = data[:16:2], data[1:16:2]
    if odd and all(even) and not any(odd):
        return "utf-16-le"
    return "utf-16-be" if odd and all(odd) and not any(even) else "utf-8"
