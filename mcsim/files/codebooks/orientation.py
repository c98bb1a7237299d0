"""In what order a file's codewords lie: in rows, in columns, or packed into one list."""

import numpy as np

from mcsim.errors import InputError
from mcsim.files.codebooks.linear import lists_a_linear_code
from mcsim.files.codebooks.readings import Reading
from mcsim.files.hints import Hints, is_bits, is_message_count
from mcsim.files.source import Numbers, warn


def as_matrix(array: Numbers) -> Numbers:
    """An array without its spare unit axes, and with a last axis of I and Q interleaved."""
    array = array.squeeze() if array.ndim > 2 else array
    has_pairs = array.ndim == 3 and array.shape[2] == 2 and not np.iscomplexobj(array)
    if not (has_pairs or array.ndim in (1, 2)) or not array.size:
        raise InputError(f"The array's shape is {array.shape}. Save a matrix with a row a message.")
    return array.reshape(len(array), -1)


def orient(matrix: Numbers, given: Hints) -> list[Reading]:
    """The likelier way round, and then the other if that is in doubt. Rows win a tie."""
    rows, columns = Reading(matrix), Reading(matrix.T, is_turned=True)
    if given.by_rows or not columns.is_sound(given):
        return [rows]
    if len(matrix) == 1:  # a constellation, as MATLAB's qammod gives it
        return [columns, rows]
    lean = _marks(matrix) - _marks(matrix.T)  # towards rows
    rows_fit, columns_fit = rows.fit(given), columns.fit(given)
    lean = min(lean, 0) if _is_constellation(columns) else lean
    if lean > 0 or (_is_constellation(rows) and (rows_fit == 2 or columns_fit < 2)):
        return [rows]
    if not rows.is_sound(given):
        is_told = (given.k or given.n) and rows_fit >= max(columns_fit, 1) and is_message_count(len(matrix))
        lost_a_row = is_message_count(len(matrix) - 1) or is_message_count(len(matrix) + 1)
        if is_told or (lost_a_row and not lean and given.n != columns.n):
            return [rows]  # and so its fault is reported
    elif rows_fit > columns_fit or not (lean or columns_fit):
        return [rows]
    elif rows_fit == columns_fit > 0:
        if rows.k == columns.k:
            return [rows, columns] if lean else [rows]
        return [columns, rows] if lean else [rows, columns]
    return [columns] if lean else [columns, rows]


def fills_packing(numbers: Numbers, given: Hints) -> bool:
    """Whether there are just enough numbers for the k and n that were given."""
    return bool(given.k and given.n and numbers.size * (1 + np.iscomplexobj(numbers)) == given.n << given.k)


def unpack(numbers: Numbers, given: Hints) -> Numbers:
    """The matrix with a row a message. The points' equal norms show in what order the numbers stand."""
    shape = f"Its shape is ({numbers.size},): one list of numbers"
    if not given.k or not given.n:
        missing = " and ".join(key for key in "kn" if not getattr(given, key))
        raise InputError(f"{shape}. For a packing, give {missing}.")
    if not fills_packing(numbers, given):
        raise InputError(f"{shape}, but k and n need {given.n << given.k} real ones. Make them agree.")
    count = 2**given.k
    orders = {"point by point": numbers.reshape(count, -1)}
    if not np.iscomplexobj(numbers) and given.n % 2 == 0:
        orders["with all real parts first"] = numbers.reshape(2, -1).T.reshape(count, -1)
    orders["coordinate by coordinate"] = numbers.reshape(-1, count).T
    first, *others = [order for order, matrix in orders.items() if has_steady_norms(matrix)] or orders
    if rivals := [order for order in others if not np.array_equal(orders[order], orders[first])]:
        warn(f"The packing is read {first}, but may stand {' or '.join(rivals)}. If so, save it as a matrix.")
    return orders[first]


@np.errstate(all="ignore")
def has_steady_norms(rows: Numbers, *, by_symbol: bool = False) -> bool:
    """Whether all rows have one energy, or each a constant envelope, as far as a file's digits can show."""
    power = np.abs(rows.astype(np.complex128)) ** 2
    power = power.T if by_symbol else power.sum(axis=1)
    return bool(np.allclose(power, power[0], 5e-3, 0))


def _marks(rows: Numbers) -> int:
    """How many marks of a codeword the rows bear: a steady power, and the look of a linear code."""
    is_real = not np.iscomplexobj(rows)
    is_steady = has_steady_norms(rows) or has_steady_norms(rows, by_symbol=True)
    is_linear = rows.shape[1] >= 8 and (rows[0] == rows[0, 0]).all()
    if is_real and rows.shape[1] in (3, 5, 7) and len(np.unique(rows)) == 2:  # too short for that test
        is_linear = lists_a_linear_code(rows != rows[0])
    return int(is_steady or (is_real and is_bits(rows))) + int(is_linear)


@np.errstate(all="ignore")
def _is_constellation(table: Reading) -> bool:
    """Whether the rows are distinct points in I and Q. Two codewords would be far from orthogonal."""
    if table.rows.shape[1] != 2 or table.n != 2 or table.fault or table.k == 1:
        return False
    i, q = table.rows.T.astype(np.float64)
    return bool(4 * (i @ q) ** 2 < (i @ i) * (q @ q)) and len(np.unique(i + 1j * q)) == len(i)
