"""From text to rows of cells, and from a cell to a number or to HARQ-ACK bits."""

import csv
import re
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from typing import NamedTuple

from mcsim.errors import InputError
from mcsim.files.source import blaming

_SAMPLE_LINES = 200
_MAX_LINE = 2**20
_PLAIN = {"\u2212": "-", "\xa0": " ", "\u202f": " ", "\u200b": "", "[": "", "]": ""}
# A spreadsheet's #N/A or #DIV/0! is a value gone wrong, not a comment.
_NO_DATA = re.compile(r"""[\s,;|"'-]*$|[\s"]*(#(?![A-Z/]+[A!?0]\b)|%|//|```|sep=)""")
_FRACTION = re.compile(r"0,\d+|\d,\d+[eE]-\d+|\d+,\d+ ?%|0")
_IMAGINARY = r"[\d.,]+(?:[eE][+-]?\d+)?[ij]"
_BITS = dict.fromkeys(("1", "a", "ack", "true"), "1") | dict.fromkeys(("0", "n", "nack", "nak", "false"), "0")


class Row(NamedTuple):
    """The cells of a line, which is counted from 1."""

    line: int
    cells: list[str]


def split_rows(text: str) -> Iterator[Row]:
    """The rows of a text, without blank lines, comments and empty cells at their ends."""
    for fancy, plain in _PLAIN.items():
        text = text.replace(fancy, plain)
    lines = _lines(text)
    sample = list(islice(lines, _SAMPLE_LINES))
    if not sample:
        raise InputError("The file holds no data. Save it again.")
    delimiter = _delimiter([line for _, line in sample])
    if (first := sample[0][0]) > 1:  # numpy.savetxt writes its header as a comment
        names = _split(text.split("\n", first - 1)[-2].lstrip("#% "), delimiter)
        if all(map(stem, names)) and sum(name[-1].isdecimal() for name in names) > max(1, len(names) / 2):
            yield Row(first - 1, names)
    for number, line in chain(sample, lines):
        yield Row(number, _split(line, delimiter))


def _lines(text: str) -> Iterator[tuple[int, str]]:
    for number, match in enumerate(re.finditer(r"^.*", text, re.MULTILINE), 1):
        line = match[0]
        if len(line) > _MAX_LINE:
            raise InputError(f"Line {number} is past the limit of 1 MB. Write a message or a word a line.")
        if not _NO_DATA.match(line):
            yield number, line.rstrip(" \t,;|")


def _delimiter(lines: list[str]) -> str:
    """The delimiter of the last lines, since a title at the top may hold any."""
    numeric = [line.strip() for line in lines if re.fullmatch(r"[\d\s,eE%-]+", line)]
    if len(numeric) > 1 and all(map(_FRACTION.fullmatch, numeric)) and set(numeric) - {"0,0", "0,1"}:
        return ";"  # one column of probabilities with decimal commas
    line = re.sub(r'"[^"]*"', "x", max(lines[len(lines) // 2 :][-3:], key=len)).strip()
    for delimiter in ";|\t":
        if delimiter in line:
            return delimiter
    commas_are_decimal = " " in line and ", " not in line and None not in map(to_number, line.split())
    return "," if "," in line and not commas_are_decimal else " "


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = " ".join(line.split())
        if "i" in line or "j" in line:
            line = _close_up(line)
    if '"' in line:
        with blaming("A line's quotes cannot be read", "Save the file again as CSV."):
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(delimiter)
    cells = [cell.strip(" \t',") for cell in cells]
    while len(cells) > 1 and not cells[-1]:
        cells.pop()
    return cells


def _close_up(line: str) -> str:
    """Join the halves of `1 + 2i`. Those of `1 -2i` are two numbers unless the whole line pairs up so."""
    is_paired = re.fullmatch(rf"([^ ij]+ [+-]{_IMAGINARY}( |$))+", line)
    return re.sub(rf"(?<=[\d.]) ?([+-]){'' if is_paired else ' '}(?={_IMAGINARY})", r"\1", line)


def to_number(cell: str) -> float | complex | None:
    """The number in a cell such as 0.5, 0,5, 50%, 1+2i or (1 - 2j). None if it holds none."""
    if "_" in cell:
        return None  # Python alone reads 1_0 as ten
    text = cell.replace(",", ".")
    try:
        return float(text)
    except ValueError:
        text = text.lower().replace("i", "j").replace("*j", "j")
    if " " in text:
        text = re.sub(r" *([+-]) *", r"\1", text)
    try:
        if text.endswith("%"):
            return float(text[:-1]) / 100
        if text.endswith(("j", "j)")) and len(text) > 1:
            return complex(text.replace("+-", "-").replace("jnf", "inf"))
    except ValueError:
        return None
    return {"true": 1.0, "false": 0.0}.get(text)


def to_bits(cell: str) -> str | None:
    """The bits in a cell such as 1, 1.0, NACK, 0111 or NAAA, as 0s and 1s. None if it holds none."""
    text = cell.lower()
    if not text.strip("01"):
        return text or None
    parts = text if not text.strip("an") else text.replace(", ", " ").split()
    if parts and all(part in _BITS for part in parts):
        return "".join(_BITS[part] for part in parts)
    return text[0] if re.fullmatch(r"[01]([.,]0*)?(e[+-]?0+)?", text) else None


def counts_up(cells: Sequence[str]) -> bool:
    """Whether cells read 0, 1, 2, ... or 1, 2, 3, ..., as an index or an unnamed header does."""
    return any(all(to_number(cell) == i for i, cell in enumerate(cells, start)) for start in (0, 1))


def stem(name: str) -> str:
    """A column's name without its number: re for Re_12."""
    return re.sub(r"[\W\d_]", "", name.lower())


def check_header(names: Sequence[str], width: int) -> None:
    """Refuse numbered names, such as b0 and b1, that are out of order or stand over an empty column."""
    last: dict[str, int] = {}
    for column, name in enumerate(names):
        if stem(name) and (digits := re.findall(r"\d{1,6}", name)):
            if int(digits[-1]) < last.get(stem(name), 0):
                raise InputError(f"Column {name} stands after one with a higher number. Put them in order.")
            if column >= width > 1 and stem(name) in last:
                raise InputError(f"Column {name} is empty. Fill it, or drop it from the header.")
            last[stem(name)] = int(digits[-1])
