"""Linear codes, from their generator or parity-check matrices, by linear algebra on bits."""

from collections.abc import Iterator

import numpy as np

from mcsim.arrays import Ints
from mcsim.errors import InputError
from mcsim.files.codebooks.readings import Reading
from mcsim.files.hints import LINEAR_NAMES, Hints, check_n, is_bits, is_message_count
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
    if code.form == "generator":
        generator = code.rows[[not rows for rows in _sums(code.rows)]]  # the independent ones
    else:
        generator = null_space(code.rows)
    return np.asarray(message_bits(k) @ generator[:k, np.arange(n) % code.n].astype(np.int64) % 2)


def declared_codes(matrix: Numbers, form: CodebookForm) -> list[Reading]:
    """The codes of a known form. The long side runs along the codeword, unless spare rows outgrow it."""
    if not is_bits(matrix):
        raise InputError(f"A {form} matrix holds only 0s and 1s. Mend it, or check codebook_form.")
    height, width = matrix.shape
    check_n(max(height, width))
    wide = matrix.T if height > width else matrix
    own_rank = rank(wide)
    ways = [wide, matrix] if own_rank < width < height <= 2**limits.MAX_K else [wide]
    return [Reading(way.real, form, rank=own_rank) for way in ways]


def plausible_codes(matrix: Numbers) -> list[Reading]:
    """The codes that someone might have meant by a matrix that does not say what it is."""
    if np.iscomplexobj(matrix) or max(matrix.shape) > limits.MAX_N_UNASKED or not is_bits(matrix):
        return []
    wide = matrix.T if len(matrix) > matrix.shape[1] else matrix
    # A zero row, or a majority of spare rows, makes a damaged table and no generator.
    if is_surely_a_table(wide) or is_surely_a_table(wide.T) or not wide.any(axis=1).all():
        return []
    own_rank = rank(wide)
    forms = [form for form in LINEAR_NAMES if form != "generator" or len(wide) <= 2 * own_rank]
    codes = [Reading(wide, form, rank=own_rank) for form in forms]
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


def _sums(matrix: Numbers) -> Iterator[int]:
    """For each row, as a mask of rows: it and the independent earlier ones that it is the sum of, or 0."""
    pivots: dict[int, tuple[int, int]] = {}
    for i, packed in enumerate(np.packbits(matrix != 0, axis=1)):
        word, rows = int.from_bytes(packed.tobytes()), 1 << i
        while pivot := pivots.get(word.bit_length()):
            word, rows = word ^ pivot[0], rows ^ pivot[1]
        if word:
            pivots[word.bit_length()] = word, rows
        yield 0 if word else rows


def rank(matrix: Numbers) -> int:
    return list(_sums(matrix)).count(0)


def null_space(checks: Numbers) -> Ints:
    """The generator (k, n) of the words that pass `checks` (m, n), systematic in the earliest places."""
    n = checks.shape[1]
    words = [list(f"{columns:0{n}b}") for columns in _sums(checks.T[::-1]) if columns]
    return np.array(words[::-1], np.int64).reshape(-1, n)


def lists_a_linear_code(matrix: Numbers) -> bool:
    """Whether the rows are all 2^k words of a linear code, as a table's are and a generator's are not."""
    return is_message_count(len(matrix)) and not matrix.any(axis=1).all() and 2 ** rank(matrix) <= len(matrix)


def is_surely_a_table(matrix: Numbers) -> bool:
    """The same, unless the rows pass no check and some repeat, as the columns of a long generator do."""
    if not lists_a_linear_code(matrix):
        return False
    return rank(matrix) < matrix.shape[1] or len(np.unique(matrix, axis=0)) == len(matrix)
