"""Each fading receiver, once: what it assumes of the channel, and its form. See docs/maths.md."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from mcsim.arrays import Complexes
from mcsim.link.cell import noise_rise, why_counted
from mcsim.link.channel import window
from mcsim.link.forms import Conditional, Form, Marginal, PlugIn
from mcsim.link.link import Link
from mcsim.link.model import MOST_PAIRED_VALUES, MOST_VALUES, Model, channel_model
from mcsim.link.span import Span
from mcsim.scenario.keys import Scenario

NOMINAL_SNR = 1.0
LINE_OF_SIGHT = ("static", "TDL-D", "TDL-E")
_TOLERANCE = 1e-3  # of `low_rank`, in a simulation
_SMOOTHED_NS = (0, 500)
_CYCLIC_PREFIX = 144 / 2048  # of a symbol without it (TS 38.211, 5.3.1)


def _profile(link: Link, snr: float, tolerance: float) -> Model:
    return channel_model(link, link.channel.profile, snr, tolerance)


def _truth(link: Link, snr: float, tolerance: float) -> Model:
    return channel_model(link, link.channel.modes, snr, tolerance)


def _flat(link: Link, snr: float, tolerance: float) -> Model:
    return Model(Span.whole(link), np.eye(link.grid.hop.max() + 1, dtype=complex)[link.grid.hop], snr)


def _even_delays(link: Link, snr: float, tolerance: float) -> Model:
    return channel_model(link, smoothing_modes(link), snr, tolerance)


def assumed_delay_ns(s: Scenario) -> float:
    return 1e6 * _CYCLIC_PREFIX / s.scs_khz if s.assumed_delay_ns is None else s.assumed_delay_ns


def _window(link: Link, snr: float, tolerance: float) -> Model:
    s = link.scenario
    reach = assumed_delay_ns(s)
    return channel_model(link, window(s, link.grid, (-reach, reach), s.assumed_doppler_hz), snr, tolerance)


_RECEIVERS: dict[str, tuple[Callable[[Model], Form], Callable[[Link, float, float], Model]]] = {
    "noncoherent": (Marginal, _profile),
    "coherent": (partial(Conditional, dmrs_term=True), _profile),
    "flat": (Marginal, _flat),
    "low-complexity": (partial(Conditional, dmrs_term=False), _flat),
    "correlator": (PlugIn, _even_delays),
    "robust": (Marginal, _window),
    "ideal": (PlugIn, _truth),
}


def receiver_form(
    link: Link, snr: float, tolerance: float = _TOLERANCE, modes_snr: float | None = None
) -> Form:
    """The scenario's receiver when the true SNR is `snr`.

    `tolerance` is that of `low_rank`, which counts the modes at `modes_snr` if that is given.
    """
    form, assumption = _RECEIVERS[link.scenario.receiver]
    model = assumption(link, _assumed_snr(link, modes_snr or snr), tolerance)
    most = most_values(link)
    if model.values > most // 8:  # modes that matter so little are not worth such tables
        model = assumption(link, model.snr, max(tolerance, _TOLERANCE))
    model.check_size(most)  # before any table is built
    return form(replace(model, snr=_assumed_snr(link, snr)))


def receiver_model(link: Link, snr: float) -> Model:
    """What the receiver assumes in a simulation, however large. It builds no table."""
    _, assumption = _RECEIVERS[link.scenario.receiver]
    return assumption(link, _assumed_snr(link, snr), _TOLERANCE)


def most_values(link: Link, estimator: str = "auto") -> int:
    """The largest `Model.values` that can be run."""
    return MOST_PAIRED_VALUES if link.scenario.dtx or estimator == "tilted" else MOST_VALUES


def noise_estimator(link: Link, tolerance: float = _TOLERANCE) -> PlugIn | None:
    """The channel estimator whose residual gives the noise variance; None if a genie does."""
    return (
        PlugIn(_even_delays(link, NOMINAL_SNR, tolerance)) if link.scenario.knowledge == "estimated" else None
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


def smoothing_modes(link: Link) -> Complexes:
    """What the paper's channel estimator assumes: delays spread evenly over 0 to 500 ns, and no Doppler."""
    return window(link.scenario, link.grid, _SMOOTHED_NS, 0)
