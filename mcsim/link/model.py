"""A Gaussian model of a link's channel: the true one, or the one that a receiver assumes."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from mcsim.arrays import Complexes, Floats, Ints
from mcsim.errors import InputError
from mcsim.link.link import Link, two_mixes
from mcsim.link.modes import low_rank
from mcsim.link.span import Span
from mcsim.scenario.constraints import fewer_modes

MOST_VALUES = 2**25  # in the messages' Gram matrices: the tables then take about 2 GB
MOST_PAIRED_VALUES = 2**24  # the same where pairs of messages are weighed, for DTX or the Chernoff tilt
_SLICE_VALUES = 2**20
_ALL = slice(None)


@dataclass(frozen=True, eq=False)
class Model:
    """y = x (U w) + noise on each antenna, for white w and noise of variance 1."""

    span: Span
    modes: Complexes  # (L, r): U
    snr: float
    averaged: bool = False  # every message is given the mean of their Gram matrices on the data

    @property
    def link(self) -> Link:
        return self.span.link

    @property
    def rank(self) -> int:
        return int(self.modes.shape[1])

    @property
    def data_modes(self) -> Complexes:
        return self.modes[: self.span.data]

    @property
    def pilot_modes(self) -> Complexes:
        """(N_p, r), with the DMRS sequence applied."""
        return self.modes[self.span.data :] * self.span.pilots[:, None]

    @property
    def amplitudes(self) -> Floats:
        """(2^k, 2): of each message's data and of its DMRS."""
        return np.sqrt(self.snr * np.column_stack([self.link.powers, self.link.dmrs_powers]))

    def on(self, span: Span) -> Self:
        """A model of the whole grid, on a span."""
        return replace(self, span=span, modes=span.project(self.modes))

    @property
    def values(self) -> int:
        """In the Gram matrices of all messages."""
        return len(self.link.prior) * self.rank**2

    def check_size(self, most: int) -> None:
        if self.values > most:
            use = " for dtx or the tilted estimator" * (self.values <= MOST_VALUES)
            room = math.isqrt(most // len(self.link.prior))
            raise InputError(
                f"{self.rank} channel modes are too many at k = {self.link.k}{use}. "
                f"{fewer_modes(self.link.scenario)} The tables hold {room}."
            )

    def slices(self, count: int) -> list[slice]:
        """Of so many matrices (r, r), to keep the temporaries small."""
        step = max(1, _SLICE_VALUES // self.rank**2)
        return [slice(first, first + step) for first in range(0, count, step)]

    @cached_property
    def data_grams(self) -> Complexes:
        """U^H diag(|c_m|^2) U (2^k, r, r) over the data, at unit power."""
        data = self.data_modes
        rank = self.rank
        count = len(self.link.prior)
        self.check_size(MOST_VALUES)
        if self.averaged or self.link.has_constant_modulus:
            return np.broadcast_to(self._mean_gram, (count, rank, rank))
        grams = np.zeros((count, 2 * rank**2))
        for part in self.slices(len(data)):
            outer = np.ascontiguousarray(data[part].conj()[:, :, None] * data[part, None, :])
            grams += self.span.moduli[:, part] @ outer.reshape(-1, rank**2).view(np.float64)
        return grams.view(np.complex128).reshape(count, rank, rank)

    @cached_property
    def has_one_gram(self) -> bool:
        """Whether all of those are alike: at constant modulus, or after a DFT if the modes are flat."""
        if self.averaged or self.link.has_constant_modulus:
            return True
        forms = self.span.moduli @ np.abs(self.data_modes @ two_mixes(self.rank).T) ** 2
        return bool(np.ptp(forms, axis=0).max() <= 1e-12 * forms.max())

    @cached_property
    def _mean_gram(self) -> Complexes:
        data = self.data_modes
        moduli = np.ones(1) if self.link.has_constant_modulus else self.span.moduli.mean(axis=0)
        return data.conj().T @ (data * moduli[:, None])

    @cached_property
    def white(self) -> tuple[Complexes, Floats]:
        """`whitening` of each message's whole Gram matrix."""
        return self._each_message(lambda some: np.add(*self.grams(some)), alike=self.has_one_gram)

    @cached_property
    def pilot_white(self) -> tuple[Complexes, Floats]:
        """The same of its part on the DMRS."""
        return self._each_message(lambda some: self.grams(some)[1], alike=True)

    def _each_message(self, grams: Callable[[Ints], Complexes], *, alike: bool) -> tuple[Complexes, Floats]:
        """If `alike`, messages of one power have one matrix."""
        firsts = np.arange(len(self.link.powers))
        if alike:
            _, firsts, levels = np.unique(self.link.powers, return_index=True, return_inverse=True)
        white, log_det = np.empty((len(firsts), self.rank, self.rank), complex), np.empty(len(firsts))
        for part in self.slices(len(firsts)):
            white[part], log_det[part] = whitening(grams(firsts[part]))
        return (white[levels], log_det[levels]) if alike else (white, log_det)

    def in_basis(self, basis: Complexes) -> Self:
        """With other mixes (r, r) of the modes, which need not be white."""
        return replace(self, modes=self.modes @ basis)

    def diagonalising(self) -> tuple[Complexes, Floats, Floats]:
        """With one Gram matrix, I + gram_m is F + snr alpha_m V for a fixed F and V, so one basis serves all.

        Returns the basis in which F = I and V is diagonal, that diagonal (r,), and log det F.
        """
        data, pilots = self._mean_gram, self.pilot_modes.conj().T @ self.pilot_modes
        shaped = self.link.scenario.dmrs == "shaped"
        white, log_det = whitening(self.snr * pilots * (not shaped))
        values, vectors = np.linalg.eigh(white @ (data + pilots * shaped) @ white.conj().T)
        return white.conj().T @ vectors, values.clip(0), log_det

    def grams(self, messages: slice | Ints = _ALL) -> tuple[Complexes, Complexes]:
        """U^H diag(|x_m|^2) U (2^k, r, r), over the data and over the DMRS."""
        powers = self.amplitudes[messages, :, None, None] ** 2
        pilots = self.pilot_modes
        return powers[:, 0] * self.data_grams[messages], powers[:, 1] * (pilots.conj().T @ pilots)


def whitening(gram: NDArray[Any]) -> tuple[NDArray[Any], Floats]:
    """W with W^H W = (I + gram)^-1, and log det(I + gram), for matrices (..., r, r)."""
    lower = np.linalg.cholesky(np.eye(gram.shape[-1]) + gram)
    return np.linalg.inv(lower), 2 * np.log(np.diagonal(lower, axis1=-2, axis2=-1).real).sum(axis=-1)


def channel_model(link: Link, modes: Complexes, snr: float, tolerance: float = 1e-3) -> Model:
    """As many of some modes as matter at this SNR, on the whole grid."""
    peak_snr = snr * max(link.powers.max(), link.dmrs_powers.max())
    return Model(Span.whole(link), low_rank(modes, peak_snr=peak_snr, tolerance=tolerance), snr)
