"""Checks of what a run is asked for, beside its scenario: SNRs, stop rules, estimator, seed and targets."""

import math
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from mcsim import limits
from mcsim.errors import InputError, explain

_DEFAULT_REL_ERROR = 0.02
_DEFAULT_TRIALS = 10**8  # ends a run with no stop rule where no error is ever seen
_PATIENT_TRIALS = 10**10  # the same, where only a relative error was asked for


def _whole(value: Any) -> Any:
    """Lets 1e9 stand for a whole number."""
    try:
        exact = Decimal(str(value))
        return int(exact) if exact.adjusted() < 30 and exact == int(exact) else value
    except (ArithmeticError, ValueError):
        return "not a number" if isinstance(value, bool) else value


Estimator = Literal["auto", "count", "tilted"]
Whole = Annotated[int, BeforeValidator(_whole)]
Target = Annotated[float, Field(ge=1e-30, le=0.3)]


class _Keys(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @classmethod
    def of(cls, keys: Mapping[str, Any]) -> Self:
        """From keys, of which None is as good as absent."""
        try:
            return cls(**{key: value for key, value in keys.items() if value is not None})
        except ValidationError as error:
            raise InputError(explain(error)) from None


class _Request(_Keys):
    estimator: Annotated[Estimator, BeforeValidator(lambda word: str(word).lower())] = "auto"
    seed: Annotated[Whole, Field(ge=0, lt=2**63)] = 0


class Run(_Request):
    """How to measure a point."""

    trials: Annotated[Whole, Field(ge=1, le=limits.MAX_TRIALS)] | None = None
    rel_error: Annotated[float, Field(ge=2e-4, le=0.5)] | None = None
    seconds: Annotated[float, Field(gt=0)] | None = None

    def stop_rules(self) -> tuple[int, float | None, float | None]:
        """Trials, relative error and seconds, with defaults that make every run end."""
        if self.trials or self.seconds:
            return self.trials or limits.MAX_TRIALS, self.rel_error, self.seconds
        if self.rel_error:
            return _PATIENT_TRIALS, self.rel_error, None
        return _DEFAULT_TRIALS, _DEFAULT_REL_ERROR, None


class Search(_Request):
    """How to find a threshold."""

    ack_target: Target = 0.01
    nack_target: Target = 0.001
    tolerance_db: Annotated[float, Field(ge=0.002, le=1)] = 0.02


class Limits(_Keys):
    """What `mcsim check` holds results to."""

    max_ack: Annotated[float, Field(gt=0, le=1)] | None = None
    max_nack: Annotated[float, Field(gt=0, le=1)] | None = None
    max_block: Annotated[float, Field(gt=0, le=1)] | None = None
    max_snr_th_db: float | None = None


def snr_points(value: Any) -> list[float]:
    """Distinct SNRs in dB, from a number, a list, or text such as '-3:0.5:2' or '0,1,2'.

    >>> snr_points("-1:0.5:0,3")
    [-1.0, -0.5, 0.0, 3.0]
    """
    value = value.tolist() if isinstance(value, np.ndarray) else value
    parts = value.split(",") if isinstance(value, str) else value if isinstance(value, Iterable) else [value]
    points: dict[float, None] = {}
    for part in parts:
        points |= dict.fromkeys(round(snr, 9) + 0.0 for snr in _span(str(part)))
        limits.check_points(len(points))
    if not points:
        raise InputError(
            "snr_db holds no point. Give a number, a list, or start:step:stop with a step towards stop."
        )
    return list(points)


def one_snr(value: Any) -> float:
    first, *more = snr_points(value)
    if more:
        raise InputError("This takes one snr_db, not a list. Call it once for each SNR.")
    return first


def _span(text: str) -> list[float]:
    try:
        numbers = [float(number) for number in text.split(":")]
        start, step, stop = numbers if len(numbers) > 1 else (numbers[0], 1, numbers[0])
        steps = (stop - start) / step
    except (ValueError, ZeroDivisionError):
        raise InputError(f"Cannot read snr_db {text!r}. Give a number, a list, or start:step:stop.") from None
    if not all(limits.MIN_SNR_DB <= snr <= limits.MAX_SNR_DB for snr in (start, stop)) or not math.isfinite(
        step
    ):
        raise InputError(
            f"snr_db {text} is outside the limits of {limits.MIN_SNR_DB:g} to {limits.MAX_SNR_DB:g} dB."
        )
    if start != stop and steps < 1 - 1e-9:
        raise InputError(f"snr_db {text} steps past its end, or away from it. The order is start:step:stop.")
    return [start + i * step for i in range(math.floor(min(steps, limits.MAX_POINTS) + 1e-9) + 1)]
