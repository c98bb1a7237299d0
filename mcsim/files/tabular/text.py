"""A file's text, a block of lines at a time, so that memory does not grow with the file."""

import io
from collections.abc import Iterator
from json import detect_encoding
from pathlib import Path
from typing import NamedTuple

from mcsim.errors import InputError

_BLOCK = 2**19  # characters
_MAX_LINE = 2**20


class Block(NamedTuple):
    """Whole lines with Unix line ends between them."""

    line: int  # the first one's number, counted from 1
    text: str
    done: float  # the share of the file that has been read


def text_blocks(path: Path) -> Iterator[Block]:
    """A file's text, in UTF-8, -16 or -32, marked or not. Bytes of a legacy code page become U+FFFD."""
    with path.open("rb") as raw, io.TextIOWrapper(raw, detect_encoding(raw.peek(4)), "replace") as file:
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
