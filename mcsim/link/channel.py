"""Fading channels by their second-order statistics on the grid.

tdl.json holds the profiles of TR 38.901, 7.7.2 (TDL-A to E) and TS 38.104, G.2.1.1 (the others).
"""

import json
from dataclasses import dataclass
from functools import cache, cached_property
from importlib.resources import files
from typing import Any

import numpy as np
from scipy.special import j0

from mcsim.arrays import Complexes, Floats
from mcsim.link.grid import Grid
from mcsim.link.modes import modes_of, ranked, root, separable
from mcsim.scenario.keys import Scenario

_LOS_DOPPLER = 0.7  # the specular path's share of the largest Doppler shift
_END_TO_END_CORRELATION = {"low": 0.0, "medium": 0.9, "high": 0.9}  # TS 38.104, G.2.3.1.2: alpha at the gNB
_SYMBOL_PERIODS = 15 / 14  # an OFDM symbol with its cyclic prefix, in units of 1 / subcarrier spacing


@dataclass(frozen=True, eq=False)
class ChannelStatistics:
    """Each antenna sees h = scattered w + exp(j phase) specular, of unit mean power, for white w."""

    scattered: Complexes  # (N, r) modes of the Rayleigh part
    specular: Complexes | None  # (N,) the line of sight, whose phase is common to all antennas
    antennas: Floats  # (rx, rx) correlation of the Rayleigh part
    offsets: Complexes  # (N,) the turn that timing and frequency error have put on both parts

    @cached_property
    def modes(self) -> Complexes:
        """Of the whole channel, line of sight included."""
        if self.specular is None:
            return self.scattered
        return modes_of(np.column_stack([self.scattered, self.specular]))

    @cached_property
    def eigenmodes(self) -> tuple[Floats, Floats | None]:
        """The amplitudes (rx,) of the antennas' independent parts, and what mixes them; None if nothing."""
        if np.array_equal(self.antennas, np.eye(len(self.antennas))):
            return np.ones(len(self.antennas)), None
        values, vectors = np.linalg.eigh(self.antennas)
        return np.sqrt(values.clip(0)), vectors * np.copysign(1, vectors[0])

    @property
    def profile(self) -> Complexes:
        """The same without the offsets, which no receiver is told."""
        return self.modes * self.offsets.conj()[:, None]


@cache
def _profiles() -> dict[str, Any]:
    flat = {"delays_ns": [0], "powers_db": [0]}
    # A line of sight. Its scatter is 80 dB under the noise at any SNR, and spares the tables a rank of 0.
    static = {"delays_ns": [0], "powers_db": [-180], "los_power_db": 0}
    return {"flat": flat, "static": static} | dict(
        json.loads(files("mcsim.link").joinpath("tdl.json").read_text())
    )


def fading(scenario: Scenario, grid: Grid) -> ChannelStatistics:
    """The channel of a scenario. It is constant within an OFDM symbol, and follows Jakes between them."""
    profile = _profiles()[scenario.channel]
    delays_ns = profile.get("delays_ns") or np.multiply(
        profile["delays_normalised"], scenario.delay_spread_ns
    )
    powers = 10 ** (np.array(profile["powers_db"]) / 10)
    los_power = 10 ** (profile.get("los_power_db", -np.inf) / 10)
    total = powers.sum() + los_power

    scs_hz = 1e3 * scenario.scs_khz
    hertz, seconds = grid.subcarrier * scs_hz, np.arange(scenario.symbols) * _SYMBOL_PERIODS / scs_hz
    taps = np.exp(-2j * np.pi * np.outer(hertz, delays_ns) * 1e-9) * np.sqrt(powers / total)
    turn = 2 * np.pi * scenario.doppler_hz * seconds
    scattered = modes_of(separable(root(j0(turn[:, None] - turn))[grid.symbol], taps))
    specular = np.sqrt(los_power / total) * np.exp(1j * _LOS_DOPPLER * turn[grid.symbol])
    cycles = scenario.frequency_offset_hz * seconds[grid.symbol] - scenario.timing_offset_ns * 1e-9 * hertz
    offsets = np.exp(2j * np.pi * cycles)

    place = np.linspace(0, 1, scenario.rx)
    antennas = _END_TO_END_CORRELATION[scenario.correlation] ** ((place[:, None] - place) ** 2)
    return ChannelStatistics(
        scattered * offsets[:, None], specular * offsets if los_power else None, antennas, offsets
    )


def window(scenario: Scenario, grid: Grid, delays_ns: tuple[float, float], doppler_hz: float) -> Complexes:
    """The modes of delays even over a window, and shifts even up to +-doppler_hz. Hops are unrelated."""
    scs_hz = 1e3 * scenario.scs_khz
    early, late = delays_ns
    size = 12 * scenario.prbs
    cycles = np.arange(size) * scs_hz * 1e-9
    frequency = root(np.sinc((cycles[:, None] - cycles) * (late - early)))
    frequency = frequency * np.exp(-1j * np.pi * cycles * (early + late))[:, None]
    parts = []
    for hop in np.unique(grid.hop):
        symbols = np.unique(grid.symbol[grid.hop == hop])
        turns = np.arange(len(symbols)) * doppler_hz * _SYMBOL_PERIODS / scs_hz
        time = root(np.sinc(2 * (turns[:, None] - turns)))
        parts.append(separable((grid.symbol[:, None] == symbols) @ time, frequency[grid.position % size]))
    return ranked(np.hstack(parts))
