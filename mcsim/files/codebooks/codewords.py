"""From a matrix with a row a message to a codebook."""

import numpy as np

from mcsim.arrays import Floats
from mcsim.errors import InputError
from mcsim.files.codebooks.readings import Reading
from mcsim.files.hints import is_bits
from mcsim.files.source import FORM_READ, Numbers
from mcsim.link.codebook import Codebook, paired


def to_codebook(matrix: Numbers, *, frozen: bool = False) -> Codebook:
    """The codebook in bits or reals (2^k, n) or in symbols (2^k, n/2)."""
    if fault := Reading(matrix).fault:
        raise InputError(fault)
    if not (finite := np.isfinite(matrix).all(axis=1)).all():
        raise InputError(f"The codeword of message {finite.argmin()} holds NaN or infinity. Mend it.")
    FORM_READ.set("codewords, {} x {}".format(*matrix.shape))
    if np.iscomplexobj(matrix):
        matrix = np.ascontiguousarray(matrix, np.complex128).view(np.float64)
    elif is_bits(matrix):
        return Codebook.from_bits(matrix.astype(np.int64))
    return _normalised(np.ascontiguousarray(matrix, np.float64), frozen)


def scaled(codebook: Codebook, powers: Numbers | None) -> Codebook:
    """With each codeword's power times the file's, if it has any."""
    return Codebook(codebook.codewords, codebook.powers * checked_powers(powers, len(codebook.powers)))


@np.errstate(all="ignore")
def _normalised(rows: Floats, frozen: bool) -> Codebook:
    if not (sent := rows.any(axis=1)).all():
        cure = "To send nothing, give it any direction, and a 0 in an array named powers."
        raise InputError(f"The codeword of message {sent.argmin()} is all zeros. {cure}")
    codebook = Codebook.from_reals(rows)
    is_single = np.array_equal(rows, rows.astype(np.float32))
    if not ((codebook.powers > 1e-100) & (codebook.powers < 1e100)).all():
        raise InputError("The codewords are too large or too small to square. Scale them to near 1.")
    # Rows that are normalised as well as their precision allows would only gain rounding from a second go.
    if np.abs(codebook.powers - 1).max() < (1e-6 if is_single or frozen else 1e-12):
        return Codebook(paired(rows), np.ones(len(rows)))
    return codebook


def checked_powers(powers: Numbers | None, count: int) -> Floats:
    """The powers (count,), which must be linear."""
    powers = np.ones(count) if powers is None else powers
    if powers.squeeze().shape != (count,):
        raise InputError(f"powers has shape {powers.shape}. Give one for each of the {count} messages.")
    values = powers.real.ravel().astype(np.float64)
    if powers.imag.any() or not ((values >= 0) & (values < 1e100)).all() or not values.any():
        raise InputError("powers must be finite, not negative and not all 0. Give them linear, not in dB.")
    return values
