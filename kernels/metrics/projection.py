"""Codeword likelihoods on a fading channel, from a few projections on the channel's modes.

`precision` is the reciprocal of the estimated noise variance; None stands for the true one, which is 1.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from mcsim.kernels.metrics.blocks import Metrics
from mcsim.kernels.metrics.correlation import Blocks, Code, Fold, all_blocks, correlate, prepare_complex
from mcsim.kernels.vectors.flow import (
    accumulate,
    copy,
    inner,
    loop,
    sum_of_products,
    sums_side_by_side,
    tiles,
)
from mcsim.kernels.vectors.functions import LOG2_E
from mcsim.kernels.vectors.memory import Array, Index, buffer, filled, variable
from mcsim.kernels.vectors.vector import Complex, Vec, fma, full

_WRITTEN_OUT = 10  # modes, up to which a message's score has no loop


class Projector(NamedTuple):
    """U^H diag(x_m)^H y for every message, in its data part and its DMRS part, before their amplitudes."""

    code: Code | Fold
    starts: Array | None  # (classes + 1,) int64: runs of samples that carry one symbol; None if all differ
    data: Array  # (r, N_d) complex: U^H
    pilots: Array | None  # (r, N_p) complex: U^H with the DMRS undone

    def project(self, y: Array, last: Code | None = None) -> tuple[Array, Array]:
        """The data as the code prepares it (r, antennas, 2, any), for I and Q; the DMRS (r, antennas).

        With the code as the `last` step, the last axis holds its correlations.
        """
        rank, data = self.data.shape
        zero = full(0, y.dtype)
        size = data if self.starts is None else len(self.starts) - 1
        pilots = _complex(y, rank, len(y))
        z = _complex(y, size)
        prepared = None
        for antenna in loop(len(y)):
            for j in loop(rank):
                for c in loop(size, unroll=16 if self.starts is None else 1):
                    products = ((y[antenna, e], self.data[j, e]) for e in _members(self.starts, c))
                    z[c] = sum_of_products(products, y.dtype)
                for part, ready in prepare_complex(self.code, z):
                    kept = ready if last is None else all_blocks(last, ready)
                    prepared = prepared or buffer(rank, len(y), 2, len(kept), dtype=kept.dtype)
                    copy(kept, prepared[j, antenna, part])
                pilots[j, antenna] = (
                    Complex(zero, zero)
                    if self.pilots is None
                    else inner(self.pilots[j], y[antenna].tail(data))
                )
        assert prepared
        return prepared, pilots


class Noncoherent(NamedTuple):
    """|W_m U^H diag(x_m)^H y|^2 - log det, which the inversion lemma makes of the Mahalanobis distance.

    The leading axis of the tables runs over antennas whose statistics differ, and is 1 if none do.
    """

    projector: Projector
    amplitudes: Array  # (antennas, 2^k, r, 2): what multiplies the data part and the DMRS part
    whitening: Array | None  # (antennas, 2^k, r, r) complex, lower triangular; None if folded into amplitudes
    bias: Array  # (2^k,)

    def metrics(self, y: Array, precision: Vec | None = None) -> Metrics:
        def score(antenna: Index, m: Index, data: Array, pilots: Array, total: Vec) -> Vec:
            own = antenna if len(self.amplitudes) > 1 else 0
            t = _complex(y, len(pilots))
            for j in loop(len(t), unroll=_WRITTEN_OUT):
                a = self.amplitudes[own, m, j]
                t[j] = (data[j] * a[0]).plus(pilots[j], a[1])
            return (
                _energy(t, total)
                if self.whitening is None
                else _white_energy(self.whitening[own, m], t, total)
            )

        return _over_antennas(self.projector, self.bias, score, y, precision)


class Coherent(NamedTuple):
    """p(data | DMRS, m) p(DMRS | m): estimate the channel, then weigh the data against that estimate."""

    projector: Projector
    amplitudes: Array  # (2^k, 2): of the data part and the DMRS part
    lmmse: Array  # (2^k, r, r) complex: from the DMRS part to the estimate of the modes
    gram: Array  # (2^k, r, r) complex: U^H diag(|x_m|^2) U on the data
    whitening: Array  # (2^k, r, r) complex: of what the estimate leaves unexplained
    bias: Array  # (2^k,)
    dmrs_term: bool  # the low-complexity receiver leaves out p(DMRS | m)

    def metrics(self, y: Array, precision: Vec | None = None) -> Metrics:
        def score(antenna: Index, m: Index, data: Array, pilots: Array, total: Vec) -> Vec:
            rank = len(pilots)
            running = variable(total)
            reference, residual = _complex(y, rank), _complex(y, rank)
            for j in loop(rank, unroll=4):
                reference[j] = pilots[j] * self.amplitudes[m, 1]
            estimate = _apply(self.lmmse[m], reference)
            expected = _apply(self.gram[m], estimate)
            for j in loop(rank, unroll=4):
                seen = data[j] * self.amplitudes[m, 0]
                residual[j] = seen - expected[j]
                match = seen + residual[j]  # gives |y|^2 - |y - mean|^2 on the data
                running[()] = estimate[j].dot(match + reference[j] if self.dmrs_term else match, running[()])
            return _energy(_apply(self.whitening[m], residual), running[()])

        return _over_antennas(self.projector, self.bias, score, y, precision)


class ChannelEstimator(NamedTuple):
    """The robust MMSE channel estimator, as a product of two thin matrices."""

    analysis: Array  # (r, N_p) complex
    data: Array  # (N_d, r) complex: gives the channel on the data
    pilots: Array  # (N_p, r) complex: gives the channel times the DMRS

    def coefficients(self, y: Array) -> Array:
        return _apply(self.analysis, y.tail(len(self.data)))

    def precision(self, y: Array) -> Vec:
        """The reciprocal of the mean squared DMRS residual over all antennas."""
        total = variable(full(1e-30, y.dtype))
        for antenna in loop(len(y)):
            coefficients = self.coefficients(y[antenna])
            for e in loop(len(self.pilots)):
                residual = y[antenna, len(self.data) + e] - inner(self.pilots[e], coefficients)
                total[()] = residual.dot(residual, total[()])
        result: Vec = len(y) * len(self.pilots) / total[()]
        return result


class Correlator(NamedTuple):
    """Takes the channel estimate for the truth. Antennas are combined first, so it correlates once."""

    channel_estimator: ChannelEstimator
    code: Code
    starts: Array | None  # as a projector's
    gain: Array  # (2^k,)
    energy: Array  # (2^k, classes), or (2^k, 1) at constant modulus: minus |x_m|^2
    bias: Array  # (2^k,)

    def metrics(self, y: Array, precision: Vec | None = None) -> Metrics:
        size = len(self.channel_estimator.data) if self.starts is None else len(self.starts) - 1
        pools = self.energy.shape[1]
        combined = _complex(y, size)
        power = buffer(pools, dtype=y.dtype)
        zero = full(0, y.dtype)
        for e in loop(size):
            combined[e] = Complex(zero, zero)
            power[e if pools > 1 else 0] = zero
        for antenna in loop(len(y)):
            coefficients = self.channel_estimator.coefficients(y[antenna])
            for c in loop(size):
                for e in _members(self.starts, c):
                    h = inner(self.channel_estimator.data[e], coefficients)
                    pool = c if pools > 1 else 0
                    combined[c] = combined[c].plus(h.conj(), y[antenna, e])
                    power[pool] = h.dot(h, power[pool])

        def metric(m: Index, t: Vec) -> Vec:
            score = accumulate(
                t * self.gain[m], pools, lambda total, e: fma(self.energy[m, e], power[e], total)
            )
            return fma(score, 1 if precision is None else precision, self.bias[m])

        blocks = correlate(self.code, combined.parts())
        return Metrics(
            len(self.bias), y.dtype, ((m, [metric(m + i, t) for i, t in enumerate(ts)]) for m, ts in blocks)
        )


_Score = Callable[[Index, Index, Array, Array, Vec], Vec]


def _over_antennas(
    projector: Projector, bias: Array, score: _Score, y: Array, precision: Vec | None
) -> Metrics:
    """Add each antenna's score, in nats, of each codeword."""
    code = projector.code
    assert not isinstance(code, Fold)
    finished = code.blocks == 1
    prepared, pilots = projector.project(y, code if finished else None)
    rank, size = len(pilots), len(bias) // code.blocks
    scale = LOG2_E if precision is None else precision * LOG2_E

    def blocks() -> Blocks:
        """A block at a time, since all the projections would not fit in the caches."""
        block, data, own = buffer(rank, 2, size, dtype=y.dtype), _complex(y, rank), _complex(y, rank)
        for number in loop(code.blocks):
            totals = filled(0, size, dtype=y.dtype)
            m = number * size
            for antenna in loop(len(y)):
                for j in loop(rank, unroll=8 if finished else 1):
                    own[j] = pilots[j, antenna]
                    if not finished:
                        for part in loop(2):
                            for i, t in enumerate(code.block(prepared[j, antenna, part], number)):
                                block[j, part, i] = t
                for place in loop(size):
                    for j in loop(rank, unroll=_WRITTEN_OUT):
                        parts = prepared[j, antenna] if finished else block[j]
                        data[j] = Complex(parts[0, place], parts[1, place])
                    totals[place] = score(antenna, m + place, data, own, totals[place])
            yield m, [fma(totals[i], scale, bias[m + i]) for i in range(size)]

    return Metrics(len(bias), y.dtype, blocks())


def _members(starts: Array | None, run: Index) -> Iterable[Index]:
    return [run] if starts is None else (starts[run] + i for i in loop(starts[run + 1] - starts[run]))


def _apply(matrix: Array, vector: Array) -> Array:
    result = _complex(vector, len(matrix))
    for i in loop(len(matrix), unroll=4):
        result[i] = inner(matrix[i], vector)
    return result


def _energy(vector: Array, start: Vec) -> Vec:
    return accumulate(start, len(vector), lambda total, j: vector[j].dot(vector[j], total))


def _white_energy(lower: Array, vector: Array, start: Vec) -> Vec:
    """start + |lower vector|^2."""

    total = variable(start)

    def add(rows: list[Index]) -> None:
        diagonal = [vector[i] * lower[i, i].re for i in rows]
        sums = sums_side_by_side(diagonal, rows[0], lambda j: ((vector[j], lower[i, j]) for i in rows))
        for place, (i, row) in enumerate(zip(rows, sums, strict=True)):
            for j in rows[:place]:
                row = row.plus(vector[j], lower[i, j])
            total[()] += row.dot(row, -0.0)

    for rows in (
        [list[Index](range(len(vector)))] if len(vector) <= _WRITTEN_OUT else tiles(len(vector), vector.dtype)
    ):
        add(rows)
    result: Vec = total[()]
    return result


def _complex(like: Array, *shape: int) -> Array:
    return buffer(*shape, dtype=like.dtype, is_complex=True)
