"""What simulations and searches return."""

from dataclasses import asdict, dataclass, field, fields
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from mcsim.arrays import Complexes, Floats
from mcsim.engine.rate import Rate
from mcsim.reports import summaries
from mcsim.reports.results import Printable
from mcsim.scenario.ebn0 import to_ebn0_db
from mcsim.scenario.keys import Scenario
from mcsim.scenario.rates import ROLE_RATES, TARGET_KEYS, metrics_of, rates_of
from mcsim.scenario.requests import Axis, Search


@dataclass(frozen=True)
class Result(Printable):
    """The error rates at one SNR. One that was not measured is None. docs/results.md lists the statuses."""

    kind: ClassVar[str] = "point"
    scenario: Scenario
    snr_db: float
    trials: int
    estimator: str
    status: str
    seconds: float
    ack: Rate | None
    nack: Rate | None
    block: Rate | None
    dtx: Rate | None
    sr_missed: Rate | None = field(default=None, kw_only=True)
    sr_false: Rate | None = field(default=None, kw_only=True)
    csi: Rate | None = field(default=None, kw_only=True)
    undetected: Rate | None = field(default=None, kw_only=True)  # block errors that a CRC let through
    # Upper bounds on ack, nack and block from a decoder's plain trials, which see faults that no tilt visits.
    plain_bound: dict[str, float] | None = field(default=None, kw_only=True, hash=False)
    axis: Axis = field(default="snr_db", compare=False, kw_only=True)  # the one asked for, which plots use

    @property
    def ebn0_db(self) -> float:
        """The same point as Eb/N0."""
        return to_ebn0_db(self.scenario, self.snr_db)

    def to_dict(self) -> dict[str, Any]:
        """As `--json` prints it."""
        rates = metrics_of(self.scenario)
        plain = {
            key: value
            for key, value in vars(self).items()
            if key not in ("dtx", "undetected", "axis", *ROLE_RATES)
        }
        if self.scenario.decoder is None and self.scenario.adc_bits is None:
            del plain["plain_bound"]
        return (
            plain
            | {"scenario": self.scenario.to_dict(), "ebn0_db": self.ebn0_db, "kind": self.kind}
            | {key: rate_dict(getattr(self, key)) for key in rates}
        )

    def shown(self) -> dict[str, Any]:
        return self.to_dict() | {"axis": self.axis}

    def __repr__(self) -> str:
        return summaries.point(self.to_dict())


@dataclass(frozen=True)
class Threshold(Printable):
    """The lowest SNR that meets its targets, and its 95% interval. What does not exist is None."""

    kind: ClassVar[str] = "threshold"
    scenario: Scenario
    status: (
        str  # converged, imprecise, floor, below-range, too-large, over-dtx, or why the search did not end
    )
    snr_th_db: float | None = None
    low_db: float | None = None
    high_db: float | None = None
    snr_ack_db: float | None = None
    snr_nack_db: float | None = None
    p_max_db: float | None = None
    ratio: float | None = None
    ack_target: float | None = 0.01
    nack_target: float | None = 0.001
    ack_floor: Rate | None = None  # at the highest SNR, if a target is missed there or on the way
    nack_floor: Rate | None = None
    trials: int = 0
    seconds: float = 0.0
    block_target: float | None = None
    snr_block_db: float | None = None
    block_floor: Rate | None = None
    limit_db: float | None = None  # the highest SNR tried, if the tables' size kept that under 100 dB
    holds_to_db: float | None = None  # where a target is missed again above SNR_th
    dtx: Rate | None = None  # at SNR_th, of a decoder with a DTX test of its own
    sr_missed_target: float | None = None
    snr_sr_missed_db: float | None = None
    sr_missed_floor: Rate | None = None
    sr_false_target: float | None = None
    snr_sr_false_db: float | None = None
    sr_false_floor: Rate | None = None
    csi_target: float | None = None
    snr_csi_db: float | None = None
    csi_floor: Rate | None = None

    @classmethod
    def unfinished(cls, scenario: Scenario, request: Search, status: str) -> "Threshold":
        """One with targets, and no figures yet."""
        return cls(scenario, status, **request.model_dump(include=set(TARGET_KEYS)))

    @property
    def ebn0_th_db(self) -> float | None:
        """SNR_th as Eb/N0."""
        return None if self.snr_th_db is None else to_ebn0_db(self.scenario, self.snr_th_db)

    def to_dict(self) -> dict[str, Any]:
        """As `--json` prints it."""
        floors = {key: asdict(rate) for key, rate in vars(self).items() if isinstance(rate, Rate)}
        more = {"scenario": self.scenario.to_dict(), "ebn0_th_db": self.ebn0_th_db, "kind": self.kind}
        lacking = [rate for rate in ROLE_RATES if rate not in rates_of(self.scenario.roles)]
        own = {key: value for key, value in vars(self).items() if not any(rate in key for rate in lacking)}
        return own | more | floors

    def __repr__(self) -> str:
        return summaries.threshold(self.to_dict())


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a run. `results` holds what had been measured."""

    def __init__(self, results: list[Any]) -> None:
        super().__init__()
        self.results = results


def rate_dict(rate: Rate | None) -> dict[str, float | None]:
    return asdict(rate) if rate else dict.fromkeys(part.name for part in fields(Rate))


@dataclass(frozen=True, eq=False)
class Decoded:
    """`llr` and `evidence` are None for a decoder that gives none."""

    bits: NDArray[np.uint8]  # (..., k): 1 for ACK
    llr: Floats  # (..., k): ln(S_0 / S_1), positive for NACK, with the prior in it unless the rule is ml
    detected: NDArray[np.bool_]  # (...): False where the DTX test found nothing; the bits are then all NACK
    evidence: Floats | None = None  # (...): ln((S_0 + S_1) / the likelihood of silence), for that test


@dataclass(frozen=True, eq=False)
class Vectors:
    """Transmissions, one to a row. What does not exist is None."""

    scenario: Scenario
    snr_db: float
    y: NDArray[np.complex64]  # as `decode` takes it, after any converter
    bits: NDArray[np.uint8]  # (count, k): those sent
    channel: Complexes  # shaped like y
    decided: NDArray[np.uint8]  # (count, k)
    llr: NDArray[Any] | None  # (count, k)
    evidence: Floats | None  # (count,)
    adc_step: Floats | None  # (count,): I and Q are (code + 0.5) times this

    def arrays(self) -> dict[str, NDArray[Any]]:
        return {name: value for name, value in vars(self).items() if isinstance(value, np.ndarray)}
