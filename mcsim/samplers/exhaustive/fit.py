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
from mcsim.link.cell import is_crowded
from mcsim.link.link import Link
from mcsim.link.receiver import LINE_OF_SIGHT, assumed_delay_ns
from mcsim.samplers.exhaustive.packing import as_numpy, from_lanes, to_lanes
from mcsim.samplers.exhaustive.signals.awgn import AwgnTables
from mcsim.samplers.exhaustive.signals.fading import FadingTables

_FALSE_ALARMS = 1e-4  # of each of the three tests, in a call
_WIDER = 6  # times the window, in which a larger offset is looked for
_SLICE = 256
_LARGEST = 2**16  # messages x PRBs x symbols; past it robust's tables take too long for a mere check


class _Fit(NamedTuple):
    """Of each transmission, under the message that suits it best."""

    evidence: Floats  # log-likelihood over that of silence
    residual: Floats  # whitened squared distance: at most Gamma(samples) if the model holds
    modes: int  # on all antennas


def misfit(link: Link, snr_db: float, samples: Floats) -> str | None:
    """A warning, if one is due. `samples` (transmissions, values) are as kernels take them."""
    if not len(samples) or is_crowded(link.scenario):  # the tests take all but the signal for white noise
        return None
    snr = 10 ** (snr_db / 10)
    chance = _FALSE_ALARMS / len(samples)
    s = link.scenario
    is_robust = s.receiver == "robust"
    size = samples.shape[1] // 2
    own = _Model(link, snr, robust=is_robust)
    wide = None if is_robust else _window(link, snr, 1)
    if s.knowledge == "estimated":  # the receiver finds the scale itself
        least = np.min([(wide or own).fit(way).residual for way in _ways_round(link, samples)], axis=0)
        samples = samples * np.sqrt(size / least.clip(1e-30))[:, None]

    found = own.fit(samples)
    energy = np.sum(samples**2, axis=1)
    # Receivers take antennas as independent. If they are not, all may stray together.
    together = link.rx if s.correlation != "low" or s.channel in LINE_OF_SIGHT else 1
    most = gammainccinv(size, chance) + (together > 1) * together * gammainccinv(
        found.modes // link.rx or 1, chance
    )
    quiet = found.residual < gammaincinv(max(size - found.modes, 0.1), chance / len(link.prior))
    # A model leaves about 1 / (1 + snr) of a noisy grid's energy, and 1 / (1 + snr size) of a clean one's.
    share = max(0.1, ((1 + snr) * (1 + snr * link.energies.min())) ** -0.5)
    noiseless = (found.residual < share * energy) & (energy > snr * link.rx * link.energies.min() / 10)
    scaled = ((found.residual > most) | (quiet & ~noiseless)) & (s.knowledge == "genie")

    def beats(other: _Fit, usual: _Fit) -> NDArray[np.bool_]:
        odds = other.evidence - usual.evidence.clip(0) - math.log(len(link.prior))
        return np.asarray((odds > -together * math.log(chance)) & (other.residual <= most))

    best, *turned = ((wide or own).fit(way) for way in _ways_round(link, samples))
    if turned and 2 * np.sum(beats(turned[0], best)) > np.sum(wrong := scaled | beats(best, found)):
        return _complaint(
            wrong | beats(turned[0], best),
            "They fit with their last two axes swapped. The order is symbols, then subcarriers.",
        )
    if not (wrong := scaled | beats(best, found)).any():
        return None
    wider = _window(link, snr, _WIDER)
    by_wider = beats(wider.fit(samples), best) if wider else np.zeros_like(wrong)
    if 2 * np.sum(beats(best, found) & ~by_wider) >= np.sum(wrong):
        return _complaint(wrong, "They seem to have a timing or frequency offset. Use receiver = robust.")
    ratio = float(np.median(found.residual[wrong])) / size
    cure = "If y has another scale, give noise_var; or check snr_db."
    if ratio > 1 and not link.is_awgn:
        cure += " If not, check the grid's keys, and any other users or interferers."
        if 2 * np.sum(by_wider & wrong) >= np.sum(wrong):
            cure += (
                " Or use receiver = robust with a larger assumed_delay_ns or assumed_doppler_hz, which fits."
            )
    return _complaint(wrong, f"What the signal leaves unexplained is {ratio:.2g} times the noise. {cure}")


def _complaint(wrong: NDArray[np.bool_], cause: str) -> str:
    share = f"{wrong.sum():,} of {len(wrong):,}"
    return f"{share} transmissions do not fit the scenario, so their bits may be wrong. {cause}"


def _ways_round(link: Link, samples: Floats) -> list[Floats]:
    """The samples, and if the grid is square, also with its symbols and subcarriers swapped."""
    if link.is_awgn or link.scenario.symbols != 12 * link.scenario.prbs:
        return [samples]
    grids = link.on_grid(samples.view(np.complex128).reshape(len(samples), link.rx, -1))
    swapped = grids.swapaxes(2, 3).reshape(len(samples), link.rx, -1)[..., link.grid.position]
    return [samples, np.ascontiguousarray(swapped).reshape(len(samples), -1).view(np.float64)]


def _window(link: Link, snr: float, times: int) -> "_Model | None":
    """The model of robust's window, so many times as wide, unless its tables would be large."""
    s = link.scenario
    if link.is_awgn or len(link.prior) * s.prbs * s.symbols * times > _LARGEST:
        return None
    window = {
        "assumed_delay_ns": times * assumed_delay_ns(s),
        "assumed_doppler_hz": times * s.assumed_doppler_hz,
    }
    with suppress(InputError):
        return _Model(replace(link, scenario=s.model_copy(update=window)), snr, robust=True)
    return None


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
        keys = {
            "receiver": "robust" if robust else "noncoherent",
            "knowledge": "genie",
            "combining": "joint",
            "rejection": "none",
        }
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
