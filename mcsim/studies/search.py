"""The search for SNR_th and for the best decision ratio."""

import math
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from mcsim import limits
from mcsim.engine.chunk import Observer
from mcsim.engine.measurement import Goal, Progress
from mcsim.engine.point import Point
from mcsim.engine.result import Threshold
from mcsim.errors import InputError, ScenarioWarning
from mcsim.link.link import Link
from mcsim.link.prior import marginals
from mcsim.request import Search
from mcsim.scenario import MAX_RATIO, MIN_RATIO
from mcsim.studies import tradeoff
from mcsim.studies.crossing import Crossing, Walk, near_targets
from mcsim.tables.choice import Need, check_estimator

Runner = Callable[[Point], None]  # takes a point to its goal
_HUGE = 384  # data symbols
_ROUGH_DB = 0.2
_MOST_TRIALS = 10**9  # on a floor or a ratio


def search(link: Link, request: Search, run: Runner) -> Threshold:
    """The search itself. Its points follow from the earlier ones' tallies alone, so it can be replayed."""
    return _Search(link, request, run).finish()


def check_search(link: Link, request: Search) -> None:
    """Refuse a search that cannot be made."""
    check_estimator(link, request.estimator)
    if link.scenario.ratio == "auto" and request.block_target:
        raise InputError(
            "ratio = auto balances the ACK and NACK targets, and cannot weigh a block target. "
            "Give a ratio, or drop block_target."
        )


def first_snr_db(link: Link) -> float:
    """Where a search starts. A huge grid needs far less than 0 dB, and would have many more modes there."""
    size = link.data.shape[1]
    return 0.0 if size <= _HUGE else float(round(10 * math.log10(24 / size)))


class _Search:
    def __init__(self, link: Link, request: Search, run: Runner) -> None:
        self._given, self._request, self._run = link, request, run
        self._targets = request.targets
        self._link = link
        self._points: list[Point] = []

    def finish(self) -> Threshold:
        start_db = self._tune_ratio() if self._link.scenario.ratio == "auto" else first_snr_db(self._link)
        found = self._crossings(start_db, self._request.tolerance_db)
        figures = self._floor() if found is None else self._figures(found)
        return replace(
            Threshold.unfinished(self._given.scenario, self._request, ""),
            **figures,
            ratio=self._link.scenario.to_dict().get("ratio"),
            trials=sum(point.progress.tally.trials for point in self._points),
            seconds=sum(point.progress.tally.seconds for point in self._points),
        )

    def _figures(self, found: dict[str, Crossing]) -> dict[str, Any]:
        if not found:
            return {"status": "below-range"}
        snr, low, high = (
            max(getattr(one, key) for one in found.values()) for key in ("snr_db", "low_db", "high_db")
        )
        return {
            "status": "converged" if high - low <= 2.001 * self._request.tolerance_db else "imprecise",
            "snr_th_db": snr,
            "low_db": low,
            "high_db": high,
            "p_max_db": snr + self._link.peak_power_db,
            **{f"snr_{metric}_db": crossing.snr_db for metric, crossing in found.items()},
        }

    def _floor(self) -> dict[str, Any]:
        goal = near_targets(self._targets, 0.02, _MOST_TRIALS, margin=1000)
        point = self._probe(limits.MAX_SNR_DB, goal, deep=True)
        return {"status": "floor"} | {f"{name}_floor": point.measurement.rate(name) for name in self._targets}

    def _crossings(self, start_db: float, tolerance_db: float) -> dict[str, Crossing] | None:
        """The crossing of each rate that has one; None if the errors level off above a target."""
        walk = Walk(self._probe, self._targets)
        if not walk.reaches_targets(start_db):
            return None
        found: dict[str, Crossing] = {}
        for metric in sorted(self._targets):  # NACK bits are scarce, so theirs is the dear one and comes last
            highest = max(found.values(), key=lambda one: one.snr_db, default=None)
            if crossing := walk.crossing(metric, tolerance_db, beside=highest):
                found[metric] = crossing
        return found

    def _tune_ratio(self) -> float:
        """Set the ratio that balances the two rates where they meet their targets, and return that SNR."""
        snr_db = first_snr_db(self._link)
        self._use_ratio(self._targets["nack"] / self._targets["ack"])  # the paper's rule
        final_error = min(max(self._request.tolerance_db / 2, 0.005), 0.12)
        for error in (max(final_error, 0.06), final_error):
            found = self._crossings(snr_db, _ROUGH_DB)
            if found is not None and not found:
                break
            # The balanced crossing lies between the two unbalanced ones.
            snr_db = sum(one.snr_db for one in found.values()) / len(found) if found else limits.MAX_SNR_DB
            point = self._probe(snr_db, near_targets(self._targets, error, _MOST_TRIALS), tradeoff.observe)
            self._use_ratio(point.progress.tally.detail.balance(*self._targets.values()))
            snr_db = snr_db + 0.5 if found else first_snr_db(self._link)
        if (ratio := self._link.scenario.ratio) in (MIN_RATIO, MAX_RATIO):
            message = (
                f"ratio = auto stopped at its limit of {ratio:g}, so one target is met with room to spare."
            )
            warnings.warn(message, ScenarioWarning, stacklevel=2)
        return min(snr_db, limits.MAX_SNR_DB)

    def _use_ratio(self, ratio: float) -> None:
        ratio = float(f"{min(max(ratio, MIN_RATIO), MAX_RATIO):.3g}")
        self._link = replace(self._given, scenario=self._given.scenario.replace(ratio=ratio))

    def _probe(
        self, snr_db: float, goal: Goal, observer: Observer | None = None, *, deep: bool = False
    ) -> Point:
        """Unless it is `deep`, a probe needs precision only for rates near their targets."""
        assert goal.rel_error
        nacks, acks = marginals(self._link.prior).sum(axis=1).tolist()
        chances = {"ack": acks, "nack": nacks, "block": 1}  # in a trial
        errors = None if deep else min(self._targets[metric] * chances[metric] for metric in goal.metrics)
        request, stream = self._request, f"search {len(self._points)}"
        point = Point(
            self._link, round(snr_db, 6), goal, Progress(request.estimator), request.seed, stream, observer
        )
        point.wanted, point.need = request.estimator, Need(goal.rel_error, errors)
        self._run(point)
        self._points.append(point)
        return point
