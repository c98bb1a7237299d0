"""The tables of trellis codes: in a file, in an array, or as a convolutional code's generators."""

import re
from contextlib import suppress
from pathlib import Path
from zipfile import BadZipFile, ZipFile

import numpy as np

from mcsim.arrays import Floats
from mcsim.errors import InputError
from mcsim.files.codebooks.codebook import is_frozen, locate_codebook
from mcsim.files.codebooks.codewords import checked_powers
from mcsim.files.codebooks.shipped import OCTAL_NAME
from mcsim.files.codebooks.text import read_table
from mcsim.files.hints import is_bits, is_message_count
from mcsim.files.source import Numbers, naming, reading
from mcsim.files.tabular.containers import SUFFIXES, choose, named, read_arrays
from mcsim.files.tabular.labels import POWER_NAMES
from mcsim.files.tabular.sheet import Sheet
from mcsim.files.tabular.table import MAX_ROWS, bounded
from mcsim.link.trellis import convolutional
from mcsim.scenario.inline import InlineArray
from mcsim.scenario.keys import CodebookForm
from mcsim.scenario.limits import MAX_MEMORY

MOST_OUTPUTS = 16
_NAME = "trellis"


def read_trellis(name: str, form: CodebookForm) -> Floats | None:
    """The table (2^(memory + 1), r) that a codebook stands for. None if it is another kind."""
    if isinstance(name, InlineArray):
        with reading(name):
            return _checked(name.values) if form == _NAME else None
    if OCTAL_NAME.fullmatch(name):
        with naming(name):
            return _from_octal(name.split("-")[1:])
    path = locate_codebook(name)
    if form != _NAME and not (form == "auto" and _may_hold_one(path)):
        return None
    with reading(path) as file:
        if file.suffix.lower() not in SUFFIXES:
            sheet = Sheet(file, [_NAME], MAX_ROWS)
            return _checked(*read_table(bounded(sheet.rows()), sheet)[:2])
        is_frozen(arrays := read_arrays(file))  # which refuses a later format
        if form == "auto" and named(arrays, [_NAME]) is None:
            return None
        if form == _NAME and any(key.lower().endswith("nextstates") for key in arrays):
            raise InputError("poly2trellis's struct is not read. Name its generators, as in conv-133-171.")
        return _checked(choose(arrays, [_NAME]), named(arrays, POWER_NAMES))


def _may_hold_one(path: Path) -> bool:
    """Told by an .npz file's list of names, so that a codebook's arrays are not unpacked twice."""
    with suppress(OSError, ValueError, NotImplementedError, BadZipFile), ZipFile(path) as archive:
        return f"{_NAME}.npy" in map(str.lower, archive.namelist())
    return path.suffix.lower() == ".mat"


def _from_octal(words: list[str]) -> Floats:
    if not all(re.fullmatch("0*[1-7][0-7]{0,3}", word) for word in words) or len(words) > MOST_OUTPUTS:
        raise InputError(f"Give up to {MOST_OUTPUTS} generators in octal, as in conv-133-171-165.")
    generators = [int(word, 8) for word in words]
    if not 1 <= (memory := max(generators).bit_length() - 1) <= MAX_MEMORY:
        raise InputError(f"Those generators have a memory of {memory}. Use a memory of 1 to {MAX_MEMORY}.")
    return convolutional(generators)


def _checked(table: Numbers, powers: Numbers | None = None) -> Floats:
    """Bits become signs, and complex numbers their I and Q. `powers` scale the rows."""
    if table.ndim != 2 or not is_message_count(len(table)) or not 4 <= len(table) <= 2 ** (MAX_MEMORY + 1):
        raise InputError(
            f"A trellis is a matrix of 2^(memory + 1) rows, with a memory of 1 to {MAX_MEMORY}. "
            f"This has the shape {table.shape}. Reshape or transpose it."
        )
    if np.iscomplexobj(table):
        table = np.ascontiguousarray(table, complex).view(float)
    table = 1.0 - 2.0 * table if is_bits(table) else table.astype(np.float64)
    with np.errstate(all="ignore"):
        table *= np.sqrt(checked_powers(powers, len(table)))[:, None]
    if not 0 < table.shape[1] <= MOST_OUTPUTS or not 1e-100 < np.abs(table).max() < 1e100:
        raise InputError(f"A trellis has up to {MOST_OUTPUTS} columns of finite numbers, not all 0. Mend it.")
    return table
