"""Union bounds on the error rates."""

import numpy as np

from mcsim.link.link import Link
from mcsim.link.prior import marginals, message_bits
from mcsim.link.rule import rule
from mcsim.tables import tilt
from mcsim.tables.link_tables import LinkTables


def union_bound(link: Link, snr_db: float) -> dict[str, float] | None:
    """Bhattacharyya union bounds on the ACK and NACK error rates. They hold for true likelihoods only."""
    if tilt.obstacle(link) or not tilt.true_likelihood(link) or not tilt.affordable(link):
        return None
    bits, messages = message_bits(link.k), np.arange(len(link.prior))
    pairs = LinkTables(link, snr_db).tilt.weights() / np.bitwise_count(messages[:, None] ^ messages).clip(1)
    lean = np.exp(rule(link).thresholds / 2)
    nack = np.sum((1 - bits) * (pairs @ bits), axis=0) @ lean
    ack = np.sum(bits * (pairs @ (1 - bits)), axis=0) @ (1 / lean)
    nacks, acks = marginals(link.prior).sum(axis=1)
    return {"ack": float(np.clip(ack / acks, 1e-300, 1)), "nack": float(np.clip(nack / nacks, 1e-300, 1))}
