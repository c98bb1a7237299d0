"""The tables of trellis codes: in a file, in an array, or as a convolutional code's generators."""

import re
import zipfile
from contextlib import suppress
from pathlib import Path

import numpy as np

from mcsim.arrays import Floats
from mcsim.errors import InputError
from mcsim.files.codebooks.bit_strings import read_values
from mcsim.files.codebooks.codebook import is_frozen, locate_codebook
from mcsim.files.hints import is_bits, is_message_count
from mcsim.files.source import Numbers, naming, reading
from mcsim.files.tabular import containers
from mcsim.files.tabular.sheet import Sheet
from mcsim.files.tabular.table import MAX_ROWS, Table, bounded
from mcsim.link.trellis import convolutional
from mcsim.scenario.inline import InlineArray
from mcsim.scenario.keys import CodebookForm
from mcsim.scenario.limits import MAX_MEMORY

MOST_OUTPUTS = 16
_NAME = "trellis"
_OCTAL = re.compile(r"conv(-\d+)+", re.IGNORECASE)


def read_trellis(name: str, form: CodebookForm) -> Floats | None:
    """The table (2^(memory + 1), r) that a codebook stands for. None if it is another kind."""
    if isinstance(name, InlineArray):
        with naming(name):
            return _checked(name.values) if form == _NAME else None
    if _OCTAL.fullmatch(name):
        with naming(name):
            return _from_octal(name.split("-")[1:])
    path = locate_codebook(name)
    if form != _NAME and not (form == "auto" and _may_hold_one(path)):
        return None
    with reading(path) as file:
        if file.suffix.lower() not in containers.SUFFIXES:
            rows = Table.of(bounded(Sheet(file, [_NAME], MAX_ROWS).rows()))
            return _checked(rows.in_order(read_values(rows)))
        is_frozen(arrays := containers.read_arrays(file))  # which refuses a later format
        table = (
            containers.choose(arrays, [_NAME], axes=2) if form == _NAME else containers.named(arrays, [_NAME])
        )
        return None if table is None else _checked(table)


def _may_hold_one(path: Path) -> bool:
    with (
        suppress(OSError, ValueError, NotImplementedError, zipfile.BadZipFile),
        zipfile.ZipFile(path) as archive,
    ):
        return f"{_NAME}.npy" in map(str.lower, archive.namelist())
    return path.suffix.lower() == ".mat"


def _from_octal(words: list[str]) -> Floats:
    if not all(re.fullmatch("0*[1-7][0-7]{0,3}", word) for word in words) or len(words) > MOST_OUTPUTS:
        raise InputError(f"Give up to {MOST_OUTPUTS} generators in octal, as in conv-133-171-165.")
    return _checked(convolutional([int(word, 8) for word in words]))


def _checked(table: Numbers) -> Floats:
    """Bits become signs, and complex numbers their I and Q."""
    if table.ndim != 2 or not is_message_count(len(table)) or not 4 <= len(table) <= 2 ** (MAX_MEMORY + 1):
        raise InputError(
            f"A trellis has 2^(memory + 1) rows, with a memory of 1 to {MAX_MEMORY}. This is {table.shape}."
        )
    if np.iscomplexobj(table):
        table = np.ascontiguousarray(table, complex).view(float)
    table = 1.0 - 2.0 * table if is_bits(table) else table.astype(np.float64)
    if not 0 < table.shape[1] <= MOST_OUTPUTS or not 1e-100 < np.abs(table).max() < 1e100:
        raise InputError(f"A trellis has up to {MOST_OUTPUTS} columns of finite numbers, not all 0. Mend it.")
    return table
