"""The weights of the midpoint tilt's pairs. B(u, v) is the integral of sqrt(f_u f_v).

An overlap's `row` holds log(sqrt(prior_v) B(u, v)) for all v.
"""

from typing import NamedTuple

import numpy as np

from mcsim.kernels.metrics.blocks import Metrics, each
from mcsim.kernels.metrics.correlation import Dense, Fold
from mcsim.kernels.metrics.linear import Linear
from mcsim.kernels.metrics.projection import Projector
from mcsim.kernels.scoring import popcount
from mcsim.kernels.signals.awgn import Awgn
from mcsim.kernels.signals.fading import Fading
from mcsim.kernels.vectors.compile import kernel
from mcsim.kernels.vectors.flow import inner, loop, sums_side_by_side, tiles
from mcsim.kernels.vectors.functions import exp2, log2
from mcsim.kernels.vectors.memory import Array, Index, as_int32, buffer, variable
from mcsim.kernels.vectors.vector import LANES, Complex, Vec, fma, full, lane_numbers, transposed, where


class AwgnOverlap(NamedTuple):
    """B = exp(-|x_u - x_v|^2 / 4), which is a metric with x_u in place of y."""

    channel: Awgn
    linear: Linear
    energy: Array  # (2^k,) the term in |x_u|^2

    def row(self, u: Vec, block: Index, later: Array) -> Metrics:
        x = buffer(len(self.channel.signals), dtype=self.energy.dtype)
        signal = self.channel.signal(u)
        for d in loop(len(x)):
            x[d] = signal(d)
        energy = self.energy.gather(u)
        return self.linear.metrics(x).map(lambda _, metric: metric - energy)


class FadingOverlap(NamedTuple):
    """On each antenna B = sqrt(det_u det_v) / det(K / 2), with K as in `Fading.cholesky`.

    The tables hold the determinant of K's block for u. Its Schur complement takes x_u U in place of y, so it
    correlates with all v by the receiver's own route.
    """

    channel: Fading
    projector: Projector
    modes: Array  # (L, r) complex: U
    mixes: Array  # (gains, r, 2 r, 2^k): I and Q of what whitens that block, on each distinct antenna
    amplitudes: Array  # (2^k, 2): of the data and of the DMRS
    grams: Array  # (2^k, r, r) complex
    of_u: Array  # (2^k,) the terms that depend on u alone
    of_v: Array  # (2^k,) and on v alone
    root_prior: Array  # (2^k,) log sqrt(prior)

    def row(self, u: Vec, block: Index, later: Array) -> Metrics:
        """B is symmetric, so a block leaves log B for those after it in `later`, shaped as `cumulative`."""
        logs = self._from(u, block * LANES)
        for v in loop(block * LANES):
            logs[v] = later.vectors()[block, v].astype(logs.dtype)
        for step in loop(len(later) - 1 - block):
            other = block + 1 + step
            for i, column in enumerate(
                transposed([logs[other * LANES + i].astype(np.float32) for i in range(LANES)])
            ):
                later.vectors()[other, block * LANES + i] = column
        return each(logs, lambda v: logs[v] + self.root_prior[v])

    def _from(self, u: Vec, first: Index) -> Array:
        """log B (2^k,), for the v from `first` on."""
        code = self.projector.code
        rank = self.modes.shape[1]
        dtype = self.of_v.dtype
        assert not isinstance(code, Fold)
        logs = buffer(len(self.of_v), dtype=dtype)
        own = self.of_u.gather(u)
        for v in loop(len(logs)):
            logs[v] = own + self.of_v[v]
        # Of r^2 vectors on a wide grid, keep the correlations: the vectors themselves would take gigabytes.
        finished = isinstance(code, Dense) and code.tiles.shape[1] > len(logs)
        size = len(logs) if finished else len(logs) // code.blocks
        for antenna in loop(len(self.mixes)):
            prepared, pilots = self.projector.project(self._columns(u, antenna), code if finished else None)
            prepared, pilots = prepared.reshape(2 * rank**2, prepared.shape[-1]), pilots.reshape(rank**2)
            block = prepared if finished else buffer(len(prepared), size, dtype=dtype)
            cross = self._complex(rank**2)
            skipped = first // size
            for step in loop(len(logs) // size - skipped):
                number = skipped + step
                if not finished:
                    for row in loop(len(block)):
                        for i, value in enumerate(code.block(prepared[row], number)):
                            block[row, i] = value
                start = first if finished else 0
                for turn in loop(size - start):
                    place = start + turn
                    v = number * size + place
                    for e in loop(len(cross), unroll=9):
                        data = Complex(block[2 * e, place], block[2 * e + 1, place])
                        cross[e] = (data * self.amplitudes[v, 0]).plus(pilots[e], self.amplitudes[v, 1])
                    log_det = self._log_det(cross.reshape(rank, rank), v, antenna)
                    logs[v] -= log_det * (len(self.channel.gains) // len(self.mixes))
        return logs

    def _columns(self, u: Vec, antenna: Index) -> Array:
        """x_u times each mix of the modes (r, L)."""
        size, rank = self.modes.shape
        x = self.channel.signal(u)
        columns, mix = self._complex(rank, size), self._complex(rank)
        for j in loop(rank):
            for i in loop(rank):
                mix[i] = Complex(*(self.mixes[antenna, j, 2 * i + part].gather(u) for part in (0, 1)))
            for e in loop(size):
                columns[j, e] = x[e] * inner(self.modes[e], mix)
        return columns

    def _log_det(self, cross: Array, v: Index, antenna: Index) -> Vec:
        """Of the Schur complement."""
        rank = len(cross)
        left = self._complex(rank, rank)

        def fill(rows: list[Index], j: Index) -> None:
            grams = [self.grams[v, i, j] for i in rows]
            rests = sums_side_by_side(
                grams, rank, lambda c: ((-cross[i, c], cross[j, c].conj()) for i in rows)
            )
            for i, rest in zip(rows, rests, strict=True):
                left[i, j] = rest

        for rows in tiles(rank, cross.dtype):
            for j in loop(rows[0]):
                fill(rows, j)
            for place, j in enumerate(rows):
                fill(rows[place:], j)
        lower = self.channel.cholesky(left, antenna)
        total = variable(full(0, cross.dtype))
        for i in loop(rank):
            total[()] = fma(log2(lower[i, i].re), -2, total[()])
        result: Vec = total[()]
        return result

    def _complex(self, *shape: int) -> Array:
        return buffer(*shape, dtype=self.of_v.dtype, is_complex=True)


@kernel
def pair_weights(overlap: AwgnOverlap | FadingOverlap, cumulative: Array, scales: Array) -> None:
    """For each u, the running sum over v of sqrt(prior_v) B(u, v) D(u, v) / 2^scale, with u in the lanes.

    `cumulative` is (blocks, 2^k + 1, LANES) float32: the spare row keeps the blocks out of each other's cache
    sets. `scales` is (blocks, LANES) in the working precision.
    """
    blocks, count = len(cumulative), cumulative.shape[1] - 1
    for block in loop(blocks):
        u = (as_int32(block) * LANES + lane_numbers(np.int32)) & count - 1
        logs, top = _without(overlap.row(u, block, cumulative), u).stored()
        total = variable(full(0, np.float32))
        for v in loop(count):
            differing = popcount(as_int32(v) ^ u).astype(np.float32)
            total[()] += exp2((logs[v] - top).astype(np.float32)) * differing
            cumulative.vectors()[block, v] = total[()]
        scales.vectors()[block] = top


def _without(row: Metrics, u: Vec) -> Metrics:
    return row.map(lambda v, value: where(u.equals(as_int32(v)), -np.inf, value))
