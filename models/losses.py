"""What training minimises: the paper's loss, and the UEP receiver's risk on tilted draws.

Under DTX the channel has one more codeword, silence, which stands for all NACK. The prior then ends with
its weight: the price that a false ACK is given.
"""

import math
from functools import cache
from typing import NamedTuple

import torch
from torch import Tensor

from mcsim.link.prior import message_bits
from mcsim.models.channels import TrainingAwgn, TrainingChannel

_FLOOR = -40.0  # of a log-likelihood under the best one: lower would only breed slow denormals
_BLOCK = 2**19  # likelihoods at a time, to stay in cache
SHORTLIST = 512  # at most about this many messages are paired up in a step
_CROWDED_PAIRS, _CROWDING_WEIGHT = 128, 5e-4
_BOUNDARY_WIDTH = 2.0  # in log-likelihood ratio: narrower is truer to the receiver, but noisier


class Estimate(NamedTuple):
    """A batch's `loss`, good for its gradient alone, and the UEP receiver's error rates on it."""

    loss: Tensor
    ack: float
    nack: float
    false_ack: float  # on silence


def paper_loss(
    channel: TrainingChannel, prior: Tensor, ratio: float, batch: int, roles: str = ""
) -> Estimate:
    """The posterior probability of the wrong bit, on messages drawn from the prior (2^k,)."""
    sent = torch.multinomial(prior, batch, replacement=True)
    joint = _exp(_relative(channel.log_likelihoods(channel.draw_between(sent, sent)), prior))
    sums = _bit_sums(joint)
    totals = sums.sum(1, keepdim=True)
    wrong = 1 - _masks(len(prior))[sent]
    errors = _errors(joint, sums, totals * batch / prior.sum(), _costs(prior, ratio, roles))
    return Estimate((sums / totals * wrong).sum() / batch, *_rates(errors, prior, roles))


def tilted_loss(
    channel: TrainingChannel, prior: Tensor, ratio: float, batch: int, roles: str = ""
) -> Estimate:
    """The log of the risk, NACK errors + `ratio` ACK errors, on draws between confusable codewords."""
    costs = _costs(prior, ratio, roles)
    with torch.no_grad():
        u, v, total = _draw_pairs(channel, prior, batch)
        draws = channel.draw_between(u, v)
    loss, errors = torch.zeros(()), torch.zeros(3, costs.shape[1])
    for y in torch.split(draws, _BLOCK // len(prior)):
        # The draws and their density stay fixed, so only the sums carry a gradient; AWGN has a better one.
        with torch.set_grad_enabled(torch.is_grad_enabled() and not isinstance(channel, TrainingAwgn)):
            roots = _exp(_relative(channel.log_likelihoods(y), prior), 0.5)
            joint = roots.square()
            sums = _bit_sums(joint)
        density = _bit_sums(roots.detach()).prod(1).sum(1)[:, None, None] * batch / total
        risks = costs * sums / density
        errors += _errors(joint, sums, density, costs)
        if isinstance(channel, TrainingAwgn):
            loss = loss + _boundary_push(channel.points, joint, sums, risks)
        else:
            loss = loss + risks.amin(1).sum()
    return Estimate(loss / (costs * errors[:2]).sum().clamp(min=1e-30), *_rates(errors, prior, roles))


def crowding(codewords: Tensor) -> Tensor:
    """A penalty on binary codewords (2^k, n) that differ in one sign or none.

    The risk alone may merge rare messages, which costs little at SNR_th but leaves an error floor.
    """
    signs = codewords.detach().sign()
    u, v = torch.nonzero((signs @ signs.T.contiguous() >= signs.shape[1] - 2).triu_(1))[:_CROWDED_PAIRS].T
    return _CROWDING_WEIGHT * (codewords[u] * codewords[v]).sum()


def _draw_pairs(channel: TrainingChannel, prior: Tensor, batch: int) -> tuple[Tensor, Tensor, Tensor]:
    """Pairs (u, v) by their weight sqrt(pi_u pi_v) B D, and an unbiased estimate of the sum of all weights.

    Weighing all 4^k pairs would cost more than the rest of a step, so each side is thinned at random.
    """
    roots = prior.sqrt()
    masks = _masks(len(prior))
    chances = (SHORTLIST * roots / roots.sum()).clamp(max=1)
    u, v = (torch.nonzero(torch.rand(len(prior)) < chances)[:, 0] for _ in range(2))
    shares = roots / chances
    flips = (shares[u, None] * masks[u, 0]) @ (shares[v, None] * masks[v, 1]).T
    (rows, columns), total = _resample(_exp(channel.log_overlaps(u, v).clamp(min=2 * _FLOOR)) * flips, batch)
    return u[rows], v[columns], total


def _boundary_push(points: Tensor, joint: Tensor, sums: Tensor, risks: Tensor) -> Tensor:
    """A stand-in for the risk on AWGN, with nearly the same gradient and far less noise in it.

    Integrating by parts moves the gradient onto each bit's decision boundary. There it pushes apart
    the posterior means of the codeword given NACK and given ACK, and no longer holds the noise itself.
    """
    logs = risks.log()
    nearness = torch.exp(logs.mean(1) - ((logs[:, 0] - logs[:, 1]) / _BOUNDARY_WIDTH).square() / 2)
    nearness.nan_to_num_(0)  # padding has no risk on either side
    nearness /= _BOUNDARY_WIDTH * math.sqrt(2 * math.pi)
    (draw, bit), total = _resample(nearness, (len(joint) + 1) // 2)
    scales = torch.tensor([1.0, -1.0]) / sums[draw, :, bit]
    is_ack = _masks(joint.shape[1])[:, 1].T.contiguous().index_select(0, bit)
    gaps = torch.lerp(scales[:, :1], scales[:, 1:], is_ack).mul_(joint.index_select(0, draw)) @ points
    return -total * gaps.square().sum(1).mean() / 2


def _resample(weights: Tensor, count: int) -> tuple[tuple[Tensor, ...], Tensor]:
    """`count` indices by systematic sampling of a table of weights, and the weights' sum."""
    cumulative = weights.flatten().double().cumsum(0)
    places = (torch.arange(count).double() + torch.rand(())) * cumulative[-1] / count
    chosen = torch.searchsorted(cumulative, places).clamp(max=len(cumulative) - 1)
    return (chosen // weights.shape[1], chosen % weights.shape[1]), cumulative[-1].float()


def _relative(log_likelihoods: Tensor, prior: Tensor) -> Tensor:
    """log(pi_m f_m) (batch, 2^k), less each row's largest."""
    metrics = log_likelihoods.add_(prior.log())
    return metrics.sub_(metrics.detach().amax(1, keepdim=True)).clamp_(min=_FLOOR)


def _payload(count: int) -> int:
    """k, for 2^k messages and perhaps silence."""
    return count.bit_length() - 1


@cache
def _masks(count: int) -> Tensor:
    """(count, 2, k): whether each bit of each message is NACK, and whether it is ACK."""
    bits = torch.tensor(message_bits(_payload(count)), dtype=torch.float32)
    bits = bits[torch.arange(count) % len(bits)]
    return torch.stack([1 - bits, bits], 1)


def _bit_sums(values: Tensor) -> Tensor:
    """Sums (batch, 2, k) of values (batch, count) over the messages in which a bit is NACK, and ACK."""
    k = _payload(count := values.shape[1])
    high, low = _masks(2 ** (k // 2)), _masks(2 ** (k - k // 2))
    square = values[:, : 2**k].view(len(values), len(high), len(low))
    sums = torch.cat([torch.tensordot(square.sum(2), high, 1), torch.tensordot(square.sum(1), low, 1)], 2)
    return sums if count == 2**k else sums + values[:, -1, None, None] * _masks(count)[-1]


def _marginals(prior: Tensor) -> Tensor:
    """(2, k): each bit's chance of NACK and of ACK, when something is sent."""
    return _bit_sums(prior[None, : 2 ** _payload(len(prior))])[0]


def _costs(prior: Tensor, ratio: float, roles: str) -> Tensor:
    """(2, k): what the rule takes a missed NACK and a missed ACK to cost.

    Both errors of an SR or CSI bit cost the same, and its rate of missed 1s weighs as an ACK rate does.
    """
    marginals = _marginals(prior)
    costs = torch.where(marginals > 0, torch.tensor([[1.0], [ratio]]) / marginals, 0)
    return torch.where(_is_harq(prior, roles), costs, costs[1])


def _is_harq(prior: Tensor, roles: str) -> Tensor:
    return torch.tensor([role == "h" for role in roles or "h" * _payload(len(prior))])


@torch.no_grad()
def _errors(joint: Tensor, sums: Tensor, density: Tensor, costs: Tensor) -> Tensor:
    """The mass (3, k) that the rule decides against: NACK's, ACK's, and silence's part of NACK's."""
    says_nack = costs[0] * sums[:, 0] >= costs[1] * sums[:, 1]
    silence = joint[:, 2 ** sums.shape[2] :].sum(1)[:, None, None].expand_as(sums[:, :1])
    wrong = torch.stack([~says_nack, says_nack, ~says_nack], 1)
    return (torch.cat([sums, silence], 1) / density * wrong).sum(0)


def _rates(errors: Tensor, prior: Tensor, roles: str) -> tuple[float, float, float]:
    is_harq = _is_harq(prior, roles)
    errors = errors[:, is_harq]
    nack, ack, silence = errors.sum(1).tolist()
    nacks, acks = _marginals(prior)[:, is_harq].sum(1).tolist()
    false_ack = silence and silence / (errors.shape[1] * float(prior[-1]))
    return ack / acks, max(nack - silence, 0) / nacks, false_ack


def _exp(values: Tensor, scale: float = 1.0) -> Tensor:
    """exp(scale values), in place. exp2 is several times as fast as exp on some CPUs."""
    return values.mul_(scale / math.log(2)).exp2_()
