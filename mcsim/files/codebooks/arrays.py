"""Codebooks among named arrays, as .npz and .mat files hold them."""

import numpy as np

from mcsim.files.codebooks.codewords import scaled
from mcsim.files.codebooks.linear import check_dual
from mcsim.files.codebooks.matrix_form import interpret
from mcsim.files.codebooks.orientation import as_matrix
from mcsim.files.hints import LINEAR_NAMES, Hints, is_bits, is_message_count, named_form
from mcsim.files.source import UNREADABLE, Numbers, warn
from mcsim.files.tabular.cells import counts_up
from mcsim.files.tabular.containers import choose, named, numeric
from mcsim.files.tabular.labels import POWER_NAMES
from mcsim.files.tabular.table import MAX_ROWS
from mcsim.link.codebook import Codebook
from mcsim.scenario.keys import CodebookForm

TABLE_NAMES = ("codewords", "codebook")


def from_arrays(arrays: dict[str, Numbers], given: Hints) -> Codebook:
    """The codebook in the array that its name or its shape singles out, with any powers."""
    powers = named(arrays, POWER_NAMES)
    others = {name: one for name, one in arrays.items() if one is not powers}
    if any(one.squeeze().ndim > 1 or np.iscomplexobj(one) for one in numeric(others).values()):
        others = {name: one for name, one in others.items() if not _is_polynomial(name, one, given)}
    array, form = _choose(others, given)
    matrix = as_matrix(array)
    if len(matrix) > 2 and matrix.shape[1] > 1 and counts_up(matrix[:MAX_ROWS, 0]):
        matrix = matrix[:, 1:]
    encoded = {2 ** min(matrix.shape)} if form == "generator" else set()  # such powers make it no table
    if powers is None:
        _warn_of_unread_powers(others, matrix)
    elif given.form in ("auto", "codewords") and powers.size in set(matrix.shape) - encoded:
        matrix = matrix if powers.size == len(matrix) else matrix.T
        given = given._replace(form="codewords", by_rows=len(matrix) != matrix.shape[1])
    return scaled(interpret(matrix, given, named=form), powers)


def _is_polynomial(name: str, array: Numbers, given: Hints) -> bool:
    """Whether it is one row named g or h, as a cyclic code's are."""
    is_real_row = array.squeeze().ndim == 1 and array.dtype.kind in "biuf"
    return is_real_row and name.split(".")[-1] in ("g", "h") and named_form(name) != given.form


def _choose(arrays: dict[str, Numbers], given: Hints) -> tuple[Numbers, CodebookForm | None]:
    """The array to read, and what its name says that it is."""
    linear = {name: one for name, one in numeric(arrays).items() if named_form(name) and is_bits(one)}
    forms = [form for form in LINEAR_NAMES if form in map(named_form, linear)]
    if given.form in forms:
        return choose(linear, [LINEAR_NAMES[given.form]]), given.form
    if (table := named(arrays, TABLE_NAMES)) is not None:
        return table, "codewords" if named(arrays, ["codewords"]) is not None else None
    matrices = {name: one for name, one in numeric(arrays).items() if one.squeeze().ndim > 1}
    rest = {name: one for name, one in matrices.items() if name not in linear}
    gives_way = rest and (given.form != "auto" or len(rest) == len(matrices))
    if not forms or given.form == "codewords" or gives_way:
        array, form = choose(rest or arrays, TABLE_NAMES), None
        unread = [*linear, *(name for name in arrays if named_form(name) and arrays[name] is UNREADABLE)]
    else:
        array, form = choose(linear, [LINEAR_NAMES[forms[0]]]), forms[0]
        for other in (one for one in linear.values() if one is not array):
            check_dual(as_matrix(array), as_matrix(other))
        unread = [name for name, one in rest.items() if is_bits(one) or (one.real < 0).any()]
    if unread and given.form == "auto":
        warn(f"The array {unread[0]} is not read. If it is the code, save it alone.")
    return array, form


def _warn_of_unread_powers(arrays: dict[str, Numbers], matrix: Numbers) -> None:
    counts = [(size,) for size in matrix.shape if is_message_count(size) and size < matrix.size]
    for name, one in arrays.items():
        if one.dtype.kind == "f" and one.squeeze().shape in counts and not counts_up(one.flat[:MAX_ROWS]):
            warn(f"The array {name} is not read. If it holds powers, name it so, and make them linear.")
