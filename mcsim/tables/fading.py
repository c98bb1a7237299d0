"""The kernels' tables for fading channels."""

from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcsim.arrays import Floats
from mcsim.kernels.codes import Code
from mcsim.kernels.fading import Fading, FadingOverlap
from mcsim.kernels.likelihoods import Coherent, Correlator, Noncoherent, Projector, Smoother
from mcsim.kernels.vectors.functions import LOG2_E
from mcsim.link.link import Link
from mcsim.link.receiver import Model, channel_model, constant_modulus, receiver_model, robust_smoother
from mcsim.tables.packing import by_message, table
from mcsim.tables.structure import correlator


class FadingTables:
    """One link at one SNR. If `precise`, the receiver keeps all the channel's modes down to rounding."""

    def __init__(self, link: Link, snr: float, dtype: np.dtype[Any], *, precise: bool) -> None:
        self._link, self._snr, self._dtype = link, snr, dtype
        self._tolerance = 1e-9 if precise else 1e-3
        self.code = _code(link, dtype)
        self._truth = channel_model(link, link.channel.scattered, snr)
        self._gains, self._mixing = np.ones(link.rx), None
        if link.scenario.correlation != "low":
            values, vectors = np.linalg.eigh(link.channel.antennas)
            self._gains, self._mixing = np.sqrt(values.clip(0)), vectors * np.copysign(1, vectors[0])

    @cached_property
    def channel(self) -> Fading:
        link, grid, dtype = self._link, self._link.grid, self._dtype
        still = link.scenario.doppler_hz == 0 and len(np.unique(grid.subcarrier)) == 12 * link.scenario.prbs
        order = np.argsort(grid.subcarrier, kind="stable")
        sites = order.reshape(-1, link.scenario.symbols if still else 1)
        x = np.sqrt(self._snr) * link.symbols.T
        specular = None
        if link.channel.specular is not None:
            share = np.ones(link.rx) if self._mixing is None else self._mixing.sum(axis=0)
            specular = table(np.outer(share, link.channel.specular[sites[:, 0]]), dtype)
        return Fading(
            signals=by_message(np.stack([x.real, x.imag], axis=1), dtype, axis=2),
            sites=table(sites, np.int32),
            modes=table(self._truth.modes[sites[:, 0]], dtype),
            gains=table(self._gains, dtype),
            mixing=None if self._mixing is None else table(self._mixing, dtype),
            specular=specular,
        )

    def silence(self) -> Fading:
        """The channel with nothing sent."""
        return self.channel._replace(signals=np.zeros_like(self.channel.signals))

    def likelihood(self, log_prior: Floats) -> Noncoherent | Coherent | Correlator:
        """The receiver's likelihood: of all antennas, or of one if it combines per antenna."""
        s = self._link.scenario
        if s.receiver == "correlator":
            return self._correlator(log_prior)
        model, antennas = receiver_model(self._link, self._snr, self._tolerance), s.rx
        if s.combining == "per-antenna":
            antennas = 1
        if s.receiver in ("noncoherent", "flat"):
            return self._noncoherent(model, np.ones(antennas), log_prior)
        return self._coherent(model, antennas, log_prior, dmrs_term=s.receiver == "coherent")

    def true_likelihood(self, log_prior: Floats) -> Noncoherent:
        return self._noncoherent(self._truth, self._gains, log_prior)

    def smoother(self) -> Smoother | None:
        """What estimates the noise variance, unless a genie gives it."""
        return self._smoother if self._link.scenario.knowledge == "estimated" else None

    def overlap(self, log_prior: Floats) -> FadingOverlap:
        eigenvalues = np.linalg.eigvalsh(np.add(*self._truth.grams())).clip(0)
        log_det = sum(np.log1p(gain**2 * eigenvalues).sum(axis=1) for gain in self._gains)
        halving = len(self._gains) * eigenvalues.shape[1] * np.log(4)  # det(K / 2) = det K / 4^r
        return FadingOverlap(
            self.channel, self._bits(log_det / 2 + halving), self._bits((log_det + log_prior) / 2)
        )

    @cached_property
    def _smoother(self) -> Smoother:
        model, analysis = robust_smoother(self._link, self._snr, self._tolerance)
        return Smoother(
            *(table(part, self._dtype) for part in (analysis, model.data_modes, model.pilot_modes))
        )

    def _noncoherent(self, model: Model, gains: Floats, log_prior: Floats) -> Noncoherent:
        link, rank = self._link, model.modes.shape[1]
        distinct = gains[:1] if np.all(gains == 1) else gains
        amplitudes = distinct[:, None, None, None] * model.amplitudes[:, None, :] * np.ones((rank, 1))
        if constant_modulus(link) and (link.scenario.dmrs != "constant" or len(distinct) == 1):
            model, values, fixed_log_det = _diagonalised(model)
            diagonal = 1 + amplitudes[..., 0] ** 2 * values
            amplitudes /= np.sqrt(diagonal)[..., None]
            whitening, log_det = None, fixed_log_det + np.log(diagonal).sum(axis=-1)
        else:
            whitening, log_det = _whitening(distinct[:, None, None, None] ** 2 * np.add(*model.grams()))
        return Noncoherent(
            self._projector(model),
            by_message(amplitudes, self._dtype, axis=1),
            None if whitening is None else by_message(whitening, self._dtype, axis=1),
            self._bits(log_prior - len(gains) * log_det.mean(axis=0)),
        )

    def _coherent(self, model: Model, antennas: int, log_prior: Floats, *, dmrs_term: bool) -> Coherent:
        on_data, on_pilots = model.grams()
        pilot_whitening, pilot_log_det = _whitening(on_pilots)
        whitening, log_det = _whitening(on_data + on_pilots)
        lmmse = pilot_whitening.conj().swapaxes(1, 2) @ pilot_whitening
        data_log_det = log_det - pilot_log_det
        return Coherent(
            self._projector(model),
            amplitudes=by_message(model.amplitudes, self._dtype),
            lmmse=by_message(lmmse, self._dtype),
            gram=by_message(on_data, self._dtype),
            whitening=by_message(whitening, self._dtype),
            bias=self._bits(log_prior - antennas * (data_log_det + dmrs_term * pilot_log_det)),
            dmrs_term=dmrs_term,
        )

    def _correlator(self, log_prior: Floats) -> Correlator:
        link = self._link
        boost = np.ones_like(link.powers) if link.scenario.dmrs == "shaped" else link.powers  # alpha / beta
        moduli = np.ones((1, 1)) if constant_modulus(link) else np.abs(link.codewords) ** 2
        parts = 2 * np.sqrt(boost), -boost[:, None] * moduli, log_prior
        return Correlator(self._smoother, self.code, *map(self._bits, parts))

    def _projector(self, model: Model) -> Projector:
        data, pilots = (table(part.conj().T, self._dtype) for part in (model.data_modes, model.pilot_modes))
        return Projector(self.code, data, pilots if pilots.size else None)

    def _bits(self, nats: Floats) -> Floats:
        return by_message(nats * LOG2_E, self._dtype)


@lru_cache(8)
def _code(link: Link, dtype: np.dtype[Any]) -> Code:
    return correlator(by_message(link.grid.scramble(link.codewords), np.float64).view(np.float64), dtype)


def _whitening(gram: NDArray[Any]) -> tuple[NDArray[Any], Floats]:
    """W with W^H W = (I + gram)^-1, and log det(I + gram), for matrices (..., r, r)."""
    lower = np.linalg.cholesky(np.eye(gram.shape[-1]) + gram)
    return np.linalg.inv(lower), 2 * np.log(np.diagonal(lower, axis1=-2, axis2=-1).real).sum(axis=-1)


def _diagonalised(model: Model) -> tuple[Model, Floats, Floats]:
    """At constant modulus, I + gram_m is F + snr alpha_m V for a fixed F and V, so one basis serves all m.

    Returns the model in the basis where F = I and V is diagonal, that diagonal (r,), and log det F.
    """
    data, pilots = (part.conj().T @ part for part in (model.data_modes, model.pilot_modes))
    shaped = model.link.scenario.dmrs == "shaped"
    whitening, log_det = _whitening(model.snr * pilots * (not shaped))
    values, vectors = np.linalg.eigh(whitening @ (data + pilots * shaped) @ whitening.conj().T)
    return Model(model.link, model.modes @ whitening.conj().T @ vectors, model.snr), values.clip(0), log_det
