"""Priors over messages. ACK is 1 and b0 is the top bit of the index, so all-ACK is the last message."""

from functools import cache

import numpy as np

from mcsim.arrays import Floats, Ints

# The sources that free-lunch training, arithmetic shaping and the GLRT range over.
FAMILY_P = (0.8, 0.85, 0.9, 0.95)
FAMILY_RHO = (0.0, 0.1, 0.3, 0.5, 0.7, 0.9)


@cache
def message_bits(k: int) -> Ints:
    """The bits (2^k, k) of every message, in message order. Read-only."""
    bits = np.arange(2**k)[:, None] >> np.arange(k - 1, -1, -1) & 1
    bits.setflags(write=False)
    return bits


def payload_bits(messages: int) -> int:
    """k, for 2^k messages."""
    return messages.bit_length() - 1


def markov(k: int, p: float, rho: float) -> Floats:
    """The prior (2^k,) of a stationary chain with ACK probability p and neighbour correlation rho."""
    prior = np.array([1 - p, p])
    transition = rho * np.eye(2) + (1 - rho) * prior
    for _ in range(k - 1):
        prior = (prior.reshape(-1, 2, 1) * transition).ravel()
    return prior


def marginals(prior: Floats) -> Floats:
    """For each bit, the probabilities (2, k) of NACK and of ACK."""
    return np.asarray(prior @ _sides(payload_bits(len(prior))))


@cache
def _sides(k: int) -> Floats:
    return np.array([1 - message_bits(k), message_bits(k)], np.float64)


def nearest_markov(prior: Floats) -> tuple[float, float]:
    """The p and rho with the prior's ACK rate and its rate of changes between neighbours."""
    bits = message_bits(payload_bits(len(prior)))
    p = float(marginals(prior)[1].mean())
    if bits.shape[1] == 1:
        return p, 0.0
    changes = float(prior @ (bits[:, 1:] != bits[:, :-1]).mean(axis=1))
    return p, float(np.clip(1 - changes / (2 * p * (1 - p)), 0, 1))


def family_mean(k: int) -> Floats:
    """The mean (2^k,) of the family's priors, which arithmetic shaping follows."""
    return np.asarray(np.mean([markov(k, p, rho) for p in FAMILY_P for rho in FAMILY_RHO], axis=0))


def envelope(k: int, p: float) -> Floats:
    """Each message's largest probability (2^k,) over the family's rho: the GLRT's stand-in for a prior."""
    return np.asarray(np.max([markov(k, p, rho) for rho in FAMILY_RHO], axis=0))


def ack_padded(whole: int, k: int) -> slice:
    """The messages of `whole` bits in which all but the first k are ACK."""
    return slice(2 ** (whole - k) - 1, None, 2 ** (whole - k))
