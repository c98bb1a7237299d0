"""From a scenario to the link of a word that is too long to list."""

import warnings

import numpy as np

from mcsim.errors import InputError, ScenarioWarning
from mcsim.files.resolve import allocation_oddities, trellis_code, trellis_of
from mcsim.link.cell import other_users
from mcsim.link.formats import check_payload, grid_of
from mcsim.link.long_link import LongLink
from mcsim.link.polar import PolarCode
from mcsim.link.trellis import TrellisCode
from mcsim.scenario import limits
from mcsim.scenario.constraints import is_polar, long_word_fault, payload
from mcsim.scenario.keys import Scenario

USUAL_K, USUAL_SYMBOLS_A_BIT = 32, 3  # the defaults, for which trellis codes are designed too
_WORDS_TRIED = 4  # for duplicates. In a linear code every word has as many.


def is_long(s: Scenario) -> bool:
    """Whether it has the polar code, or a trellis code of 12 bits or more."""
    k = payload(s) or (0 if s.prior else USUAL_K)
    return is_polar(s) or (k > limits.MAX_K_NR and trellis_of(s) is not None)


def resolve_long(s: Scenario) -> LongLink:
    if fault := long_word_fault(s):
        raise InputError(fault)
    k = payload(s) or USUAL_K
    check_payload(s, k)
    if (s.dtx or 1) < limits.LEAST_PLAIN_DTX:
        raise InputError(
            f"A long word's DTX level is found on plain noise. Raise dtx to {limits.LEAST_PLAIN_DTX:g}."
        )
    n = s.n if s.channel == "awgn" else grid_of(s).n
    if s.n not in (None, n):
        raise InputError(f"The allocation holds n = {n}, not {s.n}. Drop n, or change the allocation.")
    code: PolarCode | TrellisCode
    name = s.codebook
    if is_polar(s):
        code = PolarCode(k, n or USUAL_SYMBOLS_A_BIT * k)
    else:
        code, name = trellis_code(s, k, n)
        if any(map(code.has_duplicate, code.source.draw(np.random.default_rng(0), _WORDS_TRIED))):
            message = f"{s.codebook} sends some words of {k} bits alike, so the errors have a floor."
            warnings.warn(message, ScenarioWarning, stacklevel=3)
    roles = s.roles if (s.roles or "").strip("h") else None
    link = LongLink(s.model_copy(update={"k": k, "n": code.n, "roles": roles, "codebook": name}), code)
    other_users(link.scenario)  # which refuses too many
    for message in allocation_oddities(link):
        warnings.warn(message, ScenarioWarning, stacklevel=3)
    return link
