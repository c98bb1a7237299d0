"""One message against a rival, under the receiver's test T = Q_v - Q_u + margin x noise estimate.

A pair gives log2 M, where M is the mean of exp(t T) when u is sent, and draws y from f_u exp(t T) / M.
Margins are in bits. Rival 2^k is silence, and so is a sent message of None. The algebra is float64.
"""

from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mcsim.kernels.importance.elimination import NO_MOMENT, SMALLEST_PIVOT, Elimination
from mcsim.kernels.signals.fading import Fading
from mcsim.kernels.signals.rng import Stream
from mcsim.kernels.vectors.flow import inner, loop, sum_of_products
from mcsim.kernels.vectors.functions import LOG2_E, log2
from mcsim.kernels.vectors.memory import Array, Index, buffer, variable
from mcsim.kernels.vectors.vector import Complex, Vec, fma, full, intrinsic, maximum, where


class AwgnPairs(NamedTuple):
    signals: Array  # (dimensions, 2^k + 1), in the receiver's precision

    def against(self, rivals: Array) -> "AwgnPair":
        return AwgnPair(self.signals, rivals[0])


class AwgnPair:
    """T is linear in y, so the tilt moves the mean a share t of the way from x_u to x_v."""

    def __init__(self, signals: Array, rival: Vec) -> None:
        self._signals = signals
        self._own, self._rival = (buffer(len(signals), dtype=np.float64) for _ in range(2))
        for d in loop(len(signals)):
            self._rival[d] = signals[d].gather(rival).astype(np.float64)

    def send(self, u: Vec | None) -> None:
        mean, spread = variable(_zero()), variable(_zero())
        for d in loop(len(self._own)):
            self._own[d] = x = _zero() if u is None else self._signals[d].gather(u).astype(np.float64)
            step = self._rival[d] - x
            mean[()], spread[()] = fma(step, x, mean[()]), fma(step, step, spread[()])
        self._mean, self._spread = mean[()] * (2 * LOG2_E), spread[()] * LOG2_E

    def log_moments(self, t: Vec, margins: list[Vec]) -> list[Vec]:
        return [t * (fma(t, self._spread, self._mean) + margin) for margin in margins]

    def draw(self, rng: Stream, t: Vec, margin: Vec) -> Array:
        y = buffer(len(self._own), dtype=self._signals.dtype)
        noise = rng.normals(len(y) // 2).parts()
        for d in loop(len(y)):
            mean = fma(t, self._rival[d] - self._own[d], self._own[d])
            y[d] = mean.astype(y.dtype) + noise[d].astype(y.dtype)
        return y


class SignedSquares(NamedTuple):
    """A receiver's form: Q_m is a sum of +-|f^H y|^2, with f = c_m U a on the data and U b on the DMRS."""

    codewords: Array  # (N_d, 2, 2^k + 1): I and Q
    modes: Array  # (N, r) complex, with the DMRS applied
    added: Array  # (squares, 2 r, 2, 2^k + 1): a and then b, as I and Q
    taken: Array

    def directions(self, rows: Array, message: Vec, out: Array, start: int) -> None:
        """Write the f of `added` or `taken` to the rows of `out` (..., N) from `start` on."""
        if not len(rows):
            return
        data, rank = len(self.codewords), self.modes.shape[1]
        mix = _complex(2 * rank)
        symbols = _gathered(self.codewords, message)
        for i in loop(len(rows)):
            for j in loop(len(mix)):
                mix[j] = _gather(rows[i, j], message)
            for e in loop(data):
                out[start + i, e] = inner(self.modes[e], mix) * symbols[e]
            for e in loop(len(self.modes) - data):
                out[start + i, data + e] = inner(self.modes[data + e], mix.tail(rank))


class NoiseEstimate(NamedTuple):
    """Its form on one antenna. The DMRS dimensions off the `basis` hold noise alone, and share one weight."""

    basis: Array  # (size, N) complex: orthonormal, and zero on the data
    weights: Array  # (size,)
    spare_weight: Vec
    spare: int


class FadingPairs(NamedTuple):
    """The antennas fall into independent blocks. If only one is listed and it is too small, it repeats."""

    channel: Fading  # the scattered part alone
    modes: Array  # (N, r) complex: the channel's, on every element
    coupling: Array  # (blocks, size, size): the correlation within a block
    specular: Array | None  # (antennas, N) complex. Its phase can be 0, since no form sees it.
    form: SignedSquares
    noise: NoiseEstimate | None
    silent: bool = False  # nothing is ever sent, which halves the algebra

    def against(self, rivals: Array) -> "FadingPair":
        return FadingPair(self, rivals)


class FadingPair:
    """t T is a sum of terms sigma |z|^2, with z = f^H y. There is one rival, or one for each antenna."""

    def __init__(self, tables: FadingPairs, rivals: Array) -> None:
        self._tables = tables
        form = tables.form
        noise = tables.noise
        own = int(not tables.silent)
        estimate = 0 if noise is None else len(noise.basis)
        # Negative terms come first, and those of the noise estimate, which may have either sign, between.
        sizes = own * len(form.added), len(form.taken), estimate, own * len(form.taken), len(form.added)
        self._starts: list[int] = np.cumsum((0, *sizes)).tolist()
        self._terms, self._elements = self._starts[-1], len(tables.modes)
        self._blocks, self._size, _ = tables.coupling.shape
        self._repeats = len(tables.channel.gains) // (self._blocks * self._size)
        self._only: Elimination | None = None  # of the last `log_moments`, if it needed no other
        self._f = _complex(len(rivals), self._terms, self._elements)
        for place in loop(len(rivals)):
            form.directions(form.taken, rivals[place], self._f[place], self._starts[1])
            form.directions(form.added, rivals[place], self._f[place], self._starts[4])
            if noise is not None:
                for i in loop(estimate):
                    for e in loop(self._elements):
                        self._f[place, self._starts[2] + i, e] = noise.basis[i, e]

    def send(self, u: Vec | None) -> None:
        """Find the covariance and the mean of each block's z, which are numbered term x size + antenna."""
        tables = self._tables
        form = self._tables.form
        order = self._terms * self._size
        self._sent = u
        self._covariance = _complex(self._blocks, order, order)
        self._mean = None if tables.specular is None or u is None else _complex(self._blocks, order)
        self._h = _complex(len(self._f), self._terms, tables.modes.shape[1])  # (x U)^H f
        if u is not None:
            self._x = _gathered(tables.channel.signals, u)
            product = _complex(self._elements)
            for place in loop(len(self._f)):
                form.directions(form.added, u, self._f[place], self._starts[0])
                form.directions(form.taken, u, self._f[place], self._starts[3])
                for i in loop(self._terms):
                    for e in loop(len(product)):
                        product[e] = self._x[e].conj() * self._f[place, i, e]
                    for j in loop(tables.modes.shape[1]):
                        terms = ((product[e], tables.modes[e, j].conj()) for e in loop(len(product)))
                        self._h[place, i, j] = _sum(terms)
        for block in loop(self._blocks):
            for i in loop(self._terms):
                for a in loop(self._size):
                    self._describe(block, i, a)

    def log_moments(self, t: Vec, margins: list[Vec]) -> list[Vec]:
        if self._tables.noise is None:
            moment = self._log_moment(t, _zero())
            return [fma(t, margin, moment) for margin in margins]
        return [self._log_moment(t, margin) for margin in margins]

    def draw(self, rng: Stream, t: Vec, margin: Vec) -> Array:
        """y as the receiver is given it. If `log_moments` was called, it was last with this t."""
        channel = self._tables.channel
        noise = self._tables.noise
        sigma = self._sigma(t, margin)
        y = channel.noise(rng) if self._sent is None else channel.transmit(rng, self._sent)
        if self._size > 1:  # a block holds the antennas themselves, not their eigenmodes
            y = channel.observe(y)
        for block in loop(self._blocks):
            elimination = self._only or self._eliminate(block, sigma)
            for repeat in loop(self._repeats):
                self._move(y, block, (block + repeat) * self._size, elimination)
        if noise is not None and noise.spare:
            self._scale_spare(y, noise, 1 / intrinsic("sqrt", _spare_pivot(noise, t, margin)))
        return y if self._size > 1 else channel.observe(y)

    def _place(self, antenna: Index) -> Index:
        return antenna if len(self._f) > 1 else 0

    def _describe(self, block: Index, i: Index, a: Index) -> None:
        """One z's mean, and its covariance with those before it."""
        tables = self._tables
        first = block * self._size
        row = i * self._size + a
        f, h = self._f[self._place(first + a)], self._h[self._place(first + a), i]
        for j in loop(i + 1):
            for b in loop(self._size):
                faded = Complex(_zero(), _zero())
                if self._sent is not None:
                    faded = _dot(h, self._h[self._place(first + b), j]) * tables.coupling[block, a, b]
                self._covariance[block, row, j * self._size + b] = faded
            self._covariance[block, row, j * self._size + a] += _dot(f[i], f[j])
        if self._mean is not None and tables.specular is not None:
            ray = tables.specular[first + a]
            self._mean[block, row] = _sum((f[i, e].conj(), self._x[e] * ray[e]) for e in loop(len(ray)))

    def _sigma(self, t: Vec, margin: Vec) -> Array:
        sigma = buffer(self._terms, self._size, dtype=np.float64)
        noise = self._tables.noise
        for part, (start, stop) in enumerate(pairwise(self._starts)):
            for i in loop(stop - start, unroll=3):
                value = -t if part < 2 else t
                if part == 2 and noise is not None:
                    value = t * margin * (noise.weights[i] / LOG2_E)
                for a in loop(self._size):
                    sigma[start + i, a] = value
        return sigma.reshape(self._terms * self._size)

    def _eliminate(self, block: Index, sigma: Array) -> Elimination:
        return Elimination(self._covariance[block], None if self._mean is None else self._mean[block], sigma)

    def _log_moment(self, t: Vec, margin: Vec) -> Vec:
        sigma = self._sigma(t, margin)
        noise = self._tables.noise
        total = variable(_zero())
        for block in loop(self._blocks):
            elimination = self._eliminate(block, sigma)
            total[()] += elimination.log_moment * self._repeats
        if self._blocks == 1 and noise is None:
            self._only = elimination
        if noise is not None and noise.spare:
            pivot = _spare_pivot(noise, t, margin)
            count = noise.spare * len(self._tables.channel.gains)
            total[()] += where(pivot > SMALLEST_PIVOT, log2(pivot) * -count, NO_MOMENT)
        result: Vec = total[()]
        return result

    def _move(self, y: Array, block: Index, first: Index, elimination: Elimination) -> None:
        """Turn a plain draw of a block's antennas, from `first` on, into a tilted one."""
        tables = self._tables
        size = self._size
        rank = self._h.shape[2]
        sent = self._sent is not None
        steps = _complex(self._terms, size)
        for a in loop(size):
            for i in loop(self._terms):
                steps[i, a] = _dot(self._f[self._place(first + a), i], y[first + a])
        elimination.steps(steps.reshape(self._terms * size))
        own, w = _complex(size, rank), _complex(rank)
        if sent:
            for a in loop(size):
                h = self._h[self._place(first + a)]
                for j in loop(rank):
                    own[a, j] = _sum((h[i, j], steps[i, a]) for i in loop(self._terms))
        for a in loop(size):
            f = self._f[self._place(first + a)]
            if sent:
                for j in loop(rank):
                    w[j] = _sum((own[b, j], tables.coupling[block, a, b]) for b in loop(size))
            for e in loop(self._elements):
                step = _sum((f[i, e], steps[i, a]) for i in loop(self._terms, unroll=8))
                if sent:
                    fade = inner(tables.modes[e], w)
                    fade = fade if tables.specular is None else fade + tables.specular[first + a, e]
                    step = step.plus(self._x[e], fade)
                y[first + a, e] = (y[first + a, e].astype(np.float64) + step).astype(y.dtype)

    def _scale_spare(self, y: Array, noise: NoiseEstimate, scale: Vec) -> None:
        data = len(self._tables.form.codewords)
        kept = _complex(len(noise.basis))
        for a in loop(len(y)):
            pilots = y[a].tail(data)
            for i in loop(len(kept)):
                kept[i] = _dot(noise.basis[i].tail(data), pilots) * (1 - scale)
            for e in loop(len(pilots)):
                back = _sum((kept[i], noise.basis[i, data + e]) for i in loop(len(kept)))
                pilots[e] = back.plus(pilots[e].astype(np.float64), scale).astype(y.dtype)


Pairs = AwgnPairs | FadingPairs
Pair = AwgnPair | FadingPair


def _spare_pivot(noise: NoiseEstimate, t: Vec, margin: Vec) -> Vec:
    return maximum(1 - t * margin * (noise.spare_weight / LOG2_E), SMALLEST_PIVOT)


def _zero() -> Vec:
    return full(0, np.float64)


def _complex(*shape: int) -> Array:
    return buffer(*shape, dtype=np.float64, is_complex=True)


def _gather(parts: Array, message: Vec) -> Complex:
    return Complex(parts[0].gather(message), parts[1].gather(message)).astype(np.float64)


def _gathered(table: Array, message: Vec) -> Array:
    """Each lane's column (n,) of a table (n, 2, messages)."""
    column = _complex(len(table))
    for e in loop(len(table)):
        column[e] = _gather(table[e], message)
    return column


def _sum(factors: Iterable[tuple[Complex, Complex | Vec]]) -> Complex:
    return sum_of_products(factors, np.float64)


def _dot(a: Array, b: Array) -> Complex:
    """a^H b."""
    return _sum((a[e].conj(), b[e].astype(np.float64)) for e in loop(len(a)))
