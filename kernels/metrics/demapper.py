"""From samples to the likelihood of each coded symbol, for a decoder that takes them one by one."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mcsim.kernels.signals.dft import inverse_transform
from mcsim.kernels.signals.grid import TILE, Modes, Modulator, Received, bpsk_turn
from mcsim.kernels.vectors.flow import loop, sum_of_products, sums_side_by_side
from mcsim.kernels.vectors.functions import LOG2_E
from mcsim.kernels.vectors.memory import Array, Index, buffer, variable
from mcsim.kernels.vectors.vector import Complex, Vec, full


class SoftSymbols(NamedTuple):
    """If real coded symbol t is x, its log2-likelihood over that of 0 is match[t] x - energy(t) x^2."""

    match: Array
    energy: Callable[[Index], Vec]
    evidence: Vec  # the DMRS's own


class WhiteDemapper(NamedTuple):
    amplitude: Vec

    def demap(self, received: Received) -> SoftSymbols:
        match = buffer(len(received.y), dtype=np.float32)
        for t in loop(len(match)):
            match[t] = received.y[t] * (2 * LOG2_E * self.amplitude)
        energy = (self.amplitude * self.amplitude * LOG2_E).broadcast()
        return SoftSymbols(match, lambda t: energy, full(0, np.float32))


class Estimator(NamedTuple):
    """The LMMSE estimate of one antenna's channel, amplitude included, from its DMRS."""

    analysis: Array  # (1, N_p, TILE) complex: gives the weights of each tile of modes
    modes: Modes

    def estimate(self, y: Array) -> Array:
        zero = Complex(full(0, np.float32), full(0, np.float32))
        h = buffer(len(y), dtype=np.float32, is_complex=True)
        for e in loop(len(h)):
            h[e] = zero
        dmrs = y.tail(len(y) - self.analysis.shape[1])

        def weights(tile: Index) -> list[Complex]:
            return sums_side_by_side(
                [zero] * TILE,
                len(dmrs),
                lambda e: ((dmrs[e], self.analysis[tile, e, j]) for j in range(TILE)),
            )

        self.modes.add(h, weights)
        return h


class GridDemapper(NamedTuple):
    modulator: Modulator
    estimator: Estimator | None  # None for a receiver that is given the channel
    # (N_d,) the mean power that is sent, over the variance of noise and the estimate's error together
    precisions: Array
    shares: Array  # (12 prbs,) one over the number of our subcarriers on those, and 0 on the others

    def demap(self, received: Received) -> SoftSymbols:
        z, gains, evidence = self._combined(received)
        signs = self.modulator.signs
        match, energy = (buffer(len(signs), dtype=np.float32) for _ in range(2))

        def put(i: Index, value: Complex, gain: Vec) -> None:
            """A complex symbol x has the log-likelihood 2 Re(conj(x) value) - gain |x|^2."""
            parts = [(2 * i, value.re, gain), (2 * i + 1, value.im, gain)]
            for t, part, own in (
                [(i, bpsk_turn(i).dot(value, 0), 2 * gain)] if self.modulator.is_bpsk else parts
            ):
                match[t], energy[t] = part * (2 * LOG2_E * signs[t]), own * LOG2_E

        if self.modulator.twiddles is None:
            for e in loop(len(z)):
                put(e, z[e], gains[e])
        else:
            self._despread(z, gains, self.modulator.twiddles, put)
        return SoftSymbols(match, energy.__getitem__, evidence * LOG2_E)

    def _combined(self, received: Received) -> tuple[Array, Array, Vec]:
        """By maximal ratio: the data (N_d,) and their gains; and the DMRS's log-likelihood."""
        y, size, zero = received.y, len(self.precisions), full(0, np.float32)
        z, gains = buffer(size, dtype=np.float32, is_complex=True), buffer(size, dtype=np.float32)
        for e in loop(size):
            z[e], gains[e] = Complex(zero, zero), zero
        evidence = variable(zero)
        for antenna in loop(len(y)):
            if self.estimator is not None:
                h = self.estimator.estimate(y[antenna])
            else:
                assert received.channel is not None
                h = received.channel[antenna]
            for e in loop(size):
                weight = h[e] * self.precisions[e]
                z[e], gains[e] = z[e].plus(weight.conj(), y[antenna, e]), weight.dot(h[e], gains[e])
            for e in loop(y.shape[1] - size):
                expected = h[size + e] * self.modulator.pilots[0, e]
                evidence[()] = expected.dot(y[antenna, size + e] * 2.0 - expected, evidence[()])
        return z, gains, evidence[()]

    def _despread(
        self, z: Array, gains: Array, twiddles: Array, put: Callable[[Index, Complex, Vec], None]
    ) -> None:
        """An MMSE equaliser and the inverse DFT. What is left of the other symbols counts as noise."""
        size, cover = twiddles.size, self.modulator.covers[0]
        block = size // len(cover)
        equalised = buffer(size, dtype=np.float32, is_complex=True)
        for symbol in loop(len(z) // size):
            passed, error = (variable(full(0, np.float32)) for _ in range(2))
            for i in loop(size):
                gain = gains[symbol * size + i]
                weight = 1 / (1 + gain)
                equalised[i] = z[symbol * size + i] * weight
                passed[()] += gain * weight * self.shares[i]
                error[()] += weight * self.shares[i]
            values, precision = inverse_transform(equalised.__getitem__, twiddles), 1 / error[()]
            for i in loop(block):
                repeats = ((values[repeat * block + i], cover[repeat].conj()) for repeat in range(len(cover)))
                value = sum_of_products(repeats, np.float32) * (precision * (size**-0.5 / len(cover)))
                put(symbol * block + i, value, passed[()] * precision)
