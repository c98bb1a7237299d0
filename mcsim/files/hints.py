"""What settles the reading of a file: the scenario's keys, the names and values in it, and size limits."""

import re
from typing import NamedTuple

from mcsim.errors import InputError
from mcsim.files.source import Numbers
from mcsim.link.prior import payload_bits
from mcsim.scenario import limits
from mcsim.scenario.keys import CodebookForm


class Hints(NamedTuple):
    """What the scenario says. On a fading channel `n` is the allocation's."""

    k: int | None = None
    n: int | None = None
    form: CodebookForm = "auto"
    by_rows: bool = False  # the file's own labels say that a row is a message

    def check_form(self, holder: str, forms: tuple[str, ...]) -> None:
        """Refuse a form that is for another kind of file."""
        if self.form not in ("auto", *forms):
            cure = f"Drop it, or use {' or '.join(forms)}."
            raise InputError(f"codebook_form = {self.form} does not suit {holder}. {cure}")


def is_message_count(count: int) -> bool:
    """Whether a count is 2^k for some k of 1 or more."""
    return count > 1 and count.bit_count() == 1


def check_k(k: int) -> None:
    """Refuse a k that is past the limit."""
    if k > limits.MAX_K:
        raise InputError(f"k = {k} is past the limit of {limits.MAX_K}. Use fewer bits.")


def check_message_count(count: int, finding: str) -> None:
    """Refuse a count that is no 2^k within the limit. `finding` says of what, with {} for the count."""
    check_k(payload_bits(count))
    if not is_message_count(count):
        raise InputError(f"{finding.format(count)}, but k bits need 2^k. Look for a lost or spare one.")


def check_n(n: int) -> None:
    """Refuse an n that is past the limit."""
    if n > limits.MAX_N_WITHOUT_DMRS:
        raise InputError(f"n = {n} is past the limit of {limits.MAX_N_WITHOUT_DMRS}. Use a shorter code.")


def is_bits(values: Numbers) -> bool:
    """Whether every value is 0 or 1."""
    return bool(((values == 0) | (values == 1)).all())


_MATRIX = r"([ _-]?(mat|matrix|sys|t))?(_?\d[\d_x]*)?"
LINEAR_NAMES: dict[CodebookForm, str] = {
    "generator": rf"(g|gm|gen|generator|basis){_MATRIX}",
    "parity-check": rf"(h|pcm|par|(parity[ _-]?)?checks?){_MATRIX}",
}


def named_form(name: str) -> CodebookForm | None:
    """What a name such as G, genmat, H or pcm says that a matrix is."""
    own = name.lower().rpartition(".")[2]
    return next((form for form, pattern in LINEAR_NAMES.items() if re.fullmatch(pattern, own)), None)
