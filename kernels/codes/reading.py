"""What the decoder of a long word returns."""

from typing import NamedTuple

from mcsim.kernels.vectors.memory import Array
from mcsim.kernels.vectors.vector import Vec


class Reading(NamedTuple):
    """Logarithms are in base 2."""

    bits: Array  # (k,) int32
    llr: Array | None  # (k,)
    evidence: Vec  # how much likelier a transmission is than silence
    is_open: Vec  # where more effort may give another answer
