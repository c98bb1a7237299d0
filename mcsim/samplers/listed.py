"""What samplers share whose code is a list of 2^k words."""

import math
import warnings
from functools import cached_property

import numpy as np

from mcsim.arrays import Complexes, Ints
from mcsim.engine.sampler import Sampler
from mcsim.errors import InputError, ScenarioWarning
from mcsim.link.cell import noise_rise, why_counted
from mcsim.link.digest import link_digest, part_digests
from mcsim.link.link import Link
from mcsim.link.roles import mean_chances
from mcsim.scenario.limits import LEAST_PLAIN_DTX
from mcsim.scenario.rates import RATES

_USUAL_ENERGY = 50  # of the data on all antennas at SNR_th, in noise variances
_FAR_UNDER_DB = -4


class ListedSampler(Sampler):
    def __init__(self, link: Link) -> None:
        super().__init__(link.scenario)
        self.link = link
        if (reason := why_counted(link.scenario)) and (link.scenario.dtx or 1) < LEAST_PLAIN_DTX:
            raise InputError(
                f"Since {reason}, the DTX level is found on plain noise. "
                f"Give a dtx of {LEAST_PLAIN_DTX:g} or more."
            )

    def gives_way(self, estimator: str) -> bool:
        """Whether a tilt is asked for that must give way to counting. It warns if so."""
        if reason := estimator == "tilted" and why_counted(self.scenario):
            warnings.warn(
                f"No tilt is exact where {reason}. The errors are counted.", ScenarioWarning, stacklevel=4
            )
        return bool(reason)

    @property
    def digest(self) -> str:
        return link_digest(self.link)

    @property
    def parts(self) -> dict[str, str]:
        return part_digests(self.link)

    @property
    def first_snr_db(self) -> float:
        """A large grid needs far less than 0 dB, and would have more modes there."""
        snr_db = round(
            10 * math.log10(_USUAL_ENERGY * noise_rise(self.scenario) / (self.link.data_size * self.link.rx))
        )
        return float(snr_db) if snr_db <= _FAR_UNDER_DB else 0.0

    @cached_property
    def chances(self) -> dict[str, float]:
        return dict(zip(RATES, mean_chances(self.link.roles, self.link.prior).tolist(), strict=True))

    @property
    def peak_power_db(self) -> float:
        return self.link.peak_power_db

    def transmit(self, bits: Ints) -> Complexes:
        symbols = self.link.symbols.take(bits @ (1 << np.arange(self.link.k)[::-1]), axis=0)
        return symbols if self.link.is_awgn else self.link.on_grid(symbols)

    def listed(self) -> Link:
        return self.link
