"""A text file or a workbook, as rows of cells that can be read again and again."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from mcsim.files.tabular import workbook
from mcsim.files.tabular.cells import CellRow, Dialect
from mcsim.files.tabular.text import Block, text_blocks


@dataclass(frozen=True)
class Sheet:
    """`names` pick one of a workbook's sheets, and one with more than `most_rows` may be refused unread."""

    path: Path
    names: Sequence[str]
    most_rows: int = 2**20

    def blocks(self) -> Iterator[Block]:
        if self.path.suffix.lower() in workbook.SUFFIXES:
            return workbook.sheet_blocks(self.path, self.names, self.most_rows)
        return text_blocks(self.path)

    @cached_property
    def dialect(self) -> Dialect:
        return Dialect.of(self.blocks())

    def rows(self) -> Iterator[CellRow]:
        return self.dialect.rows(self.blocks())
