"""A link whose words are too many to list."""

from dataclasses import dataclass, replace

import numpy as np

from mcsim.arrays import Complexes, Floats, Ints
from mcsim.link.air import Air
from mcsim.link.codebook import paired
from mcsim.link.polar import PolarCode
from mcsim.link.roles import having
from mcsim.link.rule import fixed_ratio, safe_log
from mcsim.link.source import BitSource
from mcsim.link.trellis import TrellisCode
from mcsim.scenario.keys import Scenario


def bit_source(s: Scenario) -> BitSource:
    """The true one, of a scenario with k filled in."""
    return BitSource(s.roles or "h" * (s.k or 0), s.p, s.rho, s.sr_p)


@dataclass(frozen=True, eq=False)
class LongLink(Air):
    code: PolarCode | TrellisCode

    @property
    def source(self) -> BitSource:
        return bit_source(self.scenario)

    @property
    def believed(self) -> BitSource:
        """The source as the rule takes it to be."""
        s = self.scenario
        if s.rule == "ml":
            return BitSource(self.roles, 0.5, 0, 0.5)
        return replace(
            self.source, p=s.assumed_p or s.p, rho=s.rho if s.assumed_rho is None else s.assumed_rho
        )

    @property
    def prior_llr(self) -> Floats:
        """(k,) ln((1 - p) / p) for each bit's own p."""
        ones = self.believed.ones
        return safe_log(1 - ones) - safe_log(ones)

    @property
    def thresholds(self) -> Floats:
        """(k,) the LLRs from which NACK is decided."""
        if self.scenario.rule in ("ml", "map"):
            return np.zeros(self.k)
        return np.where(having(self.roles, "h"), np.log(fixed_ratio(self.scenario)) + self.prior_llr, 0)

    def transmit(self, bits: Ints) -> Complexes:
        """As `mcsim.transmit`. The DMRS is at the mean power."""
        codewords = paired(self.code.encode(bits))
        if self.is_awgn:
            return codewords
        pilots = np.broadcast_to(self.grid.pilots, (*bits.shape[:-1], len(self.grid.pilots)))
        return self.on_grid(np.concatenate([self.grid.modulate(codewords), pilots], axis=-1))
