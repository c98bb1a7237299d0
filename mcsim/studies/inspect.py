"""A closer look at one link: its geometry, a union bound, and where its errors come from."""

from dataclasses import replace
from typing import Any

from mcsim.engine.result import rate_dict
from mcsim.engine.sampler import Sampler
from mcsim.engine.scheduler import Watcher
from mcsim.link.geometry import geometry
from mcsim.scenario.requests import Run
from mcsim.studies import breakdown
from mcsim.studies.simulate import measure, plan

_PAIRS = 20


def inspect(
    sampler: Sampler, snr_db: float | None, run: Run, jobs: int | None, watch: Watcher | None
) -> dict[str, Any]:
    """As `mcsim inspect --json` prints it. Without an SNR, the geometry alone."""
    link = sampler.listed()
    planned = [] if snr_db is None else plan(sampler, [snr_db], run)  # first, since it may refuse the link
    found = {"scenario": link.scenario.to_dict()} | geometry(link) | {"kind": "inspection"}
    if snr_db is None:
        return found
    points = [replace(point, detail="breakdown") for point in planned]
    if sampler.ratio is not None:
        points.append(replace(points[0], detail="curve"))
    result, *_ = measure(points, jobs, watch)
    words = [format(m, f"0{link.k}b") for m in range(len(link.prior))]
    curve = [row for point in points[1:] for row in breakdown.per_ratio(point)]
    return (
        found
        | result.to_dict()
        | {
            "kind": "inspection",
            "union_bound": sampler.union_bound(snr_db),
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
