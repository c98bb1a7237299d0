"""Codebook files: finding, reading and writing them."""

import json
import os
import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mcsim.errors import InputError, ScenarioWarning, suggest
from mcsim.files import containers
from mcsim.files.cells import split_rows, stem
from mcsim.files.containers import choose, named, read_arrays
from mcsim.files.encoder import freeze
from mcsim.files.layout import as_matrix, is_message_count, orient, to_codebook
from mcsim.files.output import check_writable, replacing
from mcsim.files.shipped import shipped_file, shipped_names
from mcsim.files.source import AnyPath, Array, blaming, read_text, reading
from mcsim.files.table import MAX_ROWS, Table
from mcsim.link.codebook import Codebook

__all__ = ["locate_codebook", "read_about", "read_codebook", "shipped_names", "write_codebook"]

FORMAT_VERSION = 1

_TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
_SUFFIXES = ", ".join((".onnx", *containers.SUFFIXES, *_TEXT_SUFFIXES))
_POWERS = ("powers", "power")
_PARTS = (("i", "q"), ("re", "im"), ("real", "imag"))


def locate_codebook(name: str) -> Path:
    """The file behind a shipped name in any letter case, or behind a path."""
    path = shipped_file(name) or Path(os.path.expanduser(name))
    if not os.path.exists(path):
        names = ["nr", *shipped_names()]
        raise InputError(
            f"The codebook {name} is neither a file nor a known name. {suggest(path.stem, names)}"
        )
    return path


def read_codebook(path: AnyPath, *, k: int | None = None, n: int | None = None) -> Codebook:
    """The codebook in a file. `k` and `n` only settle what the file leaves open: it need not match them."""
    with reading(path) as file:
        suffix = file.suffix.lower()
        if suffix == ".onnx":
            return to_codebook(freeze(file, k))
        if suffix in containers.SUFFIXES:
            return _from_arrays(read_arrays(file), k, n)
        if suffix in _TEXT_SUFFIXES:
            return _from_table(Table.parse(split_rows(read_text(file))), k, n)
        raise InputError(f"The suffix names no codebook format. Use one of {_SUFFIXES}.")


def array_codebook(array: Array, *, k: int | None = None, n: int | None = None) -> Codebook:
    """The codebook in an array, read as it would be from an .npy file."""
    return _from_arrays({"codewords": array}, k, n)


def write_codebook(path: AnyPath, codebook: Codebook, about: Mapping[str, Any] | None = None) -> None:
    """Write an .npz that reads back bit for bit. `about` holds JSON values: the recipe, the seed, SNR_th."""
    check_writable(path, [".npz"])
    arrays: dict[str, Any] = {"codewords": codebook.codewords, "powers": codebook.powers}
    if about is not None:
        with blaming("about cannot be written as JSON", "Keep to numbers, text, lists and dicts."):
            arrays["about"] = json.dumps(dict(about), default=lambda value: value.tolist())
    with replacing(path) as temporary, temporary.open("wb") as file:
        np.savez_compressed(file, format_version=FORMAT_VERSION, **arrays)


def read_about(path: AnyPath) -> dict[str, Any]:
    """What `write_codebook` was told about a codebook. Empty for any other file."""
    with reading(path) as file:
        arrays = read_arrays(file) if file.suffix.lower() == ".npz" else {}
        if not _is_ours(arrays) or "about" not in arrays:
            return {}
        with blaming("Its array about is not a JSON object", "Write the file again."):
            return {**json.loads(arrays["about"].item())}


def _is_ours(arrays: dict[str, Array]) -> bool:
    """Whether `write_codebook` wrote the arrays."""
    version = named(arrays, ["format_version"])
    if version is not None and version.ravel().tolist() != [FORMAT_VERSION]:
        raise InputError(
            f"Its format_version is {version.squeeze()}; this mcsim reads {FORMAT_VERSION}. Upgrade mcsim."
        )
    return version is not None


def _from_arrays(arrays: dict[str, Array], k: int | None, n: int | None) -> Codebook:
    is_ours = _is_ours(arrays)
    powers = named(arrays, _POWERS)
    if is_ours and {"table", "index"} <= arrays.keys():
        with blaming("This look-up table is damaged", "Write it again."):
            arrays = {"codewords": arrays["table"][arrays["index"]].reshape(len(arrays["index"]), -1)}
    others = {name: array for name, array in arrays.items() if array is not powers}
    matrix = as_matrix(choose(others, ["codewords", "codebook"], axes=2))
    if powers is None:
        _warn_of_unread_powers(others, matrix)
    if not is_ours and len(matrix) > 2 and matrix.shape[1] > 1 and _is_index(matrix[:, 0]):
        matrix = matrix[:, 1:]
    if is_ours or (powers is not None and powers.size == len(matrix) != matrix.shape[1]):
        return to_codebook(matrix, powers, frozen=is_ours)
    if powers is not None and powers.size == matrix.shape[1] != len(matrix):
        return to_codebook(matrix.T, powers)
    return to_codebook(orient(matrix, k, n), powers)


def _warn_of_unread_powers(arrays: dict[str, Array], matrix: Array) -> None:
    counts = [(size,) for size in matrix.shape if is_message_count(size)]
    for name, array in arrays.items():
        if (
            array.dtype.kind == "f"
            and array.squeeze().shape in counts
            and array.size < matrix.size
            and not _is_index(array.ravel())
        ):
            message = (
                f"The array {name} is not read. If it holds powers, make them linear and name it powers."
            )
            warnings.warn(message, ScenarioWarning, stacklevel=4)


def _from_table(table: Table, k: int | None, n: int | None) -> Codebook:
    _refuse_bit_strings(table.values)
    matrix, stems, powers = table.values, np.array([stem(name) for name in table.names], str), None
    is_power = np.isin(stems, _POWERS)
    if is_power.any() and len(set(stems)) <= 3:  # more kinds of name than power, I and Q make a title
        powers, matrix, stems = matrix[:, is_power], matrix[:, ~is_power], stems[~is_power]
    for parts in _PARTS:
        real, imaginary = (np.flatnonzero(stems == part) for part in parts)
        if len(real) == len(imaginary) == len(stems) / 2 > 0:
            return to_codebook(matrix[:, np.column_stack([real, imaginary]).ravel()], powers)
    _refuse_side_columns(table.names)
    if powers is not None:
        return to_codebook(as_matrix(matrix), powers)
    return to_codebook(orient(_without_short_index(matrix, n), k, n))


def _refuse_bit_strings(values: Array) -> None:
    if np.iscomplexobj(values) or not (values.max() >= 10 and (values == values.round()).all()):
        return
    if all(re.match(r"[01.]+(e|$)", f"{value:.15g}") for value in np.unique(values)):
        raise InputError("Its cells look like strings of bits. Put one bit in each column.")


def _refuse_side_columns(names: list[str]) -> None:
    """Among numbered columns, one with a name of its own is no part of the codeword."""
    numbered = [stem(name) for name in names if re.search(r"\d", name)]
    for name in names:
        if 2 * len(numbered) > len(names) and stem(name) not in ("", *numbered, *_POWERS):
            raise InputError(
                f"Column {name} is not a symbol. Drop it, or name it power if it is linear power."
            )


def _without_short_index(matrix: Array, n: int | None) -> Array:
    """Two rows are too few to tell an index from data, except by the width that is left."""
    if matrix.shape[1] < 2 or len(matrix) != 2 or not _is_index(matrix[:, 0]):
        return matrix
    if not np.iscomplexobj(matrix):
        return matrix[:, matrix.shape[1] % 2 :]
    width = 2 * matrix.shape[1]
    if n is None:
        raise InputError(f"The first column may be an index (n = {width - 2}) or data (n = {width}). Give n.")
    return matrix[:, 1:] if n == width - 2 else matrix


def _is_index(column: Array) -> bool:
    return len(column) <= MAX_ROWS and any(np.array_equal(column, np.arange(len(column)) + i) for i in (0, 1))
