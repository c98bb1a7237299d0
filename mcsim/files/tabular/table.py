"""A table's values, without the titles, header and labels that people put around them."""

import re
from collections.abc import Iterable
from itertools import chain
from statistics import mode
from typing import NamedTuple, Self

import numpy as np

from mcsim.errors import InputError
from mcsim.files.hints import check_n
from mcsim.files.source import Numbers, warn
from mcsim.files.tabular.cells import CellRow, counts_up, stem, to_number
from mcsim.files.tabular.columns import Column, joined, parted
from mcsim.files.tabular.header import BIT_STRING, split_header
from mcsim.files.tabular.labels import are_messages, are_words, label_fault, message_order
from mcsim.scenario import limits

_MARGIN = 200  # room for titles and labels
MAX_ROWS = 2**limits.MAX_K + _MARGIN
_AS_TEXT = "If a spreadsheet made numbers of the strings of bits, save them as text."


class Table(NamedTuple):
    """`label` is the column that names the messages, and `places` say where each row stands."""

    columns: list[Column]
    label: Column | None
    notes: list[Column]
    places: list[str]
    header_line: int = 0

    @classmethod
    def of(cls, rows: list[CellRow]) -> Self:
        header, body = split_header(rows)
        return cls(*parted(header.cells, body), [f"Line {row.line}" for row in body], header.line)

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns if column.name is not None]

    @property
    def rows(self) -> list[tuple[str, ...]]:
        return list(zip(*(column.cells for column in self.columns), strict=True))

    @property
    def has_words(self) -> bool:
        return self.label is not None and len(self.places) > 1 and are_words(self.label.cells)

    def labelled_by(self, columns: list[Column]) -> Self:
        """With those columns, side by side, as its label."""
        return self._replace(columns=[c for c in self.columns if c not in columns], label=joined(columns))

    def by_rows(self) -> Self:
        """Turned, if it is the header that names the messages."""
        if self.has_words or counts_up(self.names) or not are_messages(self.names):
            return self
        self.numbers()  # a fault is named by its true place
        columns = [Column(number, None, list(cells)) for number, cells in enumerate(self.rows, 1)]
        places = [f"Line {self.header_line}, name {column.number}" for column in self.columns]
        return type(self)(columns, Column(0, "message", self.names), self.notes, places)

    def warn_of_notes(self) -> None:
        for number, name, cells in self.notes:
            if number == 1 and not self.label and len(set(cells)) == len(cells) > 1:
                warn(f"Labels such as {cells[0][:30]!r} name no messages, so the rows keep their order.")
            elif number > 1 and name and not re.match("note|comment|remark|desc", stem(name)):
                warn(f"Column {name[:30]} holds text, and is not read. If it is a note, name it so.")

    def in_order(self, values: Numbers) -> Numbers:
        """Its rows' values in message order."""
        if self.label is None or len(values) == 1:
            return values
        if (order := message_order(self.label.cells)) is None:
            raise label_fault(self.label.cells, self.places)
        return np.asarray(values[np.argsort(order)])

    def numbers(self) -> Numbers:
        """Real or complex (rows, columns), as the rows stand."""
        values, marks = [], set()
        for place, cells in zip(self.places, self.rows, strict=True):
            if None in (numbers := list(map(to_number, cells))):
                at = numbers.index(None)
                place += f", column {self.columns[at].number}"
                raise InputError(f"{place}: {cells[at][:30]!r} is not a number. Write one like -0.5 or 1+2i.")
            values.append(np.array(numbers))
            marks |= {".", ","}.intersection("".join(cells))
            if len(marks) > 1:
                raise InputError(f"{place}: the numbers mix points and commas. Use one decimal mark alone.")
        return np.array(values)

    def numbers_or_bits(self) -> Numbers:
        """The same, or the bits (rows, n) of strings such as 0001111, if most rows hold those."""
        rows = self.rows
        strings = [row for row in rows if all(map(BIT_STRING.fullmatch, row)) and max(map(len, row)) > 1]
        if 2 * len(strings) < len(rows):
            values = self.numbers()
            if any(re.fullmatch("0[01]{3,}", cell) for cell in chain(*rows[:16])):
                raise InputError("It has strings of bits beside other numbers. Drop the columns of those.")
            is_whole = not np.iscomplexobj(values) and values.max() >= 10 and (values == values.round()).all()
            if is_whole and all(re.match(r"[01.]+(e|$)", f"{value:.15g}") for value in np.unique(values)):
                raise InputError(f"Its numbers are made of 0s and 1s alone. {_AS_TEXT}")
            return values
        words = ["".join(cell.removeprefix("0b") for cell in row) for row in rows]
        n = mode(map(len, words))
        for place, word in zip(self.places, words, strict=True):
            if word.strip("01"):
                raise InputError(f"{place}: {word[:30]!r} is not a string of 0s and 1s. Mend it.")
            if len(word) != n:
                raise InputError(f"{place} has {len(word)} bits, but most have {n}. Mend it. {_AS_TEXT}")
        check_n(min(n, len(words)))
        return np.frombuffer("".join(words).encode(), np.uint8).reshape(-1, n) - ord("0")


def bounded(rows: Iterable[CellRow], most_rows: int = MAX_ROWS) -> list[CellRow]:
    """The rows, without an empty margin, unless there are more than any table has."""
    kept, cells = [], 0
    for row in rows:
        kept.append(row)
        cells += len(row.cells)
        is_too_wide = len(row.cells) > most_rows + limits.MAX_N_WITHOUT_DMRS  # for a packing in one row too
        if len(kept) > most_rows or is_too_wide or cells > MAX_ROWS * (limits.MAX_N_UNASKED + _MARGIN):
            raise too_long()
    # A sheet need not start in its first column.
    margin = min(next((i for i, cell in enumerate(row.cells) if cell), 0) for row in kept[len(kept) // 2 :])
    for line, own in kept:
        if own[margin:] and (lost := "".join(own[:margin])):
            warn(f"Line {line}: {lost[:30]!r} heads an empty column, and is not read. Drop it, or fill that.")
    return [CellRow(row.line, row.cells[margin:] or [""]) for row in kept]


def too_long() -> InputError:
    return InputError(
        f"The table is past the limit of k = {limits.MAX_K}, or of n = {limits.MAX_N_UNASKED} at that k. "
        "Use a smaller one, or .npz. For a packing, give k and n that fit its size."
    )
