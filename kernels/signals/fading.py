"""Fading channels. Samples are complex, (antennas, N), with noise of variance 1.

Antennas are drawn in the eigenbasis of their correlation, where they are independent.
"""

from typing import NamedTuple

from mcsim.kernels.signals.cell import Transmitters, random_turn
from mcsim.kernels.signals.rng import Stream
from mcsim.kernels.vectors.flow import copy, inner, loop, sum_of_products, sums_side_by_side, tiles, when
from mcsim.kernels.vectors.memory import Array, Index, as_int32, buffer, variable
from mcsim.kernels.vectors.vector import Complex, Vec, full, intrinsic, maximum, where


class Fading(NamedTuple):
    """y = x h + noise, where h = gain U w + line of sight, and w is white."""

    signals: Array  # (N, 2, 2^k): I and Q of each message, SNR included
    sites: Array  # (sites, repeats) int32: resource elements that see the same channel
    modes: Array  # (sites, r) complex: U
    gains: Array  # (antennas,) amplitudes of the antenna eigenmodes
    mixing: Array | None  # (antennas, antennas) from eigenmodes to antennas; None if uncorrelated
    specular: Array | None  # (antennas, sites) complex; None for Rayleigh
    is_static: bool = False  # the line of sight has the phase 0, and not a uniform one
    users: Transmitters | None = None
    interferers: Transmitters | None = None
    deviation: Vec | None = None  # of the noise, where interferers make up the rest of the variance
    # If given, each antenna's w follows its samples. It holds the antennas' shares of the line of sight,
    # whose coefficient then comes last.
    revealing: Array | None = None

    @property
    def revealed(self) -> int:
        """How many coefficients follow an antenna's samples."""
        return 0 if self.revealing is None else self.modes.shape[1] + (self.specular is not None)

    def transmit(self, rng: Stream, sent: Vec) -> Array:
        """A draw of y given the message."""
        x = self.signal(sent)
        y = self._samples()
        w = self._complex(self.modes.shape[1])
        if self.specular is not None:
            turn = (
                Complex(full(1, y.dtype), full(0, y.dtype)) if self.is_static else random_turn(rng, y.dtype)
            )
        for antenna in loop(len(y)):
            white = rng.normals(len(w) + len(x))
            for j in loop(len(w), unroll=4):
                w[j] = white[j].astype(y.dtype) * self.gains[antenna]
            for site in loop(len(self.sites)):
                h = inner(self.modes[site], w)
                if self.specular is not None:
                    h = h.plus(turn, self.specular[antenna, site])
                for e in self._elements(site):
                    noise = white.tail(len(w))[e].astype(y.dtype)
                    y[antenna, e] = (noise if self.deviation is None else noise * self.deviation).plus(
                        x[e], h
                    )
            if self.revealing is not None:
                copy(w, y[antenna].tail(len(x)))
                if self.specular is not None:
                    y[antenna, len(x) + len(w)] = turn * self.revealing[antenna]
        for others in (self.users, self.interferers):
            if others is not None:
                others.add(rng, y, self.sites, self.gains)
        return y

    def noise(self, rng: Stream) -> Array:
        """A draw of y when nothing is sent."""
        y = self._samples()
        for antenna in loop(len(y)):
            white = rng.normals(y.shape[1])
            for e in loop(len(white)):
                y[antenna, e] = white[e].astype(y.dtype)
        return y

    def between(self, rng: Stream, u: Vec, v: Vec, silent: Vec | None) -> Array:
        """A draw from sqrt(f_u f_v), normalised. Rayleigh only. Where `silent`, v is silence.

        Its covariance is I + A K^-1 A^H, with A = [x_u U, x_v U] and K as `cholesky` forms it.
        """
        xu = self.signal(u)
        xv = self.signal(v)
        y = self._samples()
        if silent is not None:
            for part in loop(2 * len(xv)):
                xv.parts()[part] = where(silent, 0, xv.parts()[part])
        r = self.modes.shape[1]
        gram, w = self.gram(xu, xv), self._complex(2 * r)
        shared = self.cholesky(gram, 0) if self.mixing is None else None
        for antenna in loop(len(y)):
            lower = self.cholesky(gram, antenna) if shared is None else shared
            white = rng.normals(len(w) + len(xu))
            for done in loop(2 * r):  # w = L^-H white, by back substitution
                i = 2 * r - 1 - done
                rest = variable(white[i].astype(y.dtype))
                for later in loop(done):
                    rest[()] = rest[()].plus(-lower[i + 1 + later, i].conj(), w[i + 1 + later])
                w[i] = rest[()] * lower[i, i].re
            for site in loop(len(self.sites)):
                hu, hv = (
                    inner(self.modes[site], w.reshape(2, r)[side]) * self.gains[antenna] for side in (0, 1)
                )
                for e in self._elements(site):
                    y[antenna, e] = white.tail(len(w))[e].astype(y.dtype).plus(xu[e], hu).plus(xv[e], hv)
        return y

    def observe(self, y: Array) -> Array:
        """What the receiver is given: the antennas themselves."""
        return mixed(y, self.mixing)

    def signal(self, message: Vec) -> Array:
        """Each lane's symbols (N,)."""
        x = self._complex(len(self.signals))
        for e in loop(len(x)):
            x[e] = Complex(self.signals[e, 0].gather(message), self.signals[e, 1].gather(message))
        return x

    def gram(self, xu: Array, xv: Array) -> Array:
        """The lower triangle (2r, 2r) of B^H B, where B = [x_u U, -x_v U]."""
        modes = self.modes
        r = modes.shape[1]
        zero = full(0, xu.dtype)
        gram = self._complex(2, r, 2, r)
        products, weighted = (self._complex(len(self.sites)) for _ in range(2))
        for row, column, a, b in ((0, 0, xu, xu), (1, 0, xv, xu), (1, 1, xv, xv)):
            for site in loop(len(products)):
                total = Complex(zero, zero)
                for e in self._elements(site):
                    total = total.plus(a[e].conj(), b[e])
                products[site] = total if row == column else -total
            for j in loop(r):
                for site in loop(len(products)):
                    weighted[site] = products[site] * modes[site, j]
                for rows in tiles(r, xu.dtype):
                    with when(
                        as_int32(rows[-1], wide=False) >= as_int32(j if row == column else 0, wide=False)
                    ):
                        for i, total in zip(rows, self._on_modes(weighted, rows), strict=True):
                            gram[row, i, column, j] = total
        return gram.reshape(2 * r, 2 * r)

    def _on_modes(self, values: Array, rows: list[Index]) -> list[Complex]:
        """Those rows of U^H values."""
        zero = full(0, values.dtype)
        starts = [Complex(zero, zero)] * len(rows)
        return sums_side_by_side(
            starts, len(values), lambda site: ((values[site], self.modes[site, i].conj()) for i in rows)
        )

    def cholesky(self, gram: Array, antenna: Index) -> Array:
        """L with L L^H = K = 2 I + gain^2 gram. The diagonal holds the reciprocals of L's."""
        lower = self._complex(*gram.shape)
        power = self.gains[antenna] * self.gains[antenna]

        def remainders(rows: list[Index], j: Index) -> list[Complex]:
            starts = [gram[i, j] * power for i in rows]
            return sums_side_by_side(starts, j, lambda c: ((-lower[i, c], lower[j, c].conj()) for i in rows))

        for rows in tiles(len(gram), gram.dtype):
            for j in loop(rows[0]):
                for i, rest in zip(rows, remainders(rows, j), strict=True):
                    lower[i, j] = rest * lower[j, j].re
            for place, j in enumerate(rows):
                own, *below = remainders(rows[place:], j)
                pivot = 2 + maximum(own.re, 0)  # only rounding makes the remainder negative
                reciprocal = 1 / intrinsic("sqrt", pivot)
                lower[j, j] = Complex(reciprocal, reciprocal)
                for i, rest in zip(rows[place + 1 :], below, strict=True):
                    lower[i, j] = rest * reciprocal
        return lower

    def _elements(self, site: Index) -> list[Vec]:
        return [self.sites[site, repeat] for repeat in range(self.sites.shape[1])]

    def _samples(self) -> Array:
        return self._complex(len(self.gains), len(self.signals) + self.revealed)

    def _complex(self, *shape: int) -> Array:
        return buffer(*shape, dtype=self.signals.dtype, is_complex=True)


def mixed(y: Array, mixing: Array | None) -> Array:
    """From the antennas' eigenmodes to the antennas."""
    if mixing is None:
        return y
    result = buffer(*y.shape, dtype=y.dtype, is_complex=True)
    for antenna in loop(len(y)):
        for e in loop(y.shape[1]):
            result[antenna, e] = sum_of_products(
                ((y[mode, e], mixing[antenna, mode]) for mode in loop(len(y))), y.dtype
            )
    return result
