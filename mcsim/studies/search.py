"""The search for SNR_th and for the best decision ratio."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, cast

from mcsim.engine.measurement import Goal, Progress
from mcsim.engine.point import Point
from mcsim.engine.result import Threshold
from mcsim.engine.sampler import Detail, Need, Sampler
from mcsim.errors import InputError, ScenarioWarning
from mcsim.reports.text import brief_text, caveat_text, threshold_text
from mcsim.scenario import limits
from mcsim.scenario.constraints import fewer_modes
from mcsim.scenario.keys import MAX_RATIO, MIN_RATIO
from mcsim.scenario.rates import check_rates
from mcsim.scenario.requests import Search
from mcsim.studies import window
from mcsim.studies.crossing import Crossing, Walk, climb
from mcsim.studies.survey import Survey, near_targets

RunPoint = Callable[[Point], None]  # takes a point to its goal
_ROUGH_DB = 0.2
_MOST_TRIALS = 10**9  # on a floor or a ratio
_FALSE_ACKS = 1000  # expected at the limit, in the count of a decoder's own DTX test
_MOST_NOISE_TRIALS = 2**24
_FLOOR_CHUNKS = 2**8  # a rate that is rare beside the one that sets the floor is not worth more
_CLIMB_BYTES = 2**30  # where size limits a search, it spares larger tables than these
_LOOK_BYTES = 2**28  # larger ones are not built just to see that the targets still hold


class _Found(NamedTuple):
    survey: Survey
    met_db: float | None  # an SNR that meets all targets, in the lowest window
    crossings: dict[str, Crossing]  # under that


def search(sampler: Sampler, request: Search, run: RunPoint) -> Threshold:
    """The search itself. Its points follow from the earlier ones' tallies alone, so it can be replayed."""
    return _Search(sampler, request, run).finish()


def check_search(sampler: Sampler, request: Search) -> None:
    """Refuse a search that cannot be made."""
    check_rates(sampler.scenario.roles, request.targets)
    sampler.check(sampler.first_snr_db, request.estimator)
    if sampler.scenario.ratio == "auto" and request.block_target:
        raise InputError(
            "ratio = auto balances the ACK and NACK targets, and cannot weigh a block target. "
            "Give a ratio, or drop block_target."
        )


def _warn(found: Threshold) -> None:
    record = found.to_dict()
    if found.status == "too-large":
        what = f"the search found no SNR_th, and is {threshold_text(record)}. {fewer_modes(found.scenario)}"
    elif found.status == "over-dtx":
        what = f"there is no SNR_th, as the search is {threshold_text(record)}. Raise the decoder's level."
    elif found.holds_to_db is not None:
        what = f"errors rise again above SNR_th, which {caveat_text(record)}. Try another receiver or ratio."
    else:
        return
    warnings.warn(f"With {brief_text(record['scenario'])}, {what}", ScenarioWarning, stacklevel=4)


class _Search:
    def __init__(self, sampler: Sampler, request: Search, run: RunPoint) -> None:
        self._given, self._request, self._run = sampler, request, run
        self._targets = request.targets
        self._sampler = sampler
        self._points: dict[str, list[Point]] = {"search": [], "window": []}  # by stream
        self._top_db = sampler.highest_snr_db(request.estimator)
        self._cheap_db = self._top_db  # a climb that can end in a floor is worth its tables
        if self._top_db < limits.MAX_SNR_DB:
            self._cheap_db = sampler.highest_snr_db(request.estimator, _CLIMB_BYTES)

    def finish(self) -> Threshold:
        start_db = (
            self._tune_ratio() if self._sampler.scenario.ratio == "auto" else self._sampler.first_snr_db
        )
        survey, met_db, crossings = self._find(start_db, self._request.tolerance_db)
        if met_db is None:
            status = "floor" if max(survey) == limits.MAX_SNR_DB else "too-large"
            figures: dict[str, Any] = {"status": status} | self._floors(survey)
        else:
            figures = self._figures(crossings) | self._above(survey, met_db, crossings)
            figures |= self._own_dtx(figures.get("snr_th_db", met_db))
        points = [point for stream in self._points.values() for point in stream]
        found = replace(
            Threshold.unfinished(self._given.scenario, self._request, ""),
            **figures,
            ratio=cast(float | None, self._sampler.ratio),
            trials=sum(point.progress.tally.trials for point in points),
            seconds=sum(point.progress.tally.seconds for point in points),
        )
        _warn(found)
        return found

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
            "p_max_db": snr + self._sampler.peak_power_db,
            **{f"snr_{metric}_db": crossing.snr_db for metric, crossing in found.items()},
        }

    def _above(self, survey: Survey, met_db: float, crossings: dict[str, Crossing]) -> dict[str, Any]:
        """How far the targets hold."""
        aside = self._aside(survey)
        vanishing = self._sampler.errors_vanish
        top_db = max(self._sampler.highest_snr_db(self._request.estimator, _LOOK_BYTES), *survey)
        window.look_above(aside, met_db, top_db, vanishing=vanishing)
        if (end_db := window.window_end(aside, met_db)) is None:
            return {} if vanishing or top_db == limits.MAX_SNR_DB else {"limit_db": top_db}
        aside.glance(top_db)
        # In a window that barely opens, the two ends' errors could put them the wrong way round.
        end_db = max([end_db, *(crossing.snr_db for crossing in crossings.values())])
        return {"holds_to_db": end_db} | self._floors(aside)

    def _own_dtx(self, snr_db: float) -> dict[str, Any]:
        """A decoder's own DTX test must keep to `dtx`, or it has no SNR_th."""
        limit = self._sampler.scenario.dtx
        if limit is None or self._sampler.calibrates_dtx:
            return {}
        goal = Goal(min(round(_FALSE_ACKS / limit), _MOST_NOISE_TRIALS))
        point = Point(self._sampler, round(snr_db, 6), goal, Progress("count"), self._request.seed, "dtx")
        self._run(point)
        self._points["search"].append(point)
        if (rate := point.measurement.rate("dtx")) and rate.is_clearly_over(limit):
            return {"dtx": rate, "status": "over-dtx"} | dict.fromkeys(
                ("snr_th_db", "low_db", "high_db", "p_max_db")
            )
        return {"dtx": rate}

    def _floors(self, survey: Survey) -> dict[str, Any]:
        """The rates at the highest SNR seen. Short of 100 dB they are no true floors, and stay rough."""
        if (top_db := max(survey)) < limits.MAX_SNR_DB:
            return {"limit_db": top_db} | {
                f"{name}_floor": survey.rate(top_db, name) for name in self._targets
            }
        most = min(_FLOOR_CHUNKS * self._sampler.largest_chunk(counted=True), _MOST_TRIALS)
        point = self._probe(top_db, near_targets(self._targets, 0.02, most, margin=1000), deep=True)
        return {f"{name}_floor": point.measurement.rate(name) for name in self._targets}

    def _find(self, start_db: float, tolerance_db: float) -> _Found:
        survey = Survey(self._probe, self._extend, self._targets)

        def under(met_db: float | None) -> _Found:
            crossings = {} if met_db is None else Walk(survey, met_db, self._top_db).crossings(tolerance_db)
            return _Found(survey, met_db, crossings)

        if (met_db := climb(survey, start_db, self._top_db, self._cheap_db)) is None:
            return under(window.lowest_window(self._aside(survey), self._cheap_db))
        found = under(met_db)
        lower_db = window.lower_window(self._aside(survey), met_db)
        return found if lower_db is None else under(lower_db)

    def _aside(self, survey: Survey) -> Survey:
        """The same survey on a stream of its own, so that looking for a window moves no other trial."""
        return replace(survey, probe=partial(self._probe, stream="window"))

    def _tune_ratio(self) -> float:
        """Set the ratio that balances the two rates where they meet their targets, and return that SNR."""
        snr_db = self._sampler.first_snr_db
        self._use_ratio(self._targets["nack"] / self._targets["ack"])  # the paper's rule
        final_error = min(max(self._request.tolerance_db / 2, 0.005), 0.12)
        for error in (max(final_error, 0.06), final_error):
            survey, met_db, found = self._find(snr_db, _ROUGH_DB)
            if met_db is not None and not found:
                break
            # The balanced crossing lies between the two unbalanced ones.
            snr_db = sum(one.snr_db for one in found.values()) / len(found) if found else max(survey)
            point = self._probe(snr_db, near_targets(self._targets, error, _MOST_TRIALS), "curve")
            self._use_ratio(point.progress.tally.detail.balance(self._targets["ack"], self._targets["nack"]))
            snr_db = snr_db + 0.5 if found else self._sampler.first_snr_db
        if (ratio := self._sampler.scenario.ratio) in (MIN_RATIO, MAX_RATIO):
            message = (
                f"ratio = auto stopped at its limit of {ratio:g}, so one target is met with room to spare."
            )
            warnings.warn(message, ScenarioWarning, stacklevel=2)
        return min(snr_db, self._top_db)

    def _use_ratio(self, ratio: float) -> None:
        ratio = float(f"{min(max(ratio, MIN_RATIO), MAX_RATIO):.3g}")
        self._sampler = self._given.with_receiver(self._given.scenario.replace(ratio=ratio))

    def _extend(self, point: Point, goal: Goal) -> None:
        point.goal = goal
        self._run(point)

    def _probe(
        self,
        snr_db: float,
        goal: Goal,
        detail: Detail | None = None,
        *,
        deep: bool = False,
        stream: str = "search",
    ) -> Point:
        """Unless it is `deep`, a probe needs precision only for rates near their targets."""
        assert goal.rel_error
        chances = self._sampler.chances
        expected = () if deep else tuple((name, self._targets[name] * chances[name]) for name in goal.metrics)
        request = self._request
        name = f"{stream} {len(self._points[stream])}"
        point = Point(
            self._sampler, round(snr_db, 6), goal, Progress(request.estimator), request.seed, name, detail
        )
        point.wanted, point.need = request.estimator, Need(goal.rel_error, expected)
        self._run(point)
        self._points[stream].append(point)
        return point
