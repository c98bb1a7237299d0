"""Each fading receiver, once: what it assumes of the channel, and its form. See docs/maths.md."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from mcsim.arrays import Complexes
from mcsim.link.air import Air
from mcsim.link.cell import noise_rise, why_counted
from mcsim.link.channel import window
from mcsim.link.forms import Conditional, Form, Marginal, PlugIn
from mcsim.link.link import Link
from mcsim.link.model import MOST_PAIRED_VALUES, MOST_VALUES, Model, channel_model
from mcsim.scenario.keys import Scenario

NOMINAL_SNR = 1.0
LINE_OF_SIGHT = ("static", "TDL-D", "TDL-E")
_TOLERANCE = 1e-3  # of `low_rank`, in a simulation
_SMOOTHED_NS = (0, 500)
_CYCLIC_PREFIX = 144 / 2048  # of a symbol without it (TS 38.211, 5.3.1)


def assumed_delay_ns(s: Scenario) -> float:
    return 1e6 * _CYCLIC_PREFIX / s.scs_khz if s.assumed_delay_ns is None else s.assumed_delay_ns


def smoothing_modes(air: Air) -> Complexes:
    """What the paper's channel estimator assumes: delays spread evenly over 0 to 500 ns, and no Doppler."""
    return window(air.scenario, air.grid, _SMOOTHED_NS, 0)


def _profile(air: Air) -> Complexes:
    return air.channel.profile


def _flat(air: Air) -> Complexes:
    return np.eye(air.grid.hop.max() + 1, dtype=complex)[air.grid.hop]


def _window(air: Air) -> Complexes:
    reach = assumed_delay_ns(air.scenario)
    return window(air.scenario, air.grid, (-reach, reach), air.scenario.assumed_doppler_hz)


_RECEIVERS: dict[str, tuple[Callable[[Model], Form], Callable[[Air], Complexes]]] = {
    "noncoherent": (Marginal, _profile),
    "coherent": (partial(Conditional, dmrs_term=True), _profile),
    "flat": (Marginal, _flat),
    "low-complexity": (partial(Conditional, dmrs_term=False), _flat),
    "correlator": (PlugIn, smoothing_modes),
    "robust": (Marginal, _window),
    "ideal": (PlugIn, lambda air: air.channel.modes),
}


def assumed_modes(air: Air) -> Complexes:
    """The channel (N, r) as the scenario's receiver takes it to be: h = U w, for white w."""
    return _RECEIVERS[air.scenario.receiver][1](air)


def receiver_form(
    link: Link, snr: float, tolerance: float = _TOLERANCE, modes_snr: float | None = None
) -> Form:
    """The scenario's receiver when the true SNR is `snr`.

    `tolerance` is that of `low_rank`, which counts the modes at `modes_snr` if that is given.
    """
    form, _ = _RECEIVERS[link.scenario.receiver]
    modes = assumed_modes(link)
    model = channel_model(link, modes, _assumed_snr(link, modes_snr or snr), tolerance)
    most = most_values(link)
    if model.values > most // 8:  # modes that matter so little are not worth such tables
        model = channel_model(link, modes, model.snr, max(tolerance, _TOLERANCE))
    model.check_size(most)  # before any table is built
    return form(replace(model, snr=_assumed_snr(link, snr)))


def receiver_model(link: Link, snr: float) -> Model:
    """What the receiver assumes in a simulation, however large. It builds no table."""
    return channel_model(link, assumed_modes(link), _assumed_snr(link, snr), _TOLERANCE)


def most_values(link: Link, estimator: str = "auto") -> int:
    """The largest `Model.values` that can be run."""
    return MOST_PAIRED_VALUES if link.scenario.dtx or estimator == "tilted" else MOST_VALUES


def noise_estimator(link: Link, tolerance: float = _TOLERANCE) -> PlugIn | None:
    """The channel estimator whose residual gives the noise variance; None if a genie does."""
    return (
        PlugIn(channel_model(link, smoothing_modes(link), NOMINAL_SNR, tolerance))
        if link.scenario.knowledge == "estimated"
        else None
    )


def is_optimal(s: Scenario) -> bool:
    """Whether the receiver's codeword likelihoods are those of the channel itself."""
    flat = s.channel == "flat" and s.doppler_hz == 0 and not s.hopping
    exact = s.receiver in ("noncoherent", "coherent") or (s.receiver == "flat" and flat)
    exact &= s.frequency_offset_hz == s.timing_offset_ns == 0
    exact &= s.decoder is None and s.adc_bits is None and not why_counted(s)
    gaussian = s.channel not in LINE_OF_SIGHT
    return exact and gaussian and s.knowledge == "genie" and s.combining == "joint" and s.correlation == "low"


def _assumed_snr(link: Link, snr: float) -> float:
    if link.scenario.rejection == "dmrs":  # it trusts that the interference is gone
        return snr * noise_rise(link.scenario)
    return NOMINAL_SNR if link.scenario.knowledge == "estimated" else snr
