"""What a matrix stands for: codewords, a packing, a generator or parity checks.

Where two readings are sound, a table of codewords of even length is kept, with a warning. Otherwise we ask.
"""

from contextlib import suppress

import numpy as np

from mcsim.errors import InputError
from mcsim.files.codebooks.codewords import to_codebook
from mcsim.files.codebooks.gf2 import is_surely_a_table, lists_a_linear_code
from mcsim.files.codebooks.linear import LinearCode, best_fits, declared_codes, plausible_codes
from mcsim.files.codebooks.orientation import code_size, has_steady_norms, orient, shape_fault
from mcsim.files.codebooks.packing import fills_packing, unpack
from mcsim.files.hints import MATRIX_FORMS, Hints, is_bits
from mcsim.files.source import Numbers, read_as, warn
from mcsim.link.codebook import Codebook
from mcsim.scenario import limits
from mcsim.scenario.keys import CodebookForm


def interpret(
    matrix: Numbers, given: Hints, *, named: CodebookForm | None = None, table: Numbers | None = None
) -> Codebook:
    """The codebook in a matrix.

    `named` is the form that the file gives it. `table` is the part that holds any codewords, if not all.
    """
    given.check_form("a matrix", MATRIX_FORMS)
    table = matrix if table is None else table
    form = given.form
    if form == "auto" and named and is_bits(matrix) and (named == "codewords" or not _is_table(matrix)):
        form = named
    if form in ("generator", "parity-check"):
        codes = declared_codes(matrix, form)
        return _encoded(_only(best_fits(codes, given) or codes[:1], [], given), given)
    is_list = min(matrix.shape) == 1
    if is_list and fills_packing(matrix, given):
        return to_codebook(unpack(matrix.ravel(), given))
    if form == "auto" and (codes := best_fits(plausible_codes(matrix), given)):
        return _code_or_table(codes, table, given)
    if is_list and not np.iscomplexobj(matrix):
        return to_codebook(unpack(matrix.ravel(), given))
    return _from_table(table, given)


def from_alist(matrix: Numbers, given: Hints) -> Codebook:
    """Most alists hold parity checks, and some a generator."""
    if given.form != "auto" or _is_table(matrix):
        return interpret(matrix, given)
    checks, generator = (declared_codes(matrix, form)[0] for form in ("parity-check", "generator"))
    is_whole = given.k == checks.k or (given.k is None and checks.k <= limits.MAX_K)
    if is_whole or not (given.k or 1) <= generator.k <= limits.MAX_K:
        if np.array_equal(generator.rows[:, : generator.k], np.eye(generator.k)):
            warn(f"It is read as {checks}, but starts as {generator} does. Give codebook_form.")
        return interpret(matrix, given, named="parity-check")
    if given.k != generator.k or checks.k <= limits.MAX_K:
        _only([generator, checks], [], given)
    warn(f"It is read as {generator}, which has just k bits. Give codebook_form to settle that.")
    return _encoded(generator, given)


def _encoded(code: LinearCode, given: Hints) -> Codebook:
    codebook = Codebook.from_bits(code.encode(given))
    if codebook.k < code.k and (code.form == "parity-check" or code.k > limits.MAX_K):
        warn(f"k = {codebook.k} takes only a part of the code of {code}. Check k and codebook_form.")
    read_as("{}, {} x {}".format(code.form, *code.rows.shape))
    return codebook


def _is_table(bits: Numbers) -> bool:
    """Whether a matrix lists codewords, whatever its name."""
    return min(bits.shape) > 2 and lists_a_linear_code(bits if len(bits) <= bits.shape[1] else bits.T)


def _from_table(matrix: Numbers, given: Hints) -> Codebook:
    rows, doubt = orient(matrix, given)
    if (fault := shape_fault(rows)) and given.form == "auto" and is_bits(rows):
        raise InputError(f"{fault} For a generator or parity-check matrix, give codebook_form.")
    codebook = to_codebook(rows)
    is_other_code = given.k not in (None, codebook.k) and is_bits(rows) and not is_surely_a_table(rows)
    if is_other_code and given.form == "auto":
        raise InputError(
            f"As codewords it carries {codebook.k} bits, not {given.k}. Make them agree, "
            "or for a generator or parity-check matrix give codebook_form."
        )
    if doubt:
        warn(doubt)
    if codebook.n % 2 and codebook.n > 1 and given.n is None and not is_bits(rows):
        for side, rest in (("first", rows[:, 1:]), ("last", rows[:, :-1])):
            if has_steady_norms(rest) and not has_steady_norms(rows):
                warn(
                    f"The {side} column looks unlike the rest. Drop it, or give n = {codebook.n} to keep it."
                )
    return codebook


def _code_or_table(codes: list[LinearCode], matrix: Numbers, given: Hints) -> Codebook:
    with suppress(InputError):
        rows, _ = orient(matrix, given)
        k, n = code_size(rows)
        if not shape_fault(rows) and given.fits(k, n) and n % 2 == 0:
            if rivals := [code for code in codes if code.form == "generator" or given.k in (None, code.k)]:
                others = "; or ".join(f"{code}, with codebook_form = {code.form}" for code in rivals)
                warn(
                    f"The matrix is read as {_as_table(rows)}. It may be {others}. "
                    "To keep this reading, give codebook_form = codewords."
                )
            return _from_table(matrix, given)
    # A wrong n does not rule a table out, unless it is the whole length of a code.
    is_whole = any(code.n == given.n for code in codes)
    tables = [
        rows
        for rows in (matrix, matrix.T)
        if not shape_fault(rows)
        and given.k in (None, code_size(rows)[0])
        and (given.fits(*code_size(rows)) or not is_whole)
        and len(np.unique(rows, axis=0)) == len(rows)
    ]
    code = _only(codes, tables, given)
    is_guess = (code.form == "parity-check" or code.k == 1) and given.k != code.k
    if is_guess or (code.form == "generator" and code.rank < len(code.rows)):
        warn(f"The matrix, of rank {code.rank}, is read as {code}. Give codebook_form to settle that.")
    return _encoded(code, given)


def _only(codes: list[LinearCode], tables: list[Numbers], given: Hints) -> LinearCode:
    """The one reading that is left, or a question."""
    if len(codes) == 1 and not tables:
        return codes[0]
    forms = dict.fromkeys(["codewords"] * len(tables) + [code.form for code in codes])
    if len(forms) > 1:
        cure = f"Give codebook_form = {' or '.join(forms)}."
    elif given.n is None or (given.k is None and codes[0].k != codes[1].k):
        cure = f"Give {'n' if given.n is None else 'k'}."
    else:
        cure = "Drop its spare rows."
    raise InputError(f"The matrix may be {' or '.join([*map(_as_table, tables), *map(str, codes)])}. {cure}")


def _as_table(rows: Numbers) -> str:
    return "codewords (k = {}, n = {})".format(*code_size(rows))
