"""From text to rows of cells, and from a cell to a number or to HARQ-ACK bits."""

import csv
import re
from collections.abc import Collection, Iterable, Iterator
from itertools import chain, islice
from typing import NamedTuple, Self

from mcsim.errors import InputError
from mcsim.files.source import blaming

_SAMPLE_LINES = 200
_PLAIN = str.maketrans("\u2212\xa0\u202f", "-  ", "\u200b[]")
# A spreadsheet's #N/A or #DIV/0! is a value gone wrong, not a comment.
_NO_DATA = re.compile(r"""[\s,;|"'-]*$|[\s"]*(#(?![A-Z/]+[A!?0]\b)|%|//|```|sep=)""")
_FRACTION = re.compile(r"0,\d+|\d,\d+[eE]-\d+|\d+,\d+ ?%|0")
_TUPLE = re.compile(r"(?<!\w)\(([\w ']+,[\w ',]*)\)")
_IMAGINARY = r"[\d.,]+(?:[eE][+-]?\d+)?[ij]"
_BITS = dict.fromkeys(("1", "a", "ack", "true"), "1") | dict.fromkeys(("0", "n", "nack", "nak", "false"), "0")


class Block(NamedTuple):
    """Whole lines with Unix line ends between them."""

    line: int  # the first one's number, counted from 1
    text: str
    done: float  # the share of the file that has been read


class CellRow(NamedTuple):
    """The cells of a line, which is counted from 1."""

    line: int
    cells: list[str]


class Dialect(NamedTuple):
    """How a text's lines split into cells."""

    delimiter: str
    margin: str = ""  # the delimiters of a sheet's empty first columns

    @classmethod
    def of(cls, blocks: Iterable[Block]) -> Self:
        """Judged by the first lines of a text."""
        lines = (plain for block in blocks for line in block.text.split("\n") if (plain := _plain(line)))
        if not (sample := list(islice(lines, _SAMPLE_LINES))):
            raise InputError("The file holds no data. Save it again.")
        mark = _delimiter(sample)
        empty = min((len(line) - len(line.lstrip(mark)) for line in sample if mark in line), default=0)
        return cls(mark, mark * empty)

    def cells(self, line: str) -> list[str]:
        """None for a blank line or a comment, and no empty ones at the end."""
        return split_cells(plain.removeprefix(self.margin), self.delimiter) if (plain := _plain(line)) else []

    def rows(self, blocks: Iterable[Block]) -> Iterator[CellRow]:
        """The rows of a text, without blank lines and comments."""
        above: str | None = ""
        for number, line in chain.from_iterable(enumerate(one.text.split("\n"), one.line) for one in blocks):
            if cells := self.cells(line):
                names = split_cells(above.translate(_PLAIN).lstrip("#% "), self.delimiter) if above else []
                numbered = [name for name in names if name[-1:].isdecimal()]
                if all(map(stem, names)) and len(numbered) > max(1, len(names) / 2):
                    yield CellRow(number - 1, names)  # numpy.savetxt writes its header as a comment
                above = None
                yield CellRow(number, cells)
            elif above is not None:
                above = line

    def only(self, text: str, columns: slice) -> list[str]:
        """The lines with just those cells, so that equal words make equal lines. Short lines stay whole."""
        lines = text.split("\n")
        if columns == slice(0, None):
            return lines
        is_simple = text.isascii() and not any(mark in text for mark in '"[(#%/') and not self.margin
        split = (lambda line: line.split(self.delimiter.strip(" ") or None)) if is_simple else self.cells
        return [self.margin + self.delimiter.join(cells[columns] or cells) for cells in map(split, lines)]


def _plain(line: str) -> str:
    """A line's data in plain characters. Empty if it has none."""
    if _NO_DATA.match(line := line.replace(",[", ", ").translate(_PLAIN)):
        return ""
    tuples = _TUPLE.findall(line) if "(" in line else []
    if len(tuples) == 1 and (bits := to_bits(re.sub("[,']", " ", tuples[0]))):
        line = _TUPLE.sub(f"0b{bits}", line)  # a label such as (1, 0), whose comma is no delimiter
    return line.rstrip(" \t,;|")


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


def split_cells(line: str, delimiter: str) -> list[str]:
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
        text = text.lower().replace("im", "j").replace("i", "j").replace("*j", "j")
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
    """The bits in a cell such as 1, 1.0, NACK, 0111, 0b0111 or NAAA, as 0s and 1s. None if it holds none."""
    text = cell.lower().removeprefix("0b")
    if not text.strip("01"):
        return text or None
    parts = text if not text.strip("an") else re.sub(", |(?<=k)/", " ", text).split()
    if parts and all(part in _BITS for part in parts):
        return "".join(_BITS[part] for part in parts)
    return text[0] if re.fullmatch(r"[01]([.,]0*)?(e[+-]?0+)?", text) else None


def counts_up(cells: Collection[object]) -> bool:
    """Whether cells read 0, 1, 2, ... or 1, 2, 3, ..., as an index or an unnamed header does."""
    return any(all(to_number(str(cell)) == i for i, cell in enumerate(cells, start)) for start in (0, 1))


def stem(name: str) -> str:
    """A column's name without its number: re for Re_12."""
    return re.sub(r"[\W\d_]", "", name.lower())
