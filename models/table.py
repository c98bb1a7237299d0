"""A codebook whose every symbol and power is a parameter."""

import math
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from mcsim.link.prior import message_bits
from mcsim.models.learner import Learner, quantise
from mcsim.models.papr import excess, power_ratios
from mcsim.models.settings import Design
from mcsim.models.source import MessageSource

_HIDDEN = 128
_WEIGHT_DECAY = 0.02
_PAPR_WEIGHT = 1000
_NEPERS_PER_DB = math.log(10) / 10


class TableLearner(Learner):
    """A free table, plus a small network of the bits through which rare messages learn from common ones."""

    def __init__(self, source: MessageSource, settings: Design) -> None:
        super().__init__()
        link = source.link
        self._settings = settings
        self._nacks = 1 - torch.tensor(message_bits(link.k)).float()
        self.shared = nn.Sequential(nn.Linear(link.k, _HIDDEN), nn.ReLU(), nn.Linear(_HIDDEN, link.n))
        self.own = nn.Parameter(torch.zeros(2**link.k, link.n))
        powers = source.powers.clamp(min=1e-6)
        self.log_powers = nn.Parameter((powers / powers.min()).log())
        if "codebook" in link.scenario.model_fields_set:
            rows = torch.tensor(link.codewords.view(np.float64)).float()
            self.own.data = (-rows if settings.binary else rows) - self.shared(self._nacks).detach()

    def codewords(self, progress: float) -> Tensor:
        rows: Tensor = self.shared(self._nacks) + self.own
        return quantise(rows, progress) if self._settings.binary else rows

    def powers(self, codewords: Tensor, source: MessageSource) -> Tensor:
        """The learnt powers are first moved back within their limits, in place."""
        settings, logs = self._settings, self.log_powers
        if not settings.learn_powers:
            return source.powers
        if settings.spread_db is not None:
            logs.data.clamp_(0, _NEPERS_PER_DB * settings.spread_db)
        held = torch.zeros(len(logs), dtype=torch.bool)
        if settings.p_max_db is not None:
            peak = max(10 ** ((settings.p_max_db - source.snr_db) / 10), 1.001)
            ceiling = _ceiling(logs.detach().exp(), source.prior, peak).log()
            held = logs.data.clamp_(max=ceiling) >= ceiling
        # Only the powers below the ceiling can pay for a change, so the gradient must charge it to them.
        powers = logs.exp() / (source.prior @ logs.detach().exp())
        left = (1 - source.prior @ (powers * held)).clamp(min=1e-6)
        return torch.where(held, powers, powers * left / (source.prior @ (powers * ~held)).clamp(min=1e-6))

    def penalties(self, codewords: Tensor, source: MessageSource, progress: float) -> list[Tensor]:
        """A limit on PAPR tightens as the run goes, so that the code settles first."""
        if self._settings.papr_db is None:
            return []
        ratios = power_ratios(codewords, self.powers(codewords, source).detach(), source)
        return [_PAPR_WEIGHT * progress**2 * excess(ratios, self._settings.papr_db) / ratios.numel()]

    def groups(self, learning_rate: float) -> list[dict[str, Any]]:
        return [
            {
                "params": [self.own, *self.shared.parameters()],
                "lr": learning_rate,
                "weight_decay": _WEIGHT_DECAY,
            },
            {"params": [self.log_powers], "lr": learning_rate / 2, "weight_decay": 0.0},
        ]


def _ceiling(powers: Tensor, prior: Tensor, peak: float) -> Tensor:
    """The level at which to clip powers (2^k,) so that it is `peak` times their mean after clipping."""
    powers, order = powers.double().sort()
    prior = prior.double()[order]
    room = 1 - peak * (prior.sum() - prior.cumsum(0))  # if all above this one were clipped
    levels = peak * (prior * powers).cumsum(0) / room
    return levels[room > 0].min().float()
