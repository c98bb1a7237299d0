"""The source of a word that is too long for its messages to be listed."""

from dataclasses import dataclass

import numpy as np

from mcsim.arrays import Floats, Ints
from mcsim.link.roles import having


@dataclass(frozen=True)
class BitSource:
    """A Markov chain over the HARQ-ACK bits, among others that are independent."""

    roles: str
    p: float
    rho: float
    sr_p: float

    @property
    def ones(self) -> Floats:
        """(k,) each bit's probability of 1."""
        return np.array([{"h": self.p, "p": 0.0, "s": self.sr_p, "c": 0.5}[role] for role in self.roles])

    @property
    def gaps(self) -> Ints:
        """(k,) how far back the bit lies that each depends on; 0 if none does."""
        harq = np.flatnonzero(having(self.roles, "h"))
        gaps = np.zeros(len(self.roles), int)
        gaps[harq[1:]] = np.diff(harq)
        return gaps

    @property
    def ones_given(self) -> Floats:
        """(k, 2): the probability of 1, if the last HARQ-ACK bit was 0 and if it was 1."""
        rho = self.rho * (self.gaps > 0)[:, None]
        return np.asarray(rho * np.arange(2) + (1 - rho) * self.ones[:, None])

    def draw(self, rng: np.random.Generator, count: int) -> Ints:
        """Words (count, k)."""
        words, last = np.empty((len(self.roles), count), int), np.zeros(count, int)
        for j, (role, given) in enumerate(zip(self.roles, self.ones_given, strict=True)):
            words[j] = rng.random(count) < given[last]
            last = words[j] if role == "h" else last
        return words.T

    def chance(self, places: Ints, bits: Ints) -> Floats:
        """The probability (rows,) that the bits at some places are those of each row. Places may repeat."""
        chances, ones = np.ones(len(bits)), self.ones
        steps = np.cumsum(having(self.roles, "h"))
        last = None
        for place in np.unique(places):
            own, *again = bits[:, places == place].T
            one = ones[place]
            if self.roles[place] == "h":
                if last is not None:
                    memory = self.rho ** (steps[place] - last[0])
                    one = memory * last[1] + (1 - memory) * one
                last = steps[place], own
            chances *= np.where(own, one, 1 - one) * np.all([own == other for other in again], axis=0)
        return chances
