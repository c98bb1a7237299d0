"""The kernels' tables for fading channels."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from mcsim.arrays import Complexes, Floats, Ints
from mcsim.kernels.decisions.receivers import Exact
from mcsim.kernels.importance.overlap import FadingOverlap
from mcsim.kernels.importance.pairs import FadingPairs
from mcsim.kernels.metrics.projection import ChannelEstimator
from mcsim.kernels.metrics.shortlist import Shortlist
from mcsim.kernels.signals.fading import Fading
from mcsim.link.cell import noise_rise
from mcsim.link.forms import Marginal
from mcsim.link.link import Link
from mcsim.link.model import channel_model
from mcsim.link.receiver import noise_estimator, receiver_form
from mcsim.link.span import Span
from mcsim.samplers.exhaustive.decisions.rejection import DmrsRejection, UserRejection
from mcsim.samplers.exhaustive.importance.overlap import fading_overlap
from mcsim.samplers.exhaustive.importance.pairs import fading_pairs
from mcsim.samplers.exhaustive.metrics.ideal import ideal
from mcsim.samplers.exhaustive.metrics.outer_product import MOST_MACS, OuterProductRoute
from mcsim.samplers.exhaustive.metrics.projection import ProjectionRoute, channel_estimator
from mcsim.samplers.exhaustive.metrics.shortlist import ShortlistRoute
from mcsim.samplers.exhaustive.metrics.span_code import span_code
from mcsim.samplers.exhaustive.metrics.walsh import WalshRoute
from mcsim.samplers.exhaustive.packing import by_message, number, table
from mcsim.samplers.exhaustive.signals import cell
from mcsim.samplers.exhaustive.signals.awgn import MANY

Route = ProjectionRoute | WalshRoute | OuterProductRoute


class FadingTables:
    """One link at one SNR. Samples span only what the receiver reads, unless `every_dimension`.

    If `precise`, the receiver keeps all the channel's modes down to rounding. They are counted at
    `modes_snr`, if that is given.
    """

    def __init__(
        self,
        link: Link,
        snr: float,
        dtype: np.dtype[Any],
        *,
        every_dimension: bool,
        precise: bool,
        modes_snr: float | None = None,
    ) -> None:
        self._link, self._snr, self._dtype = link, snr, dtype
        tolerance = 1e-9 if precise else 1e-3
        form, noise = receiver_form(link, snr, tolerance, modes_snr), noise_estimator(link, tolerance)
        s = link.scenario
        rejects_users = s.rejection == "users" and s.users > 1
        # An interferer's symbols follow no pattern, and rejection reads where the signal is not.
        is_whole = s.interferers > 0 or s.rejection == "dmrs"
        self.span = span = (
            Span.whole(link)
            if every_dimension or (is_whole and not rejects_users)
            else Span.read_by(link, form.model.modes, every_pilot=noise is not None)
        )
        self._form = replace(Marginal(form.model) if rejects_users else form, model=form.model.on(span))
        self._noise = noise and replace(noise, model=noise.model.on(span))
        truth = replace(channel_model(link, link.channel.scattered, modes_snr or snr), snr=snr)
        self.truth = truth if rejects_users else truth.on(span)
        assumed = self._form.model
        if assumed.snr == snr and np.array_equal(assumed.modes, self.truth.modes):
            self.truth = assumed  # so that their matrices are found once
        self._gains, self._mixing = link.channel.eigenmodes
        antennas = 1 if link.scenario.combining == "per-antenna" else link.rx
        self.code = span_code(span.classes, dtype)
        self.projection_route = ProjectionRoute(self._form, np.ones(antennas), self.code, dtype)
        self.rejection: UserRejection | DmrsRejection | None = None
        if rejects_users:
            self.rejection = UserRejection(form.model, self.projection_route)
        elif s.rejection == "dmrs":
            self.rejection = DmrsRejection(form.model, dtype)
        # These receivers have one way to their metrics.
        self._has_routes = not rejects_users and s.receiver != "ideal"

    @cached_property
    def channel(self) -> Fading:
        dtype = self._dtype
        sites = self.sites
        x = np.sqrt(self._snr) * self.truth.span.symbols.T
        link = self._link
        s = link.scenario
        return Fading(
            signals=by_message(np.stack([x.real, x.imag], axis=1), dtype, axis=2),
            sites=table(sites, np.int32),
            modes=table(self.truth.modes[sites[:, 0]], dtype),
            gains=table(self._gains, dtype),
            mixing=None if self._mixing is None else table(self._mixing, dtype),
            specular=None if self._specular is None else table(self._specular[:, sites[:, 0]], dtype),
            is_static=s.channel == "static",
            users=cell.users(self.truth.span, sites, self._shares, self._snr, dtype),
            interferers=cell.interferers(link, sites, self._shares, dtype),
            deviation=number(noise_rise(s) ** -0.5, dtype) if s.interferers else None,
            revealing=table(self._shares, dtype) if s.receiver == "ideal" else None,
        )

    def revealing(self) -> Fading:
        """The channel, with the coefficients of `true_modes` after each antenna's samples."""
        return self.channel._replace(revealing=table(self._shares, self._dtype))

    @property
    def true_modes(self) -> Complexes:
        """(L, any), with any line of sight last."""
        ray = self._link.channel.specular
        return (
            self.truth.modes
            if ray is None
            else np.hstack([self.truth.modes, self.truth.span.project(ray[:, None])])
        )

    def silence(self) -> Fading:
        """The channel with nothing sent."""
        return self.channel._replace(signals=table(np.zeros(self.channel.signals.shape), self._dtype))

    @cached_property
    def route(self) -> Route:
        """The cheapest way to the receiver's metrics: of all antennas, or of one if it adds their LLRs."""
        return _cheapest(self.projection_route) if self._has_routes else self.projection_route

    @property
    def rough_route(self) -> Route:
        """The same, or one on 16-bit integers if that is cheaper."""
        rough = OuterProductRoute(self._form, len(self.projection_route.gains), self._dtype, rough=True)
        return rough if rough.macs < min(self.route.macs, MOST_MACS) else self.route

    @cached_property
    def shortlist_route(self) -> ShortlistRoute | None:
        """If there is one that takes under half the MACs of the receiver's route."""
        if len(self._link.prior) < MANY or self._link.scenario.combining == "per-antenna":
            return None
        if self.rejection or not self._has_routes:
            return None
        found = ShortlistRoute.of(self.projection_route)
        return found if found and 2 * found.macs < self.rough_route.macs else None

    def likelihood(self, log_prior: Floats) -> Exact:
        if isinstance(self.rejection, UserRejection):
            return self.rejection.likelihood(log_prior)
        if self._link.scenario.receiver == "ideal":
            return ideal(replace(self.truth, modes=self.true_modes), self.code, log_prior, self._dtype)
        return (self.projection_route if _is_cheap(self.projection_route) else self.route).likelihood(
            log_prior
        )

    def rough_likelihood(self, log_prior: Floats) -> Exact:
        return (self.rough_route if self._has_routes else self).likelihood(log_prior)

    def first_pass(self, log_prior: Floats) -> Shortlist | None:
        return self.shortlist_route.shortlist(log_prior) if self.shortlist_route else None

    def true_likelihood(self, log_prior: Floats) -> Exact:
        projected = ProjectionRoute(Marginal(self.truth), self._gains, self.code, self._dtype)
        return (projected if _is_cheap(projected) else _cheapest(projected)).likelihood(log_prior)

    def channel_estimator(self) -> ChannelEstimator | None:
        """What estimates the noise variance, unless a genie gives it."""
        return None if self._noise is None else channel_estimator(self._noise, self._dtype)

    def overlap(self, log_prior: Floats) -> FadingOverlap:
        return fading_overlap(self.truth, self.distinct_gains, self.channel, self.code, log_prior)

    @property
    def distinct_gains(self) -> Floats:
        return self._gains[:1] if self._mixing is None else self._gains

    def log_silence_overlap(self, t: float) -> Floats:
        """log (2^k,) of the integral of f_m^(1 - t) f_silence^t, for uncorrelated antennas."""
        each = t * np.log1p(self._eigenvalues) - np.log1p(t * self._eigenvalues)
        return np.asarray(self._link.rx * each.sum(axis=1))

    @cached_property
    def pairs(self) -> FadingPairs:
        return fading_pairs(self.truth, self._specular, self.channel, self._form, self._noise)

    @cached_property
    def sites(self) -> Ints:
        """Dimensions (sites, repeats) that see the same channel."""
        s, subcarrier = self._link.scenario, self._link.grid.subcarrier
        if self.truth.span.projection is not None:
            return np.arange(len(self.truth.modes))[:, None]
        still = s.doppler_hz == s.frequency_offset_hz == 0
        repeats = np.gcd.reduce(np.bincount(subcarrier)) if still else 1
        return np.argsort(subcarrier, kind="stable").reshape(-1, repeats)

    @cached_property
    def _specular(self) -> Complexes | None:
        """The line of sight (antennas, L), on the antennas' eigenmodes."""
        if (specular := self._link.channel.specular) is None:
            return None
        return np.outer(self._shares, self.truth.span.project(specular[:, None]))

    @property
    def _shares(self) -> Floats:
        """Of a line of sight, on the antennas' eigenmodes."""
        return np.ones(self._link.rx) if self._mixing is None else np.asarray(self._mixing.sum(axis=0))

    @cached_property
    def _eigenvalues(self) -> Floats:
        return np.asarray(np.linalg.eigvalsh(np.add(*self.truth.grams())).clip(0), np.float64)


def _is_cheap(projected: ProjectionRoute) -> bool:
    """Whether looking for another route would take longer than a short run could save."""
    return projected.macs < 2**12


def _cheapest(projected: ProjectionRoute) -> Route:
    routes: list[Route] = [projected]
    if np.all(projected.gains == 1):  # or the antennas' forms differ, and they cannot be added up first
        form, antennas, dtype = projected.form, len(projected.gains), projected.dtype
        if (outer := OuterProductRoute(form, antennas, dtype)).macs < MOST_MACS:
            routes.append(outer)
        if walsh := WalshRoute.of(form, antennas, dtype):
            routes.append(walsh)
    return min(routes, key=lambda route: route.macs)
