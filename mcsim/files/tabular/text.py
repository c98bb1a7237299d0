"""A file's text, a block of lines at a time, so that memory does not grow with the file."""

import codecs
import io
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from mcsim.errors import InputError

_BLOCK = 2**19  # characters
_MAX_LINE = 2**20
# UTF-32's little-endian mark starts with UTF-16's, so it goes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


class Block(NamedTuple):
    """Whole lines with Unix line ends between them."""

    line: int  # the first one's number, counted from 1
    text: str
    done: float  # the share of the file that has been read


def read_text(path: Path) -> str:
    """The whole of a file's text."""
    return "".join(f"{block.text}\n" for block in text_blocks(path))


def text_blocks(path: Path) -> Iterator[Block]:
    """A file's text. Bytes of a legacy code page become U+FFFD."""
    with path.open("rb") as raw, io.TextIOWrapper(raw, _encoding(raw.peek(16)[:16]), "replace") as file:
        line = 1
        size = path.stat().st_size
        while text := file.read(_BLOCK):
            text = (text + file.readline(_MAX_LINE + 1)).replace("\ufeff", "").rstrip("\0\x1a")
            if "\0" in text:
                raise InputError("This is not a text file. Give it its true suffix, or save it as CSV.")
            text = text.removesuffix("\n")
            last = line + text.count("\n")
            if len(text) - text.rfind("\n") - 1 > _MAX_LINE:
                raise InputError(f"Line {last} is past the limit of 1 MB. Write a message or a word a line.")
            yield Block(line, text, raw.tell() / size)
            line = last + 1


def _encoding(head: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    # Unmarked UTF-16 shows as ASCII with a zero in every other byte.
    even, odd = head[::2], head[1::2]
    if odd and all(even) and not any(odd):
        return "utf-16-le"
    return "utf-16-be" if odd and all(odd) and not any(even) else "utf-8"
