"""Power shaping: likely messages are sent softly, rare ones loudly."""

import numpy as np

from mcsim.arrays import Floats
from mcsim.link.prior import family_mean, message_bits, payload_bits
from mcsim.link.roles import having, with_harq
from mcsim.scenario.keys import ShapingName


def relative_powers(
    shaping: ShapingName, *, own: Floats, assumed: Floats, delta_db: float, roles: str = ""
) -> Floats:
    """Powers (2^k,) up to a common factor, from the codebook's `own` or from the `assumed` prior."""
    roles = roles or "h" * payload_bits(len(own))
    match shaping:
        case "codebook":
            return own
        case "none":
            return np.ones_like(own)
        case "entropy":
            return _information(assumed)
        case "arithmetic":
            return _information(with_harq(roles, assumed, family_mean(roles.count("h"))))
        case "step":
            bits = message_bits(len(roles))
            is_usual = bits[:, having(roles, "h")].all(axis=1) & ~bits[:, having(roles, "s")].any(axis=1)
            return np.where(is_usual, 1.0, 10 ** (delta_db / 10))


def _information(prior: Floats) -> Floats:
    # A message thought impossible would take infinite power: it gets that of the rarest possible one.
    return np.asarray(-np.log(np.maximum(prior, prior[prior > 0].min())))
