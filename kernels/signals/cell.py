"""Other transmitters on the same grid. Each has a channel of its own, drawn in the antennas' eigenbasis."""

from typing import NamedTuple

import numpy as np

from mcsim.kernels.signals.rng import Alias, Stream
from mcsim.kernels.vectors.flow import inner, loop
from mcsim.kernels.vectors.memory import Array, Index, buffer
from mcsim.kernels.vectors.vector import Complex, Vec, full, intrinsic


class Transmitters(NamedTuple):
    """The first axis of `signals` and of `modes` runs over them, or is 1 if they are alike in that."""

    signals: Array | None  # (any, N, 2, 2^k): I and Q of each message; None for random QPSK
    prior: Alias | None
    modes: Array  # (any, sites, r) complex, amplitude included; a line of sight comes last
    shares: Array | None  # (antennas,) of the line of sight; None for Rayleigh
    number: Vec  # int64

    def add(self, rng: Stream, y: Array, sites: Array, gains: Array) -> None:
        """Add what they send to y (antennas, N or more)."""
        x = buffer(sites.size, dtype=y.dtype, is_complex=True)
        w = buffer(self.modes.shape[2], dtype=y.dtype, is_complex=True)
        scattered = len(w) - (self.shares is not None)
        for place in loop(self.number):
            self._send(rng, place, x)
            modes = _own(self.modes, place)
            turn = None if self.shares is None else random_turn(rng, y.dtype)
            white = rng.normals(len(y) * scattered).reshape(len(y), scattered)
            for antenna in loop(len(y)):
                for j in loop(scattered, unroll=4):
                    w[j] = white[antenna, j].astype(y.dtype) * gains[antenna]
                if turn is not None and self.shares is not None:
                    w[scattered] = turn * self.shares[antenna]
                for site in loop(len(sites)):
                    h = inner(modes[site], w)
                    for e in (sites[site, repeat] for repeat in range(sites.shape[1])):
                        y[antenna, e] = y[antenna, e].plus(x[e], h)

    def _send(self, rng: Stream, place: Index, x: Array) -> None:
        if self.signals is not None and self.prior is not None:
            signals, message = _own(self.signals, place), self.prior.draw(rng)
            for e in loop(len(x)):
                x[e] = Complex(signals[e, 0].gather(message), signals[e, 1].gather(message))
        else:
            random_qpsk(rng, x)


def random_qpsk(rng: Stream, x: Array) -> None:
    size = full(0.5**0.5, np.float32).view(np.uint32)
    for e in loop(len(x)):
        word = rng.word()
        signs = (word & 2**31, word << 1 & 2**31)
        x[e] = Complex(*((size | sign).view(np.float32).astype(x.dtype) for sign in signs))


def random_turn(rng: Stream, dtype: np.dtype[np.floating]) -> Complex:
    """A uniform phase."""
    turn: Complex = rng.normals(1)[0].astype(dtype)
    return turn * (1 / intrinsic("sqrt", turn.dot(turn, 1e-30)))


def _own(table: Array, place: Index) -> Array:
    own: Array = table[place if len(table) > 1 else 0]
    return own
