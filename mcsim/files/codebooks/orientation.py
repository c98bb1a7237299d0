"""Which way round a matrix of codewords lies."""

from dataclasses import replace

import numpy as np

from mcsim.errors import InputError
from mcsim.files.codebooks.gf2 import lists_a_linear_code
from mcsim.files.hints import Hints, is_bits, is_message_count
from mcsim.files.source import Numbers
from mcsim.link.prior import payload_bits
from mcsim.scenario import limits


def as_matrix(array: Numbers) -> Numbers:
    """An array without its spare unit axes, and with a last axis of I and Q interleaved."""
    if array.ndim > 2:
        array = array.squeeze()
    if array.ndim == 3 and array.shape[2] == 2 and not np.iscomplexobj(array):
        return array.reshape(len(array), -1)
    if array.ndim not in (1, 2) or not array.size:
        raise InputError(f"The array's shape is {array.shape}. Save a matrix with a row a message.")
    return array.reshape(len(array), -1)


def orient(matrix: Numbers, given: Hints) -> tuple[Numbers, str | None]:
    """The matrix or its transpose, whichever has a row a message, and any doubt of that. Rows win a tie."""
    if given.by_rows or not is_sound(matrix.T, given):
        return matrix, None
    by_rows, by_columns = code_size(matrix), code_size(matrix.T)
    is_constellation = _is_constellation(matrix) and (given.fits(*by_rows) or not given.fits(*by_columns))
    lean = 1 if is_constellation else _marks(matrix) - _marks(matrix.T)
    shape = "{} x {}".format(*matrix.shape)
    turned = "k = {}, n = {}".format(*by_columns)
    rows_are_sound = is_sound(matrix, given)
    if not (given.fits(*by_rows) or given.fits(*by_columns)):
        given = replace(given, n=None)  # k still tells the way, and the caller reports the misfit
        if rows_are_sound and given.k not in (by_rows[0], by_columns[0]):
            return (matrix.T if lean < 0 else matrix), None
    rows_fit, columns_fit = given.fits(*by_rows), given.fits(*by_columns)

    if rows_are_sound and (rows_fit or not columns_fit):
        if lean > 0 or not columns_fit:
            return matrix, None
        if by_rows == by_columns:
            doubt = f"The {shape} codebook is read a row a message, though its columns look more like "
            return matrix, f"{doubt}codewords. If they are, transpose it." if lean else None
        if lean < 0:
            raise InputError(
                f"The {shape} matrix has k = {by_rows[0]} by rows, but its columns look more like "
                f"codewords, with k = {by_columns[0]}. Give k."
            )
        return matrix, (
            f"The {shape} codebook is read a row a message, with k = {by_rows[0]}. "
            f"A column a message is as sound, with k = {by_columns[0]}. Give k to choose."
        )
    told_rows = rows_fit and (given.k or given.n) and is_message_count(len(matrix))
    lost_a_row = any(map(is_message_count, (len(matrix) - 1, len(matrix) + 1))) and not rows_are_sound
    if told_rows or lean > 0 or (lean == 0 and lost_a_row and given.n != by_columns[1]):
        return matrix, None  # and so its fault is reported
    doubt = f"The {shape} codebook is read a column a message: {turned}. If that is wrong, mend the file."
    return matrix.T, None if lean else doubt


def code_size(matrix: Numbers) -> tuple[int, int]:
    """k and n, were each row a message."""
    return payload_bits(len(matrix)), matrix.shape[1] * (2 if np.iscomplexobj(matrix) else 1)


def is_sound(matrix: Numbers, given: Hints) -> bool:
    """Whether a row a message is a reading to reckon with."""
    n = code_size(matrix)[1]
    return not shape_fault(matrix) and (n <= limits.MAX_N_UNASKED or n == given.n)


def shape_fault(matrix: Numbers) -> str | None:
    """What is wrong with the shape, were each row a message."""
    k, n = code_size(matrix)
    shape = "The matrix is {} x {}".format(*matrix.shape)
    if k > limits.MAX_K:
        return f"{shape}: past the limit of k = {limits.MAX_K}, or {2**limits.MAX_K} rows. Use fewer bits."
    if not is_message_count(len(matrix)):
        return f"{shape}, but k bits need 2^k rows. Look for a lost or spare row, or transpose it."
    if n > limits.MAX_N_WITHOUT_DMRS:
        return f"{shape}: n = {n} is past the limit of {limits.MAX_N_WITHOUT_DMRS}. Use a shorter code."
    return None


def has_steady_norms(matrix: Numbers) -> bool:
    """Whether all rows have one energy, as far as a file's few digits can show."""
    with np.errstate(all="ignore"):
        norms = (np.abs(matrix.astype(np.complex128)) ** 2).sum(axis=1)
        return bool(np.allclose(norms, norms[0], 5e-3, 0))


def _marks(matrix: Numbers) -> int:
    """How many marks of a codeword the rows bear: a steady power, and the look of a linear code."""
    is_real = not np.iscomplexobj(matrix)
    with np.errstate(all="ignore"):
        power = np.abs(matrix.astype(np.complex128)) ** 2
        steady = has_steady_norms(matrix) or np.allclose(power, power[:, :1], 5e-3, 0)
    is_linear = matrix.shape[1] >= 8 and (matrix[0] == matrix[0, 0]).all()
    if is_real and matrix.shape[1] in (3, 5, 7) and len(np.unique(matrix)) == 2:  # too short for that test
        is_linear = lists_a_linear_code(matrix != matrix[0])
    return int(steady or (is_real and is_bits(matrix))) + int(is_linear)


def _is_constellation(matrix: Numbers) -> bool:
    """Whether the rows are distinct points in I and Q. Two codewords would be far from orthogonal."""
    if np.iscomplexobj(matrix) or matrix.shape[1] != 2 or shape_fault(matrix) or len(matrix) == 2:
        return False
    i, q = matrix.T.astype(np.float64)
    with np.errstate(all="ignore"):
        return bool(4 * (i @ q) ** 2 < (i @ i) * (q @ q)) and len(np.unique(matrix, axis=0)) == len(matrix)
