"""A table's columns, and which of them are labels or notes and no values."""

import re
from collections.abc import Callable
from itertools import groupby
from statistics import mode
from typing import NamedTuple

from mcsim.errors import InputError
from mcsim.files.tabular.cells import CellRow, stem, to_number
from mcsim.files.tabular.header import BIT_STRING, is_value
from mcsim.files.tabular.labels import are_words, is_spelt_bit, is_value_name, is_whole, mentions_ack
from mcsim.link.prior import payload_bits

_INDEX_NAMES = ("index", "idx", "id", "message", "msg", "messageindex", "row", "word", "label")
_JUDGED_ROWS = 16
_MOST_LABELS = 8


class Column(NamedTuple):
    number: int  # counted from 1
    name: str | None  # None without a header
    cells: list[str]

    @property
    def is_index(self) -> bool:
        """Whether the header says that it holds labels. msg3 is one message's own column."""
        own = stem(name := self.name or "")
        is_unnamed = own == "unnamed" or (self.number, self.name) == (1, "")
        return is_unnamed or (own in _INDEX_NAMES and not name[-1].isdecimal())


def parted(names: list[str], body: list[CellRow]) -> tuple[list[Column], Column | None, list[Column]]:
    """The columns of values, the one that names the messages, and those of other text."""
    columns = _columns(names, body)
    labels = [one for one in columns if _is_text(one, columns)]
    columns = [one for one in columns if one not in labels] or [labels.pop()]
    while columns[1:] and len(labels) < _MOST_LABELS:
        named_first = sorted(columns, key=lambda one: not one.is_index)
        if not (label := next((one for one in named_first if _counts_rows(one, columns)), None)):
            break
        labels.append(label)
        columns.remove(label)
    _check_index(columns, body)
    naming = list(filter(_names_messages, labels))
    # Words win, and of two numbers the later: an index before it only counts the rows.
    naming.sort(key=lambda one: (are_words(one.cells), mentions_ack(one.cells), one.number))
    return columns, naming[-1] if naming else None, [one for one in labels if one not in naming]


def _columns(names: list[str], body: list[CellRow]) -> list[Column]:
    """Some rows may lack a note. Neighbours that hold an ACK or a NACK each become one column."""
    width = max(len(row.cells) for row in body)
    has_notes = width > 2 and all(_is_note(row.cells[-1]) for row in body if len(row.cells) == width)
    rows = [cells + [""] * (has_notes and len(cells) == width - 1) for _, cells in body]
    usual = mode(map(len, rows))
    for (line, _), cells in zip(body, rows, strict=True):
        if len(cells) != usual:
            raise InputError(
                f"Line {line} differs in width: it has {len(cells)} cells, and the others {usual}. "
                "Mend the row, or start it with # if it is a note."
            )
    turned = enumerate(zip(*rows, strict=True))
    columns = (Column(i + 1, names[i] if names else None, list(cells)) for i, cells in turned)
    runs = groupby(columns, lambda column: all(map(is_spelt_bit, column.cells)) or -column.number)
    return [joined(list(run)) for _, run in runs]


def joined(columns: list[Column]) -> Column:
    rows = zip(*(column.cells for column in columns), strict=True)
    return columns[0]._replace(cells=list(map(" ".join, rows)))


def _is_note(cell: str) -> bool:
    """A number in some unknown form must not pass for one."""
    return not is_value(cell) and not re.match(r"[(+-.]*\d", cell)


def _is_text(column: Column, columns: list[Column]) -> bool:
    """Whether it holds words in letters, or names or signs before the values, or notes after them."""
    if is_value_name(column.name or "") or len(columns) == 1:
        return False
    if (last := column.cells[-1]).startswith("0b"):  # which are codewords, unless another column is
        rivals = (one for one in columns if len(one.cells[-1]) > len(last) or one.cells[-1][:2] != "0b")
        return any(_most(one, is_value) and not is_whole(one.cells) for one in rivals)
    if _most(column, is_value):
        return False
    before = (one for one in columns if one.number < column.number and _most(one, is_value))
    has_names = column is columns[0] and not any(map(is_value, column.cells))
    is_aside = column is columns[-1] or (column.number < _MOST_LABELS and all(map(_names_messages, before)))
    return has_names or (is_aside and all(map(_is_note, column.cells))) or _names_messages(column)


def _counts_rows(column: Column, columns: list[Column]) -> bool:
    """Whether a column of digits is a label."""
    cells, is_first = column.cells, column is columns[0]
    if len(columns) == 2 and re.match("parity|check", stem(columns[1].name or "")):
        return False  # the message is sent too
    if column.is_index:
        return _names_messages(column)
    if not (is_first or column is columns[-1]) or is_value_name(column.name or ""):
        return False
    others = [one for one in columns if one is not column]
    longest = max(len(one.cells[-1].lstrip("-")) for one in others)
    if longest > 1 and all(_most(one, BIT_STRING.fullmatch) for one in others):
        # 0001 0001111 is a message and its codeword, but 0001 1110 is one codeword in two groups.
        is_string = all(map(BIT_STRING.fullmatch, cells))
        return is_whole(cells) and (not is_string or (is_first and longest > payload_bits(len(cells))))
    is_before_words = is_first and others[0].number > column.number + 1
    if is_whole(cells):
        is_set_apart = [bool(re.search(r"\d", one.name or "")) for one in columns[:2]] == [False, True]
        return len(cells) > 2 or is_before_words or are_words(cells) or (is_first and is_set_apart)
    is_short = len(cells[-1]) - 1 <= payload_bits(len(cells))
    return is_short and are_words(cells)  # with a slip, or with some left out


def _most(column: Column, test: Callable[[str], object]) -> bool:
    return 2 * sum(map(bool, map(test, column.cells[-_JUDGED_ROWS:]))) >= len(column.cells[-_JUDGED_ROWS:])


def _names_messages(column: Column) -> bool:
    cells = column.cells
    is_numbered = column.is_index and _most(column, re.compile(r"m?\d+").fullmatch)
    is_spelt = are_words(cells) or (len(set(cells)) > 1 and mentions_ack(cells))
    return is_numbered or is_spelt or is_whole(cells)


def _check_index(columns: list[Column], body: list[CellRow]) -> None:
    """Refuse a first column that numbers nearly all of the rows, lest it pass for a symbol."""
    number, _, cells = columns[0]
    for first in (0, 1) if number == 1 and (len(cells) >= 8 or len(columns) % 2) else ():
        slips = [i for i, cell in enumerate(cells) if to_number(cell) != first + i]
        if slips and 4 * len(slips) <= len(cells) and columns[1:]:
            line = body[slips[0]].line
            raise InputError(f"Line {line}: the index {cells[slips[0]][:30]!r} is out of step. Mend it.")
