"""Receivers: a likelihood and a rule, with the choices that surround them."""

from collections.abc import Callable
from operator import or_
from typing import NamedTuple

import numpy as np

from mcsim.kernels.decisions.rejection import Rejection
from mcsim.kernels.decisions.rules import SOFT_RULES, Soft, argmax
from mcsim.kernels.metrics.blocks import Metrics, each
from mcsim.kernels.metrics.groups import Groups
from mcsim.kernels.metrics.ideal import Ideal
from mcsim.kernels.metrics.linear import Factored, Linear
from mcsim.kernels.metrics.outer_product import OuterProduct
from mcsim.kernels.metrics.peak import Peaks
from mcsim.kernels.metrics.projection import ChannelEstimator, Coherent, Correlator, Noncoherent
from mcsim.kernels.metrics.shortlist import Shortlist
from mcsim.kernels.metrics.walsh import Transformed
from mcsim.kernels.vectors.flow import loop
from mcsim.kernels.vectors.memory import Array, Index, buffer, filled
from mcsim.kernels.vectors.vector import Vec, full, pairwise, where

# Every metric, with its `bias`.
Exact = Linear | Noncoherent | Coherent | Correlator | Transformed | OuterProduct | Ideal
_DITHER = 2.0**-12  # moves a threshold up or down by the toss of a coin, so that ties favour no side


class Screened(NamedTuple):
    """Spares the exponentials of codewords too unlikely to sway a decision. Larger LLRs level off."""

    exact: Exact
    depth: Vec  # how far below the best metric that is

    def metrics(self, y: Array, precision: Vec | None = None) -> Metrics:
        metrics = self.exact.metrics(y, precision)
        return metrics._replace(shortcut=metrics.near_top(self.depth))


Likelihood = Exact | Screened | Factored


class Decision(NamedTuple):
    heard: Vec  # int32: bit j is set where b_j is read as ACK, if anything was sent
    soft: Soft | None = None
    silent: Vec | None = None  # where the DTX test finds nothing; None if there is no such test
    settled: Vec | None = None  # of a first pass: where the full receiver would hear the same

    @property
    def message(self) -> Vec:
        return self.heard if self.silent is None else where(self.silent, 0, self.heard)


class Receiver(NamedTuple):
    likelihood: Likelihood
    rule: str  # a key of SOFT_RULES, or "argmax"
    thresholds: Array  # (2, k): the LLRs from which NACK is decided, and 2 to their power
    channel_estimator: ChannelEstimator | None  # estimates the noise variance
    prior_llr: Array | None  # (k,) given for per-antenna combining, where it must be counted only once
    dtx_level: Vec | None  # the evidence below which nothing was sent; None if that is not tested
    rejection: Rejection | None = None

    def decide(self, y: Array, coin: Vec) -> Decision:
        if self.rejection is not None:
            y = self.rejection.apply(y)
        precision = self._precision(y)
        if self.prior_llr is None:
            return self._decide(lambda _: self.likelihood.metrics(y, precision), 1, coin)
        return self._decide(lambda place: self.likelihood.metrics(_one(y, place), precision), len(y), coin)

    def all_metrics(self, y: Array) -> tuple[Array, Vec]:
        """Metrics (passes, 2^k), of all antennas or of each if their LLRs add; and the noise variance."""
        precision = self._precision(y)
        passes = 1 if self.prior_llr is None else len(y)
        values = buffer(passes, 2 ** self.thresholds.shape[1], dtype=y.dtype)
        for place in loop(passes):
            for first, block in self.likelihood.metrics(
                y if passes == 1 else _one(y, place), precision
            ).blocks:
                for i, value in enumerate(block):
                    values[place, first + i] = value
        return values, full(1, y.dtype) if precision is None else 1 / precision

    def decide_on(self, values: Array, coin: Vec) -> Decision:
        """Decide from `all_metrics`."""
        return self._decide(lambda place: each(values[place], values[place].__getitem__), len(values), coin)

    def harden(self, soft: Soft, coin: Vec) -> Decision:
        """Compare soft bits with the thresholds."""
        heads = coin.view(np.int32) < 0
        dtype = self.thresholds.dtype
        if soft.sums is None:
            dither = where(heads, full(_DITHER, dtype), -_DITHER)
            acks = [llr + dither < self.thresholds[0, j] for j, llr in enumerate(soft.llr)]
        else:
            dither = where(heads, full(2**_DITHER, dtype), 2**-_DITHER)
            acks = [s0 * dither < s1 * self.thresholds[1, j] for j, (s0, s1) in enumerate(soft.sums)]
        return self._gate(
            pairwise(or_, [where(ack, full(1 << j, np.int32), 0) for j, ack in enumerate(acks)]), soft
        )

    def _precision(self, y: Array) -> Vec | None:
        return None if self.channel_estimator is None else self.channel_estimator.precision(y)

    def _decide(self, metrics: Callable[[Index], Metrics], passes: int, coin: Vec) -> Decision:
        if self.rule == "argmax":
            return self._gate(*argmax(metrics(0), coin))
        if self.prior_llr is None:
            return self.harden(SOFT_RULES[self.rule](metrics(0)), coin)
        k = len(self.prior_llr)
        totals = filled(0, k + 1, dtype=self.prior_llr.dtype)
        for antenna in loop(passes):
            soft = SOFT_RULES[self.rule](metrics(antenna))
            for j, value in enumerate((*soft.llr, soft.evidence)):
                totals[j] += value
        return self.harden(
            Soft([totals[j] - self.prior_llr[j] * (passes - 1) for j in range(k)], totals[k]), coin
        )

    def _gate(self, message: Vec, soft: Soft) -> Decision:
        return Decision(message, soft, None if self.dtx_level is None else ~(soft.evidence > self.dtx_level))


def _one(y: Array, antenna: Index) -> Array:
    one: Array = y[antenna].reshape(1, y.shape[1])
    return one


class PeakSearch(NamedTuple):
    """ML on AWGN for a Hadamard code at equal powers, with no two codewords alike."""

    peaks: Peaks

    def decide(self, y: Array, coin: Vec) -> Decision:
        return Decision(self.peaks.nearest(y, coin))


class FirstPass(NamedTuple):
    """Settles the trials in which one message so outweighs the rest that every rule would read it."""

    search: Shortlist | Groups
    channel_estimator: ChannelEstimator | None
    odds: Vec  # of the rest against that message, under which no bit's LLR reaches its threshold
    evidence: Vec  # above which no DTX level is in doubt

    def decide(self, y: Array, coin: Vec) -> Decision:
        best = self.search.best(y, self.channel_estimator and self.channel_estimator.precision(y))
        return Decision(best.message, settled=(best.rest < self.odds) & (best.metric > self.evidence))


class Undecided(NamedTuple):
    """Stands in for a receiver outside the kernel, which gets the samples."""

    def decide(self, y: Array, coin: Vec) -> Decision:
        return Decision(full(0, np.int32))


AnyReceiver = Receiver | PeakSearch | FirstPass | Undecided
