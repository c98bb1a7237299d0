"""What was sent in some trials, and so what a decoder's answers are worth in errors."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcsim.arrays import Floats
from mcsim.samplers.exhaustive.trials import Traced
from mcsim.samplers.external.port import Words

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

    def traced(self) -> Traced:
        """As the kernels would have left them."""
        acks = self.words[:, None] >> np.arange(self.k) & 1
        masses = np.hstack([1 - acks, acks]).astype(np.float64)
        if self.weights is None:
            return {"sent": self.words[:, None], "masses": masses}
        posterior = np.zeros((len(acks), 2**self.k))
        posterior[np.arange(len(acks)), self.words] = self.weights
        return {"posterior": posterior, "masses": masses * self.weights[:, None]}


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


def _column(means: Mapping[str, float]) -> NDArray[Any]:
    return np.array([[means[metric]] for metric in ("ack", "nack", "block")], float)
