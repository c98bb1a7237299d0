"""Has any error rate moved since the baseline, or passed its limit?"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from mcsim.campaigns import pairing
from mcsim.campaigns.movement import normal_p, rate_p
from mcsim.campaigns.pairing import Direction, Level
from mcsim.campaigns.results import Row, names
from mcsim.engine.tally import METRICS, Z_95
from mcsim.errors import InputError
from mcsim.reports.text import FIGURE_NAMES, rate_text, size_text, threshold_text
from mcsim.scenario.rates import rates_of
from mcsim.scenario.requests import Limits

FALSE_ALARMS = 0.005  # of whole checks, however many points they hold
Outcome = Literal["pass", "moved", "over-limit", "unfinished", "missing", "no-baseline", "in-doubt"]
_Curves = dict[tuple[str, str], dict[float, Level]]  # by contents and metric, and then by SNR
_IN_DOUBT = "in doubt, as mcsim 0.1.0 measured it"


@dataclass(frozen=True)
class Finding:
    name: str
    outcome: Outcome
    detail: str = ""
    direction: Direction | None = None  # of what has moved
    change_db: float | None = None  # the SNR that it has lost
    changed: list[str] = field(default_factory=list)  # since the baseline, as `pairing.changes` names them


class _Test(NamedTuple):
    p: float  # two-sided, that nothing has moved
    text: str
    direction: Direction
    change_db: float | None = None


def partners(new: Sequence[Row], baseline: Sequence[Row]) -> list[Row | None]:
    """The baseline's row that each is held against: its best of the same contents, or else its latest."""
    by_quality = sorted(
        baseline, key=lambda row: (row.finished, not row.in_doubt, -_width(row), row.record["trials"])
    )
    by_date = sorted(by_quality, key=lambda row: (row.finished, not row.in_doubt, row.origin.order))
    ways = (pairing.by_content, by_quality), (pairing.by_keys, by_date), (pairing.by_names, by_date)
    indexes = [(key, {key(row.entry): row for row in rows}) for key, rows in ways]
    return [next(filter(None, (index.get(key(row.entry)) for key, index in indexes)), None) for row in new]


def check(
    new: Sequence[Row], baseline: Sequence[Row] | None, limits: Limits, alpha: float = FALSE_ALARMS
) -> list[Finding]:
    """A finding for each entry of either store. With no baseline, limits alone are checked."""
    if baseline is None and not has_limits(new, limits):  # a check of nothing must not pass
        raise InputError(
            "There is nothing to check against. Name a baseline, or a limit that fits the store."
        )
    olds = partners(new, baseline or [])
    curves = _curves(baseline or [])
    tests = [list(_tests(row, old, curves)) if old else [] for row, old in zip(new, olds, strict=True)]
    level = alpha / max(sum(map(len, tests)), 1)  # Bonferroni: it holds however the tests are correlated

    def outcome(row: Row, old: Row | None, moved: str) -> tuple[Outcome, str]:
        if not row.finished:
            return "unfinished", f"its status is {row.record['status']}"
        if row.in_doubt:
            return "in-doubt", f"it is {_IN_DOUBT}"
        if over := [*_over(row, limits), *_over(row, row.entry.limits), *_over_dtx(row)]:
            return "over-limit", _joined(*dict.fromkeys(over), moved)
        if old is None:
            return ("pass", "") if baseline is None else ("no-baseline", "the baseline has no such entry")
        if not old.finished:
            return "unfinished", f"its status in the baseline is {old.record['status']}"
        if old.in_doubt:  # a sound result that agrees with it has settled the doubt
            return "in-doubt" if moved else "pass", _joined(f"its baseline is {_IN_DOUBT}", moved)
        return ("moved", moved) if moved else ("pass", "")

    def finding(name: str, row: Row, old: Row | None, tests: Sequence[_Test]) -> Finding:
        changed = pairing.changes(row.entry.scenario, old.origin, row.origin) if old else []
        failed = [test for test in tests if test.p < level]
        direction = pairing.overall(test.direction for test in failed)
        sizes = [test.change_db for test in failed if test.change_db is not None and direction != "mixed"]
        change_db = max(sizes, key=abs, default=None)
        texts = [f"{test.text} (p = {test.p:.1g})" for test in failed]
        moved = f"{size_text(direction, change_db)}: {_joined(*texts, pairing.changes_text(changed))}"
        return Finding(name, *outcome(row, old, moved if failed else ""), direction, change_db, changed)

    findings = list(map(finding, names(new), new, olds, tests))
    # The baseline may hold a paired entry on other seeds, and with the contents of other nights.
    paired = {key(old.entry) for old in olds if old for key in (pairing.by_content, pairing.by_keys)}
    gone = [
        old
        for old in baseline or []
        if not {pairing.by_content(old.entry), pairing.by_keys(old.entry)} & paired
    ]
    return findings + [Finding(name, "missing", "the new store has no such entry") for name in names(gone)]


def _joined(*texts: str) -> str:
    return "; ".join(filter(None, texts))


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


def _width(row: Row) -> float:
    if row.measurement:
        return row.measurement.relative_error
    return math.inf if row.record["high_db"] is None else row.record["high_db"] - row.record["low_db"]


def _curves(rows: Sequence[Row]) -> _Curves:
    curves: _Curves = defaultdict(dict)
    for row in rows:
        for metric in rates_of(row.entry.scenario.roles):
            if row.entry.snr_db is not None and (rate := row.record[metric])["low"]:
                curves[row.entry.content, metric][row.entry.snr_db] = Level(
                    rate["rate"], rate["se"] / rate["rate"]
                )
    return curves


def _tests(new: Row, old: Row, curves: _Curves) -> Iterator[_Test]:
    if not (new.finished and old.finished):
        return
    a, b = new.record, old.record
    if not (new.measurement and old.measurement):
        yield _threshold_test(a, b)
        return
    for metric in METRICS:
        if metric in a and metric in b:
            ours, theirs = (
                one.counts(metric, one.rate(metric)) for one in (new.measurement, old.measurement)
            )
            is_worse = ours[0] * theirs[1] > theirs[0] * ours[1]
            change_db = None
            if a[metric]["low"] and b[metric]["low"]:
                factor = a[metric]["rate"] / b[metric]["rate"]
                change_db = pairing.change_db(curves[old.entry.content, metric], b["snr_db"], factor)
            text = f"{FIGURE_NAMES[metric]} {rate_text(a[metric])}, was {rate_text(b[metric])}"
            yield _Test(rate_p(ours, theirs), text, _direction(is_worse), change_db)


def _threshold_test(a: dict[str, Any], b: dict[str, Any]) -> _Test:
    text = f"SNR_th {threshold_text(a)}, was {threshold_text(b)}"
    if a["snr_th_db"] is not None and b["snr_th_db"] is not None:
        change_db = a["snr_th_db"] - b["snr_th_db"]
        p = _normal_p(change_db, *((one["high_db"] - one["low_db"]) / (2 * Z_95) for one in (a, b)))
        return _Test(p, text, _direction(change_db > 0), change_db)
    if a["status"] == b["status"] == "floor":
        floors = [(a[key], b[key]) for key in a if key.endswith("_floor") and a[key] and b[key]]
        each = [
            (
                _normal_p(x["rate"] - y["rate"], *((one["high"] - one["rate"]) / Z_95 for one in (x, y))),
                x["rate"] > y["rate"],
            )
            for x, y in floors
        ]
        p, is_worse = min(each, default=(1, False))
        return _Test(max(len(floors), 1) * p, text, _direction(is_worse))
    standing = [pairing.standing(one["status"]) for one in (a, b)]
    direction = "mixed" if standing[0] == standing[1] else _direction(standing[0] > standing[1])
    return _Test(float(a["status"] == b["status"]), text, direction)


def _direction(is_worse: bool) -> Direction:
    return "worse" if is_worse else "better"


def _normal_p(difference: float, *errors: float) -> float:
    return normal_p(difference / (math.hypot(*errors) or 1e-300))


def _over(row: Row, limits: Limits) -> Iterator[str]:
    """A limit is kept only if the whole 95% interval keeps it."""
    record = row.record
    if row.measurement:
        for metric, limit in limits.rates.items():
            if metric in record and (record[metric]["high"] or 1) > limit:
                rate = record[metric]
                yield f"{FIGURE_NAMES[metric]} {rate_text(rate)} {_verdict(rate['low'], limit)}"
    elif limits.max_snr_th_db is not None:
        limit = limits.max_snr_th_db
        no_crossing = -math.inf if record["status"] == "below-range" else math.inf
        if (no_crossing if record["high_db"] is None else record["high_db"]) > limit:
            yield f"SNR_th {threshold_text(record)} {_verdict(record['low_db'], limit)} dB"


def _over_dtx(row: Row) -> Iterator[str]:
    if "over-dtx" in row.record["status"]:
        yield f"{FIGURE_NAMES['dtx']} {rate_text(row.record['dtx'])} is above {row.entry.scenario.dtx:g}"


def _verdict(low: float | None, limit: float) -> str:
    return f"is {'above' if low is not None and low > limit else 'not shown to be under'} {limit:g}"
