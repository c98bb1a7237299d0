"""The ways to read one matrix, and what we say when several are left."""

from dataclasses import dataclass

import numpy as np

from mcsim.errors import InputError
from mcsim.files.hints import Hints, is_message_count
from mcsim.files.source import Numbers, warn
from mcsim.link.prior import payload_bits
from mcsim.scenario.keys import CodebookForm
from mcsim.scenario.limits import MAX_K, MAX_N_UNASKED, MAX_N_WITHOUT_DMRS


@dataclass(frozen=True, eq=False)
class Reading:
    """Rows that are codewords, or bits that generate a code or check it. Those need not be independent."""

    rows: Numbers
    form: CodebookForm = "codewords"
    is_turned: bool = False  # whether the file has them as columns
    rank: int = 0  # of a linear code's rows

    @property
    def k(self) -> int:
        if self.form == "codewords":
            return payload_bits(len(self.rows))
        return self.rank if self.form == "generator" else self.n - self.rank

    @property
    def n(self) -> int:
        return int(self.rows.shape[1]) * (2 if np.iscomplexobj(self.rows) else 1)

    def __str__(self) -> str:
        name = self.form if self.form == "codewords" else f"a {self.form} matrix"
        return f"{name}{' in columns' * self.is_turned} (k = {self.k}, n = {self.n})"

    @property
    def fault(self) -> str | None:
        """What is wrong with its shape, as codewords."""
        shape = "The matrix is {} x {}".format(*self.rows.shape)
        if self.k > MAX_K:
            return f"{shape}: past the limit of k = {MAX_K}, or {2**MAX_K} rows. Use fewer bits."
        if not is_message_count(len(self.rows)):
            return f"{shape}, but k bits need 2^k rows. Look for a lost or spare row, or transpose it."
        if self.n > MAX_N_WITHOUT_DMRS:
            return f"{shape}: n = {self.n} is past the limit of {MAX_N_WITHOUT_DMRS}. Use a shorter code."
        return None

    def is_sound(self, given: Hints) -> bool:
        """Whether these are codewords to reckon with."""
        return not self.fault and (self.n <= MAX_N_UNASKED or self.n == given.n)

    def fit(self, given: Hints) -> int:
        """2 if it has the k and the n that were given, 1 if only the k, and else 0."""
        return 0 if given.k not in (None, self.k) else 1 + (given.n in (None, self.n))


def only(readings: list[Reading], given: Hints) -> Reading:
    """The one that is left, or a question."""
    if len(readings) > 1:
        raise InputError(f"The matrix may be {' or '.join(map(str, readings))}. {_cure(readings, given)}")
    return readings[0]


def announce(guess: Reading, rivals: list[Reading], given: Hints) -> None:
    others = f" It may be {' or '.join(map(str, rivals))}." * bool(rivals)
    warn(f"The matrix is read as {guess}.{others} {_cure([*rivals, guess], given)}")


def _cure(readings: list[Reading], given: Hints) -> str:
    forms = dict.fromkeys(one.form for one in readings)
    keys = [key for key in "kn" if not getattr(given, key) and len({getattr(r, key) for r in readings}) > 1]
    if len(forms) > 1:
        return f"Give codebook_form = {' or '.join(forms)}."
    if keys:
        return f"Give {keys[0]}."
    return "Save it with a row for each message." if "codewords" in forms else "Drop its spare rows."
