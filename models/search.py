"""Local search over QPSK codebooks, on the sum of the pairwise risks."""

from collections.abc import Sequence

import torch
from torch import Tensor

from mcsim.link.prior import marginals, message_bits
from mcsim.models.source import MessageSource

_HEAT = 0.03  # at the start: the rise in a codeword's risk, as a share of it, that is taken in its stride


class FlipSearch:
    """Simulated annealing on `signs` (2^k, n). A move flips at most one sign of one codeword."""

    def __init__(self, signs: Tensor, powers: Tensor, sources: Sequence[MessageSource]) -> None:
        self.signs = signs.clone()
        self._judges = [_Judge(source, powers) for source in sources]
        self._chances = torch.zeros(len(signs))
        for source in sources:
            source.own_rows(self._chances).add_(source.prior.sqrt() / source.prior.sqrt().sum())
        n = signs.shape[1]
        self._flips = torch.cat([torch.ones(1, n), 1 - 2 * torch.eye(n)])

    def move(self, progress: float) -> None:
        """Redraw one codeword among its neighbours, the more greedily the further the `progress`."""
        message = int(torch.multinomial(self._chances, 1))
        candidates = self.signs[message] * self._flips
        risks = torch.stack([judge.risks(self.signs, message, candidates) for judge in self._judges]).sum(0)
        noise = torch.empty_like(risks).exponential_().log()
        self.signs[message] = candidates[(risks + _HEAT * (1 - progress) * risks[0] * noise).argmin()]


class _Judge:
    """One source's pairwise risks, as a share of the risk at its targets."""

    def __init__(self, source: MessageSource, powers: Tensor) -> None:
        self._source = source
        self._powers = source.own_powers(powers)
        weights = source.weights.clamp(min=1e-30)
        bits = torch.tensor(message_bits(source.link.k)).float()
        self._acks = bits[torch.arange(len(weights)) % len(bits)]  # silence is all NACK
        nack, ack = marginals(source.link.prior).sum(1) * source.target_risk
        self._stakes = weights / nack, weights * source.ratio / ack

    def risks(self, signs: Tensor, row: int, candidates: Tensor) -> Tensor:
        """For each candidate row, the risk of confusing it with any other codeword, either way round."""
        message, is_foreign = divmod(row + 1, len(signs) // len(self._powers))
        if is_foreign:
            return torch.zeros(len(candidates))
        message = message - 1
        count = len(candidates)
        powers = torch.cat([self._powers[message].expand(count), self._powers])
        channel = self._source.channel(torch.cat([candidates, self._source.own_rows(signs)]), powers)
        overlaps = channel.log_overlaps(torch.arange(count), count + torch.arange(len(self._acks)))
        # Exact on AWGN. On fading, the distance of the Gaussian pair that has the same overlap.
        distances = (-8 * overlaps).clamp(min=1e-6).sqrt()
        as_nack, as_ack = self._stakes
        acks = self._acks
        own_nacks = _pair_risks(distances, as_nack[message], as_ack) @ (acks @ (1 - acks[message]))
        return own_nacks + _pair_risks(distances, as_ack[message], as_nack) @ ((1 - acks) @ acks[message])


def _pair_risks(distances: Tensor, first: Tensor, second: Tensor) -> Tensor:
    """The least weighted error in telling two Gaussians apart, `distances` deviations from each other."""
    lean = (first.log() - second.log()) / distances
    tails = [torch.erfc((distances / 2 + shift) / 2**0.5) / 2 for shift in (lean, -lean)]
    return first * tails[0] + second * tails[1]
