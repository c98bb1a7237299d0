"""What a matrix stands for: codewords, a packing, a generator or parity checks.

Where two readings are sound, codewords of even length in rows are kept, with a warning. Otherwise we ask.
"""

import numpy as np

from mcsim.errors import InputError
from mcsim.files.codebooks.codewords import to_codebook
from mcsim.files.codebooks.linear import (
    best_fits,
    declared_codes,
    encode,
    is_surely_a_table,
    lists_a_linear_code,
    plausible_codes,
)
from mcsim.files.codebooks.orientation import fills_packing, has_steady_norms, orient, unpack
from mcsim.files.codebooks.readings import Reading, announce, only
from mcsim.files.hints import LINEAR_NAMES, Hints, is_bits
from mcsim.files.source import FORM_READ, Numbers, warn
from mcsim.link.codebook import Codebook
from mcsim.scenario import limits
from mcsim.scenario.keys import CodebookForm


def interpret(
    matrix: Numbers, given: Hints, *, named: CodebookForm | None = None, table: Numbers | None = None
) -> Codebook:
    """`named` is the form that the file gives it. `table` is the part with any codewords, if not all."""
    given.check_form("a matrix", ("codewords", *LINEAR_NAMES))
    form = given.form
    if form == "auto" and named and is_bits(matrix) and (named == "codewords" or not _is_table(matrix)):
        form = named
    if form in LINEAR_NAMES:
        codes = declared_codes(matrix, form)
        return _encoded(only(best_fits(codes, given) or codes[:1], given), given)
    codes = best_fits(plausible_codes(matrix), given) if form == "auto" else []
    is_list = 1 in matrix.shape and not given.by_rows
    if is_list and (fills_packing(matrix, given) or not (codes or np.iscomplexobj(matrix))):
        return to_codebook(unpack(matrix.ravel(), given))
    table = matrix if table is None else table
    first, *others = orient(table, given)
    rivals = [one for one in others if not one.fault and one.fit(given) >= first.fit(given)]
    if first.is_turned and any(one.is_sound(given) for one in rivals):
        only([first, *rivals, *codes], given)
    if codes and (first.fault or first.fit(given) < 2 or first.n % 2):
        return _guessed_code(codes, table, given)
    rivals = [code for code in codes if code.form == "generator" or code.fit(given)] + rivals
    codebook = _from_table(first, given)
    if others or rivals:
        announce(first, rivals, given)
    return codebook


def from_alist(matrix: Numbers, given: Hints) -> Codebook:
    """Most alists hold parity checks, and some a generator."""
    if given.form != "auto" or _is_table(matrix):
        return interpret(matrix, given)
    generator, checks = (declared_codes(matrix, form)[0] for form in LINEAR_NAMES)
    is_whole = given.k == checks.k or (given.k is None and checks.k <= limits.MAX_K)
    if is_whole or not (given.k or 1) <= generator.k <= limits.MAX_K:
        if np.array_equal(generator.rows[:, : generator.k], np.eye(generator.k)):
            warn(f"It is read as {checks}, but starts as {generator} does. Give codebook_form.")
        return interpret(matrix, given, named="parity-check")
    if given.k != generator.k or checks.k <= limits.MAX_K:
        only([generator, checks], given)
    announce(generator, [checks], given)
    return _encoded(generator, given)


def _is_table(bits: Numbers) -> bool:
    """Whether a matrix lists codewords, whatever its name."""
    return min(bits.shape) > 2 and lists_a_linear_code(bits if len(bits) <= bits.shape[1] else bits.T)


def _from_table(table: Reading, given: Hints) -> Codebook:
    rows = table.rows
    if given.form == "auto" and is_bits(rows):
        cure = "For a generator or parity-check matrix, give codebook_form."
        if table.fault:
            raise InputError(f"{table.fault} {cure}")
        if not table.fit(given) and not is_surely_a_table(rows):
            raise InputError(f"Its codewords carry {table.k} bits, not {given.k}. Make them agree. {cure}")
    codebook = to_codebook(rows)
    if table.n % 2 and table.n > 1 and not (given.n or is_bits(rows) or has_steady_norms(rows)):
        for side, rest in (("first", rows[:, 1:]), ("last", rows[:, :-1])):
            if has_steady_norms(rest):
                warn(f"The {side} column looks unlike the rest. Drop it, or give n = {table.n} to keep it.")
    return codebook


def _guessed_code(codes: list[Reading], matrix: Numbers, given: Hints) -> Codebook:
    # A wrong n does not rule a table out, unless it is the whole length of a code.
    least_fit = 1 + any(code.n == given.n for code in codes)
    ways = Reading(matrix), Reading(matrix.T, is_turned=True)
    tables = [one for one in ways if not one.fault and one.fit(given) >= least_fit]
    tables = [one for one in tables if len(np.unique(one.rows, axis=0)) == len(one.rows)]
    code = only([*tables, *codes], given)
    is_guess = (code.form == "parity-check" or code.k == 1) and given.k != code.k
    if is_guess or (code.form == "generator" and code.k < len(code.rows)):
        warn(f"The matrix, of rank {code.rank}, is read as {code}. Give codebook_form to settle that.")
    return _encoded(code, given)


def _encoded(code: Reading, given: Hints) -> Codebook:
    codebook = Codebook.from_bits(encode(code, given))
    if codebook.k < code.k and (code.form == "parity-check" or code.k > limits.MAX_K):
        warn(f"k = {codebook.k} takes only a part of the code of {code}. Check k and codebook_form.")
    FORM_READ.set("{}, {} x {}".format(code.form, *code.rows.shape))
    return codebook
