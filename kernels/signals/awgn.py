"""The AWGN channel and its likelihood. Samples are real, I and Q interleaved, with noise of variance 1/2."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mcsim.kernels.signals.rng import Stream
from mcsim.kernels.vectors.flow import loop
from mcsim.kernels.vectors.memory import Array, Index, as_int32, buffer
from mcsim.kernels.vectors.vector import Vec, where


class Signs(NamedTuple):
    """Up to 32 symbols that differ between codewords only in sign and in a common gain."""

    flips: Array  # (2^k,) int32: bit d is set where symbol d is negative
    gains: Array  # (2^k,) float32
    magnitudes: Array  # (dimensions,)


class Awgn(NamedTuple):
    signals: Array  # (dimensions, 2^k); an even number of dimensions
    signs: Signs | None = None  # the same, in two look-ups for a codeword in place of one for each symbol

    def transmit(self, rng: Stream, sent: Vec) -> Array:
        """A draw of y (dimensions,) given the message."""
        return self._with_noise(rng, self.signal(sent))

    def between(self, rng: Stream, u: Vec, v: Vec, silent: Vec | None) -> Array:
        """A draw from sqrt(f_u f_v), normalised: noise about the midpoint. Where `silent`, v is silence."""
        sent, rival = self.signal(u), self.signal(v)
        return self._with_noise(
            rng, lambda d: (sent(d) + (rival(d) if silent is None else where(silent, 0, rival(d)))) * 0.5
        )

    def signal(self, message: Vec) -> Callable[[Index], Vec]:
        """Each lane's symbol in a dimension."""
        if self.signs is None:
            return lambda d: self.signals[d].gather(message)
        flips, gains, magnitudes = self.signs
        word, gain = flips.gather(message), gains.gather(message).view(np.int32)
        return lambda d: (gain ^ (word << 31 - as_int32(d) & -(2**31))).view(np.float32) * magnitudes[d]

    def observe(self, y: Array) -> Array:
        """What the receiver is given."""
        return y

    def _with_noise(self, rng: Stream, signal: Callable[[Index], Vec]) -> Array:
        y = buffer(len(self.signals), dtype=self.signals.dtype)
        noise = rng.normals(len(y) // 2).parts()
        for d in loop(len(y), unroll=8):
            y[d] = signal(d) + noise[d].astype(y.dtype)
        return y
