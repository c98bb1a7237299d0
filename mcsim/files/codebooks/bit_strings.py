"""Matrices written as strings of bits, such as 0001111."""

import re
from collections import Counter
from itertools import dropwhile

import numpy as np

from mcsim.errors import InputError
from mcsim.files.hints import check_n
from mcsim.files.source import Numbers
from mcsim.files.tabular.cells import CellRow, stem, to_bits, to_number
from mcsim.files.tabular.labels import are_words, label_fault, message_order, without_notes
from mcsim.link.prior import payload_bits

_LABEL_LAST = {(code, label) for code in ("codeword", "code") for label in ("message", "msg", "index")}
_STRING = re.compile(r"(?:0b)?([01]+)")


def read_bit_strings(rows: list[CellRow]) -> Numbers | None:
    """The bits (rows, n), in the order of any labels before them. None if the rows hold something else."""
    rows = _labels_first(without_notes(rows))
    strings = [row for row in rows if _ends_in_string(row)]
    if 2 * len(strings) < len(rows):
        return None
    body = list(dropwhile(lambda row: _is_heading(row, strings), rows))
    width = Counter(len(row.cells) for row in strings).most_common(1)[0][0]
    columns = [[row.cells[i] for row in strings if len(row.cells) == width] for i in range(width)]
    skip = _label_count(columns)
    if skip is None:
        return None
    words = [_joined(row, skip) for row in body]
    n = Counter(map(len, words)).most_common(1)[0][0]
    for row, word in zip(body, words, strict=True):
        if len(word) != n:
            raise InputError(
                f"Line {row.line} has {len(word)} bits, but most have {n}. Mend it. "
                "If a spreadsheet dropped leading zeros, save the column as text."
            )
    check_n(min(n, len(words)))
    bits = np.frombuffer("".join(words).encode(), np.uint8).reshape(-1, n) - ord("0")
    for column in reversed(range(skip)):
        labels = [row.cells[column] for row in body]
        if (order := message_order(labels)) is not None:
            return np.asarray(bits[np.argsort(order)])
        if are_words(labels):
            raise label_fault(labels, [f"Line {row.line}" for row in body])
    return np.asarray(bits)


def _labels_first(rows: list[CellRow]) -> list[CellRow]:
    """Turns a table under a header such as codeword,message."""
    if any(tuple(map(stem, row.cells)) in _LABEL_LAST for row in rows[:9]):
        return [CellRow(line, cells[::-1]) for line, cells in rows]
    return rows


def _ends_in_string(row: CellRow) -> bool:
    """Whether the last cell is made of bits, and some cell of several."""
    return bool(_STRING.fullmatch(row.cells[-1])) and any(
        len(cell) > 1 and _STRING.fullmatch(cell) for cell in row.cells[-2:]
    )


def _is_heading(row: CellRow, strings: list[CellRow]) -> bool:
    """Whether a row is a title or a header, and not data with a slip in it."""
    last = row.cells[-1]
    if last == "0" and row not in strings:  # pandas' name for a column, unless a spreadsheet made it of 0000
        return any(other.cells[-1].startswith("0") for other in strings)
    is_bits = 2 * sum(map(last.count, "01")) > len(last)
    return not (is_bits and (row in strings or len(row.cells) == len(strings[-1].cells)))


def _label_count(columns: list[list[str]]) -> int | None:
    """How many leading columns are labels. None if some are numbers of another kind."""
    is_string = [all(map(_STRING.fullmatch, column)) for column in columns]
    skip = next((i + 1 for i in reversed(range(len(columns))) if not is_string[i]), 0)
    for column in columns[:skip]:
        is_text = all(to_number(cell) is None for cell in column)
        if not (is_text or are_words(column) or _counts_rows(column)):
            return None
    # 0001 0001111 is a message and its codeword, but 0001 1110 is one codeword in two groups.
    k = payload_bits(len(columns[0]))
    rest = columns[skip + 1 :]
    is_longer = any(len(to_bits(column[-1]) or "") > k for column in rest)
    return skip + (is_longer and _counts_rows(columns[skip]))


def _counts_rows(column: list[str]) -> bool:
    return message_order(column) is not None


def _joined(row: CellRow, skip: int) -> str:
    matches = [_STRING.fullmatch(cell) for cell in row.cells[skip:]]
    if None in matches:
        cell = row.cells[skip + matches.index(None)]
        raise InputError(f"Line {row.line}: {cell[:30]!r} is not a string of 0s and 1s. Mend it.")
    return "".join(match[1] for match in matches if match)
