"""A receiver's margins over TS 38.104's requirements."""

from collections.abc import Sequence
from typing import Any

from mcsim.engine.result import Threshold
from mcsim.engine.sampler import Sampler
from mcsim.reports.meter import Meter
from mcsim.samplers.registry import sampler_of
from mcsim.scenario.requests import Search
from mcsim.studies.requirements import Requirement
from mcsim.studies.threshold import search_each


def margins(
    wanted: Sequence[Requirement], request: Search, jobs: int | None, meter: Meter
) -> list[dict[str, Any]]:
    """As `mcsim conformance --json` prints them. Without hopping, carriers of any width share a search."""
    distinct = {(one.scenario, one.metric): one for one in wanted if one.scenario}
    samplers = {scenario: _even_handed(sampler_of(scenario)) for scenario, _ in distinct}
    searches = [
        (
            samplers[scenario],
            request.model_copy(
                update={"ack_target": None, "nack_target": None, f"{metric}_target": one.target}
            ),
        )
        for (scenario, metric), one in distinct.items()
    ]
    found = dict(zip(distinct, search_each(searches, jobs, meter), strict=True))
    return [_record(one, found[one.scenario, one.metric] if one.scenario else None) for one in wanted]


def _even_handed(sampler: Sampler) -> Sampler:
    """The rule is ml by default, and for a decoder's LLRs a ratio of 1 does the same."""
    s = sampler.scenario
    if s.decoder is None or "ratio" in s.model_fields_set or sampler.ratio is None:
        return sampler
    return sampler.with_receiver(s.replace(ratio=1))


def _record(wanted: Requirement, found: Threshold | None) -> dict[str, Any]:
    snrs = (found.snr_th_db, found.high_db, found.low_db) if found else (None, None, None)
    margin, low, high = (None if snr is None else wanted.required_db - snr for snr in snrs)
    return {
        "test": wanted.test,
        "scenario": found.scenario.to_dict() if found else wanted.keys,
        "bandwidth_mhz": wanted.bandwidth_mhz,
        "metric": wanted.metric,
        "target": wanted.target,
        "required_db": wanted.required_db,
        "status": found.status if found else "needs-dmrs",
        "snr_th_db": snrs[0],
        "margin_db": margin,
        "margin_low_db": low,
        "margin_high_db": high,
        "passed": found and _meets(found, wanted.required_db),
        "holds_to_db": found and found.holds_to_db,
        "kind": "requirement",
    }


def _meets(found: Threshold, snr_db: float) -> bool:
    """Whether the target is met at this SNR: a margin is of no use if the errors have risen again by then."""
    if found.holds_to_db is not None and found.holds_to_db < snr_db:
        return False
    return found.status == "below-range" or (found.snr_th_db is not None and found.snr_th_db <= snr_db)
