"""A table of numbers from text, less the titles, header and index that people put around it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Self

import numpy as np

from mcsim import limits
from mcsim.errors import InputError
from mcsim.files.cells import SAMPLE_ROWS, Row, counts_up, stem, to_bits, to_number
from mcsim.files.containers import Array
from mcsim.link.prior import bit_count, message_bits

_MAX_SIDE = 2**limits.MAX_K + SAMPLE_ROWS
_MAX_CELLS = _MAX_SIDE * (limits.MAX_N_WITHOUT_DMRS + SAMPLE_ROWS)
_INDEX_NAMES = ("index", "idx", "id", "message", "msg", "messageindex", "row", "word", "unnamed")


@dataclass(frozen=True)
class Table:
    """Real or complex `values` (rows, columns), and the columns' `names` if there is a header."""

    values: Array
    names: list[str]

    @classmethod
    def parse(cls, rows: Iterable[Row]) -> Self:
        """Rows that are labelled with their messages are put in message order."""
        header, body = _split_header(_bounded(rows))
        width = len(body[-1].cells)
        names = header[-width:] if len(header) >= width else [""] * (width - len(header)) + header
        _check_widths(body)
        labels = _count_labels(body, names if header else None)
        values = _numbers(body, labels)
        # The last label wins: an index before it only counts the rows as they stand.
        orders = [message_order([row.cells[column] for row in body]) for column in range(labels)]
        if known := [order for order in orders if order is not None]:
            values = values[np.argsort(known[-1])]
        return cls(values, names[labels:] if header else [])

    def without_message_bits(self) -> Self:
        """Drop k leading columns that spell out each row's message, and put the rows in message order."""
        k = bit_count(len(self.values))
        bits, rest = self.values[:, :k], self.values[:, k:]
        if not (k and rest.size and is_bits(bits)):
            return self
        order = np.argsort(bits.real @ 2 ** np.arange(k)[::-1])
        # In a table of bits alone they may be a systematic code's own, unless the header sets them apart.
        set_apart = self.names and stem(self.names[k]) not in map(stem, self.names[:k])
        is_label = set_apart if is_bits(rest) else k > 1
        if is_label and np.array_equal(bits[order], message_bits(k)):
            return type(self)(rest[order], self.names[k:])
        return self


def is_bits(values: Array) -> bool:
    """Whether every value is 0 or 1."""
    return bool(((values == 0) | (values == 1)).all())


def message_order(labels: Sequence[str]) -> Array | None:
    """The message (rows,) that each label names by number or by its bits. None for other labels."""
    words = [to_bits(label) for label in labels]
    if all(words):
        numbers = [int(word or "", 2) for word in words]
    elif all(label.isdecimal() and len(label) < 9 for label in labels):
        numbers = [int(label) for label in labels]
    else:
        return None
    first = min(numbers)
    is_complete = first <= 1 and sorted(numbers) == list(range(first, first + len(numbers)))
    return np.array(numbers) - first if is_complete else None


def _bounded(rows: Iterable[Row]) -> list[Row]:
    kept, cells = [], 0
    for row in islice(rows, _MAX_SIDE + 1):
        kept.append(row)
        cells += len(row.cells)
        if len(kept) > _MAX_SIDE or cells > _MAX_CELLS:
            raise InputError(
                f"The table is past the limits of k = {limits.MAX_K} ({2**limits.MAX_K} messages) "
                f"and n = {limits.MAX_N_WITHOUT_DMRS}. Use a smaller one."
            )
    # A sheet need not start in its first column.
    margin = min(next((i for i, cell in enumerate(row.cells) if cell), 0) for row in kept[len(kept) // 2 :])
    return [Row(row.line, row.cells[margin:] or [""]) for row in kept]


def _split_header(rows: list[Row]) -> tuple[list[str], list[Row]]:
    """The last row above the numbers if it is wide enough to name them, and the rows of numbers."""
    width = len(rows[-1].cells)
    start = next((i for i, row in enumerate(rows) if not _is_words(row.cells, width)), None)
    if start is None:
        raise InputError(
            f"No row holds numbers; line {rows[0].line} starts {rows[0].cells[0][:30]!r}. Check the file."
        )
    if len(rows) - start > 1 and _is_numbered_header(rows[start].cells, rows[start + 1 :]):
        start += 1
    header = rows[start - 1].cells if start else []
    return header if len(header) >= max(1, width - 1) else [], rows[start:]


def _is_words(cells: list[str], width: int) -> bool:
    """Whether a row is a title or a header. A row of numbers with a slip in it is neither."""
    numbers = sum(to_number(cell) is not None for cell in cells)
    is_title = to_number(cells[0]) is None and 2 * len(cells) <= width
    return is_title or 3 * numbers < len(cells)


def _is_numbered_header(cells: list[str], below: list[Row]) -> bool:
    """Whether a row numbers the columns, as pandas does, or spells the message of each."""
    if to_number(cells[0]) is None:
        labelled_alike = bool(cells[0]) and to_number(below[0].cells[0]) is None
        return counts_up(cells[1:]) and (len(cells) > 3 or not labelled_alike)
    if len(cells) > 2:
        return counts_up(cells) or (all(map(to_bits, cells)) and message_order(cells) is not None)
    return counts_up(cells) and cells[0] == "0" and len(below) % 2 == 0  # 0,1 may well be data


def _check_widths(body: list[Row]) -> None:
    first = body[0]
    for row in body:
        if len(row.cells) != len(first.cells):
            raise InputError(
                f"Line {row.line} has {len(row.cells)} cells, but line {first.line} has {len(first.cells)}. "
                "Mend the row, or start it with # if it is a note."
            )


def _count_labels(body: list[Row], names: list[str] | None) -> int:
    """How many leading columns name the rows."""
    width = len(body[0].cells)
    for column in range(width - 1):
        cells = [row.cells[column] for row in body]
        is_complete = message_order(cells) is not None
        is_text = all(to_number(cell) is None for cell in cells)
        is_named = names is not None and (not names[column] or stem(names[column]) in _INDEX_NAMES)
        if is_complete and (len(body) > 2 or is_named or is_text):
            continue
        if len(body) == 1 and (is_text or is_named):
            continue
        if not is_text and not (is_named and all(cell.isdecimal() for cell in cells)):
            return column
        if not is_text or all(map(to_bits, cells)):
            raise InputError(f"Column {column + 1} names messages, but not each one once. List all 2^k.")
    return width - 1


def _numbers(body: list[Row], skip: int) -> Array:
    values = []
    for row in body:
        numbers = [to_number(cell) for cell in row.cells[skip:]]
        if None in numbers:
            column = skip + numbers.index(None)
            raise InputError(
                f"Line {row.line}, column {column + 1}: {row.cells[column][:30]!r} is not a number. "
                "Write one such as 0.5 or 1+2i."
            )
        values.append(np.array(numbers))
    text = "".join(cell for row in body for cell in row.cells[skip:])
    if "," in text and "." in text:
        raise InputError(
            "Its numbers mix points and commas. Use one decimal mark and no thousands separator."
        )
    return np.array(values)
