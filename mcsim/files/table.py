"""A table of numbers from text, less the titles, header and index that people put around it."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import dropwhile
from typing import Self

import numpy as np

from mcsim import limits
from mcsim.errors import InputError
from mcsim.files.cells import Row, check_header, counts_up, stem, to_bits, to_number
from mcsim.files.source import Array
from mcsim.link.prior import bit_count, message_bits

_MARGIN = 200  # room for titles and labels
MAX_ROWS = 2**limits.MAX_K + _MARGIN
_MAX_CELLS = MAX_ROWS * (limits.MAX_N_WITHOUT_DMRS + _MARGIN)
_INDEX_NAMES = ("index", "idx", "id", "message", "msg", "messageindex", "row", "word", "unnamed")


@dataclass(frozen=True)
class Table:
    """Real or complex `values` (rows, columns), and the columns' `names` if there is a header."""

    values: Array
    names: list[str]

    @classmethod
    def parse(cls, rows: Iterable[Row]) -> Self:
        """The numbers in rows of cells. Rows or columns labelled by message are put in that order."""
        names, body = _split_header(_bounded(rows))
        _check_widths(body)
        labels = _label_columns(body, names)
        kept = [column for column in range(len(body[0].cells)) if column not in labels]
        values, names = _numbers(body, kept), [names[column] for column in kept if names]
        # Of two labels the last wins: an index before it only counts the rows as they stand.
        orders = [message_order([row.cells[column] for row in body]) for column in labels]
        if known := [order for order in orders if order is not None]:
            values = values[np.argsort(known[-1])]
        names_messages = len(names) > 1 and all(not stem(name) or to_bits(name) for name in names)
        if names_messages and (order := message_order(names)) is not None:
            return cls(values[:, np.argsort(order)], [])
        return cls(values, names)._without_message_bits()

    def _without_message_bits(self) -> Self:
        """Drop k leading columns that spell out each row's message, and put the rows in message order."""
        k = bit_count(len(self.values))
        bits, rest = self.values[:, :k], self.values[:, k:]
        if not (k and rest.size and is_bits(bits)):
            return self
        order = np.argsort(bits.real @ 2 ** np.arange(k)[::-1])
        # In a table of bits alone they may be a systematic code's own, unless the header sets them apart.
        set_apart = self.names and stem(self.names[k]) not in map(stem, self.names[:k])
        is_label = set_apart or (k > 1 and not is_bits(rest))
        if is_label and np.array_equal(bits[order], message_bits(k)):
            return type(self)(rest[order], self.names[k:])
        return self


def is_bits(values: Array) -> bool:
    """Whether every value is 0 or 1."""
    return bool(((values == 0) | (values == 1)).all())


def message_order(labels: Sequence[str]) -> Array | None:
    """The message (rows,) that each label names, as 5, m5, 0101 or NANA. None unless each is named once."""
    labels = [re.sub(r"^[A-Za-z_ ]+(?=\d+$)", "", label) for label in labels]
    words = [to_bits(label[:64]) for label in labels]
    numbers = [int(word or "", 2) for word in words] if all(words) else list(map(to_number, labels))
    for first in (0, 1):
        if set(numbers) == set(range(first, first + len(numbers))):
            return np.asarray(np.array(numbers).real - first, int)
    return None


def _bounded(rows: Iterable[Row]) -> list[Row]:
    kept, cells = [], 0
    for row in rows:
        kept.append(row)
        cells += len(row.cells)
        if len(kept) > MAX_ROWS or cells > _MAX_CELLS:
            raise InputError(
                f"The table is past the limit of k = {limits.MAX_K} ({2**limits.MAX_K} messages) "
                f"or of n = {limits.MAX_N_WITHOUT_DMRS}. Use a smaller one."
            )
    # A sheet need not start in its first column.
    margin = min(next((i for i, cell in enumerate(row.cells) if cell), 0) for row in kept[len(kept) // 2 :])
    return [Row(row.line, row.cells[margin:] or [""]) for row in kept]


def _split_header(rows: list[Row]) -> tuple[list[str], list[Row]]:
    """A name for each column, or none, and the rows of numbers."""
    width = max(len(row.cells) for row in rows[len(rows) // 2 :])
    start = next((i for i, row in enumerate(rows) if not _is_words(row.cells, width)), None)
    if start is None:
        line, cells = rows[-1]
        raise InputError(f"No row holds numbers; line {line} starts {cells[0][:30]!r}. Check the file.")
    if len(rows) - start > 1 and _is_numbered_header(rows[start].cells, rows[start + 1 :]):
        start += 1
    header, width = rows[start - 1].cells if start else [], len(rows[start].cells)
    if len(header) == width - 1 > 1:  # R leaves out the index's name
        header = ["", *header]
    if len(header) in (width, width + 1):
        check_header(header, width)
    return header if len(header) == width else [], rows[start:]


def _is_words(cells: list[str], width: int) -> bool:
    """Whether a row is a title or a header. A row of numbers with a slip in it is neither."""
    numbers = sum(to_number(cell) is not None for cell in cells)
    return 3 * numbers < len(cells) or (to_number(cells[0]) is None and len(cells) != width)


def _is_numbered_header(cells: list[str], below: list[Row]) -> bool:
    """Whether a row numbers the columns, as pandas does, or spells the message of each."""
    if to_number(cells[0]) is None:
        labelled_alike = bool(cells[0]) and to_number(below[0].cells[0]) is None
        numbers = list(dropwhile(lambda cell: to_number(cell) is None, cells))
        return counts_up(numbers) and (len(numbers) > 2 or not labelled_alike)
    if len(cells) > 2:
        return counts_up(cells) or (all(map(to_bits, cells)) and message_order(cells) is not None)
    return cells in (["0"], ["0", "1"]) and len(below) % 2 == 0  # else it is data


def _check_widths(body: list[Row]) -> None:
    first = body[0]
    for row in body:
        if len(row.cells) != len(first.cells):
            raise InputError(
                f"Lines {first.line} and {row.line} differ in width: {len(first.cells)} and {len(row.cells)} "
                "cells. Mend the row, or start it with # if it is a note."
            )


def _label_columns(body: list[Row], names: list[str]) -> list[int]:
    """The columns that name the rows or hold notes. One column at least is left for the numbers."""
    width = len(body[0].cells)
    labels: list[int] = []
    for column in range(width):
        is_named = bool(names) and (stem(names[column]) in _INDEX_NAMES or not (column or names[column]))
        is_edge = column in (len(labels), width - 1)
        if len(labels) < width - 1 and (is_named or is_edge):
            cells = [row.cells[column] for row in body]
            if _is_label(cells, column, is_named):
                labels.append(column)
    return labels


def _is_label(cells: list[str], column: int, is_named: bool) -> bool:
    is_text = all(to_number(cell) is None for cell in cells)
    if message_order(cells) is not None:
        return is_text or is_named or len(cells) > 2
    is_words = all(map(to_bits, cells))
    if len(cells) > 1 and (is_words if is_text else is_named and all(map(str.isdecimal, cells))):
        raise InputError(f"Column {column + 1} names messages, but not each one once. List all 2^k.")
    # A last column of numbers in some unknown form must not pass for notes.
    return is_text and not (column and any(re.match(r"[(+-.]*\d", cell) for cell in cells))


def _numbers(body: list[Row], columns: list[int]) -> Array:
    values, marks = [], set()
    for line, cells in body:
        numbers = [to_number(cells[column]) for column in columns]
        if None in numbers:
            column = columns[numbers.index(None)]
            raise InputError(
                f"Line {line}, column {column + 1}: {cells[column][:30]!r} is not a number. "
                "Write one such as -0.5 or 1+2i."
            )
        values.append(np.array(numbers))
        text = "".join(cells[column] for column in columns)
        marks |= {mark for mark in ".," if mark in text}
        if len(marks) > 1:
            raise InputError(f"By line {line} the numbers mix points and commas. Use one decimal mark alone.")
    return np.array(values)
