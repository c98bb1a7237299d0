"""The AWGN channel and its likelihood. Samples are real, I and Q interleaved, with noise of variance 1/2."""

from collections.abc import Callable
from operator import add
from typing import NamedTuple

import numpy as np

from mcsim.kernels.codes import Binary, Blocks, Code, Factor, Hadamard, as_int32, correlate
from mcsim.kernels.rng import Stream
from mcsim.kernels.rules import Metrics
from mcsim.kernels.vectors.flow import dot, loop
from mcsim.kernels.vectors.functions import exp2
from mcsim.kernels.vectors.memory import Array, Index, Table, buffer
from mcsim.kernels.vectors.vector import Vec, fma, maximum, pairwise, where


class Linear(NamedTuple):
    """The likelihood of a known signal: gain x correlation + bias."""

    code: Code
    gain: Table  # (2^k,)
    bias: Table  # (2^k,) minus the energy, plus the log prior

    def metrics(self, y: Array, precision: Vec | None = None) -> Metrics:
        blocks = (
            (m, [fma(self.gain[m + i], t, self.bias[m + i]) for i, t in enumerate(block)])
            for m, block in correlate(self.code, y)
        )
        return Metrics(len(self.bias), y.dtype, blocks)


class Factored(NamedTuple):
    """For a code of signs at one power, all-ACK apart: a likelihood is a product over the symbols.

    That takes an exponential for each symbol in place of one for each codeword.
    """

    linear: Linear
    prior: Table  # (2^k,)
    energy: Table  # what the bias holds beside the log prior
    all_ack: Table  # (dimensions,) its codeword times its gain

    def metrics(self, y: Array, precision: Vec | None = None) -> Metrics:
        code, last = self.linear.code, len(self.prior) - 1
        assert isinstance(code, Binary | Hadamard)
        symbols = [[value * self.linear.gain[0] for value in group] for group in code.fold.sums(y)]
        flat = [value for group in symbols for value in group]
        ceiling = pairwise(add, [abs(value) for value in flat]) - self.energy
        all_ack = dot(self.all_ack, y) + self.linear.bias[last]
        scale = maximum(ceiling, all_ack)
        factors = [[Factor.of(value) for value in group] for group in symbols]
        factors[0][0] = factors[0][0].times(exp2(ceiling - scale))
        own = exp2(all_ack - scale)

        def terms() -> Blocks:
            for m, block in code.products(factors):
                block = [product * self.prior[m + i] for i, product in enumerate(block)]
                yield m, [*block[:-1], where(as_int32(m).equals(last + 1 - len(block)), own, block[-1])]

        return self.linear.metrics(y)._replace(shortcut=(scale, terms()))


class Signs(NamedTuple):
    """Up to 32 symbols that differ between codewords only in sign and in a common gain."""

    flips: Table  # (2^k,) int32: bit d is set where symbol d is negative
    gains: Table  # (2^k,) float32
    magnitudes: Table  # (dimensions,)


class Awgn(NamedTuple):
    signals: Table  # (dimensions, 2^k); an even number of dimensions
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
