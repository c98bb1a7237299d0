"""The kernels' tables for AWGN."""

from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from mcsim.arrays import Floats
from mcsim.kernels.importance.overlap import AwgnOverlap
from mcsim.kernels.importance.pairs import AwgnPairs
from mcsim.kernels.metrics.correlation import Code, Dense, Hadamard
from mcsim.kernels.metrics.groups import Groups
from mcsim.kernels.metrics.linear import Factored, Linear
from mcsim.kernels.metrics.peak import Peaks
from mcsim.kernels.signals.awgn import Awgn, Signs
from mcsim.kernels.vectors.functions import LOG2_E
from mcsim.link.link import Link
from mcsim.link.rule import adds_likelihoods
from mcsim.samplers.exhaustive.metrics.correlation import compact, correlator, dense, dense16, padded
from mcsim.samplers.exhaustive.metrics.groups import groups, peaks
from mcsim.samplers.exhaustive.packing import (
    as_numpy,
    as_table,
    by_message,
    in_bits,
    number,
    reordered,
    table,
)

MANY = 128  # codewords, from which a short cut with a higher fixed cost pays
_GROUPS_FROM = 256  # codewords, from which a first pass does


class AwgnTables:
    """One link at one SNR. Samples span only the codewords' own dimensions, unless `every_dimension`."""

    def __init__(
        self,
        link: Link,
        snr: float,
        dtype: np.dtype[Any],
        *,
        every_dimension: bool,
        shared_kernel: bool = False,
    ) -> None:
        self._link, self._dtype = link, dtype
        self._directions, self.code = _directions(link, dtype, every_dimension, shared_kernel)
        self._amplitudes = np.sqrt(snr * link.powers)
        self._energies = snr * link.powers * link.n / 2
        gains = reordered(self._amplitudes)
        count, dimensions = self._directions.shape
        self._short_signs = (
            dtype == np.float32 and count >= MANY and dimensions <= 32 and not isinstance(self.code, Dense)
        )
        self.channel = Awgn(table(self._directions.T * gains, dtype))
        if self._short_signs:
            flips = table((self._directions < 0) @ (1 << np.arange(dimensions)), np.int32)
            signs = Signs(flips, table(gains, dtype), table(np.abs(self._directions[0]), dtype))
            self.channel = self.channel._replace(signs=signs)

    def silence(self) -> Awgn:
        """The channel with nothing sent."""
        return Awgn(table(np.zeros(self.channel.signals.shape), self._dtype))

    def likelihood(self, log_prior: Floats) -> Linear:
        """The receiver's likelihood, which on AWGN is the true one."""
        return self._linear(2 * self._amplitudes, log_prior - self._energies)

    true_likelihood = likelihood

    def rough_likelihood(self, log_prior: Floats) -> Linear | Factored:
        """The same, for hard decisions on the channel's own float32 samples. See docs/internals.md."""
        link = self._link
        linear = self.likelihood(log_prior)
        if isinstance(self.code, Dense):
            longest = np.sqrt(self._energies.max()) + np.sqrt(self._directions.shape[1] / 2) + 6.5
            code, unit = dense16(self._directions, longest)
            return linear._replace(code=code, gain=as_table(as_numpy(linear.gain) * np.float32(unit)))
        if adds_likelihoods(link.scenario) and self._short_signs and np.ptp(link.powers[:-1]) == 0:
            all_ack = table(self._directions[-1] * as_numpy(linear.gain)[-1], np.float32)
            prior = by_message(np.exp(log_prior), np.float32)
            return Factored(linear, prior, number(self._energies[0] * LOG2_E, np.float32), all_ack)
        return linear

    @cached_property
    def peaks(self) -> Peaks | None:
        """If the code and the precision allow a search of the largest correlations."""
        if not (isinstance(self.code, Hadamard) and self.code.blocks > 1 and self._dtype == np.float32):
            return None
        return peaks(self.code, self._directions)

    def first_pass(self, log_prior: Floats) -> Groups | None:
        if self.peaks is None or len(log_prior) < _GROUPS_FROM:
            return None
        return groups(self.peaks, self.likelihood(log_prior), log_prior, self._link.n)

    def channel_estimator(self) -> None:
        """The noise variance is known."""

    def overlap(self, log_prior: Floats) -> AwgnOverlap:
        energies = self._energies / 4
        linear = self._linear(self._amplitudes / 2, log_prior / 2 - energies)
        return AwgnOverlap(self.channel, linear, in_bits(energies, self._dtype))

    def log_silence_overlap(self, t: float) -> Floats:
        """log (2^k,) of the integral of f_m^(1 - t) f_silence^t."""
        return np.asarray(-t * (1 - t) * self._energies)

    @cached_property
    def pairs(self) -> AwgnPairs:
        return AwgnPairs(as_table(np.pad(as_numpy(self.channel.signals), ((0, 0), (0, 1)))))

    def _linear(self, gain: Floats, bias: Floats) -> Linear:
        return Linear(self.code, in_bits(gain, self._dtype), in_bits(bias, self._dtype))


@lru_cache(8)
def _directions(
    link: Link, dtype: np.dtype[Any], every_dimension: bool, shared_kernel: bool
) -> tuple[Floats, Code]:
    matrix = reordered(link.codewords).view(np.float64)
    matrix = matrix if every_dimension else compact(matrix)
    if shared_kernel:
        matrix = padded(matrix)
        return matrix, dense(matrix, dtype)
    return matrix, correlator(matrix, dtype)
