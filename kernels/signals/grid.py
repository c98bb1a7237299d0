"""A long word's way over the air. Its kernels serve any number of channel modes, and so any SNR."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from mcsim.kernels.signals.cell import random_qpsk, random_turn
from mcsim.kernels.signals.dft import inverse_transform
from mcsim.kernels.signals.fading import mixed
from mcsim.kernels.signals.rng import Stream
from mcsim.kernels.vectors.flow import loop
from mcsim.kernels.vectors.memory import Array, Index, buffer
from mcsim.kernels.vectors.vector import Complex, Vec, full, scalar, where

TILE = 4  # modes that are taken together


class Modes(NamedTuple):
    """U (N, r), in tiles of columns."""

    tiles: Array  # (1, N, TILE) complex, and `number` of them
    number: Vec

    def add(self, h: Array, weights: Callable[[Index], list[Complex]]) -> None:
        """h += U w, where weights(tile) gives that tile's part of w."""
        for tile in loop(self.number):
            w = weights(tile)
            for e in loop(len(h)):
                total = h[e]
                for j in range(TILE):
                    total = total.plus(w[j], self.tiles[tile, e, j])
                h[e] = total


class Multipath(NamedTuple):
    """One transmitter's channel, amplitude included, in the antennas' eigenbasis."""

    modes: Modes
    gains: Array  # (antennas,)
    specular: Array | None  # (antennas, N) complex
    is_static: bool  # the line of sight has the phase 0

    def add(self, rng: Stream, x: Array, y: Array) -> Array:
        """y += x h, for a new h (antennas, N), which it returns."""
        h = buffer(*y.shape, dtype=np.float32, is_complex=True)
        zero = full(0, np.float32)
        turn = (
            Complex(zero + 1, zero) if self.is_static or self.specular is None else random_turn(rng, h.dtype)
        )
        for antenna in loop(len(y)):
            for e in loop(len(x)):
                h[antenna, e] = (
                    Complex(zero, zero) if self.specular is None else turn * self.specular[antenna, e]
                )
            self.modes.add(h[antenna], partial(_weights, rng, self.gains[antenna]))
            for e in loop(len(x)):
                y[antenna, e] = y[antenna, e].plus(x[e], h[antenna, e])
        return h


def _weights(rng: Stream, gain: Vec, tile: Index) -> list[Complex]:
    white = rng.normals(TILE)
    return [white[j] * gain for j in range(TILE)]


class Modulator(NamedTuple):
    """Formats 2, 3 and 4. The first axis of `covers` and `pilots` runs over the users, with ours first."""

    signs: Array  # (n,) of the scrambling
    is_bpsk: bool
    covers: Array  # (users, length) complex
    twiddles: Array | None  # (prbs, 12) complex; None without a DFT
    pilots: Array  # (users, N_p) complex

    @property
    def values(self) -> int:
        """The complex ones, before any cover."""
        return len(self.signs) // (2 - self.is_bpsk)

    @property
    def data(self) -> int:
        return self.values * self.covers.shape[1]

    def modulate(self, coded: Array, user: Index, gain: Vec) -> Array:
        """All resource elements (N,)."""
        x = buffer(self.data + self.pilots.shape[1], dtype=np.float32, is_complex=True)
        for e in loop(self.pilots.shape[1]):
            x[self.data + e] = self.pilots[user, e] * gain.broadcast()
        if self.twiddles is None:
            for e in loop(self.data):
                x[e] = self._value(coded, e) * gain
            return x
        size, repeats = self.twiddles.size, self.covers.shape[1]
        spread = buffer(repeats, size // repeats, dtype=np.float32, is_complex=True)
        for symbol in loop(self.data // size):
            for repeat in loop(repeats):
                for i in loop(size // repeats):
                    value = self._value(coded, symbol * (size // repeats) + i)
                    spread[repeat, i] = (value * self.covers[user, repeat]).conj()
            tones = inverse_transform(spread.reshape(size).__getitem__, self.twiddles)
            for i in loop(size):
                x[symbol * size + i] = tones[i].conj() * (gain * size**-0.5)
        return x

    def _value(self, coded: Array, i: Index) -> Complex:
        if self.is_bpsk:
            sign: Vec = coded[i] * self.signs[i]
            return bpsk_turn(i) * sign
        return Complex(*(coded[2 * i + part] * self.signs[2 * i + part] for part in (0, 1)))


def bpsk_turn(i: Index) -> Complex:
    """1 + j and -1 + j in turn."""
    one = scalar(1, np.float32)
    return Complex(where((scalar(1, np.int64) & i) > 0, -one, one), one)


Codewords = Callable[[], Array]  # draws a word, and gives its real coded symbols


class Received(NamedTuple):
    y: Array
    channel: Array | None = None  # ours (antennas, N), amplitude included


class WhiteChannel(NamedTuple):
    """AWGN. Samples are real, I and Q interleaved, with noise of variance 1/2."""

    amplitude: Vec

    def transmit(self, rng: Stream, coded: Array, gain: Vec, others: Codewords) -> Received:
        y = rng.normals((len(coded) + 1) // 2).parts()
        for t in loop(len(coded)):
            y[t] += coded[t] * (self.amplitude * gain)
        return Received(y)


class GridChannel(NamedTuple):
    """Samples are complex (antennas, N), with noise and interference of variance 1."""

    modulator: Modulator
    ours: Multipath
    users: Multipath | None  # that of each other user
    interferers: Multipath | None
    interferer_count: Vec
    deviation: Vec  # of the noise
    mixing: Array | None  # as `Fading`'s

    def transmit(self, rng: Stream, coded: Array, gain: Vec, others: Codewords) -> Received:
        """A `gain` of 0 is silence."""
        x = self.modulator.modulate(coded, 0, gain)
        y = buffer(len(self.ours.gains), len(x), dtype=np.float32, is_complex=True)
        for antenna in loop(len(y)):
            noise = rng.normals(len(x))
            for e in loop(len(x)):
                y[antenna, e] = noise[e] * self.deviation
        h = self.ours.add(rng, x, y)
        if self.users is not None:
            for user in loop(len(self.modulator.covers) - 1):
                self.users.add(rng, self.modulator.modulate(others(), user + 1, scalar(1, np.float32)), y)
        if self.interferers is not None:
            for _ in loop(self.interferer_count):
                random_qpsk(rng, x)
                self.interferers.add(rng, x, y)
        return Received(mixed(y, self.mixing), mixed(h, self.mixing))
