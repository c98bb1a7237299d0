"""The kernels' tables for AWGN."""

from functools import lru_cache

import numpy as np

from mcsim.arrays import Floats
from mcsim.engine.layout import by_message, table
from mcsim.engine.structure import compact, correlator
from mcsim.kernels.awgn import Awgn, AwgnOverlap, Linear
from mcsim.kernels.codes import Code
from mcsim.kernels.functions import LOG2_E
from mcsim.link.link import Link


class AwgnTables:
    """One link at one SNR. Samples span only the codewords' own dimensions, unless `every_dimension`."""

    def __init__(self, link: Link, snr: float, dtype: type[np.floating], *, every_dimension: bool) -> None:
        self._link, self._dtype = link, dtype
        directions, self.code = _directions(link, dtype, every_dimension)
        self._amplitudes = np.sqrt(snr * link.powers)
        self._energies = snr * link.powers * link.n / 2
        self.channel = Awgn(table(directions.T * by_message(self._amplitudes, np.float64), dtype))

    def likelihood(self, log_prior: Floats) -> Linear:
        """The receiver's likelihood, which on AWGN is the true one."""
        return self._linear(2 * self._amplitudes, log_prior - self._energies)

    true_likelihood = likelihood

    def smoother(self) -> None:
        """The noise variance is known."""

    def overlap(self, log_prior: Floats) -> AwgnOverlap:
        energies = self._energies / 4
        linear = self._linear(self._amplitudes / 2, log_prior / 2 - energies)
        return AwgnOverlap(self.channel, linear, by_message(energies * LOG2_E, self._dtype))

    def _linear(self, gain: Floats, bias: Floats) -> Linear:
        return Linear(
            self.code, by_message(gain * LOG2_E, self._dtype), by_message(bias * LOG2_E, self._dtype)
        )


@lru_cache(8)
def _directions(link: Link, dtype: type[np.floating], every_dimension: bool) -> tuple[Floats, Code]:
    matrix = by_message(link.codewords, np.float64).view(np.float64)
    matrix = matrix if every_dimension else compact(matrix)
    return matrix, correlator(matrix, dtype)
