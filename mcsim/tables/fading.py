"""The kernels' tables for fading channels."""

from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from mcsim.arrays import Floats
from mcsim.kernels.codes import Code
from mcsim.kernels.fading import Fading, FadingOverlap
from mcsim.kernels.likelihoods import Coherent, Correlator, Noncoherent, Projector, Smoother
from mcsim.kernels.pairs import FadingPairs
from mcsim.kernels.vectors.functions import LOG2_E
from mcsim.link.forms import Conditional, Marginal, PlugIn, whitening
from mcsim.link.link import Link
from mcsim.link.model import Model, channel_model
from mcsim.link.receiver import constant_modulus, noise_estimator, receiver_form
from mcsim.tables.packing import by_message, table
from mcsim.tables.pairs import fading_pairs
from mcsim.tables.structure import correlator


class FadingTables:
    """One link at one SNR. If `precise`, the receiver keeps all the channel's modes down to rounding."""

    def __init__(self, link: Link, snr: float, dtype: np.dtype[Any], *, precise: bool) -> None:
        self._link, self._snr, self._dtype = link, snr, dtype
        tolerance = 1e-9 if precise else 1e-3
        self._form, self._noise = receiver_form(link, snr, tolerance), noise_estimator(link, tolerance)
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
        antennas = 1 if self._link.scenario.combining == "per-antenna" else self._link.rx
        match self._form:
            case Marginal(model):
                return self._noncoherent(model, np.ones(antennas), log_prior)
            case Conditional(model, dmrs_term):
                return self._coherent(model, antennas, log_prior, dmrs_term=dmrs_term)
            case PlugIn() as form:
                return self._correlator(form, log_prior)

    def true_likelihood(self, log_prior: Floats) -> Noncoherent:
        return self._noncoherent(self._truth, self._gains, log_prior)

    def smoother(self) -> Smoother | None:
        """What estimates the noise variance, unless a genie gives it."""
        return None if self._noise is None else self._smoother(self._noise)

    def overlap(self, log_prior: Floats) -> FadingOverlap:
        eigenvalues = self._eigenvalues
        log_det = sum(np.log1p(gain**2 * eigenvalues).sum(axis=1) for gain in self._gains)
        halving = len(self._gains) * eigenvalues.shape[1] * np.log(4)  # det(K / 2) = det K / 4^r
        return FadingOverlap(
            self.channel, self._bits(log_det / 2 + halving), self._bits((log_det + log_prior) / 2)
        )

    def log_silence_overlap(self, t: float) -> Floats:
        """log (2^k,) of the integral of f_m^(1 - t) f_silence^t, for uncorrelated antennas."""
        each = t * np.log1p(self._eigenvalues) - np.log1p(t * self._eigenvalues)
        return np.asarray(self._link.rx * each.sum(axis=1))

    @cached_property
    def pairs(self) -> FadingPairs:
        return fading_pairs(self._truth, self.channel, self._form, self._noise)

    @cached_property
    def _eigenvalues(self) -> Floats:
        return np.asarray(np.linalg.eigvalsh(np.add(*self._truth.grams())).clip(0), np.float64)

    def _smoother(self, form: PlugIn) -> Smoother:
        parts = form.analysis, form.model.data_modes, form.model.pilot_modes
        return Smoother(*(table(part, self._dtype) for part in parts))

    def _noncoherent(self, model: Model, gains: Floats, log_prior: Floats) -> Noncoherent:
        link, rank = self._link, model.modes.shape[1]
        distinct = gains[:1] if np.all(gains == 1) else gains
        amplitudes = distinct[:, None, None, None] * model.amplitudes[:, None, :] * np.ones((rank, 1))
        if constant_modulus(link) and (link.scenario.dmrs != "constant" or len(distinct) == 1):
            model, values, fixed_log_det = _diagonalised(model)
            diagonal = 1 + amplitudes[..., 0] ** 2 * values
            amplitudes /= np.sqrt(diagonal)[..., None]
            white, log_det = None, fixed_log_det + np.log(diagonal).sum(axis=-1)
        else:
            white, log_det = whitening(distinct[:, None, None, None] ** 2 * np.add(*model.grams()))
        return Noncoherent(
            self._projector(model),
            by_message(amplitudes, self._dtype, axis=1),
            None if white is None else by_message(white, self._dtype, axis=1),
            self._bits(log_prior - len(gains) * log_det.mean(axis=0)),
        )

    def _coherent(self, model: Model, antennas: int, log_prior: Floats, *, dmrs_term: bool) -> Coherent:
        on_data, on_pilots = model.grams()
        pilot_white, pilot_log_det = whitening(on_pilots)
        white, log_det = whitening(on_data + on_pilots)
        lmmse = pilot_white.conj().swapaxes(1, 2) @ pilot_white
        data_log_det = log_det - pilot_log_det
        return Coherent(
            self._projector(model),
            amplitudes=by_message(model.amplitudes, self._dtype),
            lmmse=by_message(lmmse, self._dtype),
            gram=by_message(on_data, self._dtype),
            whitening=by_message(white, self._dtype),
            bias=self._bits(log_prior - antennas * (data_log_det + dmrs_term * pilot_log_det)),
            dmrs_term=dmrs_term,
        )

    def _correlator(self, form: PlugIn, log_prior: Floats) -> Correlator:
        link, boost = self._link, form.boost
        moduli = np.ones((1, 1)) if constant_modulus(link) else np.abs(link.codewords) ** 2
        parts = 2 * np.sqrt(boost), -boost[:, None] * moduli, log_prior
        return Correlator(self._smoother(form), self.code, *map(self._bits, parts))

    def _projector(self, model: Model) -> Projector:
        data, pilots = (table(part.conj().T, self._dtype) for part in (model.data_modes, model.pilot_modes))
        return Projector(self.code, data, pilots if pilots.size else None)

    def _bits(self, nats: Floats) -> Floats:
        return by_message(nats * LOG2_E, self._dtype)


@lru_cache(8)
def _code(link: Link, dtype: np.dtype[Any]) -> Code:
    return correlator(by_message(link.grid.scramble(link.codewords), np.float64).view(np.float64), dtype)


def _diagonalised(model: Model) -> tuple[Model, Floats, Floats]:
    """At constant modulus, I + gram_m is F + snr alpha_m V for a fixed F and V, so one basis serves all m.

    Returns the model in the basis where F = I and V is diagonal, that diagonal (r,), and log det F.
    """
    data, pilots = (part.conj().T @ part for part in (model.data_modes, model.pilot_modes))
    shaped = model.link.scenario.dmrs == "shaped"
    white, log_det = whitening(model.snr * pilots * (not shaped))
    values, vectors = np.linalg.eigh(white @ (data + pilots * shaped) @ white.conj().T)
    return Model(model.link, model.modes @ white.conj().T @ vectors, model.snr), values.clip(0), log_det
