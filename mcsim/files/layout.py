"""From a matrix of numbers to a codebook: which way round it lies, and what its rows hold."""

import warnings

import numpy as np

from mcsim import limits
from mcsim.arrays import Complexes, Floats
from mcsim.errors import InputError, ScenarioWarning
from mcsim.files.source import Array
from mcsim.files.table import is_bits
from mcsim.link.codebook import Codebook
from mcsim.link.nr import qpsk
from mcsim.link.prior import bit_count


def as_matrix(array: Array) -> Array:
    """An array without its spare unit axes, and with a last axis of I and Q interleaved."""
    if array.ndim > 2:
        array = array.squeeze()
    if array.ndim == 3 and array.shape[2] == 2 and not np.iscomplexobj(array):
        return array.reshape(len(array), -1)
    if array.ndim != 2 or not array.size:
        raise InputError(f"The array's shape is {array.shape}. Save a matrix with a row a message.")
    return array


def is_message_count(count: int) -> bool:
    """Whether a count is 2^k for some k of 1 or more."""
    return count > 1 and count.bit_count() == 1


def check_k(k: int) -> None:
    """Refuse a k that is past the limit."""
    if k > limits.MAX_K:
        raise InputError(f"k = {k} is past the limit of {limits.MAX_K}. Use fewer bits.")


def orient(matrix: Array, k: int | None, n: int | None) -> Array:
    """The matrix or its transpose, whichever has a row a message. Rows win a tie."""
    if _fault(matrix.T):
        return matrix
    turned_k, turned_n = _size(matrix.T)
    lean = _signs_of_rows(matrix) - _signs_of_rows(matrix.T)
    shape = "{} x {}".format(*matrix.shape)
    rows_fit, columns_fit = (
        k in (None, size[0]) and n in (None, size[1]) for size in map(_size, (matrix, matrix.T))
    )
    told_rows = rows_fit and (k or n) and is_message_count(len(matrix))

    if not _fault(matrix) and (rows_fit or not columns_fit):
        if lean < 0 and _size(matrix) == _size(matrix.T):
            _warn(
                f"The {shape} codebook is read a row a message, though its columns look more like codewords."
            )
        elif lean < 0 and not told_rows:
            raise InputError(
                f"The {shape} matrix has k = {_size(matrix)[0]} by rows, but its columns look more like "
                f"codewords, with k = {turned_k}. Give k."
            )
        return matrix
    lost_a_row = any(map(is_message_count, (len(matrix) - 1, len(matrix) + 1))) and _fault(matrix)
    if told_rows or lean > 0 or (lean == 0 and lost_a_row and n != turned_n):
        return matrix  # and so its fault is reported
    if lean == 0:
        _warn(f"The {shape} codebook is read a column a message: k = {turned_k}, n = {turned_n}.")
    return matrix.T


def to_codebook(matrix: Array, powers: Array | None = None, *, frozen: bool = False) -> Codebook:
    """The codebook in a matrix with a row a message, its rows' powers scaled by `powers` (2^k,)."""
    if fault := _fault(matrix):
        raise InputError(fault)
    if not (finite := np.isfinite(matrix).all(axis=1)).all():
        raise InputError(f"The codeword of message {finite.argmin()} holds NaN or infinity. Mend it.")
    with np.errstate(all="ignore"):
        symbols = _symbols(matrix)
        if not (sent := symbols.any(axis=1)).all():
            raise InputError(
                f"The codeword of message {sent.argmin()} is all zeros. "
                "To send nothing, give it any direction, and a 0 in an array named powers."
            )
        codebook = Codebook.from_symbols(symbols)
        if not ((codebook.powers > 1e-100) & (codebook.powers < 1e100)).all():
            raise InputError("The codewords are too large or too small to square. Scale them to near 1.")
        is_single = np.array_equal(symbols, symbols.astype(np.complex64))
    # Rows that are normalised as well as their precision allows would only gain rounding from a second go.
    if np.abs(codebook.powers - 1).max() < (1e-6 if is_single or frozen else 1e-12):
        codebook = Codebook(symbols, np.ones(len(symbols)))
    if powers is None:
        return codebook
    return Codebook(codebook.codewords, codebook.powers * _checked_powers(powers, len(symbols)))


def _size(matrix: Array) -> tuple[int, int]:
    """k and n, were each row a message."""
    return bit_count(len(matrix)), matrix.shape[1] * (2 if np.iscomplexobj(matrix) else 1)


def _fault(matrix: Array) -> str | None:
    """What is wrong with the shape, were each row a message."""
    k, n = _size(matrix)
    shape = "The matrix is {} x {}".format(*matrix.shape)
    if k > limits.MAX_K:
        return f"{shape}: past the limit of k = {limits.MAX_K}, or {2**limits.MAX_K} rows. Use fewer bits."
    if not is_message_count(len(matrix)):
        return f"{shape}, but k bits need 2^k rows. Look for a lost or spare row, or transpose it."
    if n > limits.MAX_N_WITHOUT_DMRS:
        return f"{shape}: n = {n} is past the limit of {limits.MAX_N_WITHOUT_DMRS}. Use a shorter code."
    if n % 2:
        return f"{shape}, but real values pair up as I and Q. Look for a lost or spare column."
    return None


def _signs_of_rows(matrix: Array) -> int:
    """How many marks of a codeword the rows bear: a steady power, and a linear code's constant first word."""
    with np.errstate(all="ignore"):
        bits = not np.iscomplexobj(matrix) and is_bits(matrix)
        power = np.ones(matrix.shape) if bits else np.abs(matrix.astype(np.complex128)) ** 2
        norms = power.sum(axis=1)
        steady = np.allclose(norms, norms[0], 5e-3, 0) or np.allclose(power, power[:, :1], 5e-3, 0)
    return int(steady) + int(matrix.shape[1] >= 8 and (matrix[0] == matrix[0, 0]).all())


def _symbols(matrix: Array) -> Complexes:
    if np.iscomplexobj(matrix):
        return np.ascontiguousarray(matrix, np.complex128)
    if is_bits(matrix):
        return np.ascontiguousarray(qpsk(matrix.astype(np.int64)))
    return np.ascontiguousarray(matrix, np.float64).view(np.complex128)


def _checked_powers(powers: Array, count: int) -> Floats:
    if powers.squeeze().shape != (count,):
        raise InputError(f"powers has shape {powers.shape}. Give one for each of the {count} messages.")
    values = powers.real.ravel().astype(np.float64)
    if powers.imag.any() or not ((values >= 0) & (values < 1e100)).all() or not values.any():
        raise InputError(
            "powers must be real, finite, not negative and not all zero. Give them linear, not in dB."
        )
    return values


def _warn(message: str) -> None:
    warnings.warn(f"{message} If that is wrong, mend the file.", ScenarioWarning, stacklevel=4)
