"""Checks of what a run is asked for, beside its scenario: SNRs, stop rules, estimator, seed and targets."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from mcsim.errors import InputError, explain
from mcsim.scenario import limits, ranges
from mcsim.scenario.ebn0 import to_snr_db
from mcsim.scenario.keys import Scenario
from mcsim.scenario.rates import RATES

MIN_TOLERANCE_DB = 0.002
_DEFAULT_REL_ERROR = 0.02
_DEFAULT_TRIALS = 10**8  # ends a run with no stop rule where no error is ever seen
_PATIENT_TRIALS = 10**10  # the same, where only a relative error was asked for
_SECONDS = {"": 1, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}
_LEVELS = "Give a number, a list, start:stop or start:step:stop."


def _whole(value: Any) -> Any:
    """Lets 1e9 stand for a whole number."""
    try:
        exact = Decimal(str(value))
        return int(exact) if exact.adjusted() < 30 and exact == int(exact) else value
    except (ArithmeticError, ValueError):
        return "not a number" if isinstance(value, bool) else value


Axis = Literal["snr_db", "ebn0_db"]
AXES: tuple[Axis, ...] = ("snr_db", "ebn0_db")
EstimatorName = Literal["auto", "count", "tilted"]
Whole = Annotated[int, BeforeValidator(_whole)]
TargetRate = Annotated[float, Field(ge=1e-30, le=0.3)]


class CheckedOptions(BaseModel):
    """Checked options."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @classmethod
    def of(cls, keys: Mapping[str, Any]) -> Self:
        """From keys, of which None is as good as absent."""
        try:
            return cls(**{key: ranges.plain(value) for key, value in keys.items() if value is not None})
        except ValidationError as error:
            raise InputError(explain(error)) from None


class _Request(CheckedOptions):
    estimator: Annotated[EstimatorName, BeforeValidator(lambda word: str(word).lower())] = "auto"
    seed: Annotated[Whole, Field(ge=0, lt=2**63)] = 0


class Run(_Request):
    """How to measure a point."""

    trials: Annotated[Whole, Field(ge=1, le=limits.MAX_TRIALS)] | None = None
    rel_error: Annotated[float, Field(ge=2e-4, le=0.5)] | None = None
    seconds: Annotated[float, Field(gt=0)] | None = None
    axis: Literal["ebn0_db"] | None = None  # how a campaign asked for the point, if not by its SNR

    def stop_rules(self) -> tuple[int, float | None, float | None]:
        """Trials, relative error and seconds, with defaults that make every run end."""
        if self.trials or self.seconds:
            return self.trials or limits.MAX_TRIALS, self.rel_error, self.seconds
        if self.rel_error:
            return _PATIENT_TRIALS, self.rel_error, None
        return _DEFAULT_TRIALS, _DEFAULT_REL_ERROR, None


class Search(_Request):
    """How to find a threshold."""

    ack_target: TargetRate | None = None
    nack_target: TargetRate | None = None
    block_target: TargetRate | None = None
    sr_missed_target: TargetRate | None = None
    sr_false_target: TargetRate | None = None
    csi_target: TargetRate | None = None
    tolerance_db: Annotated[float, Field(ge=MIN_TOLERANCE_DB, le=1)] = 0.02
    padded: Literal[True] | None = (
        None  # set by a comparison, for `Sampler.with_shared_kernel`; stores hold this name
    )

    @model_validator(mode="before")
    @classmethod
    def _with_default_targets(cls, keys: dict[str, Any]) -> dict[str, Any]:
        """Beside a block target, only the targets that are given hold."""
        return keys if keys.get("block_target") else {"ack_target": 0.01, "nack_target": 0.001} | keys

    @property
    def targets(self) -> dict[str, float]:
        """The rate to meet, for each that has one.

        >>> Search(nack_target=1e-6).targets, Search(block_target=0.01).targets
        ({'ack': 0.01, 'nack': 1e-06}, {'block': 0.01})
        """
        return {rate: target for rate in RATES if (target := getattr(self, f"{rate}_target"))}


class VectorCount(CheckedOptions):
    count: Annotated[Whole, Field(ge=1)] = 100


class Limits(CheckedOptions):
    """What `mcsim check` holds results to."""

    max_ack: Annotated[float, Field(gt=0, le=1)] | None = None
    max_nack: Annotated[float, Field(gt=0, le=1)] | None = None
    max_block: Annotated[float, Field(gt=0, le=1)] | None = None
    max_sr_missed: Annotated[float, Field(gt=0, le=1)] | None = None
    max_sr_false: Annotated[float, Field(gt=0, le=1)] | None = None
    max_csi: Annotated[float, Field(gt=0, le=1)] | None = None
    max_snr_th_db: float | None = None

    @property
    def rates(self) -> dict[str, float]:
        """The limit of each rate that has one."""
        return {rate: limit for rate in RATES if (limit := getattr(self, f"max_{rate}"))}


@dataclass(frozen=True)
class Levels:
    """Where to measure: distinct values in dB, on the axis that was asked for."""

    axis: Axis
    values: list[float]

    @classmethod
    def of(cls, keys: Mapping[str, Any]) -> Self | None:
        """From whichever of snr_db and ebn0_db is given; None for neither."""
        given = [axis for axis in AXES if keys.get(axis) is not None]
        if len(given) > 1:
            raise InputError("Both snr_db and ebn0_db are given, and one follows from the other. Keep one.")
        return cls(given[0], snr_points(keys[given[0]], given[0])) if given else None

    def snrs(self, scenario: Scenario) -> list[float]:
        """In dB, for a scenario with k and n filled in."""
        if self.axis == "snr_db":
            return self.values
        snrs = [to_snr_db(scenario, ebn0_db) for ebn0_db in self.values]
        for ebn0_db, snr_db in zip(self.values, snrs, strict=True):
            _check_level(snr_db, f"ebn0_db {ebn0_db:g} is an SNR of {snr_db:.1f} dB here, which")
        return snrs


def overridden(keys: Mapping[str, Any], by: Mapping[str, Any]) -> dict[str, Any]:
    """`keys | by`, where either axis takes the place of both."""
    dropped = AXES if by.keys() & set(AXES) else ()
    return {key: value for key, value in keys.items() if key not in dropped} | dict(by)


def snr_points(value: Any, key: str = "snr_db") -> list[float]:
    """Distinct levels in dB, from a number, a list, or text such as '0:4', '-3:0.5:2' or '[0 1 2]'.

    >>> snr_points("-1:0.5:0,3")
    [-1.0, -0.5, 0.0, 3.0]
    """
    if not (points := ranges.values(key, value)):
        raise InputError(f"{key} holds no point. {_LEVELS}")
    for point in points:
        if isinstance(point, bool) or not isinstance(point, Real | Decimal):
            raise InputError(f"Cannot read {key} {point!r}. {_LEVELS}")
        if key == "snr_db":
            _check_level(float(point), f"{key} {point}")
    return list(dict.fromkeys(round(float(point), 9) + 0.0 for point in points))


def one_snr(value: Any) -> float:
    first, *more = snr_points(value)
    if more:
        raise InputError("This takes one snr_db, not a list. Call it once for each SNR.")
    return first


def duration(budget: float | str) -> float:
    """Seconds, from a number of them or from text.

    >>> duration("1h30m")
    5400.0
    """
    text = (f"{budget:f}" if isinstance(budget, float) else str(budget)).lower()
    parts = re.findall(r"\s*(\d+\.?\d*|\.\d+)\s*([a-z]*)", text)
    whole = "".join(number + unit for number, unit in parts) == text.replace(" ", "")
    known = all(unit in _SECONDS and (unit or len(parts) == 1) for _, unit in parts)  # 1h30 is unclear
    if not (whole and known and (seconds := sum(float(n) * _SECONDS[u] for n, u in parts))):
        raise InputError(f"Cannot read the budget {budget!r}. Give a time such as 8h, 1h30m or 90s.")
    return seconds


def _check_level(snr_db: float, subject: str) -> None:
    if not limits.MIN_SNR_DB <= snr_db <= limits.MAX_SNR_DB:
        raise InputError(
            f"{subject} is outside the limits of {limits.MIN_SNR_DB:g} to {limits.MAX_SNR_DB:g} dB."
        )
