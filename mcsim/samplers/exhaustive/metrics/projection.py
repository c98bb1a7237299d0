"""The route by projections: each antenna, on each mode, is correlated with every codeword."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mcsim.arrays import Floats
from mcsim.kernels.metrics.correlation import Code, Fold
from mcsim.kernels.metrics.projection import ChannelEstimator, Coherent, Correlator, Noncoherent, Projector
from mcsim.kernels.vectors.memory import Array
from mcsim.link.forms import Conditional, Form, Marginal, PlugIn
from mcsim.link.model import Model, whitening
from mcsim.link.span import Span
from mcsim.samplers.exhaustive.metrics.span_code import correlation_macs
from mcsim.samplers.exhaustive.packing import by_message, in_bits, table


@dataclass(frozen=True, eq=False)
class ProjectionRoute:
    """`gains` are the amplitudes of the antennas that one pass adds up."""

    form: Form
    gains: Floats
    code: Code
    dtype: np.dtype[Any]

    @property
    def macs(self) -> int:
        return self.macs_with(self.code)

    def macs_with(self, code: Code) -> int:
        """If this were what correlates with the codewords."""
        model = self.form.model
        antennas = len(self.gains)
        rank, data, count = model.rank, model.span.data, len(model.link.prior)
        projection = 4 * model.modes.size
        match self.form:
            case PlugIn():
                pools = 1 if model.link.has_constant_modulus else len(model.span.starts) - 1
                return antennas * (projection + 6 * data) + correlation_macs(code) + count * (2 + pools)
            case Conditional(_, dmrs_term):
                score = 12 * rank**2 + (12 + 2 * dmrs_term) * rank
            case Marginal():
                score = 6 * rank + (0 if self.is_diagonal else 2 * rank**2)
        return antennas * (projection + rank * correlation_macs(code, 2) + count * score) + count

    def likelihood(self, log_prior: Floats) -> Noncoherent | Coherent | Correlator:
        match self.form:
            case Marginal(model):
                return self._noncoherent(model, log_prior)
            case Conditional() as form:
                return self._coherent(form, log_prior)
            case PlugIn() as form:
                return self._correlator(form, log_prior)

    @cached_property
    def _distinct_gains(self) -> Floats:
        return self.gains[:1] if np.all(self.gains == 1) else self.gains

    @property
    def is_diagonal(self) -> bool:
        model = self.form.model
        return model.has_one_gram and (
            model.link.scenario.dmrs != "constant" or len(self._distinct_gains) == 1
        )

    def _noncoherent(self, model: Model, log_prior: Floats) -> Noncoherent:
        gains = self._distinct_gains[:, None, None, None]
        amplitudes = gains * model.amplitudes[:, None, :] * np.ones((model.rank, 1))
        if self.is_diagonal:
            basis, values, fixed_log_det = model.diagonalising()
            model = model.in_basis(basis)
            diagonal = 1 + amplitudes[..., 0] ** 2 * values
            amplitudes /= np.sqrt(diagonal)[..., None]
            white, log_det = None, fixed_log_det + np.log(diagonal).sum(axis=-1)
        elif np.all(gains == 1):
            white, log_det = model.white[0][None], model.white[1][None]
        else:
            white, log_det = whitening(gains**2 * np.add(*model.grams()))
        return Noncoherent(
            projector(model, self.code, self.dtype),
            by_message(amplitudes, self.dtype, axis=1),
            None if white is None else by_message(white, self.dtype, axis=1),
            in_bits(log_prior - len(self.gains) * log_det.mean(axis=0), self.dtype),
        )

    def _coherent(self, form: Conditional, log_prior: Floats) -> Coherent:
        pilot_white = form.model.pilot_white[0]
        return Coherent(
            projector(form.model, self.code, self.dtype),
            amplitudes=by_message(form.model.amplitudes, self.dtype),
            lmmse=by_message(pilot_white.conj().swapaxes(1, 2) @ pilot_white, self.dtype),
            gram=by_message(form.model.grams()[0], self.dtype),
            whitening=by_message(form.model.white[0], self.dtype),
            bias=in_bits(log_prior - len(self.gains) * form.log_det(), self.dtype),
            dmrs_term=form.dmrs_term,
        )

    def _correlator(self, form: PlugIn, log_prior: Floats) -> Correlator:
        span, boost = form.model.span, form.boost
        moduli = np.ones((1, 1)) if span.link.has_constant_modulus else span.moduli[:, span.starts[:-1]]
        parts = 2 * np.sqrt(boost), -boost[:, None] * moduli, log_prior
        return Correlator(
            channel_estimator(form, self.dtype),
            self.code,
            run_starts(span),
            *(in_bits(part, self.dtype) for part in parts),
        )


def projector(model: Model, code: Code | Fold, dtype: np.dtype[Any]) -> Projector:
    data, pilots = (table(part.conj().T, dtype) for part in (model.data_modes, model.pilot_modes))
    return Projector(code, run_starts(model.span), data, pilots if pilots.size else None)


def run_starts(span: Span) -> Array | None:
    return None if len(span.starts) > span.data else table(span.starts, np.int64)


def channel_estimator(form: PlugIn, dtype: np.dtype[Any]) -> ChannelEstimator:
    parts = form.analysis, form.model.data_modes, form.model.pilot_modes
    return ChannelEstimator(*(table(part, dtype) for part in parts))
