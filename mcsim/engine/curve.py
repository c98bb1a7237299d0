"""The sums from which the error rates at every decision ratio follow."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from mcsim.arrays import Floats
from mcsim.engine.tally import add_sums
from mcsim.scenario.keys import MAX_RATIO, MIN_RATIO

RATIOS = np.geomspace(MIN_RATIO, MAX_RATIO, 241)  # 20 to a decade


@dataclass(frozen=True, eq=False)
class Curve:
    """`Sums` (2, ratios, 6) of the ACK and the NACK errors that each of RATIOS would have made."""

    sums: Floats

    def __add__(self, other: Self) -> "Curve":
        return Curve(add_sums(self.sums, other.sums))

    def balance(self, ack_target: float, nack_target: float) -> float:
        """The ratio at which both rates stand at the same multiple of their targets."""
        ack, nack = np.log(np.maximum(self.sums[..., 0], 1e-300) / np.maximum(self.sums[..., 3], 1))
        excess = (nack - np.log(nack_target)) - (ack - np.log(ack_target))  # rises with the ratio
        return float(np.exp(np.interp(0, excess, np.log(RATIOS))))
