"""The likelihood on AWGN, which is linear in the samples."""

from operator import add
from typing import NamedTuple

from mcsim.kernels.metrics.blocks import Metrics
from mcsim.kernels.metrics.correlation import Binary, Blocks, Code, Factor, Hadamard, correlate
from mcsim.kernels.vectors.flow import dot
from mcsim.kernels.vectors.functions import exp2
from mcsim.kernels.vectors.memory import Array, as_int32
from mcsim.kernels.vectors.vector import Vec, fma, maximum, pairwise, where


class Linear(NamedTuple):
    """The likelihood of a known signal: gain x correlation + bias."""

    code: Code
    gain: Array  # (2^k,)
    bias: Array  # (2^k,) minus the energy, plus the log prior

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
    prior: Array  # (2^k,)
    energy: Vec  # what the bias holds beside the log prior
    all_ack: Array  # (dimensions,) its codeword times its gain

    def metrics(self, y: Array, precision: Vec | None = None) -> Metrics:
        code = self.linear.code
        last = len(self.prior) - 1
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
