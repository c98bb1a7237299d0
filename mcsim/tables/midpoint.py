"""Tables for the midpoint tilt."""

from typing import NamedTuple

import numpy as np

from mcsim.arrays import Floats
from mcsim.kernels.midpoint import Midpoint, Misses
from mcsim.kernels.overlap import pair_weights
from mcsim.kernels.vectors.functions import LOG2_E
from mcsim.kernels.vectors.vector import LANES
from mcsim.link.link import Link
from mcsim.link.prior import marginals, message_bits
from mcsim.link.receiver import true_likelihood
from mcsim.link.rule import rule, safe_log
from mcsim.tables.awgn import AwgnTables
from mcsim.tables.fading import FadingTables
from mcsim.tables.packing import alias, bit_reversal, by_message, table

PLAIN_SHARE = 0.25  # of the trials of a user's decoder, which may err anywhere


class Weighed(NamedTuple):
    estimator: Midpoint
    heaviest: Floats  # the most ACK and NACK errors that one trial can be worth


class MidpointTables:
    """The weights w(u, v) = prior_u sqrt(believed_v / believed_u) B(u, v) D(u, v) of all errors from u to v.

    `total` is their sum Z. With true likelihoods it is a Bhattacharyya bound on the bit errors of a trial.
    """

    def __init__(self, link: Link, tables: AwgnTables | FadingTables) -> None:
        self._link, self._tables = link, tables
        self._dtype, count = tables.channel.signals.dtype, len(link.prior)
        self._rule = rule(link)
        self._believed = self._rule.log_prior
        blocks = -(-count // LANES)
        self._cumulative = np.empty((blocks, count + 1, LANES), np.float32)
        scales = np.empty((blocks, LANES), self._dtype)
        pair_weights(tables.overlap(self._believed), self._cumulative, scales)
        of_u = np.where(link.prior > 0, safe_log(link.prior) - self._believed / 2, -np.inf)
        logs = scales.ravel()[:count].astype(np.float64) / LOG2_E + by_message(of_u, np.float64)
        weights = np.exp(logs - logs.max()) * self._cumulative[:, count - 1].ravel()[:count]
        self._shares = weights / weights.sum()
        self.total = float(np.exp(logs.max()) * weights.sum())

    def weights(self) -> Floats:
        """w (2^k, 2^k), in message order."""
        order = bit_reversal(count := len(self._shares))
        running = self._cumulative[:, :count].transpose(0, 2, 1).reshape(-1, count)[:count].astype(np.float64)
        rows = np.diff(running, prepend=0) / running[:, -1:] * (self.total * self._shares[:, None])
        return np.asarray(rows[np.ix_(order, order)])

    def miss_bounds(self, level: float, t: float = 0.5) -> Floats:
        """Chernoff bounds (2^k,) on the ACKs of each message that a trial loses under a DTX level."""
        link = self._link
        margins = t * (max(level / LOG2_E, -1e4) - self._believed) + self._tables.log_silence_overlap(t)
        return np.asarray(link.prior * message_bits(link.k).sum(axis=1) * np.exp(margins.clip(max=200)))

    def errors(self, level: float | None) -> Weighed:
        """For the link's errors. `level` is that of its DTX test, in the kernels' units."""
        link, s, bounded = self._link, self._link.scenario, true_likelihood(self._link)
        plain_share, total = 0.0 if bounded else PLAIN_SHARE, max(self.total, 1e-280)
        misses, miss_share, of_misses = None, 0.0, 0.0
        if level is not None:
            bounds = self.miss_bounds(level) + 1e-300
            miss_share = float(np.float32(np.clip(bounds.sum() / (bounds.sum() + total), 1 / 64, 1 / 4)))
            of_misses = bounds.sum() / miss_share
            density = np.exp(max(level / LOG2_E, -1e4) / 2 - np.log(of_misses))
            misses = Misses(alias(by_message(bounds, np.float64)), np.float32(miss_share), density)
        log_prior = safe_log(link.prior)
        correction = np.where(link.prior > 0, log_prior - self._believed, log_prior)
        agree = np.array_equal(log_prior, self._believed)
        same_sums = s.receiver == "noncoherent" and s.rule in ("uep", "map")
        estimator = Midpoint(
            first=(first := alias(self._shares)),
            cumulative=self._cumulative,
            prior=alias(by_message(link.prior, np.float64)) if plain_share else first,  # or it is never used
            plain_share=np.float64(plain_share),
            pair_density=np.float64((1 - plain_share - miss_share) / total),
            bits=table(marginals(link.prior).sum(axis=1)[::-1], np.float64),
            likelihood=self._tables.true_likelihood(self._believed),
            correction=None if agree else by_message(correction * LOG2_E, self._dtype),
            misses=misses,
            matched=same_sums and bounded and np.array_equal(link.assumed, link.prior),
        )
        if not bounded:
            return Weighed(estimator, np.full(2, link.k / PLAIN_SHARE))
        leans = np.exp(np.array([-self._rule.thresholds.min(), self._rule.thresholds.max()]) / 2)
        return Weighed(estimator, total * leans / (1 - miss_share) + [of_misses, 0])
