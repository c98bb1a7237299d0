"""A limit on each codeword's peak power over its mean, as `inspect` measures it."""

import numpy as np
import torch
from torch import Tensor

from mcsim.link.codebook import Codebook
from mcsim.link.geometry import OVERSAMPLING
from mcsim.models.source import MessageSource

_MARGIN_DB = 0.01  # the penalty fades out at its edge, which must therefore lie under the limit
_MOST_ROUNDS = 300


def power_ratios(codewords: Tensor, powers: Tensor, source: MessageSource) -> Tensor:
    """Power over its message's mean (2^k, samples), along the OFDM waveform or, on AWGN, the symbols."""
    link = source.link
    samples = source.symbols(codewords, powers.clamp(min=1e-6))
    if not link.is_awgn:
        grids = samples[:, np.argsort(link.grid.position)].view(len(samples), link.scenario.symbols, -1)
        samples = torch.fft.ifft(grids, OVERSAMPLING * grids.shape[2]).flatten(1)
    energies = torch.view_as_real(samples).square().sum(2)
    ratios: Tensor = energies / energies.mean(1, keepdim=True)
    return ratios


def excess(ratios: Tensor, papr_db: float) -> Tensor:
    """The sum of the squared shares by which samples pass the limit."""
    return (ratios / 10 ** ((papr_db - _MARGIN_DB) / 10) - 1).relu().square().sum()


def flatten_peaks(codebook: Codebook, source: MessageSource, papr_db: float) -> tuple[Codebook, float]:
    """A nearby codebook without the peaks that the penalty left, if there is one, and its PAPR in dB."""
    rows = torch.tensor(codebook.codewords.view(np.float64)).float().requires_grad_()
    powers = torch.tensor(codebook.powers).float()
    optimiser = torch.optim.LBFGS(
        [rows], max_iter=_MOST_ROUNDS, tolerance_change=0, history_size=10, line_search_fn="strong_wolfe"
    )

    def differentiate() -> Tensor:
        optimiser.zero_grad()
        torch.autograd.backward(loss := excess(power_ratios(rows, powers, source), papr_db))
        return loss

    optimiser.step(differentiate)  # type: ignore[no-untyped-call]
    reached = 10 * float(power_ratios(rows.detach(), powers, source).max().log10())
    return Codebook(Codebook.from_reals(rows.detach().double().numpy()).codewords, codebook.powers), reached
