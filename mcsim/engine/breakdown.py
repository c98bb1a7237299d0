"""Where the errors come from: bit positions, messages, and pairs of messages."""

from dataclasses import dataclass
from typing import Any, Self

from mcsim.arrays import Floats
from mcsim.engine.tally import add_sums


@dataclass(frozen=True, eq=False)
class Breakdown:
    """Messages are in message order."""

    bits: Floats  # `Sums` (2, k, 6) of the ACK and the NACK errors at each position
    messages: Floats  # `Sums` (2^k, 6) of the block errors when each is sent
    pairs: Any  # sparse (2^k, 2^k): errors from the row's message to the column's
    pair_squares: Any

    def __add__(self, other: Self) -> "Breakdown":
        return Breakdown(
            add_sums(self.bits, other.bits),
            add_sums(self.messages, other.messages),
            self.pairs + other.pairs,
            self.pair_squares + other.pair_squares,
        )
