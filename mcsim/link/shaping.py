"""Power shaping: likely messages are sent softly, rare ones loudly."""

import numpy as np

from mcsim.arrays import Floats
from mcsim.link.prior import family_mean, payload_bits
from mcsim.scenario.keys import ShapingName


def relative_powers(shaping: ShapingName, *, own: Floats, assumed: Floats, delta_db: float) -> Floats:
    """Powers (2^k,) up to a common factor, from the codebook's `own` or from the `assumed` prior."""
    match shaping:
        case "codebook":
            return own
        case "none":
            return np.ones_like(own)
        case "entropy":
            return _information(assumed)
        case "arithmetic":
            return _information(family_mean(payload_bits(len(own))))
        case "step":
            return np.append(np.full(len(own) - 1, 10 ** (delta_db / 10)), 1.0)


def _information(prior: Floats) -> Floats:
    # A message thought impossible would take infinite power: it gets that of the rarest possible one.
    return np.asarray(-np.log(np.maximum(prior, prior[prior > 0].min())))
