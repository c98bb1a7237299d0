"""MATLAB's .mat files: version 5 through SciPy, version 7.3 through h5py."""

import io
import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np

from mcsim.files.source import UNREADABLE, Numbers, check_size
from mcsim.scenario import limits

_HEADER_BYTES = 128
_BYTE_ORDERS = {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}  # version 5's last four bytes of header
_MATRIX, _COMPRESSED = 14, 15
_NESTING_CLASSES = {1, 2, 3, 16, 17}  # cells, structs, objects, functions and opaque ones
_SPARSE_CLASS, _OPAQUE_CLASS, _COMPLEX = 5, 17, 0x800
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_NOT_PLAIN = {"MATLAB_empty", "MATLAB_object_decode"}
_SPARSE_PARTS = ("data", "ir", "jc")


def read_mat(path: Path) -> dict[str, Any]:
    """A file's arrays, full or sparse, with fields as struct.field. A damaged file raises anything."""
    data = path.read_bytes()
    if b"\x89HDF" in (data[:4], data[512:516]):
        return _read_hdf5(path)
    from scipy.io import loadmat

    if order := _BYTE_ORDERS.get(data[_HEADER_BYTES - 4 : _HEADER_BYTES]):
        elements = memoryview(data)[_HEADER_BYTES:]
        for total in accumulate(_unpacked_sizes(elements, order, (_MATRIX, _COMPRESSED))):
            check_size(total)
    with warnings.catch_warnings(action="ignore"):
        variables = loadmat(io.BytesIO(data))  # type: ignore[arg-type]
    return dict(_fields({name: value for name, value in variables.items() if not name.startswith("__")}))


def _unpacked_sizes(data: memoryview, order: str, holders: tuple[int, ...]) -> Iterator[int]:
    """The sizes of version 5 elements. Checks their tags too: SciPy crashes on a wrong one."""
    while len(data) >= 8:
        kind, length = struct.unpack_from(f"{order}II", data)
        if kind >> 16:  # a small element, held inside its tag
            kind, length = kind & 0xFFFF, 0
        content = data[8 : 8 + length]
        if len(content) < length:
            raise ValueError("it is cut short")
        if kind == _COMPRESSED and kind in holders:
            check_size(len(unpacked := zlib.decompressobj().decompress(content, limits.MAX_FILE_BYTES + 1)))
            yield from _unpacked_sizes(memoryview(unpacked), order, (_MATRIX,))
        elif kind in holders:
            yield from _matrix_sizes(content, order) if length else ()
        elif kind in _PLAIN_TYPES:
            yield length
            length += -length % 8
        else:
            raise ValueError(f"it has an element of unknown type {kind}")
        data = data[8 + length :]


def _matrix_sizes(content: memoryview, order: str) -> list[int]:
    """Its flags, shape and name come first, and then its numbers, or the arrays that it holds."""
    flags, _, _, shape_bytes = struct.unpack_from(f"{order}4I", content, 8)
    if flags & 0xFF not in (_SPARSE_CLASS, _OPAQUE_CLASS):
        check_size(math.prod(struct.unpack_from(f"{order}{min(shape_bytes // 4, 64)}I", content, 24)))
    may_nest = flags & 0xFF in _NESTING_CLASSES
    sizes = list(_unpacked_sizes(content, order, (_MATRIX,) * may_nest))
    if not may_nest and len(sizes) < 4 + bool(flags & _COMPLEX) + 2 * (flags & 0xFF == _SPARSE_CLASS):
        raise ValueError("an array lacks its numbers")
    return sizes


def _fields(variables: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    from scipy.io.matlab import MatlabFunction, MatlabOpaque
    from scipy.sparse import issparse

    for name, value in variables.items():
        if issparse(value):
            yield prefix + name, value
        elif not isinstance(value, np.ndarray) or isinstance(value, MatlabFunction | MatlabOpaque):
            yield prefix + name, UNREADABLE
        elif value.dtype.names and value.size == 1:
            yield from _fields(dict(zip(value.dtype.names, value.item(), strict=True)), f"{prefix}{name}.")
        else:
            yield prefix + name, value


def _read_hdf5(path: Path) -> dict[str, Any]:
    import h5py
    from scipy.sparse import csc_array

    with h5py.File(path, "r", locking=False) as file:
        names: list[str] = []
        file.visit(names.append)
        nodes = {name: file[name] for name in names if not name.startswith("#")}
        datasets = {name: node for name, node in nodes.items() if isinstance(node, h5py.Dataset)}
        # A chunk is unpacked whole, however little of it the array fills.
        sizes = (max(d.size or 0, math.prod(d.chunks or ())) * d.dtype.itemsize for d in datasets.values())
        check_size(sum(sizes))
        values: dict[str, Any] = {name: _from_dataset(dataset) for name, dataset in datasets.items()}
        for name, node in nodes.items():
            if "MATLAB_sparse" in node.attrs and all(f"{name}/{part}" in values for part in _SPARSE_PARTS):
                entries, places, starts = (values.pop(f"{name}/{part}").ravel() for part in _SPARSE_PARTS)
                shape = int(node.attrs["MATLAB_sparse"]), len(starts) - 1
                values[name] = csc_array((entries, places.astype(np.int64), starts.astype(np.int64)), shape)
        return {name.replace("/", "."): value for name, value in values.items()}


def _from_dataset(dataset: Any) -> Numbers:
    is_text = dataset.attrs.get("MATLAB_class") in (b"char", "char")
    is_elsewhere = dataset.external or dataset.is_virtual or dataset.dtype.hasobject
    if is_text or is_elsewhere or _NOT_PLAIN & {*dataset.attrs, *dataset.parent.attrs}:
        return UNREADABLE
    array = np.asarray(dataset[()]).T  # MATLAB stores columns first
    return array["real"] + 1j * array["imag"] if array.dtype.names == ("real", "imag") else array
