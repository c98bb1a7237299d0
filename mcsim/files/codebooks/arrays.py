"""Codebooks among named arrays, as .npz and .mat files hold them."""

import numpy as np

from mcsim.errors import InputError
from mcsim.files.codebooks.codewords import checked_powers, to_codebook
from mcsim.files.codebooks.linear import check_dual
from mcsim.files.codebooks.matrix_form import interpret
from mcsim.files.codebooks.orientation import as_matrix, orient
from mcsim.files.hints import Hints, is_bits, is_message_count, named_form
from mcsim.files.source import Numbers, warn
from mcsim.files.tabular.containers import choose, is_numeric, named
from mcsim.files.tabular.labels import POWER_NAMES
from mcsim.files.tabular.table import MAX_ROWS
from mcsim.link.codebook import Codebook
from mcsim.scenario.keys import CodebookForm

TABLE_NAMES = ("codewords", "codebook")


def from_arrays(arrays: dict[str, Numbers], given: Hints) -> Codebook:
    """The codebook in the array that its name or its shape singles out, with any powers."""
    powers = named(arrays, POWER_NAMES)
    others = {name: array for name, array in arrays.items() if array is not powers}
    array, form = _choose(others, given)
    matrix = as_matrix(array)
    if powers is None:
        _warn_of_unread_powers(others, matrix)
    if len(matrix) > 2 and matrix.shape[1] > 1 and is_index(matrix[:, 0]):
        matrix = matrix[:, 1:]
    if powers is None:
        return interpret(matrix, given, named=form)
    if given.form in ("auto", "codewords") and powers.size in matrix.shape:
        if len(matrix) == matrix.shape[1]:
            matrix, doubt = orient(matrix, given)
            if doubt:
                warn(doubt)
        return to_codebook(matrix if powers.size == len(matrix) else matrix.T, powers)
    codebook = interpret(matrix, given, named=form)
    return Codebook(codebook.codewords, codebook.powers * checked_powers(powers, len(codebook.powers)))


def is_index(column: Numbers) -> bool:
    """Whether a column counts up from 0 or 1."""
    return len(column) <= MAX_ROWS and any(np.array_equal(column, np.arange(len(column)) + i) for i in (0, 1))


def _choose(arrays: dict[str, Numbers], given: Hints) -> tuple[Numbers, CodebookForm | None]:
    """The array to read, and what its name says that it is."""
    numeric = {name: array for name, array in arrays.items() if is_numeric(array) and array.size > 1}
    linear = {
        name: named_form(name) for name, array in numeric.items() if named_form(name) and is_bits(array)
    }
    if given.form in linear.values():
        return _only([name for name, form in linear.items() if form == given.form], arrays), given.form
    if (table := named(arrays, TABLE_NAMES)) is not None:
        return table, "codewords" if named(arrays, ["codewords"]) is not None else None
    rest = {name: array for name, array in numeric.items() if name not in linear}
    has_other_matrix = any(array.squeeze().ndim > 1 for array in rest.values())
    if not linear or given.form == "codewords" or (has_other_matrix and given.form != "auto"):
        return choose(rest if linear and has_other_matrix else arrays, TABLE_NAMES, axes=2), None
    best: CodebookForm = "generator" if "generator" in linear.values() else "parity-check"
    matrix = _only([name for name, form in linear.items() if form == best], arrays)
    for name, form in linear.items():
        if form != best:
            check_dual(as_matrix(matrix), as_matrix(arrays[name]))
    return matrix, best


def _only(names: list[str], arrays: dict[str, Numbers]) -> Numbers:
    if len(names) > 1:
        raise InputError(f"Both {names[0]} and {names[1]} could be meant. Keep one.")
    return arrays[names[0]]


def _warn_of_unread_powers(arrays: dict[str, Numbers], matrix: Numbers) -> None:
    counts = [(size,) for size in matrix.shape if is_message_count(size)]
    for name, array in arrays.items():
        is_like = array.dtype.kind == "f" and array.squeeze().shape in counts and array.size < matrix.size
        if is_like and not is_index(array.ravel()):
            warn(f"The array {name} is not read. If it holds powers, make them linear and name it powers.")
