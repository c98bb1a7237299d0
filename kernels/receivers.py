"""Receivers: a likelihood and a rule, with the choices that surround them."""

from operator import or_
from typing import NamedTuple

import numpy as np

from mcsim.kernels.awgn import Factored, Linear, Screened
from mcsim.kernels.codes import Hadamard
from mcsim.kernels.likelihoods import Coherent, Correlator, Noncoherent, Smoother
from mcsim.kernels.peak import peak
from mcsim.kernels.rules import SOFT_RULES, Soft, argmax
from mcsim.kernels.vectors.flow import loop
from mcsim.kernels.vectors.memory import Array, Index, Table, filled
from mcsim.kernels.vectors.vector import Vec, full, pairwise, where

Likelihood = Linear | Screened | Factored | Noncoherent | Coherent | Correlator
_DITHER = 2.0**-12  # moves a threshold up or down by the toss of a coin, so that ties favour no side


class Decision(NamedTuple):
    message: Vec  # int32: bit j is set where b_j is read as ACK
    soft: Soft | None = None


class Receiver(NamedTuple):
    likelihood: Likelihood
    rule: str  # a key of SOFT_RULES, or "argmax"
    thresholds: Table  # (2, k): the LLRs from which NACK is decided, and 2 to their power
    smoother: Smoother | None  # estimates the noise variance
    prior_llr: Table | None  # (k,) given for per-antenna combining, where it must be counted only once
    dtx_level: Table | None  # the evidence below which nothing was sent; None if that is not tested

    def decide(self, y: Array, coin: Vec, batch: Index) -> Decision:
        precision = None if self.smoother is None else self.smoother.precision(y)
        if self.prior_llr is not None:
            return self.harden(self._per_antenna(y, precision, self.prior_llr), coin)
        metrics = self.likelihood.metrics(y, precision)
        if self.rule == "argmax":
            return self._gate(*argmax(metrics, coin))
        return self.harden(SOFT_RULES[self.rule](metrics), coin)

    def harden(self, soft: Soft, coin: Vec) -> Decision:
        """Compare soft bits with the thresholds."""
        heads, dtype = coin.view(np.int32) < 0, self.thresholds.dtype
        if soft.sums is None:
            dither = where(heads, full(_DITHER, dtype), -_DITHER)
            acks = [llr + dither < self.thresholds[0, j] for j, llr in enumerate(soft.llr)]
        else:
            dither = where(heads, full(2**_DITHER, dtype), 2**-_DITHER)
            acks = [s0 * dither < s1 * self.thresholds[1, j] for j, (s0, s1) in enumerate(soft.sums)]
        return self._gate(
            pairwise(or_, [where(ack, full(1 << j, np.int32), 0) for j, ack in enumerate(acks)]), soft
        )

    def _gate(self, message: Vec, soft: Soft) -> Decision:
        if self.dtx_level is not None:
            message = where(soft.evidence > self.dtx_level, message, 0)
        return Decision(message, soft)

    def _per_antenna(self, y: Array, precision: Vec | None, prior_llr: Array) -> Soft:
        k = len(prior_llr)
        totals = filled(0, k + 1, dtype=y.dtype)
        for antenna in loop(len(y)):
            soft = SOFT_RULES[self.rule](
                self.likelihood.metrics(y[antenna].reshape(1, y.shape[1]), precision)
            )
            for j, value in enumerate((*soft.llr, soft.evidence)):
                totals[j] += value
        return Soft([totals[j] - prior_llr[j] * (len(y) - 1) for j in range(k)], totals[k])


class PeakSearch(NamedTuple):
    """ML on AWGN for a Hadamard code at equal powers, with no two codewords alike."""

    code: Hadamard

    def decide(self, y: Array, coin: Vec, batch: Index) -> Decision:
        return Decision(peak(self.code, y, coin))


class Replay(NamedTuple):
    """Decisions made outside the kernel, on the same trials' samples."""

    messages: Table  # (batches, LANES) int32

    def decide(self, y: Array, coin: Vec, batch: Index) -> Decision:
        return Decision(self.messages.vectors()[batch])


AnyReceiver = Receiver | PeakSearch | Replay
