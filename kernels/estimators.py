"""How trials are drawn, and what the errors of each are worth. docs/maths.md derives the tilted estimator."""

from collections.abc import Callable
from operator import add
from typing import NamedTuple

import numpy as np

from mcsim.kernels.awgn import Awgn, AwgnOverlap, Linear
from mcsim.kernels.codes import as_int32
from mcsim.kernels.fading import Fading, FadingOverlap
from mcsim.kernels.likelihoods import Noncoherent
from mcsim.kernels.rng import Alias, Stream
from mcsim.kernels.rules import Sides, Soft, each, sides, soft_from_sums
from mcsim.kernels.vectors.compile import kernel
from mcsim.kernels.vectors.flow import loop
from mcsim.kernels.vectors.functions import exp2, exp2_floor
from mcsim.kernels.vectors.memory import Array, Index, Table, buffer, variable
from mcsim.kernels.vectors.vector import (
    LANES,
    Vec,
    fma,
    full,
    intrinsic,
    lane_numbers,
    maximum,
    minimum,
    pairwise,
    where,
)

Channel = Awgn | Fading
Scores = list[tuple[Vec, Vec]]  # for ACK, NACK and block: the errors, and the chances to make one


class Sent(NamedTuple):
    """The truth of a plain trial."""

    message: Vec
    k: int

    def score(self, decided: Vec) -> Scores:
        acks, wrong, one = _ones(self.message), self.message ^ decided, full(1, np.int32)
        return [
            (_ones(wrong & self.message), acks),
            (_ones(wrong & decided), self.k - acks),
            ((wrong > 0).astype(np.int32), one),
        ]

    def masses(self) -> Sides:
        """For each bit, what the trial adds to the errors if it is read as ACK, and if as NACK."""
        acks = [(self.message >> j & 1).astype(np.float64) for j in range(self.k)]
        return [(1 - ack, ack) for ack in acks]


class Counting(NamedTuple):
    prior: Alias

    def draw(self, rng: Stream, channel: Channel) -> tuple[Array, Sent]:
        sent = self.prior.draw(rng)
        return channel.transmit(rng, sent), Sent(sent, len(self.prior.keep).bit_length() - 1)


class Posterior(NamedTuple):
    """The truth of a tilted trial: every message may have been sent, each with its own weight."""

    joint: Array  # (2^k,) prior x likelihood, on some scale
    sums: Sides  # S_0 and S_1 on that scale
    weight: Vec  # float64: 1 / q on that scale
    soft: Soft  # what a receiver that knows the true model makes of the trial
    bits: Array  # (2,) the expected numbers of ACK and NACK bits

    def score(self, decided: Vec) -> Scores:
        acks = [(decided & 1 << j) > 0 for j in range(len(self.sums))]
        ack = pairwise(add, [where(is_ack, 0, s1) for is_ack, (_, s1) in zip(acks, self.sums, strict=True)])
        nack = pairwise(add, [where(is_ack, s0, 0) for is_ack, (s0, _) in zip(acks, self.sums, strict=True)])
        # All but the decided message. Where that difference drowns in rounding, the bits bound it.
        others, wrong_bits = add(*self.sums[0]) - self.joint.gather(decided), ack + nack
        block = minimum(maximum(others, wrong_bits * (1 / len(acks))), wrong_bits)
        chances = self.bits[0], self.bits[1], full(1, np.float64)
        return [(self.weigh(errors), n) for errors, n in zip((ack, nack, block), chances, strict=True)]

    def masses(self) -> Sides:
        return [(self.weigh(s0), self.weigh(s1)) for s0, s1 in self.sums]

    def weigh(self, mass: Vec) -> Vec:
        return mass.astype(np.float64) * self.weight


class Tilted(NamedTuple):
    """Draws y between the two codewords of a likely error, or now and then as the channel would."""

    first: Alias  # over u, by the total weight of its pairs
    cumulative: Table  # (2^k / LANES, 2^k, LANES) float32: see `pair_weights`
    prior: Alias
    plain_share: Table  # float64
    pair_density: Table  # float64: (1 - plain_share) / Z
    bits: Table  # (2,) float64
    likelihood: Linear | Noncoherent  # the true one, with the receiver's prior
    correction: Table | None  # (2^k,) log(true prior / receiver's); None if they agree

    def draw(self, rng: Stream, channel: Channel) -> tuple[Array, Posterior]:
        u = self.first.draw(rng)
        v = self._partner(u, rng.uniform())
        plain, message = rng.uniform() < self.plain_share.astype(np.float32), self.prior.draw(rng)
        y = channel.between(rng, where(plain, message, u), where(plain, message, v))
        return y, self._posterior(y)

    def _partner(self, u: Vec, uniform: Vec) -> Vec:
        """v, by binary search of u's cumulative weights."""
        count = self.cumulative.shape[1]
        row = (u & -LANES) * count + (u & LANES - 1)
        target = uniform * self.cumulative.gather(row + (count - 1) * LANES)
        v, step = variable(full(0, np.int32)), variable(full(count, np.int32))
        for _ in loop(count.bit_length() - 1):
            step[()] >>= 1
            further = v[()] + step[()]
            v[()] = where(self.cumulative.gather(row + (further - 1) * LANES) < target, further, v[()])
        partner: Vec = v[()]
        return partner

    def _posterior(self, y: Array) -> Posterior:
        values, top = self.likelihood.metrics(y).stored()
        floor, correction = exp2_floor(values.dtype), self.correction

        def summed(term: Callable[[Index], Vec]) -> Sides:
            return sides(each(values, term))

        def keep(m: Index, value: Vec) -> Vec:
            values[m] = value
            return value

        if correction is None:  # one exponential serves all three sums
            sent = rival = summed(lambda m: keep(m, exp2((values[m] - top) * 0.5, floor=floor / 2)))
            sums = summed(lambda m: keep(m, values[m] * values[m]))
        else:
            sent = summed(lambda m: exp2(fma(values[m] - top, 0.5, correction[m])))
            rival = summed(lambda m: exp2((values[m] - top) * 0.5))
            sums = summed(lambda m: keep(m, exp2(values[m] - top + correction[m])))
        pairs = pairwise(add, [u0 * v1 + u1 * v0 for (u0, u1), (v0, v1) in zip(sent, rival, strict=True)])
        total = add(*sums[0]).astype(np.float64)
        density = pairs.astype(np.float64) * self.pair_density + total * self.plain_share
        return Posterior(values, sums, 1 / density, soft_from_sums(sums, top), self.bits)


@kernel
def pair_weights(overlap: AwgnOverlap | FadingOverlap, cumulative: Array, scales: Array) -> None:
    """For each u, the running sum over v of sqrt(prior_v) B(u, v) D(u, v) / 2^scale, with u in the lanes.

    `cumulative` is (blocks, 2^k, LANES) float32, and `scales` (blocks, LANES) in the working precision.
    """
    blocks, count, _ = cumulative.shape
    logs = buffer(count, dtype=scales.dtype)
    for block in loop(blocks):
        u = (as_int32(block) * LANES + lane_numbers(np.int32)) & count - 1
        entry, top = overlap.row(u), variable(full(-np.inf, logs.dtype))
        for v in loop(count):
            logs[v] = where(u.equals(as_int32(v)), -np.inf, entry(v))
            top[()] = maximum(logs[v], top[()])
        total = variable(full(0, np.float32))
        for v in loop(count):
            total[()] += exp2((logs[v] - top[()]).astype(np.float32)) * _ones(as_int32(v) ^ u).astype(
                np.float32
            )
            cumulative.vectors()[block, v] = total[()]
        scales.vectors()[block] = top[()]


def _ones(bits: Vec) -> Vec:
    return intrinsic("ctpop", bits)
