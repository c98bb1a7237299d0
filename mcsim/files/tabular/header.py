"""Where a table's titles and header end, and its rows of values start."""

import re
from collections.abc import Sequence
from itertools import dropwhile

from mcsim.errors import InputError
from mcsim.files.hints import is_message_count
from mcsim.files.tabular.cells import CellRow, counts_up, stem, to_bits, to_number
from mcsim.files.tabular.labels import are_distinct_words, are_words, is_spelt_bit, is_whole, to_word

BIT_STRING = re.compile(r"(0b)?[01]+")
_BITS_WITH_A_SLIP = re.compile(r"0b[01]+|[01]++.[01]+|[01]{2,}[^:)]|.[01]{4,}")
_LONGEST_COUNT = 6  # digits, that may by chance be 0s and 1s alone


def split_header(rows: list[CellRow]) -> tuple[CellRow, list[CellRow]]:
    """The header, with a name for each column or with none, and the rows of values."""
    usual = max((row.cells for row in rows[len(rows) // 2 :][::-1]), key=len)
    last = usual[-1]
    has_zeros = any(re.match("0[01b]", cells[-1]) and len(cells[-1]) == len(last) for _, cells in rows)
    has_strings = bool(BIT_STRING.fullmatch(last)) and (has_zeros or len(last) > _LONGEST_COUNT)
    start = next((i for i, row in enumerate(rows) if not _is_prose(row.cells, usual, has_strings)), None)
    if start is None:
        line, cells = rows[-1]
        raise InputError(f"No row holds numbers; line {line} starts {cells[0][:30]!r}. Check the file.")
    if len(rows) - start > 1 and _is_numbered_header(rows[start].cells, rows[start + 1 :]):
        start += 1
    line, names = rows[start - 1] if start else CellRow(0, [])
    width = max(len(row.cells) for row in rows[start:])
    if len(names) == width - 1 > 1:  # R leaves out the index's name
        names = ["", *names]
    check_header(names, width)
    return CellRow(line, names if len(names) == width else []), rows[start:]


def check_header(names: Sequence[str], width: int) -> None:
    """Refuse numbered names, such as b0 and b1, that are out of order or stand over an empty column."""
    last: dict[str, int] = {}
    for column, name in enumerate(names if len(names) in (width, width + 1) else ()):
        if column >= width > 1 and (stem(name) in last or are_words(names)):
            raise InputError(f"Column {name} is empty. Fill it, or drop it from the header.")
        if stem(name) and not to_word(name) and (digits := re.findall(r"\d{1,6}", name)):
            if int(digits[-1]) < last.get(stem(name), 0):
                raise InputError(f"Column {name} stands after one with a higher number. Put them in order.")
            last[stem(name)] = int(digits[-1])


def is_value(cell: str) -> bool:
    """Whether a cell is a number or a string of bits. NAN is a word."""
    return (to_number(cell) is not None and cell != "NAN") or bool(_BITS_WITH_A_SLIP.fullmatch(cell))


def _is_prose(cells: list[str], usual: list[str], has_strings: bool) -> bool:
    """Whether a row is a title or a header. One that is like the `usual` row but for a slip is neither."""
    tail = cells[len(usual) - 1 :]
    is_unlike = tail == ["0"] or ("".join(tail) or cells[-1]).strip("01")
    if has_strings and is_unlike and not any(is_value(one) and len(one) == len(usual[-1]) for one in cells):
        return True  # the sizes, or pandas' name for a column, above strings of bits
    for pair in zip(cells, usual, strict=False):
        first, second = (to_word(cell) or "" for cell in pair)
        if all(are_words([cell]) for cell in pair) and len(first) == len(second) > 1:
            return False
    has_label = to_word(cells[0]) or any(map(is_spelt_bit, cells))
    if has_label and len(cells) == len(usual) and any(map(is_value, cells)):
        return False  # ACK ACK NACK 0.1
    return 3 * sum(map(is_value, cells)) < len(cells) or (not is_value(cells[0]) and len(cells) != len(usual))


def _is_numbered_header(cells: list[str], below: list[CellRow]) -> bool:
    """Whether a row numbers the columns, as pandas does, or spells the message of each."""
    numbers, first = list(dropwhile(lambda cell: not is_value(cell), cells)), below[0].cells
    if len(numbers) > 2:
        are_strings = is_message_count(len(numbers)) and all(map(BIT_STRING.fullmatch, numbers))
        heads_weights = len(below) == 1 and are_distinct_words(numbers) and not all(map(to_bits, first))
        return counts_up(numbers) or (are_strings and is_whole(numbers)) or heads_weights
    if numbers != cells:
        is_labelled_alike = bool(cells[0]) and not is_value(first[0])
        return bool(numbers) and counts_up(numbers) and not is_labelled_alike
    return cells in (["0"], ["0", "1"]) and len(below) % 2 == 0  # else it is data
