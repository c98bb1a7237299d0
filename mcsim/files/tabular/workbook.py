"""Excel workbooks, as the text that their sheets would be saved as."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import closing
from itertools import islice
from pathlib import Path
from typing import Any

from mcsim.errors import InputError
from mcsim.files.hints import named_form
from mcsim.files.source import blaming
from mcsim.files.tabular.cells import Block
from mcsim.files.tabular.table import too_long

SUFFIXES = (".xlsx", ".xlsm")
MAX_BYTES = 32 * 2**20  # unpacked: about 700,000 cells, which take some seconds to read
_MAX_SHEET_ROWS = 2**20  # Excel's own
_BLOCK_ROWS = 256
_UNSOUND = "This is not a sound Excel workbook", "Save it again as .xlsx without a password, or as CSV."


def sheet_blocks(path: Path, names: Sequence[str], most_rows: int) -> Iterator[Block]:
    """The sheet with one of `names`, else the only one with data, a row a line. G and H come under titles."""
    import openpyxl

    with blaming(*_UNSOUND), path.open("rb") as file:
        has_values = _check_parts(path, most_rows)
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions that it passes over
            book = openpyxl.load_workbook(file, read_only=True, data_only=has_values, keep_links=False)
        with closing(book):
            for sheet in _choose([one for one in book.worksheets if one.sheet_state == "visible"], names):
                if named_form(sheet.title):
                    yield Block(0, sheet.title, 0)
                yield from _blocks(sheet)


def _check_parts(path: Path, most_rows: int) -> bool:
    """Refuse one that is too large, and say whether its formulas were saved with their values."""
    with zipfile.ZipFile(path) as archive:
        parts = [part for part in archive.infolist() if part.filename.endswith(".xml")]
        if sum(part.file_size for part in parts) > MAX_BYTES:
            raise InputError(f"Unpacked, the workbook is past the limit of {MAX_BYTES >> 20} MB. Use CSV.")
        sheets = [archive.read(part) for part in parts if "worksheets/" in part.filename]
    # Counting the rows that end in a value is far quicker than parsing them.
    if min(filter(None, (sheet.count(b"</c></row>") for sheet in sheets)), default=0) > most_rows:
        raise too_long()
    return any(re.search(rb"</f><v>[^<]", sheet) for sheet in sheets)


def _choose(sheets: list[Any], names: Sequence[str]) -> list[Any]:
    if named := [sheet for sheet in sheets if sheet.title.strip().lower() in names]:
        return named[:1]
    filled = list(filter(_has_data, sheets)) if len(sheets) > 1 else sheets
    if len(filled) > 1 and not all(named_form(sheet.title) for sheet in filled):
        titles = ", ".join(sheet.title for sheet in filled[:6])
        raise InputError(f"It has several sheets of data: {titles}. Name the right one {names[0]}.")
    return filled


def _has_data(sheet: Any) -> bool:
    """Whether a sheet has more than notes near its top."""
    cells = (str(value) for row in sheet.iter_rows(max_row=_BLOCK_ROWS, values_only=True) for value in row)
    return any(re.fullmatch(r"=.+|[-+(]*[\d.].{0,60}|[AN]+|N?ACK.*", cell) for cell in cells)


def _blocks(sheet: Any) -> Iterator[Block]:
    stated = sheet.max_row or _MAX_SHEET_ROWS
    sheet.reset_dimensions()  # some writers state them wrongly
    rows = islice(sheet.iter_rows(), _MAX_SHEET_ROWS)
    line = 1
    while batch := list(islice(rows, _BLOCK_ROWS)):
        cells = ([_shown(cell) for cell in row] for row in batch)
        csv.writer(text := io.StringIO(), delimiter=";", lineterminator="\n").writerows(cells)
        yield Block(line, text.getvalue().removesuffix("\n"), min((line + len(batch)) / stated, 1))
        line += len(batch)


def _shown(cell: Any) -> str:
    """A cell's value in full, with the leading zeros that a format such as 0000 gives it."""
    if cell.value is None:
        return ""
    if cell.data_type == "f":
        raise InputError(f"Cell {cell.coordinate} is a formula with no saved value. Save it again in Excel.")
    text = " ".join(str(cell.value).split())
    is_padded = type(cell.value) is int and not cell.number_format.strip("0")
    return text.zfill(len(cell.number_format)) if is_padded else text
