"""Rates that rise again with the SNR: where the targets are met only in a window, and where that ends."""

from itertools import pairwise

from mcsim.scenario import limits
from mcsim.studies.crossing import GUESSING, STEP_DB, STEP_GROWTH
from mcsim.studies.survey import Survey

_FINEST_DB = 0.05  # a narrower window is not looked for, and an end is not bracketed more closely
_FINEST_DIP_DB = 1.0
_DIP = 0.25  # how far ln(rate) may dip under the lower of two points, for each dB between them
# A protected rate peaks where the other rate is a half. With both under this, the peak is well behind.
_PAST_PEAK = 0.25
_MIDWAY_DB = 15.0  # above the SNR that meets the targets: where a mismatch has had room to show


def lowest_window(survey: Survey, top_db: float) -> float | None:
    """An SNR in the lowest window under `top_db`, after a climb that met the targets nowhere."""
    _descend(survey)
    return _first_met(survey, top_db, dips=True)


def lower_window(survey: Survey, met_db: float) -> float | None:
    """An SNR that meets all targets, and that a sure miss parts from `met_db` above it."""
    missed = [snr_db for snr_db in survey if snr_db < met_db and survey.surely_missed(snr_db)]
    return _first_met(survey, max(missed), dips=False) if missed else None


def look_above(survey: Survey, met_db: float, top_db: float, *, vanishing: bool) -> None:
    """Try the SNRs up to `top_db` at which a target might be missed again.

    Errors that are `vanishing` only fall, once a protected rate is past its peak.
    """
    snr_db, step = met_db, STEP_DB
    while (
        snr_db < top_db and max(survey.rate(snr_db, metric).rate for metric in ("ack", "nack")) > _PAST_PEAK
    ):
        snr_db = min(snr_db + step, top_db)
        step *= STEP_GROWTH
        survey.glance(snr_db)
    if vanishing:
        return
    for higher_db in (min(snr_db + _MIDWAY_DB, top_db), top_db):
        if higher_db > snr_db:
            survey.glance(higher_db)
            survey.meets_all(higher_db)  # for its closer looks


def window_end(survey: Survey, met_db: float) -> float | None:
    """The lowest SNR above `met_db` at which a rate rises through its target, if one was seen to."""
    above = [snr_db for snr_db in survey if snr_db > met_db]
    missed = [snr_db for snr_db in above if survey.surely_missed(snr_db)]
    if not missed and (not above or survey.meets_all(above[-1])):
        return None
    high = min(missed or above[-1:])
    ends = [_rise(survey, metric, met_db, high) for metric in survey.targets if survey.misses(high, metric)]
    return min(ends)


def _rise(survey: Survey, metric: str, met_db: float, high: float) -> float:
    """Bisect until the rate cannot be told from its target, and interpolate."""
    sure = [snr_db for snr_db in survey if met_db < snr_db < high and survey.side(snr_db, metric) == "met"]
    low = max(sure, default=met_db)
    while high - low > _FINEST_DB and {survey.side(low, metric), survey.side(high, metric)} != {"unsure"}:
        middle = (low + high) / 2
        low, high = (low, middle) if survey.misses(middle, metric) else (middle, high)
    under, over = min(survey.excess(low, metric), 0), survey.excess(high, metric)
    return low + (high - low) * under / (under - over)


def _descend(survey: Survey) -> None:
    """Go down from the lowest SNR seen, until it is the noise that makes the errors."""
    if survey.targets.keys() in ({"ack"}, {"nack"}):  # there one answer to everything would meet the target
        return
    while (lowest := min(survey)) > limits.MIN_SNR_DB and survey.total(lowest) < GUESSING:
        above = [snr_db for snr_db in survey if snr_db > lowest]
        if above and _surely_falls(survey, lowest, above[0]):
            return
        survey.glance(max(lowest - STEP_DB, limits.MIN_SNR_DB))


def _surely_falls(survey: Survey, low: float, high: float) -> bool:
    """Whether the total of the rates does, from one SNR to another."""
    least = sum(survey.rate(low, metric).low for metric in survey.targets)
    return least > sum(survey.rate(high, metric).high for metric in survey.targets)


def _first_met(survey: Survey, top_db: float, *, dips: bool) -> float | None:
    """Halve the lowest gap under `top_db` that may hold a window, until one is found or no gap is left."""
    while True:
        seen = [snr_db for snr_db in survey if snr_db <= top_db]
        for low, high in pairwise(seen):
            if survey.meets_all(low):
                return low
            sure = survey.surely_missed(low) & survey.surely_missed(high)  # these need no closer look
            if all(_may_meet(survey, name, low, high, dips=dips) for name in (*sure, *survey.targets)):
                survey.glance((low + high) / 2)
                break
        else:
            return None


def _may_meet(survey: Survey, metric: str, low: float, high: float, *, dips: bool) -> bool:
    """Whether a target may be met between two neighbouring SNRs."""
    if high - low < _FINEST_DB:
        return False
    if not (survey.misses(low, metric) and survey.misses(high, metric)):
        return True
    nearest = min(survey.excess(low, metric), survey.excess(high, metric))
    if not dips or high - low < _FINEST_DIP_DB or nearest > _DIP * (high - low):
        return False
    # A rate that is level across the gap, and was so on its way there, has reached its floor.
    before = max((snr_db for snr_db in survey if snr_db < low), default=low)
    rates = [survey.rate(snr_db, metric) for snr_db in (before, low, high)]
    return max(rate.low for rate in rates) > min(rate.high for rate in rates)
