"""Named arrays from NumPy's and MATLAB's binary files. Nothing is ever unpickled."""

import io
import math
import struct
import warnings
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcsim.errors import InputError
from mcsim.files.source import blaming, check_size

Array = NDArray[Any]
SUFFIXES = (".npy", ".npz", ".mat")

# Stands for a pickle, a cell array and the like: a fault only if it is the array that is wanted.
_UNREADABLE = np.empty(0, object)
_MAT_HEADER_BYTES = 128
_MAT_COMPRESSED = 15


def read_arrays(path: Path) -> dict[str, Array]:
    """The arrays of an .npy, .npz or .mat file by name, shaped as their author saw them."""
    with path.open("rb") as file:
        head = file.read(_MAT_HEADER_BYTES)
    if head.startswith((np.lib.format.MAGIC_PREFIX, b"PK")) or path.suffix.lower() != ".mat":
        with blaming("This is not a sound NumPy file", "Save it again with numpy.save or numpy.savez."):
            return _read_npz(path) if head.startswith(b"PK") else {"array": _read_npy(path.read_bytes())}
    with blaming("This is not a sound MATLAB file", "Save it again with save(..., '-v7')."):
        is_hdf5 = head.startswith((b"MATLAB 7.3", b"\x89HDF"))
        return _read_hdf5(path) if is_hdf5 else _read_mat(path)


def named(arrays: dict[str, Array], names: Sequence[str]) -> Array | None:
    """The numbers under the first of `names` that the file has, in any letter case and any struct."""
    for name in names:
        found = [key for key in arrays if key.lower().rpartition(".")[2] == name]
        if len(found) > 1:
            raise InputError(f"Both {found[0]} and {found[1]} could be meant. Keep one.")
        if found:
            if not _is_numeric(arrays[found[0]]):
                raise InputError(f"{found[0]} is not a plain array of numbers. Save it as one.")
            return arrays[found[0]]
    return None


def choose(arrays: dict[str, Array], names: Sequence[str], *, axes: int) -> Array:
    """The array with one of `names`, else the only one, else the only one with `axes` long axes or more."""
    if (array := named(arrays, names)) is not None:
        return array
    numeric = {key: array for key, array in arrays.items() if _is_numeric(array) and array.size > 1}
    if not numeric:
        raise InputError("It holds no plain array of numbers; pickles and cells are not read. Save one.")
    likely = [key for key, array in numeric.items() if array.squeeze().ndim >= axes] or list(numeric)
    if len(likely) > 1:
        raise InputError(f"It holds several arrays: {', '.join(likely[:6])}. Name the right one {names[0]}.")
    return numeric[likely[0]]


def _is_numeric(array: Array) -> bool:
    return array.dtype.kind in "biufc"


def _read_npy(data: bytes) -> Array:
    file = io.BytesIO(data)
    npy = np.lib.format
    read_header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    shape, _, dtype = read_header(file)
    if dtype.hasobject:
        return _UNREADABLE
    check_size(math.prod(shape) * dtype.itemsize)
    file.seek(0)
    return npy.read_array(file, allow_pickle=False)


def _read_npz(path: Path) -> dict[str, Array]:
    with zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        check_size(sum(member.file_size for member in members))
        arrays = {}
        for member in members:
            with archive.open(member) as file:
                arrays[member.filename.removesuffix(".npy")] = _read_npy(file.read(member.file_size))
        return arrays


def _read_mat(path: Path) -> dict[str, Array]:
    from scipy.io import loadmat

    data = path.read_bytes()
    size = 0
    for piece in _unpacked_sizes(data):
        check_size(size := size + piece)
    with warnings.catch_warnings(action="ignore"):
        variables = loadmat(io.BytesIO(data))
    return dict(_fields({name: value for name, value in variables.items() if not name.startswith("__")}))


def _unpacked_sizes(data: bytes) -> Iterator[int]:
    """The sizes of a version 5 file's pieces, found without holding much of it unpacked."""
    order = {b"IM": "<", b"MI": ">"}.get(data[_MAT_HEADER_BYTES - 2 : _MAT_HEADER_BYTES])
    position = _MAT_HEADER_BYTES
    while order and position + 8 <= len(data):
        kind, length = struct.unpack_from(f"{order}II", data, position)
        start, position = position + 8, position + 8 + length
        if position > len(data):
            raise ValueError("it is cut short")
        if kind != _MAT_COMPRESSED:
            yield length
            continue
        stream = zlib.decompressobj()
        for offset in range(start, position, 2**14):
            yield len(stream.decompress(data[offset : min(offset + 2**14, position)]))


def _fields(variables: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Array]]:
    """Variables by name, with a struct's fields as struct.field."""
    for name, value in variables.items():
        if not isinstance(value, np.ndarray):
            yield prefix + name, _UNREADABLE
        elif value.dtype.names and value.size == 1:
            yield from _fields(dict(zip(value.dtype.names, value.item(), strict=True)), f"{prefix}{name}.")
        else:
            yield prefix + name, value


def _read_hdf5(path: Path) -> dict[str, Array]:
    import h5py

    with h5py.File(path, "r", locking=False) as file:
        names: list[str] = []
        file.visit(names.append)
        nodes = {name: file[name] for name in names if not name.startswith("#")}
        datasets = {name: node for name, node in nodes.items() if isinstance(node, h5py.Dataset)}
        # A chunk is unpacked whole, however little of it the array fills.
        check_size(
            sum(max(d.size or 0, math.prod(d.chunks or ())) * d.dtype.itemsize for d in datasets.values())
        )
        return {name.replace("/", "."): _from_hdf5(dataset) for name, dataset in datasets.items()}


def _from_hdf5(dataset: Any) -> Array:
    is_text = dataset.attrs.get("MATLAB_class") in (b"char", "char")
    is_coded = {"MATLAB_empty", "MATLAB_object_decode", "MATLAB_sparse"} & {
        *dataset.attrs,
        *dataset.parent.attrs,
    }
    if is_text or is_coded or dataset.external or dataset.is_virtual or dataset.dtype.hasobject:
        return _UNREADABLE
    array = np.asarray(dataset[()]).T  # MATLAB stores columns first
    return array["real"] + 1j * array["imag"] if array.dtype.names == ("real", "imag") else array
