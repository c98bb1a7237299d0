"""BCJR as a function that torch can differentiate. Both passes run in the vector kernels."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from mcsim.arrays import Floats
from mcsim.kernels.codes.gradient import free_posteriors, path_gradients
from mcsim.kernels.vectors.vector import LANES
from mcsim.samplers.demapped.trellis import trellis_table
from mcsim.samplers.exhaustive.packing import as_table, from_lanes, to_lanes


def posteriors(rows: Tensor, y: Tensor, log_priors: Floats) -> tuple[Tensor, Tensor]:
    """Each bit's posteriors (words, steps, 2), and the logarithm of the likelihood (words,) against silence.

    `rows` (2^(memory + 1), r) and `y` (words, steps, r) are on a scale at which noise has the variance 1/2.
    `log_priors` (steps, rows) are in base 2. Paths start and end anywhere.
    """
    shares, log_sums = _Posteriors.apply(rows, y, log_priors)  # type: ignore[no-untyped-call]
    return shares, log_sums


class _Posteriors(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, rows: Tensor, y: Tensor, log_priors: Floats) -> tuple[Tensor, Tensor]:
        ctx.trellis, ctx.y = trellis_table(rows.numpy(), log_priors, np.ones(y.shape[1:])), _in_lanes(y)
        batches, steps = ctx.y.shape[:2]
        shares, log_sums = (
            np.empty((batches, steps, 2, LANES), np.float32),
            np.empty((batches, LANES), np.float32),
        )
        free_posteriors(ctx.trellis, as_table(ctx.y), as_table(shares), as_table(log_sums))
        ctx.shares = _by_word(shares, len(y))
        return ctx.shares.clone(), _by_word(log_sums, len(y))

    @staticmethod
    def backward(ctx: Any, by_shares: Tensor, by_log_sums: Tensor) -> tuple[Tensor, Tensor, None]:
        # A posterior is a mean over paths, so its gradient is a covariance: costs are centred.
        costs = by_shares - (by_shares * ctx.shares).sum(-1, keepdim=True)
        costs[:, 0] += by_log_sums[:, None]
        count, _, outputs = ctx.trellis.rows.shape
        by_y, by_rows = np.zeros_like(ctx.y), np.zeros((count, outputs, LANES), np.float32)
        path_gradients(ctx.trellis, *map(as_table, (ctx.y, _in_lanes(costs), by_y, by_rows)))
        return torch.from_numpy(by_rows.sum(axis=-1)), _by_word(by_y, len(costs)), None


def _in_lanes(values: Tensor) -> Any:
    return to_lanes(values.flatten(1).numpy()).reshape(-1, *values.shape[1:], LANES)


def _by_word(values: Any, words: int) -> Tensor:
    flat = from_lanes(values.reshape(len(values), -1, LANES), words)
    return torch.from_numpy(flat).reshape(words, *values.shape[1:-1])
