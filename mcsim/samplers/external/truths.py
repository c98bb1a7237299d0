"""What was sent in some trials, and so what a decoder's answers are worth in errors."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcsim.arrays import Floats
from mcsim.link.roles import counted_sides
from mcsim.samplers.exhaustive.trials import Traced
from mcsim.samplers.external.port import Words
from mcsim.scenario.rates import RATES

Places = slice | NDArray[np.intp]
_ALL = slice(None)


class SentWords(NamedTuple):
    """Each trial sends one message. A tilted one has a weight, which may be left 0 if it makes no error."""

    words: Words
    k: int
    weights: Floats | None = None
    is_plain: NDArray[np.bool_] | None = None  # of tilted trials: which were drawn as the channel would

    def errors(self, decided: Words, places: Places = _ALL) -> Floats:
        """(3, trials): of ACK, NACK and block, if the trials at these places were so decided."""
        sent = self.words[places]
        wrong = sent ^ decided
        counts = np.array(
            [np.bitwise_count(wrong & sent), np.bitwise_count(wrong & decided), wrong > 0], float
        )
        return counts if self.weights is None else counts * self.weights[places]

    def chances(self, means: Mapping[str, float]) -> Floats:
        """(3, trials), or (3, 1) where the means serve."""
        if self.weights is not None:
            return _column(means)
        acks = np.bitwise_count(self.words)
        return np.array([acks, self.k - acks, np.ones_like(acks)], float)

    @property
    def masses(self) -> Floats:
        """(trials, 2 k): each bit's weight as a NACK, and then as an ACK."""
        acks = self.words[:, None] >> np.arange(self.k) & 1
        return np.asarray(
            np.hstack([1 - acks, acks]) * (1.0 if self.weights is None else self.weights[:, None])
        )

    def traced(self) -> Traced:
        """As the kernels would have left them."""
        if self.weights is None:
            return {"sent": self.words[:, None], "masses": self.masses}
        posterior = np.zeros((len(self.words), 2**self.k))
        posterior[np.arange(len(self.words)), self.words] = self.weights
        return {"posterior": posterior, "masses": self.masses}


class WeighedMessages(NamedTuple):
    """Each trial at a midpoint stands for every message, with a weight for each."""

    masses: Floats  # (trials, 2 k): each bit's weight as a NACK, and then as an ACK
    posterior: Floats  # (trials, 2^k)

    def errors(self, decided: Words, places: Places = _ALL) -> Floats:
        masses = self.masses[places]
        k = masses.shape[1] // 2
        errors = np.zeros((3, len(decided)))
        for j in range(k):
            as_ack = (decided & 1 << j) > 0
            errors[0] += masses[:, k + j] * ~as_ack
            errors[1] += masses[:, j] * as_ack
        others = self.posterior[places].copy()  # to subtract the right one would leave only its rounding
        others[np.arange(len(decided)), decided] = 0
        errors[2] = np.einsum("tm->t", others)
        return errors

    def chances(self, means: Mapping[str, float]) -> Floats:
        return _column(means)

    def traced(self) -> Traced:
        return {"posterior": self.posterior.copy(), "masses": self.masses}


Truth = SentWords | WeighedMessages


class Scoring(NamedTuple):
    """The errors and the chances (rates, trials) of a link's bits, by their roles."""

    roles: str | None
    means: Mapping[str, float]

    def errors(self, truth: Truth, decided: Words, places: Places = _ALL) -> Floats:
        errors = truth.errors(decided, places)
        if self.roles is None:
            return errors
        ones = decided[:, None] >> np.arange(len(self.roles)) & 1
        return self._by_rate(truth.masses[places] * np.hstack([ones, 1 - ones]), errors[2])

    def chances(self, truth: Truth) -> Floats:
        if self.roles is None:
            return truth.chances(self.means)
        if isinstance(truth, SentWords) and truth.weights is None:
            return self._by_rate(truth.masses, 1.0)
        return np.array([[self.means[rate]] for rate in RATES])

    def _by_rate(self, masses: Floats, block: Floats | float) -> Floats:
        rows = np.einsum("rs,ts->rt", counted_sides(self.roles or "").reshape(len(RATES), -1), masses)
        rows[RATES.index("block")] = block
        return np.asarray(rows)


def _column(means: Mapping[str, float]) -> NDArray[Any]:
    return np.array([[means[metric]] for metric in ("ack", "nack", "block")], float)
