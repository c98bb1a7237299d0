"""Whether received samples fit a scenario's channel and noise, and if not, what is likely to cure that."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammainccinv, gammaincinv

from mcsim.arrays import Floats
from mcsim.errors import InputError
from mcsim.kernels.decisions.receivers import Exact
from mcsim.kernels.fit import best_fit
from mcsim.kernels.vectors.functions import LOG2_E
from mcsim.kernels.vectors.vector import LANES
from mcsim.link.link import Link
from mcsim.samplers.exhaustive.packing import as_numpy, from_lanes, to_lanes
from mcsim.samplers.exhaustive.signals.awgn import AwgnTables
from mcsim.samplers.exhaustive.signals.fading import FadingTables

_FALSE_ALARMS = 1e-4  # of each of the three tests, in a call
_SLICE = 256
_LARGEST = 2**16  # messages x PRBs x symbols; past it robust's tables take too long for a mere check


class _Fit(NamedTuple):
    """Of each transmission, under the message that suits it best."""

    evidence: Floats  # log-likelihood over that of silence
    residual: Floats  # whitened squared distance: at most Gamma(samples) if the model holds
    modes: int  # on all antennas


def misfit(link: Link, snr_db: float, samples: Floats) -> str | None:
    """A warning, if one is due. `samples` (transmissions, values) are as kernels take them."""
    if not len(samples):
        return None
    snr = 10 ** (snr_db / 10)
    chance = _FALSE_ALARMS / len(samples)
    s = link.scenario
    is_robust = s.receiver == "robust"
    size = samples.shape[1] // 2
    own = _Model(link, snr, robust=is_robust)
    wide = None
    if not (link.is_awgn or is_robust) and len(link.prior) * s.prbs * s.symbols <= _LARGEST:
        with suppress(InputError):
            wide = _Model(link, snr, robust=True)
    if s.knowledge == "estimated":  # the receiver finds the scale itself, so only an offset can harm it
        if wide is None:
            return None
        samples = samples * np.sqrt(size / wide.fit(samples).residual.clip(1e-30))[:, None]

    found = own.fit(samples)
    energy = np.sum(samples**2, axis=1)
    # Receivers take antennas as independent. If they are not, all may stray together.
    together = link.rx if s.correlation != "low" or s.channel in ("TDL-D", "TDL-E") else 1
    most = gammainccinv(size, chance) + (together > 1) * together * gammainccinv(
        found.modes // link.rx or 1, chance
    )
    quiet = found.residual < gammaincinv(max(size - found.modes, 0.1), chance / len(link.prior))
    # A model leaves about 1 / (1 + snr) of a noisy grid's energy, and 1 / (1 + snr size) of a clean one's.
    share = max(0.1, ((1 + snr) * (1 + snr * link.energies.min())) ** -0.5)
    noiseless = (found.residual < share * energy) & (energy > snr * link.rx * link.energies.min() / 10)
    scaled = (found.residual > most) | (quiet & ~noiseless)
    shifted = np.zeros(len(samples), bool)
    if wide is not None:
        other = wide.fit(samples)
        odds = other.evidence - found.evidence.clip(0) - math.log(len(link.prior))
        shifted = (odds > -together * math.log(chance)) & (other.residual <= most)
    return _advice(
        link, shifted, scaled & ~shifted & (s.knowledge == "genie"), found.residual / size, bool(wide)
    )


def _advice(
    link: Link, shifted: NDArray[np.bool_], scaled: NDArray[np.bool_], noise: Floats, tried_window: bool
) -> str | None:
    if not (wrong := int(np.sum(shifted | scaled))):
        return None
    start = f"{wrong:,} of {len(noise):,} transmissions do not fit the scenario, so their bits may be wrong."
    if shifted.sum() >= scaled.sum():
        return f"{start} They seem to have a timing or frequency offset. Use receiver = robust."
    ratio = float(np.median(noise[scaled]))
    cure = "If y has another scale, give noise_var; or check snr_db."
    if ratio > 1 and not link.is_awgn:
        wider = "a larger assumed_delay_ns or assumed_doppler_hz"
        if link.scenario.receiver != "robust":
            wider = "receiver = robust" + f" with {wider}" * tried_window
        cure += f" If not, check the grid's keys, or for an offset use {wider}."
    return f"{start} What the signal leaves unexplained is {ratio:.2g} times the noise. {cure}"


class _Model:
    """The Gaussian model of the channel's own profile, or of robust's window, whatever the receiver."""

    def __init__(self, link: Link, snr: float, *, robust: bool) -> None:
        dtype = np.dtype(np.float64)
        flat = np.zeros(len(link.prior))
        self._antennas = link.rx * (not link.is_awgn)
        self._modes = 0
        self._log_det = flat
        if link.is_awgn:
            self._likelihood: Exact = AwgnTables(link, snr, dtype, every_dimension=True).likelihood(flat)
            return
        keys = {"receiver": "robust" if robust else "noncoherent", "knowledge": "genie", "combining": "joint"}
        modelled = replace(link, scenario=link.scenario.model_copy(update=keys))
        tables = FadingTables(modelled, snr, dtype, every_dimension=True, precise=False)
        self._likelihood = tables.likelihood(flat)
        self._log_det = -as_numpy(self._likelihood.bias)
        self._modes = link.rx * tables.projection_route.form.model.rank

    def fit(self, samples: Floats) -> _Fit:
        parts = []
        for first in range(0, len(samples), _SLICE):
            part = samples[first : first + _SLICE]
            out = np.empty((_SLICE // LANES, 2, LANES))
            batches = np.int64(-(-len(part) // LANES))
            best_fit(self._likelihood, self._log_det, self._antennas, batches, to_lanes(part, _SLICE), out)
            parts.append(from_lanes(out, len(part)) / LOG2_E)
        evidence, explained = np.concatenate(parts).T
        return _Fit(evidence, np.sum(samples**2, axis=1) - explained.clip(0), self._modes)
