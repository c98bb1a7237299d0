"""The campaign behind the paper's figures, and look-up of its results."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from math import hypot
from typing import Any

from mcsim.campaigns.results import Row
from mcsim.link.prior import FAMILY_RHO
from mcsim.paper import schemes as s
from mcsim.paper.schemes import Keys, at
from mcsim.reports.text import Record
from mcsim.scenario.keys import Scenario


@dataclass(frozen=True)
class Sweep:
    """A figure of thresholds against rho."""

    title: str
    lines: Mapping[str, Keys]
    with_p_max: bool = False


def _each(label: str, by_delta: Mapping[float, Keys]) -> dict[str, Keys]:
    return {f"{label}, step {delta:g} dB": keys for delta, keys in by_delta.items()}


SWEEPS = (
    Sweep(
        "SNR_th against rho",
        {
            "NR, ML": s.NR_ML,
            "NR, UEP": s.NR_UEP,
            "NR, entropy, UEP": s.NR_ENTROPY,
            "transformer, entropy, UEP": s.SPECIFIC,
        },
    ),
    Sweep(
        "Scenario-specific against free-lunch", {"scenario-specific": s.SPECIFIC, "free-lunch": s.FREE_LUNCH}
    ),
    Sweep(
        "Shaping schemes",
        {"NR, ML": s.NR_ML, "transformer, entropy": s.FREE_LUNCH, "transformer, arithmetic": s.ARITHMETIC}
        | _each("transformer", s.STEP),
    ),
    Sweep(
        "The binary codebook",
        {"NR, ML": s.NR_ML, "NR, step 5.5 dB": s.NR_STEP} | _each("binary transformer", s.BINARY),
        with_p_max=True,
    ),
    Sweep(
        "GLRT against UEP",
        {"NR, ML": s.NR_ML} | _each("UEP", s.BINARY) | _each("GLRT", s.GLRT),
        with_p_max=True,
    ),
    Sweep(
        "Fading receivers",
        {
            "NR, correlator, ML": s.CORRELATOR,
            "NR, noncoherent, ML": s.FADING_ML,
            "NR, noncoherent, UEP": s.FADING_UEP,
            "NR, step, noncoherent": s.FADING_NR,
            "NR, step, low-complexity": s.FADING_NR | s.LOW_COMPLEXITY,
            "transformer, step, noncoherent": s.FADING_TF,
            "transformer, step, coherent": s.FADING_TF | s.COHERENT,
            "transformer, step, low-complexity": s.FADING_TF | s.LOW_COMPLEXITY,
        },
    ),
    Sweep(
        "DMRS shaping",
        {
            f"{code}, {dmrs} DMRS": keys | more
            for code, keys in (("NR", s.FADING_NR), ("transformer", s.FADING_TF))
            for dmrs, more in (("shaped", {}), ("constant", s.CONSTANT_DMRS))
        },
    ),
)


def campaign(quick: bool) -> dict[str, Any]:
    """All that the report needs. Mismatched receivers cost more trials, so get a looser tolerance."""
    schemes = [at(keys, rho) for sweep in SWEEPS for keys in sweep.lines.values() for rho in FAMILY_RHO]
    sweeps = [
        keys | {"threshold": True, "tolerance_db": 0.3 if quick else 0.05 if "knowledge" in keys else 0.02}
        for keys in _distinct([*s.LADDER.values(), *schemes])
    ]
    curves = _distinct([*s.LADDER.values(), *s.RATIOS.values()])
    return {
        "sweep": sweeps
        + [
            keys | {"snr_db": f"-4:{2 if quick else 0.5}:4", "rel_error": 0.1 if quick else 0.02}
            for keys in curves
        ]
    }


def _distinct(schemes: Iterable[Keys]) -> list[Keys]:
    return list({Scenario(**keys): keys for keys in schemes}.values())


@dataclass(frozen=True)
class Estimate:
    """A figure, and how far its 95% interval reaches. Sums take their parts as independent."""

    value: float
    reach: float = 0.0

    def __add__(self, other: "Estimate") -> "Estimate":
        return Estimate(self.value + other.value, hypot(self.reach, other.reach))

    def __sub__(self, other: "Estimate") -> "Estimate":
        return self + Estimate(-other.value, other.reach)


def mean(values: Iterable[Estimate]) -> Estimate:
    """Its reach is the mean reach, since the parts may share trials."""
    parts = list(values)
    return Estimate(
        sum(part.value for part in parts) / len(parts), sum(part.reach for part in parts) / len(parts)
    )


class Lab:
    def __init__(self, rows: Sequence[Row]) -> None:
        self._records: dict[tuple[Scenario, bool], list[Record]] = {}
        for row in rows:
            self._records.setdefault((row.entry.scenario, bool(row.measurement)), []).append(row.record)

    def curve(self, keys: Keys) -> list[Record]:
        return self._records[_sized(keys), True]

    def snr_th(self, keys: Keys, rho: float = 0.0, key: str = "snr_th_db") -> Estimate:
        (found,) = self._records[_sized(at(keys, rho)), False]
        return Estimate(found[key], (found["high_db"] - found["low_db"]) / 2)

    def gain(self, keys: Keys, over: Keys, rho: float = 0.0, key: str = "snr_th_db") -> Estimate:
        return self.snr_th(over, rho, key) - self.snr_th(keys, rho, key)

    def mean_gain(self, keys: Keys, over: Keys, key: str = "snr_th_db") -> Estimate:
        """Over rho."""
        return mean(self.gain(keys, over, rho, key) for rho in FAMILY_RHO)


def _sized(keys: Keys) -> Scenario:
    return Scenario(**{"k": 11, "n": 32} | keys)
