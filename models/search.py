"""Local search over QPSK codebooks, on the sum of the pairwise risks."""

import torch
from torch import Tensor

from mcsim.link.prior import marginals, message_bits
from mcsim.models.channels import Channel
from mcsim.models.source import Source

_HEAT = 0.03  # at the start: the rise in a codeword's risk, as a share of it, that is taken in its stride


class FlipSearch:
    """Simulated annealing on `signs` (2^k, n). A move flips at most one sign of one codeword."""

    def __init__(self, signs: Tensor, powers: Tensor, source: Source) -> None:
        self.signs, self._powers, self._source = signs.clone(), powers, source
        self._acks = torch.tensor(message_bits(source.link.k)).float()
        nack, ack = marginals(source.link.prior).sum(1)
        self._stakes = (
            source.prior.clamp(min=1e-30) / nack,
            source.prior.clamp(min=1e-30) * source.ratio / ack,
        )
        n = signs.shape[1]
        self._flips = torch.cat([torch.ones(1, n), 1 - 2 * torch.eye(n)])

    def move(self, progress: float) -> None:
        """Redraw one codeword among its neighbours, the more greedily the further the `progress`."""
        message = int(torch.multinomial(self._source.prior.sqrt(), 1))
        candidates = self.signs[message] * self._flips
        powers = torch.cat([self._powers, self._powers[message].expand(len(candidates))])
        risks = self._risks(self._source.channel(torch.cat([self.signs, candidates]), powers), message)
        noise = torch.empty_like(risks).exponential_().log()
        self.signs[message] = candidates[(risks + _HEAT * (1 - progress) * risks[0] * noise).argmin()]

    def _risks(self, channel: Channel, message: int) -> Tensor:
        """For each candidate (n + 1,), the risk of confusing it with any other codeword, either way round."""
        count = len(self.signs)
        overlaps = channel.log_overlaps(count + torch.arange(len(self._flips)), torch.arange(count))
        # Exact on AWGN. On fading, the distance of the Gaussian pair that has the same overlap.
        distances = (-8 * overlaps).clamp(min=1e-6).sqrt()
        (as_nack, as_ack), acks = self._stakes, self._acks
        own_nacks = _pair_risks(distances, as_nack[message], as_ack) @ (acks @ (1 - acks[message]))
        return own_nacks + _pair_risks(distances, as_ack[message], as_nack) @ ((1 - acks) @ acks[message])


def _pair_risks(distances: Tensor, first: Tensor, second: Tensor) -> Tensor:
    """The least weighted error in telling two Gaussians apart, `distances` deviations from each other."""
    lean = (first.log() - second.log()) / distances
    tails = [torch.erfc((distances / 2 + shift) / 2**0.5) / 2 for shift in (lean, -lean)]
    return first * tails[0] + second * tails[1]
