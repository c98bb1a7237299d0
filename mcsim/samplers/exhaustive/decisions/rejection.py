"""Tables for rejecting other users and interferers, and what that costs."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mcsim.arrays import Complexes, Floats
from mcsim.kernels.decisions.rejection import Filter, SpatialWhitener
from mcsim.kernels.metrics.projection import ChannelEstimator, Noncoherent
from mcsim.link import cell
from mcsim.link.air import Air
from mcsim.link.forms import PlugIn
from mcsim.link.model import Model, whitening
from mcsim.link.receiver import receiver_model
from mcsim.samplers.exhaustive.metrics.projection import ProjectionRoute, channel_estimator, projector
from mcsim.samplers.exhaustive.packing import by_message, in_bits, number, table
from mcsim.samplers.exhaustive.signals.cell import other_symbols

_SLICE = 64  # messages


@dataclass(frozen=True, eq=False)
class UserRejection:
    """The likelihood under noise of covariance C, which holds the other users. `whole` is on the grid."""

    whole: Model
    route: ProjectionRoute

    @property
    def front(self) -> Filter:
        """C^-1, and then on to the span."""
        return Filter(table(self.route.form.model.span.of_samples(self._inverse), self.route.dtype))

    @property
    def macs(self) -> int:
        """Beyond the route's, whose messages may have needed no matrix of their own."""
        link, model = self.whole.link, self.route.form.model
        scores = 2 * model.rank**2 * len(link.prior) * self.route.is_diagonal
        return link.rx * (4 * len(model.modes) * len(self.whole.modes) + scores)

    def likelihood(self, log_prior: Floats) -> Noncoherent:
        route, whole = self.route, self.whole
        symbols = np.sqrt(whole.snr) * whole.link.symbols
        signals = (
            symbols[first : first + _SLICE, :, None] * whole.modes for first in range(0, len(symbols), _SLICE)
        )
        white, log_det = whitening(
            np.vstack([one.conj().swapaxes(1, 2) @ (self._inverse @ one) for one in signals])
        )
        amplitudes = whole.amplitudes[None, :, None, :] * np.ones((whole.rank, 1))
        return Noncoherent(
            projector(route.form.model, route.code, route.dtype),
            by_message(amplitudes, route.dtype, axis=1),
            by_message(white[None], route.dtype, axis=1),
            in_bits(log_prior - len(route.gains) * log_det, route.dtype),
        )

    @cached_property
    def _inverse(self) -> Complexes:
        """The others' channels are taken to be as the receiver takes its own."""
        link = self.whole.link
        snr = self.whole.snr * cell.others_gain(link.scenario)
        modes = receiver_model(link, snr).modes
        sent = sum((symbols.T * link.prior) @ symbols.conj() for symbols in other_symbols(link))
        return np.asarray(np.linalg.inv(np.eye(len(modes)) + snr * sent * (modes @ modes.conj().T)), complex)


@dataclass(frozen=True, eq=False)
class DmrsRejection:
    """The residual is that of the MMSE estimate under the receiver's own model, which is on the grid."""

    model: Model
    dtype: np.dtype[Any]

    @property
    def front(self) -> SpatialWhitener:
        return spatial_whitener(
            self.model.link, channel_estimator(PlugIn(self.model), self.dtype), self.dtype
        )

    @property
    def macs(self) -> int:
        return whitening_macs(self.model.link, self.model.rank)


def spatial_whitener(air: Air, estimator: ChannelEstimator, dtype: np.dtype[Any]) -> SpatialWhitener:
    hops = np.arange(air.grid.hop.max() + 2)
    starts = [np.searchsorted(part, hops) for part in np.split(air.grid.hop, [air.grid.data])]
    return SpatialWhitener(
        estimator, table(starts, np.int64), number(1 / cell.noise_rise(air.scenario), dtype)
    )


def whitening_macs(air: Air, rank: int) -> int:
    """The residuals, their covariance, its root for each hop, and the substitution for each element."""
    rx, pilots, hops = air.rx, len(air.grid.pilots), int(air.grid.hop.max()) + 1
    residuals = rx * pilots * (8 * rank + 2)
    roots = 2 * rx * (rx + 1) * pilots + hops * (2 * rx**3 // 3 + 2 * rx**2)
    return residuals + roots + len(air.grid.hop) * 2 * rx**2
