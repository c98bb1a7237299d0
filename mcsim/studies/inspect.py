"""A closer look at one link: its geometry, a union bound, and where its errors come from."""

from dataclasses import replace
from typing import Any

import numpy as np

from mcsim.engine.result import rate_dict
from mcsim.engine.scheduler import Watcher
from mcsim.link.geometry import geometry
from mcsim.link.link import Link
from mcsim.link.prior import marginals, message_bits
from mcsim.link.rule import rule
from mcsim.request import Run
from mcsim.studies import breakdown, tradeoff
from mcsim.studies.simulate import measure, plan
from mcsim.tables import tilt
from mcsim.tables.link_tables import LinkTables

_PAIRS = 20


def inspect(
    link: Link, snr_db: float | None, run: Run, jobs: int | None, watch: Watcher | None
) -> dict[str, Any]:
    """As `mcsim inspect --json` prints it. Without an SNR, the geometry alone."""
    found = {"scenario": link.scenario.to_dict()} | geometry(link)
    if snr_db is None:
        return found
    points = [replace(point, observer=breakdown.observe) for point in plan(link, [snr_db], run)]
    if "ratio" in found["scenario"]:
        points.append(replace(points[0], observer=tradeoff.observe))
    result, *_ = measure(points, jobs, watch)
    words = [format(m, f"0{link.k}b") for m in range(len(link.prior))]
    curve = [row for point in points[1:] for row in tradeoff.rates(point)]
    return (
        found
        | result.to_dict()
        | {
            "union_bound": union_bound(link, snr_db),
            "bits": [{"ack": rate_dict(a), "nack": rate_dict(n)} for a, n in breakdown.per_bit(points[0])],
            "messages": [
                {"sent": word, "prior": prior, "block": rate_dict(rate)}
                for word, prior, rate in zip(
                    words, link.prior.tolist(), breakdown.per_message(points[0]), strict=True
                )
            ],
            "pairs": [
                {"sent": words[sent], "decided": words[decided], "rate": rate_dict(rate)}
                for sent, decided, rate in breakdown.top_pairs(points[0], _PAIRS)
            ],
            "tradeoff": [
                {"ratio": ratio, "ack": rate_dict(a), "nack": rate_dict(n)} for ratio, a, n in curve
            ],
        }
    )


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
