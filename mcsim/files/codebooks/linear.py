"""Linear codes, from their generator or parity-check matrices."""

import numpy as np

from mcsim.arrays import Ints
from mcsim.errors import InputError
from mcsim.files.codebooks.gf2 import independent_rows, is_surely_a_table, null_space, rank
from mcsim.files.codebooks.readings import Reading
from mcsim.files.hints import LINEAR_NAMES, Hints, check_n, is_bits
from mcsim.files.source import Numbers
from mcsim.link.prior import message_bits
from mcsim.scenario import limits
from mcsim.scenario.keys import CodebookForm


def encode(code: Reading, given: Hints) -> Ints:
    """The bits (2^k, n) from the generator's first k rows, and its columns cut or repeated to n."""
    k, n = given.k or code.k, given.n or code.n
    if not 0 < k <= code.k:
        raise InputError(f"As {code} it carries too few bits. Check {'k and ' * bool(given.k)}the matrix.")
    if k > limits.MAX_K:
        raise InputError(f"As {code} it is past the limit of k = {limits.MAX_K}. Use a smaller code.")
    generator = code.rows[independent_rows(code.rows)] if code.form == "generator" else null_space(code.rows)
    return np.asarray(message_bits(k) @ generator[:k, np.arange(n) % code.n].astype(np.int64) % 2)


def declared_codes(matrix: Numbers, form: CodebookForm) -> list[Reading]:
    """The codes of a known form. The long side runs along the codeword, unless spare rows outgrow it."""
    if not is_bits(matrix):
        raise InputError(f"A {form} matrix holds only 0s and 1s. Mend it, or check codebook_form.")
    height, width = matrix.shape
    check_n(max(height, width))
    ways = [matrix.T if height > width else matrix]
    if width < height <= 2**limits.MAX_K and rank(matrix) < width:
        ways.append(matrix)
    return [Reading(way.real, form) for way in ways]


def plausible_codes(matrix: Numbers) -> list[Reading]:
    """The codes that someone might have meant by a matrix that does not say what it is."""
    if np.iscomplexobj(matrix) or max(matrix.shape) > limits.MAX_N_UNASKED or not is_bits(matrix):
        return []
    wide = matrix.T if len(matrix) > matrix.shape[1] else matrix
    # A zero row, or a majority of spare rows, makes a damaged table and no generator.
    if is_surely_a_table(wide) or is_surely_a_table(wide.T) or not wide.any(axis=1).all():
        return []
    codes = [Reading(wide, form) for form in LINEAR_NAMES]
    codes = codes[1:] if len(wide) > 2 * codes[0].k else codes
    return [code for code in codes if 0 < code.k <= min(limits.MAX_K, code.n - 1)]


def best_fits(codes: list[Reading], given: Hints) -> list[Reading]:
    """The codes that k and n leave to choose from. Those that give one codebook count as one."""
    codes = [code for code in codes if code.k >= (given.k or 1)]
    # Nobody takes a part of a parity-check matrix's code when the whole of another fits.
    if any(code.k == given.k for code in codes):
        codes = [code for code in codes if code.k == given.k or code.form == "generator"]
    for whole in ([c for c in codes if c.n == given.n], [c for c in codes if c.k == given.k]):
        codes = [code for code in codes if code in whole or all(code.form != one.form for one in whole)]
    are_two = len(codes) == 2 and all((given.k or code.k) <= limits.MAX_K for code in codes)
    are_alike = are_two and np.array_equal(encode(codes[0], given), encode(codes[1], given))
    return codes[:1] if are_alike else codes


def check_dual(generator: Numbers, checks: Numbers) -> None:
    """Refuse a G and an H that are not of one code."""
    pairs = [(g, h) for g in (generator, generator.T) for h in (checks, checks.T) if g.shape[1] == h.shape[1]]
    check_n(max(*generator.shape, *checks.shape))
    if all((g.real.astype(float) @ h.real.T % 2).any() for g, h in pairs):
        raise InputError("G and H are of different codes. Give codebook_form = generator or parity-check.")
