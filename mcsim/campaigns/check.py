"""Has any error rate moved since the baseline, or passed its limit?"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from scipy.special import betainc, ndtr

from mcsim.campaigns.results import Row, names, plain_keys
from mcsim.engine.tally import METRICS, Z_95
from mcsim.errors import InputError
from mcsim.reports.text import rate_text, threshold_text
from mcsim.scenario.live_decoder import unmarked
from mcsim.scenario.requests import Limits

FALSE_ALARMS = 0.005  # of whole checks, however many points they hold
Outcome = Literal["pass", "moved", "over-limit", "unfinished", "missing", "no-baseline", "in-doubt"]
_NAMES = {"ack": "ACK error", "nack": "NACK error", "block": "block error", "dtx": "DTX to ACK"}
_IN_DOUBT = "in doubt, as mcsim 0.1.0 measured it"


@dataclass(frozen=True)
class Finding:
    name: str
    outcome: Outcome
    detail: str = ""


def check(
    new: Sequence[Row], baseline: Sequence[Row] | None, limits: Limits, alpha: float = FALSE_ALARMS
) -> list[Finding]:
    """A finding for each entry of either store. With no baseline, limits alone are checked."""
    if baseline is None and not has_limits(new, limits):  # a check of nothing must not pass
        raise InputError(
            "There is nothing to check against. Name a baseline, or a limit that fits the store."
        )
    indexes = [(key, _index(baseline or [], key)) for key in (_content, _keys, _description)]
    partners = [next((index[key(row)] for key, index in indexes if key(row) in index), []) for row in new]
    tests = [
        [test for old in olds[-1:] for test in _tests(row, old)]
        for row, olds in zip(new, partners, strict=True)
    ]
    level = alpha / max(sum(map(len, tests)), 1)  # Bonferroni: it holds however the tests are correlated

    def finding(row: Row, olds: Sequence[Row], tests: Sequence[tuple[float, str]]) -> tuple[Outcome, str]:
        if not row.finished:
            return "unfinished", f"its status is {row.record['status']}"
        if row.in_doubt:
            return "in-doubt", f"it is {_IN_DOUBT}"
        if over := [*_over(row, limits), *_over(row, row.entry.limits), *_over_dtx(row)]:
            return "over-limit", "; ".join(dict.fromkeys(over))
        if baseline is not None and not olds:
            return "no-baseline", "the baseline has no such entry"
        if olds and not olds[-1].finished:
            return "unfinished", f"its status in the baseline is {olds[-1].record['status']}"
        moved = [f"{text} (p = {p:.1g})" for p, text in tests if p < level]
        if olds and olds[-1].in_doubt:  # a sound result that agrees with it has settled the doubt
            return "in-doubt" if moved else "pass", "; ".join([f"its baseline is {_IN_DOUBT}", *moved])
        return ("moved", "; ".join(moved)) if moved else ("pass", "")

    findings = [
        Finding(name, *finding(row, a, b))
        for name, row, a, b in zip(names(new), new, partners, tests, strict=True)
    ]
    paired = {_content(old) for olds in partners for old in olds}
    gone = [old for old in baseline or [] if _content(old) not in paired]
    return findings + [Finding(name, "missing", "the new store has no such entry") for name in names(gone)]


def has_limits(rows: Sequence[Row], limits: Limits) -> bool:
    """Whether any limit, of these or of the rows' own, applies to any row."""
    given = {
        key
        for one in (limits, *(row.entry.limits for row in rows))
        for key, value in one
        if value is not None
    }
    if any(row.entry.scenario.decoder and row.entry.scenario.dtx for row in rows):
        return True
    return any(bool(row.measurement) == (key != "max_snr_th_db") for row in rows for key in given)


def _index(rows: Sequence[Row], key: Any) -> dict[Any, list[Row]]:
    """The best measured comes last."""
    index: dict[Any, list[Row]] = {}
    for row in sorted(
        rows, key=lambda row: (row.finished, not row.in_doubt, -_width(row), row.record["trials"])
    ):
        index.setdefault(key(row), []).append(row)
    return index


def _width(row: Row) -> float:
    if row.measurement:
        return row.measurement.relative_error
    return math.inf if row.record["high_db"] is None else row.record["high_db"] - row.record["low_db"]


def _content(row: Row) -> tuple[Any, ...]:
    return row.entry.content, row.entry.subject


def _keys(row: Row) -> tuple[Any, ...]:
    """As the campaign wrote them, which tells apart files of one name in different folders."""
    return tuple(row.entry.scenario.model_dump(exclude_defaults=True).items()), row.entry.subject


def _description(row: Row) -> tuple[Any, ...]:
    """What still matches when a file's contents have changed: the keys, with files by name alone."""
    keys = plain_keys(row)
    if "decoder" in keys:
        keys["decoder"] = unmarked(keys["decoder"])
    return tuple(keys.items()), row.entry.subject


def _tests(new: Row, old: Row) -> Iterator[tuple[float, str]]:
    """Two-sided p-values that nothing has moved, each with its words."""
    if not (new.finished and old.finished):
        return
    a, b = new.record, old.record
    if not (new.measurement and old.measurement):
        yield _threshold_p(a, b), f"SNR_th {threshold_text(a)}, was {threshold_text(b)}"
        return
    for metric in METRICS:
        if metric in a and metric in b:
            yield (
                _rate_p(new.measurement.counts(metric), old.measurement.counts(metric)),
                f"{_NAMES[metric]} {rate_text(a[metric])}, was {rate_text(b[metric])}",
            )


def _rate_p(a: tuple[float, float], b: tuple[float, float]) -> float:
    """Given their total, equal rates share errors as they share chances. It is exact for few errors too."""
    (x, m), (y, n) = sorted((a, b), key=lambda counts: counts[1])
    if not m:
        return 1.0
    share = m / (m + n)
    as_many = betainc(x, y + 1, share) if x else 1.0
    as_few = 1 - betainc(x + 1, y, share) if y else 1.0
    return float(min(2 * min(as_many, as_few), 1))


def _threshold_p(a: dict[str, Any], b: dict[str, Any]) -> float:
    if a["snr_th_db"] is not None and b["snr_th_db"] is not None:
        return _normal_p(
            a["snr_th_db"] - b["snr_th_db"],
            *((one["high_db"] - one["low_db"]) / (2 * Z_95) for one in (a, b)),
        )
    if a["status"] == b["status"] == "floor":
        floors = [(a[key], b[key]) for key in a if key.endswith("_floor") and a[key] and b[key]]
        each = (
            _normal_p(x["rate"] - y["rate"], *((one["high"] - one["rate"]) / Z_95 for one in (x, y)))
            for x, y in floors
        )
        return max(len(floors), 1) * min(each, default=1)
    return float(a["status"] == b["status"])


def _normal_p(difference: float, *errors: float) -> float:
    return float(2 * ndtr(-abs(difference) / (math.hypot(*errors) or 1e-300)))


def _over(row: Row, limits: Limits) -> Iterator[str]:
    """A limit is kept only if the whole 95% interval keeps it."""
    record = row.record
    if row.measurement:
        for metric, limit in (
            ("ack", limits.max_ack),
            ("nack", limits.max_nack),
            ("block", limits.max_block),
        ):
            if limit and (record[metric]["high"] or 1) > limit:
                yield f"{_NAMES[metric]} {rate_text(record[metric])} {_verdict(record[metric]['low'], limit)}"
    elif (limit := limits.max_snr_th_db) is not None:
        no_crossing = -math.inf if record["status"] == "below-range" else math.inf
        if (no_crossing if record["high_db"] is None else record["high_db"]) > limit:
            yield f"SNR_th {threshold_text(record)} {_verdict(record['low_db'], limit)} dB"


def _over_dtx(row: Row) -> Iterator[str]:
    if "over-dtx" in row.record["status"]:
        yield f"{_NAMES['dtx']} {rate_text(row.record['dtx'])} is above {row.entry.scenario.dtx:g}"


def _verdict(low: float | None, limit: float) -> str:
    return f"is {'above' if low is not None and low > limit else 'not shown to be under'} {limit:g}"
