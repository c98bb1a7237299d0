"""The AWGN channel and its likelihood. Samples are real, I and Q interleaved, with noise of variance 1/2."""

from collections.abc import Callable
from typing import NamedTuple

from mcsim.kernels.codes import Blocks, Code
from mcsim.kernels.flow import loop
from mcsim.kernels.memory import Array, Index, Table, buffer
from mcsim.kernels.rng import Stream
from mcsim.kernels.rules import Metrics, collect
from mcsim.kernels.vector import Vec, fma


class Linear(NamedTuple):
    """The likelihood of a known signal: gain x correlation + bias."""

    code: Code
    gain: Table  # (2^k,)
    bias: Table  # (2^k,) minus the energy, plus the log prior

    def metrics(self, y: Array, precision: Vec | None = None) -> Metrics:
        def blocks() -> Blocks:
            for m, block in self.code.correlate(y):
                yield m, [fma(self.gain[m + i], t, self.bias[m + i]) for i, t in enumerate(block)]

        return collect(len(self.bias), y, blocks())


class Awgn(NamedTuple):
    signals: Table  # (dimensions, 2^k); an even number of dimensions

    def transmit(self, rng: Stream, sent: Vec) -> Array:
        """A draw of y (dimensions,) given the message."""
        return self._with_noise(rng, lambda d: self.signals[d].gather(sent))

    def between(self, rng: Stream, u: Vec, v: Vec) -> Array:
        """A draw from sqrt(f_u f_v), normalised: noise about the midpoint of two codewords."""
        return self._with_noise(rng, lambda d: (self.signals[d].gather(u) + self.signals[d].gather(v)) * 0.5)

    def observe(self, y: Array) -> Array:
        """What the receiver is given."""
        return y

    def _with_noise(self, rng: Stream, signal: Callable[[Index], Vec]) -> Array:
        y = buffer(len(self.signals), dtype=self.signals.dtype)
        for d in loop(len(y), step=2, unroll=4):
            noise = rng.normal().astype(y.dtype)
            y[d], y[d + 1] = signal(d) + noise.re, signal(d + 1) + noise.im
        return y


class AwgnOverlap(NamedTuple):
    """log of sqrt(prior_v) B(u, v), where B = exp(-|x_u - x_v|^2 / 4): a metric with x_u in place of y."""

    channel: Awgn
    linear: Linear
    energy: Table  # (2^k,) the term in |x_u|^2

    def row(self, u: Vec) -> Callable[[Index], Vec]:
        x = buffer(len(self.channel.signals), dtype=self.energy.dtype)
        for d in loop(len(x)):
            x[d] = self.channel.signals[d].gather(u)
        values, energy = self.linear.metrics(x).values, self.energy.gather(u)
        return lambda v: values[v] - energy
