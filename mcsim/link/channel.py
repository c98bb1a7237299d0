"""Fading channels by their second-order statistics on the grid.

tdl.json holds the profiles of TR 38.901, 7.7.2 (TDL-A to E) and TS 38.104, G.2.1.1 (the others).
"""

import json
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np
from scipy.special import j0

from mcsim.arrays import Complexes, Floats
from mcsim.link.grid import Grid
from mcsim.scenario import Scenario

_LOS_DOPPLER = 0.7  # the specular path's share of the largest Doppler shift
_END_TO_END_CORRELATION = {"low": 0.0, "medium": 0.9, "high": 0.9}  # TS 38.104, G.2.3.1.2: alpha at the gNB
_SYMBOL_PERIODS = 15 / 14  # an OFDM symbol with its cyclic prefix, in units of 1 / subcarrier spacing


@dataclass(frozen=True, eq=False)
class Fading:
    """Each antenna sees h = scattered + exp(j phase) specular, of unit mean power."""

    scattered: Complexes  # (N, N) covariance of the Rayleigh part
    specular: Complexes | None  # (N,) the line of sight, whose phase is uniform and common to all antennas
    antennas: Floats  # (rx, rx) correlation of the Rayleigh part

    @property
    def covariance(self) -> Complexes:
        """R_hh (N, N), line of sight included."""
        if self.specular is None:
            return self.scattered
        return self.scattered + np.outer(self.specular, self.specular.conj())


@cache
def _profiles() -> dict[str, Any]:
    flat = {"flat": {"delays_ns": [0], "powers_db": [0]}}
    return flat | dict(json.loads(files("mcsim.link").joinpath("tdl.json").read_text()))


def fading(scenario: Scenario, grid: Grid) -> Fading:
    """The channel of a scenario. It is constant within an OFDM symbol, and follows Jakes between them."""
    profile = _profiles()[scenario.channel]
    delays_ns = profile.get("delays_ns") or np.multiply(
        profile["delays_normalised"], scenario.delay_spread_ns
    )
    powers = 10 ** (np.array(profile["powers_db"]) / 10)
    los_power = 10 ** (profile.get("los_power_db", -np.inf) / 10)
    total = powers.sum() + los_power

    scs_hz = 1e3 * scenario.scs_khz
    taps = np.exp(-2j * np.pi * np.outer(grid.subcarrier * scs_hz, delays_ns) * 1e-9)
    turn = 2 * np.pi * scenario.doppler_hz * grid.symbol * _SYMBOL_PERIODS / scs_hz
    scattered = (taps * powers / total) @ taps.conj().T * j0(turn[:, None] - turn)
    specular = np.sqrt(los_power / total) * np.exp(1j * _LOS_DOPPLER * turn) if los_power else None

    place = np.linspace(0, 1, scenario.rx)
    antennas = _END_TO_END_CORRELATION[scenario.correlation] ** ((place[:, None] - place) ** 2)
    return Fading(scattered, specular, antennas)


def low_rank(covariance: Complexes, *, peak_snr: float, tolerance: float = 1e-3) -> Complexes:
    """U (N, r) with U U^H close to the covariance, strongest mode first.

    At `peak_snr` (linear, per resource element) the modes left out hold, over the whole grid, less than
    `tolerance` times the noise energy of one resource element, and less than a tenth of `tolerance`
    of the channel's power.
    """
    values, vectors = np.linalg.eigh(covariance)
    values = np.where(values > 1e-14 * values[-1], values, 0)  # below this is rounding
    keep = np.cumsum(values) > tolerance * min(1 / peak_snr, values.sum() / 10)
    modes = (vectors[:, keep] * np.sqrt(values[keep]))[:, ::-1]
    # LAPACK leaves each mode's phase free. Fixing it makes a seed draw the same channels everywhere.
    anchor = modes[np.argmax(np.abs(modes) > 0.3 * np.abs(modes).max(axis=0), axis=0), np.arange(keep.sum())]
    return np.asarray(modes * np.abs(anchor) / anchor)
