"""The midpoint tilt: the Chernoff tilt at t = 1/2, for true likelihoods. See docs/maths.md."""

from collections.abc import Callable
from operator import add, itemgetter
from typing import NamedTuple

import numpy as np

from mcsim.kernels.decisions.receivers import AnyReceiver, Decision, Exact, Receiver
from mcsim.kernels.decisions.rules import Sides, Soft, Tree, soft_from_sums
from mcsim.kernels.metrics.blocks import block_size
from mcsim.kernels.scoring import AnyChannel, Scores, search_row
from mcsim.kernels.signals.rng import Alias, Stream
from mcsim.kernels.vectors.flow import loop
from mcsim.kernels.vectors.functions import crude_exp2, exp2, exp2_floor
from mcsim.kernels.vectors.memory import Array, Index, as_int32
from mcsim.kernels.vectors.vector import LANES, Vec, full, maximum, minimum, pairwise, where

# Bounds on a density, which keep a weight and its square finite. No rate that is reported comes near them.
_LEAST_DENSITY = 1e-100
_MOST_LOG_DENSITY = 900


class Posterior(NamedTuple):
    """The truth of a tilted trial: every message may have been sent, each with its own weight."""

    joint: Callable[[Vec], Vec]  # prior x likelihood of each lane's message, on some scale
    sums: Sides  # S_0 and S_1 on that scale
    weight: Vec  # float64: 1 / q on that scale
    soft: Soft  # what a receiver that knows the true model makes of the trial
    bits: Array  # (2,) the expected numbers of ACK and NACK bits

    def score(self, decision: Decision) -> Scores:
        decided = decision.message
        acks = [(decided & 1 << j) > 0 for j in range(len(self.sums))]
        ack = pairwise(add, [where(is_ack, 0, s1) for is_ack, (_, s1) in zip(acks, self.sums, strict=True)])
        nack = pairwise(add, [where(is_ack, s0, 0) for is_ack, (s0, _) in zip(acks, self.sums, strict=True)])
        # All but the decided message. Where that difference drowns in rounding, the bits bound it.
        others = add(*self.sums[0]) - self.joint(decided)
        wrong_bits = ack + nack
        block = minimum(maximum(others, wrong_bits * (1 / len(acks))), wrong_bits)
        chances = self.bits[0], self.bits[1], full(1, np.float64)
        return [(self.weigh(errors), n) for errors, n in zip((ack, nack, block), chances, strict=True)]

    def masses(self, decision: Decision) -> Sides:
        return [(self.weigh(s0), self.weigh(s1)) for s0, s1 in self.sums]

    def weight_of(self, message: Index, decision: Decision) -> Vec:
        """What the trial adds to a message's block errors, unless it is the one decided."""
        return self.weigh(self.joint(as_int32(message)))

    def weigh(self, mass: Vec) -> Vec:
        return mass.astype(np.float64) * self.weight


class Misses(NamedTuple):
    """Draws between a codeword and silence, where the DTX test fails."""

    sent: Alias
    share: Vec  # float32: of the draws that are not plain
    log_density: Vec  # float64: log2 of the share over the sum of their weights


class Midpoint(NamedTuple):
    """Draws y between the two codewords of a likely error, or now and then as the channel would."""

    first: Alias  # over u, by the total weight of its pairs
    cumulative: Array  # (2^k / LANES, 2^k + 1, LANES) float32: see `pair_weights`
    prior: Alias
    plain_share: Vec  # float64
    pair_density: Vec  # float64: the pairs' share of the draws, over Z
    bits: Array  # (2,) float64
    likelihood: Exact  # the true one, with the receiver's prior
    correction: Array | None  # (2^k,) log(true prior / receiver's); None if they agree
    misses: Misses | None
    matched: bool  # the receiver would repeat the estimator's sums, so it takes those
    # (2,) how far below the best metric exponentials turn crude, and stop. That keeps the errors' weights,
    # but not those of single messages.
    depths: Array | None = None
    # Exponentials are float64, whatever the metrics. They level off, and `pair_density` multiplies that
    # floor, which must stay far under the density of the other draws.
    double: bool = False

    def trial(
        self, rng: Stream, channel: AnyChannel, receiver: AnyReceiver, coin: Vec
    ) -> tuple[Array, Posterior, Decision]:
        u = self.first.draw(rng)
        count = len(self.first.keep)
        row = (u & -LANES) * self.cumulative.shape[1] + (u & LANES - 1)
        v = search_row(lambda v: self.cumulative.gather(row + v * LANES), count, rng.uniform())
        plain = rng.uniform() < self.plain_share.astype(np.float32)
        message = self.prior.draw(rng)
        u = where(plain, message, u)
        v = where(plain, message, v)
        silent = None
        if self.misses is not None:
            silent = (rng.uniform() < self.misses.share) & ~plain
            u = where(silent, self.misses.sent.draw(rng), u)
        y = channel.between(rng, u, v, silent)
        truth = self._posterior(y)
        y = channel.observe(y)
        if self.matched:
            assert isinstance(receiver, Receiver)
            return y, truth, receiver.harden(truth.soft, coin)
        return y, truth, receiver.decide(y, coin)

    def _posterior(self, y: Array) -> Posterior:
        metrics = self.likelihood.metrics(y)
        size = block_size(metrics.messages)
        values, top, bands = (
            (*metrics.stored(), [loop(metrics.messages, step=size)])
            if self.depths is None
            else metrics.in_bands([self.depths[0], self.depths[1]])
        )
        dtype = np.dtype(np.float64) if self.double else values.dtype
        floor = exp2_floor(dtype)
        correction = self.correction

        def terms(metric: Vec, shift: Callable[[Array], Vec], *, crude: bool = False) -> list[Vec]:
            """prior x likelihood, and the factors in a pair's density: as the one sent, and as its rival.

            The first underflows to 0. If it levelled off as the others do, it would count as errors.
            """
            below_top = (metric - top).astype(dtype)
            if correction is None:  # one exponential serves all three
                root = (
                    crude_exp2(metric, times=0.5, less=top * 0.5, floor=floor)
                    if crude
                    else exp2(below_top, times=0.5)
                )
                return [root * root, root]
            sent_exponent = below_top * 0.5 + shift(correction).astype(dtype)
            as_sent = exp2(sent_exponent)
            as_rival = exp2(below_top, times=0.5)
            return [where(sent_exponent > floor, as_sent * as_rival, 0), as_sent, as_rival]

        trees = [Tree(len(values), dtype) for _ in range(2 if correction is None else 3)]
        for band, starts in enumerate(bands):
            for m in starts:
                rows = [terms(values[m + i], itemgetter(m + i), crude=band > 0) for i in range(size)]
                for tree, column in zip(trees, zip(*rows, strict=True), strict=True):
                    tree.take(m, list(column))
        sums, *factors = (tree.sides() for tree in trees)
        sent, rival = factors[0], factors[-1]

        def joint(message: Vec) -> Vec:
            return terms(values.gather(message), lambda table: table.gather(message))[0]

        pairs = pairwise(add, [u0 * v1 + u1 * v0 for (u0, u1), (v0, v1) in zip(sent, rival, strict=True)])
        total = add(*sums[0]).astype(np.float64)
        density = pairs.astype(np.float64) * self.pair_density + total * self.plain_share
        if self.misses is not None:
            acks = pairwise(add, [ack for _, ack in sent]).astype(np.float64)
            exponent = self.misses.log_density - top.astype(np.float64) * 0.5
            density += acks * exp2(minimum(exponent, _MOST_LOG_DENSITY))
        weight = 1 / maximum(density, _LEAST_DENSITY)
        return Posterior(joint, sums, weight, soft_from_sums(sums, top.astype(dtype)), self.bits)
