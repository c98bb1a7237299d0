"""Plain trials, and what the errors of a trial are worth."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mcsim.kernels.decisions.receivers import AnyReceiver, Decision
from mcsim.kernels.decisions.rules import Sides
from mcsim.kernels.signals.awgn import Awgn
from mcsim.kernels.signals.fading import Fading
from mcsim.kernels.signals.rng import Alias, Stream
from mcsim.kernels.vectors.flow import loop
from mcsim.kernels.vectors.memory import Array, Index, as_int32, variable
from mcsim.kernels.vectors.vector import Vec, full, intrinsic, maximum, where

AnyChannel = Awgn | Fading
Scores = list[tuple[Vec, Vec]]  # for ACK, NACK and block: the errors, and the chances to make one


class Sent(NamedTuple):
    """The truth of a plain trial."""

    message: Vec
    k: int

    def score(self, decision: Decision) -> Scores:
        decided = decision.message
        acks = popcount(self.message)
        wrong = self.message ^ decided
        one = full(1, np.int32)
        return [
            (popcount(wrong & self.message), acks),
            (popcount(wrong & decided), self.k - acks),
            ((wrong > 0).astype(np.int32), one),
        ]

    def masses(self, decision: Decision) -> Sides:
        """For each bit, what the trial adds to the errors if it is read as ACK, and if as NACK."""
        acks = [(self.message >> j & 1).astype(np.float64) for j in range(self.k)]
        return [(1 - ack, ack) for ack in acks]


class Counting(NamedTuple):
    prior: Alias

    def trial(
        self, rng: Stream, channel: AnyChannel, receiver: AnyReceiver, coin: Vec
    ) -> tuple[Array, Sent, Decision]:
        sent = self.prior.draw(rng)
        y = channel.observe(channel.transmit(rng, sent))
        return y, Sent(sent, len(self.prior.keep).bit_length() - 1), receiver.decide(y, coin)


class Weighted(NamedTuple):
    """The truth of a trial that answers for some bits of one message, with a weight."""

    message: Vec
    mask: Vec
    is_miss: Vec | None  # under DTX a trial answers only for misses, or only for the other errors
    weight: Vec  # float64
    bits: Array  # (2,) the expected numbers of ACK and NACK bits
    k: int

    def score(self, decision: Decision) -> Scores:
        weight = self._weight(decision)
        wrong = self.message ^ decision.message
        ack, nack = (
            popcount(wrong & self.mask & side).astype(np.float64) for side in (self.message, ~self.message)
        )
        block = (ack + nack) / maximum(popcount(wrong), 1).astype(np.float64)
        chances = self.bits[0], self.bits[1], full(1, np.float64)
        return [(errors * weight, n) for errors, n in zip((ack, nack, block), chances, strict=True)]

    def masses(self, decision: Decision) -> Sides:
        weight = self._weight(decision)
        sides = (~self.message & self.mask, self.message & self.mask)
        return [
            (where((sides[0] & 1 << j) > 0, weight, 0), where((sides[1] & 1 << j) > 0, weight, 0))
            for j in range(self.k)
        ]

    def weight_of(self, message: Index, decision: Decision) -> Vec:
        """What the trial adds to a message's block errors."""
        return where(self.message.equals(as_int32(message)), self.score(decision)[2][0], 0)

    def _weight(self, decision: Decision) -> Vec:
        if self.is_miss is None or decision.silent is None:
            return self.weight
        return where(self.is_miss ^ decision.silent, 0, self.weight)


class Roles(NamedTuple):
    """Scores a word whose bits are not all HARQ-ACK. Missed requests, false ones and CSI get rows too."""

    letters: str
    chances: Array  # (6,) float64: their means, which serve a tilted trial

    def score(self, masses: Sides, block: Vec, decided: Vec, *, is_plain: bool) -> Scores:
        """`masses` are each bit's, as a 0 and as a 1."""
        zero = full(0, np.float64)

        def row(place: int, letter: str, sides: tuple[int, ...]) -> tuple[Vec, Vec]:
            errors = chances = zero
            for j in (j for j, role in enumerate(self.letters) if role == letter):
                for sent in sides:
                    errors += where((decided >> j & 1).equals(sent), 0, masses[j][sent])
                    chances += masses[j][sent]
            return errors, chances if is_plain else self.chances[place]

        harq = [row(0, "h", (1,)), row(1, "h", (0,)), (block.astype(np.float64), zero + 1)]
        return [*harq, row(3, "s", (1,)), row(4, "s", (0,)), row(5, "c", (0, 1))]


def search_row(cumulative: Callable[[Vec], Vec], count: int, uniform: Vec) -> Vec:
    """A draw from 0 to count - 1, a power of 2, by binary search of running sums."""
    target = uniform * cumulative(full(count - 1, np.int32))
    found, step = variable(full(0, np.int32)), variable(full(count, np.int32))
    for _ in loop(count.bit_length() - 1):
        step[()] >>= 1
        further = found[()] + step[()]
        found[()] = where(cumulative(further - 1) < target, further, found[()])
    index: Vec = found[()]
    return index


def popcount(bits: Vec) -> Vec:
    return intrinsic("ctpop", bits)
