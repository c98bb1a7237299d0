"""A codebook against a baseline: the gain in SNR_th, or why there is none."""

import math
from typing import Any, NamedTuple

from mcsim.reports.text import Record

_SAME_PEAK_DB = 0.005


class Gain(NamedTuple):
    db: float
    reach_db: float  # of its 95% interval, to either side


def gain(found: Record, baseline: Record) -> Gain | None:
    """How much less SNR one threshold needs than another, if both exist. They are taken as independent."""
    if found["snr_th_db"] is None or baseline["snr_th_db"] is None:
        return None
    reach = math.hypot(*(one["high_db"] - one["low_db"] for one in (found, baseline))) / 2
    return Gain(baseline["snr_th_db"] - found["snr_th_db"], reach)


def cell(found: Record, baseline: Record, baseline_keys: Record) -> dict[str, Any]:
    """Two thresholds as one record of `mcsim compare`."""
    scenario, gained = found["scenario"], gain(found, baseline)
    peak_gain = baseline["p_max_db"] - found["p_max_db"] if gained else None
    return {
        **{key: scenario[key] for key in ("codebook", "k", "n")},
        "scenario": scenario,
        "status": _status(found["status"], baseline["status"]),
        "snr_th_db": found["snr_th_db"],
        "baseline_db": baseline["snr_th_db"],
        "gain_db": gained.db if gained else None,
        "gain_low_db": gained.db - gained.reach_db if gained else None,
        "gain_high_db": gained.db + gained.reach_db if gained else None,
        "p_max_db": found["p_max_db"],
        "baseline_p_max_db": baseline["p_max_db"],
        "p_max_gain_db": peak_gain,
        "same_powers": abs(peak_gain - gained.db) < _SAME_PEAK_DB
        if gained and peak_gain is not None
        else None,
        "baseline": baseline["scenario"]["codebook"],
        "baseline_keys": {key: baseline["scenario"].get(key, "off") for key in baseline_keys},
        **{key: value for key, value in found.items() if key.endswith("_target")},
        "holds_to_db": found["holds_to_db"],
        "baseline_holds_to_db": baseline["holds_to_db"],
        "kind": "comparison",
    }


def _status(ours: str, theirs: str) -> str:
    """The worse of two searches' statuses. Where a side has no SNR_th, it says which."""
    order = (
        "not-run",
        "too-large",
        "over-dtx",
        "floor",
        "below-range",
        "unfinished",
        "imprecise",
        "converged",
    )
    worse = min(ours, theirs, key=order.index)
    if worse not in ("too-large", "over-dtx", "floor", "below-range"):
        return worse
    return f"{'both' if ours == theirs else 'codebook' if ours == worse else 'baseline'}-{worse}"
