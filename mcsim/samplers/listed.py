"""What samplers share whose code is a list of 2^k words."""

import math
from functools import cached_property

from mcsim.engine.sampler import Sampler
from mcsim.link.digest import link_digest, part_digests
from mcsim.link.link import Link
from mcsim.link.prior import marginals

_USUAL_ENERGY = 50  # of the data on all antennas at SNR_th, in noise variances
_FAR_UNDER_DB = -4


class ListedSampler(Sampler):
    def __init__(self, link: Link) -> None:
        super().__init__(link.scenario)
        self.link = link

    @property
    def digest(self) -> str:
        return link_digest(self.link)

    @property
    def parts(self) -> dict[str, str]:
        return part_digests(self.link)

    @property
    def first_snr_db(self) -> float:
        """A large grid needs far less than 0 dB, and would have more modes there."""
        snr_db = round(10 * math.log10(_USUAL_ENERGY / (self.link.data_size * self.link.rx)))
        return float(snr_db) if snr_db <= _FAR_UNDER_DB else 0.0

    @cached_property
    def chances(self) -> dict[str, float]:
        nacks, acks = marginals(self.link.prior).sum(axis=1).tolist()
        return {"ack": acks, "nack": nacks, "block": 1}

    @property
    def peak_power_db(self) -> float:
        return self.link.peak_power_db

    def listed(self) -> Link:
        return self.link
