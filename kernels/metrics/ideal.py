"""The likelihood of a receiver that is given the channel, whose coefficients then follow its samples."""

from typing import NamedTuple

from mcsim.kernels.metrics.blocks import Metrics
from mcsim.kernels.metrics.projection import Correlator
from mcsim.kernels.vectors.flow import inner, loop
from mcsim.kernels.vectors.memory import Array, variable
from mcsim.kernels.vectors.vector import Vec, fma, full


class Ideal(NamedTuple):
    """|y|^2 - |y - x_m h|^2. A shaped DMRS tells of the message too, so it has its terms."""

    correlator: Correlator  # of the data; its estimator only picks the coefficients out
    dmrs: Array  # (2^k, 2): what multiplies the DMRS's correlation, and its energy
    bias: Array  # (2^k,), which the correlator adds

    def metrics(self, y: Array, precision: Vec | None = None) -> Metrics:
        given = self.correlator.channel_estimator
        match, energy = (variable(full(0, y.dtype)) for _ in range(2))
        for antenna in loop(len(y)):
            coefficients = given.coefficients(y[antenna])
            for e in loop(len(given.pilots)):
                expected = inner(given.pilots[e], coefficients)
                match[()] = expected.dot(y[antenna, len(given.data) + e], match[()])
                energy[()] = expected.dot(expected, energy[()])
        return self.correlator.metrics(y).map(
            lambda m, metric: fma(match[()], self.dmrs[m, 0], fma(energy[()], self.dmrs[m, 1], metric))
        )
