"""Tables for the midpoint tilt."""

import numpy as np
from scipy.special import logsumexp, softmax

from mcsim.arrays import Floats
from mcsim.engine import stages
from mcsim.engine.sampler import PLAIN_SHARE
from mcsim.kernels.importance.midpoint import Midpoint, Misses
from mcsim.kernels.importance.overlap import pair_weights
from mcsim.kernels.vectors.functions import LOG2_E
from mcsim.kernels.vectors.vector import LANES
from mcsim.link.link import Link
from mcsim.link.prior import marginals, message_bits
from mcsim.link.rule import adds_likelihoods, rule, safe_log
from mcsim.samplers.exhaustive.importance.tilt import Tilt
from mcsim.samplers.exhaustive.packing import (
    alias,
    as_numpy,
    as_table,
    bit_reversal,
    by_message,
    number,
    reordered,
    table,
)
from mcsim.samplers.exhaustive.signals.awgn import AwgnTables
from mcsim.samplers.exhaustive.signals.fading import FadingTables

_MISS_SHARES = 1 / 64, 1 / 4  # the least and the most of the trials that are drawn towards silence
_NO_PAIRS = 1e-200  # a total under which no pair is drawn: its density could leave float64
_FLOAT32_SPREAD = 2.0**50  # the heaviest trial over the total, up to which float32's floor moves no weight
_LOWEST_LEVEL = -1e30  # stands for a gate that never shuts
_LARGEST_LOG = 200  # of a bound that is of no use long before


class MidpointTables:
    """The weights w(u, v) = prior_u sqrt(believed_v / believed_u) B(u, v) D(u, v) of all errors from u to v.

    `total` is their sum Z. With true likelihoods it is a Bhattacharyya bound on the bit errors of a trial.
    """

    def __init__(self, link: Link, tables: AwgnTables | FadingTables) -> None:
        self._link, self._tables = link, tables
        self.channel = tables.channel
        self._dtype = tables.channel.signals.dtype
        count = len(link.prior)
        self._rule = rule(link)
        self._believed = self._rule.log_prior
        blocks = -(-count // LANES)
        self._cumulative = np.empty((blocks, count + 1, LANES), np.float32)
        scales = np.zeros((blocks, LANES), self._dtype)
        with stages.stage(stages.TABLES, lambda: np.count_nonzero(scales) / scales.size):
            pair_weights(tables.overlap(self._believed), self._cumulative, scales)
        of_u = np.where(link.prior > 0, safe_log(link.prior) - self._believed / 2, -np.inf)
        logs = scales.ravel()[:count].astype(np.float64) / LOG2_E + reordered(of_u)
        weights = np.exp(logs - logs.max()) * self._cumulative[:, count - 1].ravel()[:count]
        self._shares = weights / weights.sum()
        self.total = float(np.exp(logs.max()) * weights.sum())

    def weights(self) -> Floats:
        """w (2^k, 2^k), in message order."""
        order = bit_reversal(count := len(self._shares))
        running = self._cumulative[:, :count].transpose(0, 2, 1).reshape(-1, count)[:count].astype(np.float64)
        rows = np.diff(running, prepend=0) / running[:, -1:] * (self.total * self._shares[:, None])
        return np.asarray(rows[np.ix_(order, order)])

    def miss_bound(self, level: float, t: float = 0.5) -> float:
        """Chernoff's bound on the ACKs that a trial loses under a DTX level."""
        log_bound = t * max(level / LOG2_E, _LOWEST_LEVEL) + logsumexp(self._log_miss_weights(t))
        return float(np.exp(min(log_bound, _LARGEST_LOG)))

    def errors(self, level: float | None) -> Tilt[Midpoint]:
        """For a receiver with true likelihoods. `level` is that of its DTX test, in the kernels' units."""
        miss_bound = 0.0 if level is None else self.miss_bound(level)
        miss_share = 0.0 if level is None else self._miss_share(miss_bound)
        leans = np.exp(np.array([-self._rule.thresholds.min(), self._rule.thresholds.max()]) / 2)
        union = self.total * leans + [miss_bound, 0]
        heaviest = self.total * leans / (1 - miss_share or 1) + [miss_bound / (miss_share or 1), 0]
        estimator = self._estimator(0.0, miss_share)
        spread = float(heaviest.max()) * float(as_numpy(estimator.pair_density))
        double = self._dtype == np.float32 and spread > _FLOAT32_SPREAD
        link = self._link
        same_sums = link.scenario.receiver == "noncoherent" and adds_likelihoods(link.scenario) and not double
        matched = same_sums and np.array_equal(link.assumed, link.prior)
        return Tilt(estimator._replace(matched=matched, double=double), heaviest, union)

    def for_any_receiver(self, *, gated: bool) -> Midpoint:
        """With plain draws among the rest, which bound the weights wherever the errors lie."""
        return self._estimator(PLAIN_SHARE, _MISS_SHARES[1] if gated else 0.0)

    def _estimator(self, plain_share: float, miss_share: float) -> Midpoint:
        link = self._link
        pair_density = (1 - plain_share - miss_share) / max(self.total, _NO_PAIRS)
        log_prior = safe_log(link.prior)
        correction = np.where(link.prior > 0, log_prior - self._believed, log_prior)
        agree = np.array_equal(log_prior, self._believed)
        return Midpoint(
            first=(first := alias(self._shares)),
            cumulative=as_table(self._cumulative),
            prior=alias(reordered(link.prior)) if plain_share else first,  # or it is never used
            plain_share=number(plain_share, np.float64),
            pair_density=number(pair_density, np.float64),
            bits=table(marginals(link.prior).sum(axis=1)[::-1], np.float64),
            likelihood=self._tables.true_likelihood(self._believed),
            correction=None if agree else by_message(correction * LOG2_E, self._dtype),
            misses=self._misses(miss_share, plain_share) if miss_share else None,
            matched=False,
        )

    def _miss_share(self, miss_bound: float) -> float:
        if self.total <= _NO_PAIRS:
            return 1.0
        return float(np.float32(np.clip(miss_bound / (miss_bound + self.total), *_MISS_SHARES)))

    def _misses(self, share: float, plain_share: float) -> Misses:
        logs = self._log_miss_weights(0.5)
        log_density = (np.log(share) - logsumexp(logs)) * LOG2_E
        return Misses(
            alias(reordered(softmax(logs))),
            number(share / (1 - plain_share), np.float32),
            number(log_density, np.float64),
        )

    def _log_miss_weights(self, t: float) -> Floats:
        """Each message's term (2^k,) in `miss_bound` at a level of 0. The terms may leave float64's range."""
        acks = self._link.prior * message_bits(self._link.k).sum(axis=1)
        logs = safe_log(acks) - t * self._believed + self._tables.log_silence_overlap(t)
        return np.where(acks > 0, logs, -np.inf)
