"""A text file or a workbook, read a block of lines at a time, so that memory does not grow with it."""

import io
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from json import detect_encoding
from pathlib import Path

from mcsim.errors import InputError
from mcsim.files.tabular import workbook
from mcsim.files.tabular.cells import Block, CellRow, Dialect
from mcsim.files.tabular.printout import unwrapped
from mcsim.reports.meter import meter

_QUIET_SECONDS = 1.5
_BLOCK = 2**19  # characters
_MAX_LINE = 2**20


@dataclass(frozen=True)
class Sheet:
    """`names` pick one of a workbook's sheets, and one with more than `most_rows` may be refused unread."""

    path: Path
    names: Sequence[str]
    most_rows: int = 2**20
    is_list: bool = False  # whether one list of numbers is expected, which may be wrapped

    def blocks(self, *, as_written: bool = False) -> Iterator[Block]:
        if self.path.suffix.lower() in workbook.SUFFIXES:
            return workbook.sheet_blocks(self.path, self.names, self.most_rows)
        blocks = text_blocks(self.path)
        return blocks if as_written else unwrapped(blocks, is_list=self.is_list)

    def with_progress(self, *, as_written: bool = False) -> Iterator[Block]:
        """The blocks, with a meter once they have taken a while."""
        blocks, due = self.blocks(as_written=as_written), time.monotonic() + _QUIET_SECONDS
        while time.monotonic() < due:
            if (block := next(blocks, None)) is None:
                return
            yield block
        with meter(True) as shown:
            for block in blocks:
                shown.show(f"reading {self.path.name}", block.done, 0, None)
                yield block

    @cached_property
    def dialect(self) -> Dialect:
        return Dialect.of(self.blocks())

    def rows(self) -> Iterator[CellRow]:
        return self.dialect.rows(self.blocks())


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
