"""What the optimiser adjusts: anything that puts out a whole codebook."""

from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from mcsim.link.codebook import Codebook
from mcsim.models.source import MessageSource

_SOFT_SHARE = 0.7


class Learner(nn.Module):
    """Subclasses give the codewords, and the powers if they learn them."""

    def codewords(self, progress: float) -> Tensor:
        """Real rows (2^k, n) of any scale, when a share `progress` of the steps is done."""
        raise NotImplementedError

    def powers(self, codewords: Tensor, source: MessageSource) -> Tensor:
        """Powers (2^k,) of mean 1 under the source."""
        return source.powers

    def penalties(self, codewords: Tensor, source: MessageSource, progress: float) -> list[Tensor]:
        """Terms to add to the loss."""
        return []

    def groups(self, learning_rate: float) -> list[dict[str, Any]]:
        """The parameters, in AdamW's groups."""
        return [{"params": self.parameters(), "lr": learning_rate}]

    @torch.no_grad()
    def freeze(self, source: MessageSource) -> Codebook:
        """The codebook as it stands, with powers of mean 1 under the source."""
        self.eval()
        rows = self.codewords(1.0)
        powers = self.powers(rows, source).double().numpy()
        self.train()
        symbols = rows.double().contiguous().numpy().view(np.complex128)
        return Codebook(Codebook.from_symbols(symbols).codewords, powers / (source.link.prior @ powers))


def quantise(outputs: Tensor, progress: float = 1.0) -> Tensor:
    """The paper's straight-through quantiser: the sign of 1 - 2 sigmoid, with the gradient of the latter.

    Early in a run's `progress` it goes only part of the way to the sign, so that the code settles first.
    """
    hardness = min(progress / _SOFT_SHARE, 1)
    soft = 1 - 2 * outputs.sigmoid()
    signs = torch.where(outputs > 0, -1.0, 1.0)
    return hardness * signs + (soft - hardness * soft.detach())
