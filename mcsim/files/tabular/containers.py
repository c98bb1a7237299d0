"""Named arrays from NumPy's and MATLAB's binary files. Nothing is ever unpickled."""

import math
import re
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from mcsim.errors import InputError
from mcsim.files.hints import named_form
from mcsim.files.source import UNREADABLE, Numbers, blaming, check_size
from mcsim.files.tabular.matlab import read_mat

SUFFIXES = (".npy", ".npz", ".mat")
_NUMBER_KINDS = "biufc"


def read_arrays(path: Path, form: str = "") -> dict[str, Numbers]:
    """The arrays of an .npy, .npz or .mat file by name, shaped as their author saw them.

    For a codebook's `form`, a sparse matrix is filled in if it has that name, or if all full ones are G or H.
    """
    with path.open("rb") as file:
        if file.peek().startswith((npy.MAGIC_PREFIX, b"PK")) or path.suffix.lower() != ".mat":
            with blaming("This is not a sound NumPy file", "Save it again with numpy.save or numpy.savez."):
                values = _read_npz(path) if file.peek().startswith(b"PK") else {"array": _read_npy(file)}
        else:
            with blaming("This is not a sound MATLAB file", "Save it again with save(..., '-v7')."):
                values = read_mat(path)
    full = {name: value for name, value in values.items() if isinstance(value, np.ndarray)}
    has_no_other = form and all(named_form(name) or one.squeeze().ndim < 2 for name, one in full.items())
    wanted = [name for name in values if name not in full and (has_no_other or named_form(name) == form)]
    return dict.fromkeys(values, UNREADABLE) | full | {name: _filled(values[name]) for name in wanted}


def _filled(sparse: Any) -> Numbers:
    check_size(math.prod(sparse.shape) * sparse.dtype.itemsize)
    with blaming("Its sparse matrix is damaged", "Save it again, as a full one."):
        if hasattr(sparse, "check_format"):
            sparse.check_format()  # SciPy would follow a wild index
            if (np.diff(sparse.indptr) < 0).any():  # which it does not look for in an empty matrix
                raise ValueError("its columns are out of order")
        return np.asarray(sparse.toarray())


def named(arrays: dict[str, Numbers], names: Sequence[str]) -> Numbers | None:
    """The numbers under the first of `names`, which are patterns, in any letter case and any struct."""
    for name in names:
        found = [key for key in arrays if re.fullmatch(name, key.lower().rpartition(".")[2])]
        if len(found) > 1:
            raise InputError(f"Both {found[0]} and {found[1]} could be meant. Keep one.")
        if found and arrays[found[0]].dtype.kind not in _NUMBER_KINDS:
            raise InputError(f"{found[0]} is not a plain array of numbers. Save it as one.")
        if found:
            return arrays[found[0]]
    return None


def choose(arrays: dict[str, Numbers], names: Sequence[str], *, axes: int = 2) -> Numbers:
    """The array with one of `names`, else the only one, else the only one with `axes` long axes or more."""
    if (array := named(arrays, names)) is not None:
        return array
    if not (arrays := numeric(arrays)):
        raise InputError("It holds no plain array of numbers. Save one, in no pickle, cell, table or object.")
    likely = [key for key, array in arrays.items() if array.squeeze().ndim >= axes] or list(arrays)
    if len(likely) > 1:
        raise InputError(f"It holds several arrays: {', '.join(likely[:6])}. Name the right one {names[0]}.")
    return arrays[likely[0]]


def numeric(arrays: dict[str, Numbers]) -> dict[str, Numbers]:
    """Those that hold several numbers."""
    return {name: one for name, one in arrays.items() if one.dtype.kind in _NUMBER_KINDS and one.size > 1}


def _read_npy(file: IO[bytes]) -> Numbers:
    read_header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    shape, _, dtype = read_header(file)
    if dtype.hasobject:
        return UNREADABLE
    check_size(math.prod(shape) * dtype.itemsize)
    file.seek(0)
    return npy.read_array(file, allow_pickle=False)


def _read_npz(path: Path) -> dict[str, Any]:
    with zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        check_size(sum(member.file_size for member in members))
        arrays = {member.filename.removesuffix(".npy"): _read_npy(archive.open(member)) for member in members}
    if {"format", "shape", "data"} <= arrays.keys() and arrays["format"].dtype.kind in "SU":
        from scipy.sparse import load_npz

        return {"array": load_npz(path)}
    return arrays
