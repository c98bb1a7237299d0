"""A trellis code's loss: the UEP receiver's smoothed risk on AWGN, at an SNR that follows SNR_th."""

import math
from dataclasses import dataclass, field

import numpy as np
import torch
from torch import Tensor

from mcsim.link.trellis import TrellisCode
from mcsim.models.losses import Estimate
from mcsim.models.posteriors import posteriors
from mcsim.samplers.demapped.trellis import log_priors
from mcsim.scenario import limits
from mcsim.scenario.requests import Search

_TARGETS = Search().targets
_WARM_UP = 2  # times the memory
_LARGEST_LOG_WEIGHT = 12.0


@dataclass
class WorkingPoint:
    """The SNR, and the logarithms of the weights of the two other errors against that of an ACK error."""

    snr_db: float
    nack: float = 0.0
    silence: float = 0.0


@dataclass(eq=False)
class TrellisSource:
    """`code` gives the sizes and the prior. Its table is not used."""

    code: TrellisCode
    dtx: float | None
    point: WorkingPoint = field(init=False)

    def __post_init__(self) -> None:
        self.point = WorkingPoint(10 * math.log10(2 * self.code.k / self.code.n))
        self._log_priors = log_priors(self.code.source, self.code.memory)
        self._row_priors = torch.tensor(self.code.row_priors.mean(axis=0)).float()

    def mean_power(self, table: Tensor) -> Tensor:
        return 2 * self._row_priors @ table.square().mean(1)

    def estimate(self, table: Tensor, batch: int) -> Estimate:
        """Of new words, drawn by torch's generator. Rates are means of posteriors, with little noise."""
        code, point = self.code, self.point
        rows = table * (10 ** (point.snr_db / 10) / self.mean_power(table)).sqrt()
        bits = code.source.draw(np.random.default_rng(int(torch.randint(2**62, ()))), batch)
        sent = torch.nn.functional.embedding(torch.from_numpy(code.windows(bits)), rows)
        y = sent + torch.randn_like(sent) * 0.5**0.5

        lap = _WARM_UP * code.memory
        steps, seam = np.arange(-lap, code.k + lap) % code.k, np.arange(-lap, lap) % code.k
        shares, log_sums = posteriors(rows, y[:, steps], self._log_priors[steps])
        p = code.source.p
        nack, ack = (shares[:, lap:-lap] / torch.tensor([1 - p, p])).unbind(-1)
        if_nack, if_ack = ack / _TARGETS["ack"], math.exp(point.nack) * nack / _TARGETS["nack"]
        silence = torch.zeros(batch, 1)
        if self.dtx:
            # The steps that wrap round were counted twice.
            evidence = log_sums - posteriors(rows, y[:, seam], self._log_priors[seam])[1]
            silence = (-evidence).clamp(max=_LARGEST_LOG_WEIGHT).exp()[:, None]
            if_ack = if_ack + math.exp(point.silence) * silence / self.dtx
        loss = (if_ack * if_nack / (if_ack + if_nack)).mean()
        is_ack = if_ack < if_nack
        rates = (ack * ~is_ack, nack * is_ack, silence * is_ack)
        return Estimate(loss, *(float(rate.detach().mean()) for rate in rates))

    def follow(self, estimate: Estimate, gain: float) -> None:
        """Take a step towards the point at which every rate meets its target."""
        point = self.point

        def moved(value: float, excess: float, largest: float = _LARGEST_LOG_WEIGHT) -> float:
            return float(np.clip(value + gain * min(excess, 3), -largest, largest))

        ack = estimate.ack / _TARGETS["ack"] - 1
        point.snr_db = moved(point.snr_db, ack, limits.MAX_SNR_DB / 2)
        point.nack = moved(point.nack, estimate.nack / _TARGETS["nack"] - 1)
        if self.dtx:
            point.silence = moved(point.silence, estimate.false_ack / self.dtx - 1)
