"""BCJR on a stretch of trellis with free ends, and its gradient, from which a trellis code is learnt.

A path with values x has the log2-weight log2(e) sum(2 y x - x^2) plus its prior's, for the samples y.
Arrays of words are (batches, ..., LANES).
"""

import numpy as np

from mcsim.kernels.codes.bcjr import Branches, Trellis
from mcsim.kernels.vectors.compile import kernel
from mcsim.kernels.vectors.flow import loop
from mcsim.kernels.vectors.functions import LOG2_E, log2
from mcsim.kernels.vectors.memory import Array, buffer, variable
from mcsim.kernels.vectors.vector import full, scalar

_TINY = 1e-35


@kernel
def free_posteriors(trellis: Trellis, y: Array, shares: Array, log_sums: Array) -> None:
    """From y (steps, r): each bit's posteriors (steps, 2), and the natural logarithm of all paths' weight."""
    for batch in loop(len(y)):
        branches = _branches(trellis, y.vectors()[batch])
        anywhere, _ = branches.warm_forward(scalar(0, np.int64))
        found, log_sum, last = branches.posteriors(anywhere, anywhere)
        log_sums.vectors()[batch] = (
            log_sum + log2(branches.total(last.__getitem__)) + branches.log_scale
        ) / LOG2_E
        for step in loop(branches.steps):
            for bit in range(2):
                shares.vectors()[batch, step, bit] = found[step, bit]


@kernel
def path_gradients(trellis: Trellis, y: Array, costs: Array, by_y: Array, by_rows: Array) -> None:
    """Add up, over paths, the posterior times the path's cost times the gradient of its natural log-weight.

    A path's cost is the sum of `costs` (steps, 2) at its bits. `by_y` is as y, and `by_rows` is (rows, r,
    LANES). Both start from 0. Beside each state's weight, the recursions carry that weight times its cost.
    """
    for batch in loop(len(y)):
        samples, own_costs = y.vectors()[batch], costs.vectors()[batch]
        branches = _branches(trellis, samples)
        alphas, scales = _forward(branches, own_costs)
        _backward(
            branches, alphas, scales, own_costs, trellis, samples, by_y.vectors()[batch], by_rows.vectors()
        )


def _branches(trellis: Trellis, y: Array) -> Branches:
    values = buffer(len(y), 2, y.shape[1], dtype=np.float32)
    for step in loop(len(y)):
        for column in range(y.shape[1]):
            values[step, 0, column] = y[step, column] * (2 * LOG2_E)
            values[step, 1, column] = full(LOG2_E, np.float32)
    return Branches(trellis, values)


def _start(side: Array) -> None:
    for state in loop(len(side)):
        side[state, 0], side[state, 1] = full(1, np.float32), full(0, np.float32)


def _forward(branches: Branches, costs: Array) -> tuple[Array, Array]:
    """(steps + 1, states, 2) before each step, and the factors (steps + 1,) that bring them to a sum of 1."""
    alphas = buffer(branches.steps + 1, branches.states, 2, dtype=np.float32)
    scales, half = buffer(branches.steps + 1, dtype=np.float32), branches.states // 2
    _start(alphas[0])
    scales[0] = full(1, np.float32)
    for step in loop(branches.steps):
        total = variable(full(_TINY, np.float32))
        for low in loop(half):
            for bit in range(2):
                ways = [
                    (alphas[step, state], branches.leaving(step, state)[bit]) for state in (low, low + half)
                ]
                mass, cost = (
                    (ways[0][0][part] * ways[0][1] + ways[1][0][part] * ways[1][1]) * scales[step]
                    for part in range(2)
                )
                after = alphas[step + 1, 2 * low + bit]
                after[0], after[1] = mass, cost + mass * costs[step, bit]
                total[()] += mass
        scales[step + 1] = 1 / total[()]
    return alphas, scales


def _backward(
    branches: Branches,
    alphas: Array,
    scales: Array,
    costs: Array,
    trellis: Trellis,
    y: Array,
    by_y: Array,
    by_rows: Array,
) -> None:
    betas = buffer(2, branches.states, 2, dtype=np.float32)
    _start(betas[branches.steps & 1])
    for done in loop(branches.steps):
        step = scalar(branches.steps - 1, np.int64) - done
        after = betas[step + 1 & 1]
        joint, total = (variable(full(_TINY, np.float32)) for _ in range(2))
        for state in loop(branches.states):
            joint[()] += alphas[step + 1, state, 0] * after[state, 0]
            total[()] += after[state, 0]
        scale = 1 / total[()]
        to_posterior = 2 * scales[step] * total[()] / joint[()]
        slopes = [variable(full(0, np.float32)) for _ in range(y.shape[1])]
        for state in loop(branches.states):
            masses, spent = [], []
            for bit in range(2):
                row = 2 * state + bit
                end, share = after[row & branches.states - 1], branches.leaving(step, state)[bit] * scale
                masses.append(share * end[0])
                spent.append(share * end[1] + masses[-1] * costs[step, bit])
                pull = (
                    alphas[step, state, 1] * masses[-1] + alphas[step, state, 0] * spent[-1]
                ) * to_posterior
                for column, slope in enumerate(slopes):
                    value = trellis.rows[row, 0, column]
                    slope[()] += pull * value
                    by_rows[row, column] += pull * (y[step, column] - value)
            before = betas[step & 1, state]
            before[0], before[1] = masses[0] + masses[1], spent[0] + spent[1]
        for column, slope in enumerate(slopes):
            by_y[step, column] = slope[()]
