"""Linear codes, from their generator or parity-check matrices."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mcsim.arrays import Ints
from mcsim.errors import InputError
from mcsim.files.codebooks.gf2 import independent_rows, is_surely_a_table, null_space, rank
from mcsim.files.hints import _NAMES, Hints, check_n, is_bits
from mcsim.files.source import Numbers
from mcsim.link.prior import message_bits
from mcsim.scenario import limits
from mcsim.scenario.keys import CodebookForm


@dataclass(frozen=True, eq=False)
class LinearCode:
    """Rows (m, n) of bits that generate a code or check it. They need not be independent."""

    form: CodebookForm
    rows: Numbers

    @cached_property
    def rank(self) -> int:
        return rank(self.rows)

    @property
    def k(self) -> int:
        return self.rank if self.form == "generator" else self.n - self.rank

    @property
    def n(self) -> int:
        return int(self.rows.shape[1])

    def __str__(self) -> str:
        return f"a {self.form} matrix (k = {self.k}, n = {self.n})"

    def encode(self, given: Hints) -> Ints:
        """The bits (2^k, n) from the generator's first k rows, and its columns cut or repeated to n."""
        k, n = given.k or self.k, given.n or self.n
        if not 0 < k <= self.k:
            raise InputError(
                f"As {self} it carries too few bits. Check {'k and ' * bool(given.k)}the matrix."
            )
        if k > limits.MAX_K:
            raise InputError(f"As {self} it is past the limit of k = {limits.MAX_K}. Use a smaller code.")
        is_generator = self.form == "generator"
        generator = self.rows[independent_rows(self.rows)] if is_generator else null_space(self.rows)
        return np.asarray(message_bits(k) @ generator[:k, np.arange(n) % self.n].astype(np.int64) % 2)


def declared_codes(matrix: Numbers, form: CodebookForm) -> list[LinearCode]:
    """The codes that a matrix of a known form may stand for, one for each way round that it may lie."""
    if not is_bits(matrix):
        raise InputError(f"A {form} matrix holds only 0s and 1s. Mend it, or check codebook_form.")
    check_n(min(matrix.shape))
    ways = list(_ways_round(matrix.real))
    check_n(min(way.shape[1] for way in ways))
    return [LinearCode(form, way) for way in ways if way.shape[1] <= limits.MAX_N_WITHOUT_DMRS]


def plausible_codes(matrix: Numbers) -> list[LinearCode]:
    """The codes that someone might have meant by a matrix that does not say what it is."""
    if np.iscomplexobj(matrix) or max(matrix.shape) > limits.MAX_N_UNASKED or not is_bits(matrix):
        return []
    if is_surely_a_table(matrix) or is_surely_a_table(matrix.T):
        return []
    codes = [LinearCode(form, way) for way in _ways_round(matrix) for form in _NAMES]
    return [code for code in codes if _is_plausible(code)]


def best_fits(codes: list[LinearCode], given: Hints) -> list[LinearCode]:
    """The codes that k and n leave to choose from. Those that give one codebook count as one."""
    codes = [code for code in codes if code.k >= (given.k or 1)]
    # Nobody takes a part of a parity-check matrix's code when the whole of another fits.
    if any(code.k == given.k for code in codes):
        codes = [code for code in codes if code.k == given.k or code.form == "generator"]
    for whole in ([c for c in codes if c.n == given.n], [c for c in codes if c.k == given.k]):
        codes = [code for code in codes if code in whole or all(code.form != one.form for one in whole)]
    if len(codes) > 1 and all((given.k or code.k) <= limits.MAX_K for code in codes):
        first, *others = (code.encode(given) for code in codes)
        if all(np.array_equal(first, other) for other in others):
            return codes[:1]
    return codes


def check_dual(generator: Numbers, checks: Numbers) -> None:
    """Refuse a G and an H that are not of one code."""
    pairs = [(g, h) for g in (generator, generator.T) for h in (checks, checks.T) if g.shape[1] == h.shape[1]]
    check_n(max(*generator.shape, *checks.shape))
    if all((g.real.astype(float) @ h.real.T % 2).any() for g, h in pairs):
        raise InputError(
            "Its generator and parity-check matrices are of different codes. "
            "Give codebook_form = generator or parity-check."
        )


def _ways_round(matrix: Numbers) -> Iterator[Numbers]:
    """The long side runs along the codeword, unless spare rows have made the other one longer."""
    is_tall = len(matrix) > matrix.shape[1]
    yield matrix.T if is_tall else matrix
    if is_tall and len(matrix) <= 2**limits.MAX_K and rank(matrix) < matrix.shape[1]:
        yield matrix


def _is_plausible(code: LinearCode) -> bool:
    """A zero row, or one that is mostly spare rows, makes a damaged table and no generator."""
    rows = len(code.rows)
    is_lean = rows <= code.n and (code.form != "generator" or rows <= 2 * code.rank)
    return is_lean and 0 < code.k <= min(limits.MAX_K, code.n - 1) and bool(code.rows.any(axis=1).all())
