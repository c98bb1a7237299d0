"""Codebooks in text files and workbooks."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path

import numpy as np

from mcsim.errors import InputError
from mcsim.files.codebooks.alist import is_alist, read_alist
from mcsim.files.codebooks.arrays import POWER_NAMES, TABLE_NAMES, from_arrays, is_index
from mcsim.files.codebooks.bit_strings import read_bit_strings
from mcsim.files.codebooks.codewords import to_codebook
from mcsim.files.codebooks.matrix_form import from_alist, interpret
from mcsim.files.codebooks.orientation import as_matrix
from mcsim.files.hints import Hints, is_bits, named_form
from mcsim.files.source import Numbers, warn
from mcsim.files.tabular.cells import CellRow, stem, to_number
from mcsim.files.tabular.labels import PART_NAMES
from mcsim.files.tabular.sheet import Sheet
from mcsim.files.tabular.table import MAX_ROWS, NumberTable, bounded, too_long
from mcsim.link.codebook import Codebook

_SYMBOL_NAMES = (
    r"[bcdsvxyz]?|bits?|sym(bol)?s?|col(umn)?|var|dim|coord(inate)?|code(word)?s?|cw|values?|unnamed"
)
_POLAR_NAMES = r"mag(nitude)?|amp(l|litude)?|abs|radius|phase|ph|phi|ang(le)?|arg|theta"
_JUDGED_ROWS = 200


def from_text(path: Path, given: Hints) -> Codebook:
    """The codebook in a table, strings of bits, an alist or one long column."""
    packed = given.n << given.k if given.k and given.n else 0
    sheet = Sheet(path, TABLE_NAMES, MAX_ROWS + packed)
    rest = sheet.rows()
    first = list(islice(rest, _JUDGED_ROWS))
    rows = chain(first, rest)
    if path.suffix.lower() == ".alist" or is_alist(first[:4]):
        return from_alist(read_alist(rows), given)
    if len(first) == _JUDGED_ROWS and all(map(_is_coordinate, first[_JUDGED_ROWS // 2 :])):
        return interpret(_long_column(sheet, given), given)
    sections = _sections(bounded(rows))
    if len(sections) > 1:
        return from_arrays({name: _table(rows).values for name, rows in sections.items()}, given)
    ((name, body),) = sections.items()
    return _from_table(_table(body), name, given, is_spaced=sheet.dialect.delimiter == " ")


def _is_coordinate(row: CellRow) -> bool:
    """Whether a row is one real number, and no string of bits."""
    (cell, *others) = row.cells
    return not others and isinstance(to_number(cell), float) and not re.fullmatch("[01]{2,}", cell)


def _long_column(sheet: Sheet, given: Hints) -> Numbers:
    """A packing (numbers, 1), which may have far more lines than a table."""
    lines = 0
    for block in sheet.blocks():
        if (lines := lines + len(re.findall(r"\d\n", block.text))) > sheet.most_rows:
            if given.k and given.n:
                raise InputError(
                    f"It has more numbers than k = {given.k} and n = {given.n} need. Check both."
                )
            missing = " and ".join(key for key in "kn" if not getattr(given, key))
            raise InputError(f"{too_long()} For a packing, give {missing}.")
    return NumberTable.parse(list(islice(sheet.rows(), sheet.most_rows))).values


def _sections(rows: list[CellRow]) -> dict[str, list[CellRow]]:
    """The rows under each title such as G or H =. Without such titles, all rows under an empty one."""
    sections: dict[str, list[CellRow]] = {}
    name = ""
    for title, row in _titled(rows):
        if title and title in sections:
            raise InputError(f"Line {row.line} starts a second {title}. Keep one.")
        name = title or name
        sections.setdefault(name, []).extend([row] if row.cells else [])
    filled = {
        name: body for name, body in sections.items() if any(re.search(r"\d", r.cells[-1]) for r in body)
    }
    if len(filled) > 1 and "" in filled and len(filled[""]) < 3:
        del filled[""]  # a title above them all
    return filled if any(filled) else {"": rows}


def _titled(rows: list[CellRow]) -> Iterator[tuple[str, CellRow]]:
    """Each row without the title that it starts with, as in MATLAB's G = [1 0 1, and that title."""
    for row in rows:
        head = " ".join(row.cells) if row.cells[0][:1].isalpha() else ""
        title, _, numbers = (part.strip() for part in head.replace(":", "=", 1).partition("="))
        if named_form(title) and not numbers.strip("01 ") and not (numbers and title[-1].isdecimal()):
            yield title, CellRow(row.line, numbers.split())
        else:
            yield "", row


def _table(rows: list[CellRow]) -> NumberTable:
    if (bits := read_bit_strings(rows)) is not None:
        return NumberTable(bits, [])
    table = NumberTable.parse(rows)
    _refuse_bit_strings(table.values)
    return table


def _from_table(table: NumberTable, title: str, given: Hints, *, is_spaced: bool) -> Codebook:
    matrix, names = table.values, table.names
    if is_spaced and len({*map(stem, names)}) > 3 and not re.search(r"\d", "".join(names)):
        names = []  # a title with as many words as there are columns
    stems = np.array([stem(name) for name in names], str)
    powers = None
    if (is_power := np.isin(stems, POWER_NAMES)).any():
        powers, matrix, stems = matrix[:, is_power], matrix[:, ~is_power], stems[~is_power]
    for parts in PART_NAMES:
        real, imaginary = (np.flatnonzero(stems == part) for part in parts)
        if len(real) == len(imaginary) == len(stems) / 2 > 0:
            given.check_form("columns of I and Q", ("codewords",))
            matrix = matrix[:, np.column_stack([real, imaginary]).ravel()]
            are_points = len(real) == 1 and matrix.any(axis=1).all() and not np.iscomplexobj(matrix)
            return to_codebook(matrix[:, :1] + 1j * matrix[:, 1:] if are_points else matrix, powers)
    _check_names(names)
    if table.is_by_message and given.form in ("auto", "codewords"):
        given = replace(given, form="codewords", by_rows=True)
    if powers is not None:
        given.check_form("a table with powers", ("codewords",))
        return to_codebook(as_matrix(matrix), powers)
    codewords = _without_short_index(matrix, given.n)
    codebook = interpret(matrix, given, named=named_form(title), table=codewords)
    if given.n is None and codebook.n == matrix.shape[1] - 1 and is_bits(matrix):
        warn(f"The first column is read as an index. If it is part of the code, give n = {codebook.n + 1}.")
    return codebook


def _refuse_bit_strings(values: Numbers) -> None:
    if np.iscomplexobj(values) or not (values.max() >= 10 and (values == values.round()).all()):
        return
    if all(re.match(r"[01.]+(e|$)", f"{value:.15g}") for value in np.unique(values)):
        raise InputError(
            "Its cells look like strings of bits that a spreadsheet made numbers of. "
            "Save them as text, or put one bit in each column."
        )


def _check_names(names: list[str]) -> None:
    """Columns that are read as symbols, in their order, may have no name that says otherwise."""
    numbered = [stem(name) for name in names if re.search(r"\d", name)]
    odd = [
        name
        for name in names
        if not re.fullmatch(_SYMBOL_NAMES, stem(name)) and stem(name) not in POWER_NAMES
    ]
    for name in names:
        if re.fullmatch(_POLAR_NAMES, stem(name)):
            raise InputError(f"The header {', '.join(names[:4])} names magnitudes or phases. Save I and Q.")
        if 2 * len(numbered) > len(names) and stem(name) not in ("", *numbered, *POWER_NAMES):
            raise InputError(
                f"Column {name} is not a symbol. Drop it, or name it power if it is linear power."
            )
    if odd:
        warn(f"Columns such as {', '.join(odd[:4])} are read as symbols. If they are, name them x0, x1, ...")


def _without_short_index(matrix: Numbers, n: int | None) -> Numbers:
    """Two rows are too few to tell an index from data, except by the width that is left."""
    if matrix.shape[1] < 2 or len(matrix) != 2 or not is_index(matrix[:, 0]):
        return matrix
    if not np.iscomplexobj(matrix):
        spare = matrix.shape[1] - (n or 0)
        return matrix[:, spare if spare in (0, 1) else matrix.shape[1] % 2 :]
    width = 2 * matrix.shape[1]
    if n is None:
        raise InputError(f"The first column may be an index (n = {width - 2}) or data (n = {width}). Give n.")
    return matrix[:, 1:] if n == width - 2 else matrix
