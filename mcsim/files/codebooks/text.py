"""Codebooks in text files and workbooks."""

import re
from itertools import chain, islice
from pathlib import Path

import numpy as np

from mcsim.errors import InputError
from mcsim.files.codebooks.alist import is_alist, read_alist
from mcsim.files.codebooks.arrays import TABLE_NAMES, from_arrays
from mcsim.files.codebooks.codewords import scaled, to_codebook
from mcsim.files.codebooks.matrix_form import from_alist, interpret
from mcsim.files.codebooks.orientation import as_matrix
from mcsim.files.hints import Hints, is_bits, named_form
from mcsim.files.source import Numbers, warn
from mcsim.files.tabular.cells import CellRow, counts_up, stem, to_bits
from mcsim.files.tabular.columns import joined
from mcsim.files.tabular.labels import PART_NAMES, POWER_NAMES, is_value_name, is_whole
from mcsim.files.tabular.sheet import Sheet
from mcsim.files.tabular.table import MAX_ROWS, Table, bounded
from mcsim.link.codebook import Codebook
from mcsim.link.prior import payload_bits

_SYMBOL_NAMES = r"([bcdsvxyz]?|bit|sym(bol)?|col(umn)?|var|dim|coord(inate)?|code(word)?|cw|value|unnamed)s?"
_BIT_NAMES = {"a", "ack", "b", "bit", "bits", "m", "u"}  # of a message's
_POLAR_NAMES = r"mag(nitude)?|amp(l|litude)?|abs|radius|phase|ph|ang(le)?|arg|theta"


def from_text(path: Path, given: Hints) -> Codebook:
    """The codebook in a table, strings of bits, an alist or one long column."""
    packed = given.n << given.k if given.k and given.n else 0
    sheet = Sheet(path, TABLE_NAMES, MAX_ROWS + packed)
    first = list(islice(rest := sheet.rows(), 4))
    if path.suffix.lower() == ".alist" or is_alist(first):
        return from_alist(read_alist(chain(first, rest)), given)
    sections = _sections(bounded(chain(first, rest), sheet.most_rows))
    if len(sections) > 1:
        return from_arrays({name: read_table(own, sheet)[0] for name, own in sections.items()}, given)
    return _from_table(*sections.popitem(), sheet, given)


def _sections(rows: list[CellRow]) -> dict[str, list[CellRow]]:
    """The rows under each title such as G or H =. Without such titles, all rows under an empty one."""
    sections: dict[str, list[CellRow]] = {"": (body := [])}
    for line, cells in rows:
        head = " ".join(cells) if cells[0][:1].isalpha() else ""
        title, _, numbers = (part.strip() for part in head.replace(":", "=", 1).partition("="))
        if named_form(title) and not numbers.strip("01 ") and not (numbers and title[-1].isdecimal()):
            if title in sections:
                raise InputError(f"Line {line} starts a second {title}. Keep one.")
            body, cells = sections.setdefault(title, []), numbers.split()  # G = 1 0 1 starts its rows at once
        if cells:
            body.append(CellRow(line, cells))
    filled = {name: own for name, own in sections.items() if any(re.search(r"\d", r.cells[-1]) for r in own)}
    if len(filled.get("", ())) < 3:
        filled.pop("", None)  # a title above them all
    return filled if any(filled) else {"": rows}


def _without_message_bits(table: Table) -> Table:
    """With k columns at an edge that spell out each row's message as its label."""
    k, columns = payload_bits(len(table.places)), table.columns
    for bits, rest in [(columns[:k], columns[k:]), (columns[-k:], columns[:-k])] * (0 < k < len(columns)):
        own, others = ({stem(one.name or "") for one in side} for side in (bits, rest))
        # In a table of bits alone they may be a systematic code's own, unless the header sets them apart.
        is_apart = len(own) == 1 and not own & others and (k > 1 or own <= _BIT_NAMES)
        are_numbers = not all(all(map(to_bits, one.cells)) for one in rest)
        is_label = is_apart or (k > 1 and bits[0] is columns[0] and are_numbers)
        if is_label and not any(map(is_value_name, own)) and is_whole(joined(bits).cells):
            return table.labelled_by(bits)
    return table


def read_table(rows: list[CellRow], sheet: Sheet) -> tuple[Numbers, Numbers | None, Table, bool]:
    """The symbols in message order, any column of powers, the table, and whether its header names I and Q."""
    table = _without_message_bits(Table.of(rows).by_rows())
    table.warn_of_notes()
    matrix, powers = table.in_order(table.numbers_or_bits()), None
    names = table.names if len(table.names) == matrix.shape[1] else []
    is_prose = len({*map(stem, names)}) > 3 and not re.search(r"\d", "".join(names))
    if is_prose and sheet.dialect.delimiter == " ":
        names = []  # a title with as many words as there are columns
    stems = np.array([stem(name) for name in names], str)
    if (is_power := np.isin(stems, POWER_NAMES)).any():
        powers, matrix, stems = matrix[:, is_power], matrix[:, ~is_power], stems[~is_power]
    for parts in PART_NAMES:
        real, imaginary = (np.flatnonzero(stems == part) for part in parts)
        if len(real) == len(imaginary) == len(stems) / 2 > 0:
            return matrix[:, np.column_stack([real, imaginary]).ravel()], powers, table, True
    _check_names(names)
    return matrix, powers, table, False


def _from_table(title: str, rows: list[CellRow], sheet: Sheet, given: Hints) -> Codebook:
    matrix, powers, table, are_parts = read_table(rows, sheet)
    if are_parts and matrix.shape[1] == 2 and matrix.any(axis=1).all() and not np.iscomplexobj(matrix):
        matrix = matrix[:, :1] + 1j * matrix[:, 1:]  # points, which are no bits even if 0s and 1s
    if are_parts or powers is not None:
        given.check_form("a table of I and Q or of powers", ("codewords",))
        return scaled(to_codebook(as_matrix(matrix)), powers)
    if (table.has_words or (table.label and not table.label.number)) and given.form in ("auto", "codewords"):
        given = given._replace(form="codewords", by_rows=matrix.shape[1] > 1)
    codebook = interpret(matrix, given, named=named_form(title), table=_without_short_index(matrix, given.n))
    if given.n is None and codebook.n == matrix.shape[1] - 1 and is_bits(matrix):
        warn(f"The first column is read as an index. If it is part of the code, give n = {codebook.n + 1}.")
    return codebook


def _check_names(names: list[str]) -> None:
    """Columns that are read as symbols, in their order, may have no name that says otherwise."""
    numbered = [stem(name) for name in names if re.search(r"\d", name)]
    names = [name for name in names if stem(name) not in POWER_NAMES]
    for name in names:
        if re.fullmatch(_POLAR_NAMES, stem(name)):
            raise InputError(f"The header {', '.join(names[:4])} names magnitudes or phases. Save I and Q.")
        if 2 * len(numbered) > len(names) and stem(name) not in ("", *numbered):
            raise InputError(f"Column {name} is not a symbol. Drop it, or if it is linear power name it so.")
    if odd := [name for name in names if not re.fullmatch(_SYMBOL_NAMES, stem(name))]:
        warn(f"Columns such as {', '.join(odd[:4])} are read as symbols. If they are, name them x0, x1, ...")


def _without_short_index(matrix: Numbers, n: int | None) -> Numbers:
    """Two rows are too few to tell an index from data, except by the width that is left."""
    if matrix.shape[1] < 2 or len(matrix) != 2 or not counts_up(matrix[:, 0]):
        return matrix
    if not np.iscomplexobj(matrix):
        spare = matrix.shape[1] - (n or 0)
        return matrix[:, spare if spare in (0, 1) else matrix.shape[1] % 2 :]
    width = 2 * matrix.shape[1]
    if n is None:
        raise InputError(f"The first column may be an index (n = {width - 2}) or data (n = {width}). Give n.")
    return matrix[:, 1:] if n == width - 2 else matrix
