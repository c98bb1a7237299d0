"""The `Curve` of a chunk: its ACK and NACK errors at every decision ratio."""

import numpy as np
from numpy.typing import NDArray

from mcsim.arrays import Floats, Ints
from mcsim.engine.curve import RATIOS, Curve
from mcsim.engine.sampler import Method
from mcsim.kernels.vectors.functions import LOG2_E
from mcsim.link.link import Link
from mcsim.link.prior import marginals
from mcsim.link.roles import having
from mcsim.link.rule import rule
from mcsim.samplers.exhaustive.packing import as_numpy
from mcsim.samplers.exhaustive.tables import LinkTables
from mcsim.samplers.exhaustive.trials import Traced, trials


def observe(tables: LinkTables, estimator: Method, key: NDArray[np.uint32], first: int, count: int) -> Curve:
    """The curve of one chunk. With DTX, the level stays that of the scenario's own ratio."""
    experiment = tables.without_short_cuts(estimator)
    level = None if tables.receiver.dtx_level is None else float(as_numpy(tables.receiver.dtx_level))
    total = Curve(np.zeros((2, len(RATIOS), 6)))
    for part in trials(experiment, key, first, count, ("llr", "masses", "evidence")):
        total += Curve(curve_sums(tables.link, part, level, estimator))
    return total


def curve_sums(link: Link, part: Traced, level: float | None, estimator: Method) -> Floats:
    is_harq = having(link.roles, "h")
    turns = part["llr"][:, is_harq] / LOG2_E - rule(link).prior_llr[is_harq]
    if level is not None:
        turns[part["evidence"][:, 0] <= level] = np.inf
    means = None if estimator == "count" else marginals(link.prior)[:, is_harq].sum(axis=1)
    return ratio_sums(turns, part["masses"][:, np.tile(is_harq, 2)], means)


def ratio_sums(turns: Floats, masses: Floats, means: Floats | None = None) -> Floats:
    """`turns` (trials, bits) are ln of the ratios at which bits turn from NACK to ACK.

    `masses` (trials, 2 bits) are their weights as NACKs and then as ACKs. A tilt gives the `means` of those.
    """
    k, size = turns.shape[1], len(RATIOS)
    turns, masses = np.asfortranarray(turns), np.asfortranarray(masses)  # short rows are slow
    turns[0::2] += 1e-4  # a tie falls to either side by turns
    turns[1::2] -= 1e-4
    spacing = np.log(RATIOS[1] / RATIOS[0])
    bins = np.clip(np.floor((turns - np.log(RATIOS[0])) / spacing) + 1, 0, size).astype(np.int64)
    if means is None:
        nacks, acks = masses[:, :k].sum(axis=1), masses[:, k:].sum(axis=1)
    else:
        nacks, acks = means[:, None] * np.ones(len(bins))
    ack = _stepped(size - bins, masses[:, k:], acks)[::-1]
    return np.array([ack, _stepped(bins, masses[:, :k], nacks)])


def _stepped(bins: Ints, masses: Floats, n: Floats) -> Floats:
    """`Sums` (ratios, 6) where a bit's mass counts as an error from its bin onwards."""
    size = len(RATIOS)
    sums = np.zeros((size + 1, 6))
    sums[0, 3:5] = n.sum(), np.sum(n**2)  # a dot product would wake BLAS's threads
    rows = np.flatnonzero(((bins < size) & (masses > 0)).any(axis=1))
    order = np.argsort(bins[rows], axis=1, kind="stable")
    bins, masses = np.take_along_axis(bins[rows], order, 1), np.take_along_axis(masses[rows], order, 1)
    after = np.cumsum(masses, axis=1)
    for column, steps in enumerate((masses, masses * (2 * after - masses), masses * n[rows, None])):
        sums[:, column] = np.bincount(bins.ravel(), steps.ravel(), size + 1)
    np.maximum.at(sums[:, 5], bins.ravel(), after.ravel())
    return np.column_stack([np.cumsum(sums[:size, :5], axis=0), np.maximum.accumulate(sums[:size, 5])])
