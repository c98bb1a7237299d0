"""A table of numbers from text, less the titles, header and index that people put around it."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import dropwhile, takewhile
from typing import Self

import numpy as np

from mcsim.errors import InputError
from mcsim.files.hints import is_bits
from mcsim.files.source import Numbers, warn
from mcsim.files.tabular.cells import CellRow, check_header, counts_up, stem, to_bits, to_number
from mcsim.files.tabular.labels import (
    MESSAGE_NAMES,
    are_words,
    is_index_name,
    is_part_name,
    is_spelt_bit,
    label_fault,
    mentions_ack,
    message_order,
    to_word,
)
from mcsim.link.prior import message_bits, payload_bits
from mcsim.scenario import limits

_MARGIN = 200  # room for titles and labels
MAX_ROWS = 2**limits.MAX_K + _MARGIN


@dataclass(frozen=True)
class NumberTable:
    """Real or complex `values` (rows, columns), and the columns' `names` if there is a header."""

    values: Numbers
    names: list[str]
    is_by_message: bool = False  # whether labels or a header say that a row is a message

    @classmethod
    def parse(cls, rows: list[CellRow]) -> Self:
        """The numbers in rows of cells. Rows or columns labelled by message are put in that order."""
        names, body = split_header(rows)
        _check_widths(body)
        names, body = _join_words(names, body)
        labels = _label_columns(body, names)
        kept = [column for column in range(len(body[0].cells)) if column not in labels]
        values = _numbers(body, kept)
        names = [names[column] for column in kept if names]
        if (order := _row_order(body, labels)) is not None:
            values = values[np.argsort(order)]
        header_line = max((row.line for row in rows if row.line < body[0].line), default=0)
        has_words = any(are_words([row.cells[column] for row in body]) for column in labels)
        if (order := _column_order(CellRow(header_line, names))) is not None:
            is_turned = not has_words and any(map(stem, names)) | are_words(names)
            return cls(
                values[:, np.argsort(order)].T if is_turned else values[:, np.argsort(order)], [], is_turned
            )
        return cls(values, names, has_words)._without_message_bits()

    def _without_message_bits(self) -> Self:
        """Drop k leading columns that spell out each row's message, and put the rows in message order."""
        k = payload_bits(len(self.values))
        bits, rest = self.values[:, :k], self.values[:, k:]
        if not (k and rest.size and is_bits(bits)) or any(map(is_part_name, self.names[:1])):
            return self
        order = np.argsort(bits.real @ 2 ** np.arange(k)[::-1])
        # In a table of bits alone they may be a systematic code's own, unless the header sets them apart.
        set_apart = self.names and stem(self.names[k]) not in map(stem, self.names[:k])
        is_label = set_apart or (k > 1 and not is_bits(rest))
        if is_label and np.array_equal(bits[order], message_bits(k)):
            return type(self)(rest[order], self.names[k:], self.is_by_message)
        return self


def bounded(rows: Iterable[CellRow]) -> list[CellRow]:
    """The rows, without an empty margin, unless there are more than any table has."""
    kept = []
    cells = 0
    most_cells = MAX_ROWS * (limits.MAX_N_UNASKED + _MARGIN)
    for row in rows:
        kept.append(row)
        cells += len(row.cells)
        if len(kept) > MAX_ROWS or cells > most_cells:
            raise too_long()
    # A sheet need not start in its first column.
    margin = min(next((i for i, cell in enumerate(row.cells) if cell), 0) for row in kept[len(kept) // 2 :])
    return [CellRow(row.line, row.cells[margin:] or [""]) for row in kept]


def too_long() -> InputError:
    return InputError(
        f"The table is past the limit of k = {limits.MAX_K} ({2**limits.MAX_K} messages) "
        f"or of n = {limits.MAX_N_UNASKED} at that k. Use a smaller one, or save it as .npz."
    )


def split_header(rows: list[CellRow]) -> tuple[list[str], list[CellRow]]:
    """A name for each column, or none, and the rows of numbers."""
    width = max(len(row.cells) for row in rows[len(rows) // 2 :])
    start = next((i for i, row in enumerate(rows) if not _is_words(row.cells, width)), None)
    if start is None:
        line, cells = rows[-1]
        raise InputError(f"No row holds numbers; line {line} starts {cells[0][:30]!r}. Check the file.")
    if len(rows) - start > 1 and _is_numbered_header(rows[start].cells, rows[start + 1 :]):
        start += 1
    header = rows[start - 1].cells if start else []
    width = len(rows[start].cells)
    if len(header) == width - 1 > 1:  # R leaves out the index's name
        header = ["", *header]
    if len(header) in (width, width + 1):
        check_header(header, width)
    if len(header) == width + 1 and are_words(header):
        raise InputError(f"Column {header[-1]} is empty. Fill it, or drop it from the header.")
    return header if len(header) == width else [], rows[start:]


def _is_words(cells: list[str], width: int) -> bool:
    """Whether a row is a title or a header. A row of numbers with a slip in it is neither."""
    numbers = sum(to_number(cell) is not None for cell in cells)
    if len(cells) == width and numbers and to_number(cells[-1]) is not None and to_word(cells[0]):
        return False  # ACK ACK NACK 0.1
    return 3 * numbers < len(cells) or (to_number(cells[0]) is None and len(cells) != width)


def _is_numbered_header(cells: list[str], below: list[CellRow]) -> bool:
    """Whether a row numbers the columns, as pandas does, or spells the message of each."""
    if to_number(cells[0]) is None:
        labelled_alike = bool(cells[0]) and to_number(below[0].cells[0]) is None
        numbers = list(dropwhile(lambda cell: to_number(cell) is None, cells))
        return counts_up(numbers) and (len(numbers) > 2 or not labelled_alike)
    if len(cells) > 2:
        return counts_up(cells) or (all(map(to_bits, cells)) and message_order(cells) is not None)
    return cells in (["0"], ["0", "1"]) and len(below) % 2 == 0  # else it is data


def _check_widths(body: list[CellRow]) -> None:
    usual = Counter(len(row.cells) for row in body).most_common(1)[0][0]
    for line, cells in body:
        if len(cells) != usual:
            raise InputError(
                f"Line {line} differs in width: it has {len(cells)} cells, and the others {usual}. "
                "Mend the row, or start it with # if it is a note."
            )


def _join_words(names: list[str], body: list[CellRow]) -> tuple[list[str], list[CellRow]]:
    """Make one label of leading columns that hold an ACK or a NACK each."""
    columns = ({row.cells[column] for row in body} for column in range(len(body[0].cells) - 1))
    count = len(list(takewhile(lambda cells: all(map(is_spelt_bit, cells)), columns)))
    if count < 2:
        return names, body
    return names[count - 1 :], [
        CellRow(line, [" ".join(cells[:count]), *cells[count:]]) for line, cells in body
    ]


def _label_columns(body: list[CellRow], names: list[str]) -> list[int]:
    """The columns that name the rows or hold notes. One column at least is left for the numbers."""
    width = len(body[0].cells)
    labels: list[int] = []
    for column in range(width):
        is_named = bool(names) and (is_index_name(names[column]) or not (column or names[column]))
        is_edge = column in (len(labels), width - 1) and not (names and is_part_name(names[column]))
        if len(labels) < width - 1 and (is_named or is_edge) and _is_label(body, column, is_named):
            labels.append(column)
            if (
                names
                and column > len(labels) - 1
                and not re.match("note|comment|remark|desc", stem(names[column]))
                and message_order([row.cells[column] for row in body]) is None
            ):
                warn(f"Column {names[column][:30]} holds text, and is not read. If it is a note, name it so.")
    return labels


def _is_label(body: list[CellRow], column: int, is_named: bool) -> bool:
    cells = [row.cells[column] for row in body]
    is_text = all(to_number(cell) is None for cell in cells)
    if message_order(cells) is not None:
        return is_text or is_named or len(cells) > 2 or are_words(cells)
    if len(cells) > 1 and (are_words(cells) or (is_named and all(map(str.isdecimal, cells)))):
        raise label_fault(cells, [f"Line {row.line}" for row in body])
    if not column and (len(cells) >= 8 or len(body[0].cells) % 2):
        _check_index(body)
    # A last column of numbers in some unknown form must not pass for notes.
    return is_text and not (column and any(re.match(r"[(+-.]*\d", cell) for cell in cells))


def _check_index(body: list[CellRow]) -> None:
    """Refuse a first column that numbers nearly all of the rows, lest it pass for a symbol."""
    for first in (0, 1):
        slips = [row for i, row in enumerate(body, first) if to_number(row.cells[0]) != i]
        if slips and 4 * len(slips) <= len(body):
            line, cells = slips[0]
            raise InputError(f"Line {line}: the index {cells[0][:30]!r} is out of step. Mend it.")


def _row_order(body: list[CellRow], labels: list[int]) -> Numbers | None:
    """The message of each row. Of two labels the last wins: an index before it only counts the rows."""
    columns = [[row.cells[column] for row in body] for column in labels]
    known = [(cells, order) for cells in columns if (order := message_order(cells)) is not None]
    if len(body) > 1 and not any(are_words(cells) for cells, _ in known):
        for cells in columns:
            if len(set(cells)) > 1 and mentions_ack(cells):
                raise label_fault(cells, [f"Line {row.line}" for row in body])
    if not known and labels[:1] == [0] and len(set(columns[0])) == len(body) > 1:
        warn(f"Labels such as {columns[0][0][:30]!r} name no messages, so the rows are taken as they stand.")
    return known[-1][1] if known else None


def _column_order(header: CellRow) -> Numbers | None:
    """The message of each column, if the header names them."""
    names = header.cells
    if len(names) < 2:
        return None
    order = (
        message_order(names) if all(stem(name) in MESSAGE_NAMES or to_word(name) for name in names) else None
    )
    words = [name for name in names if len(to_word(name) or "") > 1]
    if order is None and ((are_words(names) and 2 * len(words) >= len(names)) or mentions_ack(names)):
        raise label_fault(names, [f"Line {header.line}, name {i + 1}" for i in range(len(names))])
    return order


def _numbers(body: list[CellRow], columns: list[int]) -> Numbers:
    values = []
    marks = set()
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
