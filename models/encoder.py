"""A transformer with the paper's output stage, as it is trained and exported."""

import torch
from torch import Tensor

from mcsim.models.learner import Learner, quantise
from mcsim.models.lookup import Layout
from mcsim.models.settings import Training
from mcsim.models.source import MessageSource, normalise
from mcsim.models.transformer import Transformer


class Encoder(Learner):
    """Maps bits (batch, k) to codewords (batch, n): of squared norm n/2, unless the powers are learnt."""

    def __init__(self, layout: Layout, settings: Training) -> None:
        super().__init__()
        self.layout, self._settings = layout, settings
        self.transformer = Transformer(layout)
        # Where the CPU has it, bfloat16 halves a step's time. Elsewhere it is far slower.
        self._bfloat16 = torch.cpu._is_avx512_bf16_supported()

    def forward(self, bits: Tensor) -> Tensor:
        outputs = self._quantised(self.transformer(bits), 1.0)
        return outputs if self._settings.learn_powers else normalise(outputs)

    def codewords(self, progress: float) -> Tensor:
        table = self.transformer.table(bfloat16=self.training and self._bfloat16)
        rows = table.index_select(0, torch.tensor(self.layout.index).flatten()).view(2**self.layout.k, -1)
        return self._quantised(rows[:, : self.layout.n], progress if self._settings.is_tilted else 1.0)

    def powers(self, codewords: Tensor, source: MessageSource) -> Tensor:
        if not self._settings.learn_powers:
            return source.powers
        energies = codewords.square().sum(1)
        return energies / (source.prior @ energies)

    def _quantised(self, outputs: Tensor, progress: float) -> Tensor:
        return quantise(outputs, progress) if self._settings.binary else outputs
