"""A text file or a workbook, as rows of cells that can be read again and again."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from mcsim.files.tabular import workbook
from mcsim.files.tabular.cells import CellRow, Dialect
from mcsim.files.tabular.printout import unwrapped
from mcsim.files.tabular.text import Block, text_blocks
from mcsim.reports.meter import meter

_QUIET_SECONDS = 1.5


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
