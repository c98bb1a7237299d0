"""What each bit of a word is for: h for HARQ-ACK, p for padding, s for a scheduling request, c for CSI."""

from functools import reduce

import numpy as np
from numpy.typing import NDArray

from mcsim.arrays import Floats
from mcsim.link.prior import marginals


def having(roles: str, letters: str) -> NDArray[np.bool_]:
    """(k,) which bits have one of these roles."""
    return np.array([role in letters for role in roles])


def harq_mask(roles: str) -> int:
    """The HARQ-ACK bits of a word in which bit j is b_j."""
    return sum(1 << j for j, role in enumerate(roles) if role == "h")


def independent(roles: str, sr_p: float) -> Floats:
    """The prior (2^k,) of unrelated bits, with even odds for HARQ-ACK and CSI."""
    ones = [{"p": 0.0, "s": sr_p}.get(role, 0.5) for role in roles]
    return np.asarray(reduce(np.multiply.outer, [np.array([1 - one, one]) for one in ones])).ravel()


def harq_part(roles: str, prior: Floats) -> Floats:
    """The prior of the HARQ-ACK bits alone."""
    others = tuple(np.flatnonzero(~having(roles, "h")).tolist())
    return np.asarray(prior.reshape((2,) * len(roles)).sum(axis=others)).ravel()


def with_harq(roles: str, prior: Floats, weights: Floats) -> Floats:
    """(2^k,) with these weights for the HARQ-ACK bits, and the prior's for the others."""
    if (is_harq := having(roles, "h")).all():
        return weights
    others = prior.reshape((2,) * len(roles)).sum(axis=tuple(np.flatnonzero(is_harq).tolist()), keepdims=True)
    return np.asarray(others * weights.reshape(1 + is_harq)).ravel()


def padded(roles: str, prior: Floats) -> str:
    """With padding for every bit that the prior holds constant."""
    return "".join(np.where(marginals(prior).all(axis=0), list(roles), "p"))


def counted_sides(roles: str) -> Floats:
    """(6, 2, k): for each of `RATES`, the bits whose errors it counts when 0 is sent, and when 1 is.

    The block rate's row is empty, since it counts no single bits.
    """
    sides = [("", "h"), ("h", ""), ("", ""), ("", "s"), ("s", ""), ("c", "c")]
    return np.array([[having(roles, letters) for letters in pair] for pair in sides], float)


def mean_chances(roles: str, prior: Floats) -> Floats:
    """(6,): those of one trial to make an error, for each of `RATES`."""
    return np.asarray((counted_sides(roles) * marginals(prior)).sum(axis=(1, 2)) + np.eye(6)[2])
