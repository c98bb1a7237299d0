"""One link at one SNR, as experiments that the kernels can run."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mcsim.arrays import Floats
from mcsim.engine import stages
from mcsim.engine.audit import Bounds
from mcsim.engine.stream import stream_key
from mcsim.kernels.decisions.receivers import AnyReceiver, FirstPass, PeakSearch, Receiver, Screened
from mcsim.kernels.importance.chernoff import Chernoff
from mcsim.kernels.importance.midpoint import Midpoint
from mcsim.kernels.metrics.linear import Factored
from mcsim.kernels.scoring import Counting, Roles
from mcsim.kernels.signals.rng import Alias
from mcsim.kernels.trials import Experiment
from mcsim.kernels.vectors.functions import LOG2_E
from mcsim.kernels.vectors.memory import Array
from mcsim.link.cell import why_counted
from mcsim.link.forced_errors import forced_errors
from mcsim.link.link import Link
from mcsim.link.roles import harq_mask, mean_chances
from mcsim.link.rule import rule
from mcsim.samplers.built_once import built_once
from mcsim.samplers.exhaustive.decisions.dtx import (
    Calibration,
    Level,
    calibrate,
    calibrate_plainly,
    plain_trials,
)
from mcsim.samplers.exhaustive.decisions.receivers import ReceiverTables
from mcsim.samplers.exhaustive.importance.posterior import plain_draws
from mcsim.samplers.exhaustive.importance.tilt import Tilt
from mcsim.samplers.exhaustive.packing import alias, number, reordered, table
from mcsim.samplers.exhaustive.signals.awgn import MANY, AwgnTables
from mcsim.samplers.exhaustive.trials import trials

_DEPTH = 20  # bits below a threshold at which a codeword no longer matters
_TILTED_DEPTHS = 16, 2 * _DEPTH  # the tilt's weights go by square roots, so they reach twice as deep
_MARGIN = 0.05  # bits by which a first pass keeps clear of the receiver's rounding
_MISS_STRENGTHS = 0.5, 0.65, 0.8, 0.95  # t, from the midpoint towards silence
_DEEP_MISSES = 4  # misses are deep if another t tightens the midpoint's bound by more than this factor
_NO_BOUND = 1e300  # on the weights of DTX-to-ACK errors, which never lack trials
MISCALIBRATION = 2  # a short calibration leaves the DTX-to-ACK rate within this factor of its target


class Prepared(NamedTuple):
    trials: Experiment
    heaviest: tuple[float, ...] = ()  # of a tilt: the most errors of each metric that a trial is worth
    bounds: Bounds | None = None  # of a tilt


class LinkTables:
    """Builds each experiment when it is first needed.

    `calibration` sets the DTX level. `options` are those of `ReceiverTables`, which several levels can share.
    """

    def __init__(
        self,
        link: Link,
        snr_db: float,
        *,
        calibration: Calibration | None = None,
        receiver_tables: ReceiverTables | None = None,
        **options: bool,
    ) -> None:
        self.receiver_tables = receiver_tables or ReceiverTables(link, snr_db, **options)
        self._calibration = calibration or Calibration()
        self.link, self.snr_db = link, snr_db
        self.dtype, self.channel_tables = self.receiver_tables.dtype, self.receiver_tables.channel_tables

    @built_once
    def level(self) -> Level | None:
        if (rate := self.link.scenario.dtx) is None:
            return None
        receiver = self.receiver_tables.receiver
        with stages.stage(stages.CALIBRATING):
            if why_counted(self.link.scenario):
                count = plain_trials(self._calibration.trials, rate)
                key = stream_key("dtx level", *self._calibration.stream)
                parts = trials(self._plain_silence(receiver), key, 0, count, ("evidence", "decided"))
                harq = harq_mask(self.link.roles)
                heard = (
                    (part["evidence"][:, 0], np.bitwise_count(part["decided"][:, 0] & harq)) for part in parts
                )
                return calibrate_plainly(heard, count, rate, harq.bit_count())
            return calibrate(lambda level: self._false_acks(receiver, level), rate, self._calibration)

    @built_once
    def receiver(self) -> Receiver:
        level = self.level
        return self.receiver_tables.receiver._replace(
            dtx_level=None if level is None else number(level.value, self.dtype)
        )

    @built_once
    def misses_are_deep(self) -> bool:
        """Whether DTX misses lie so much nearer to silence than the midpoints that few draws find them."""
        if self.level is None:
            return False
        midpoint = self.receiver_tables.midpoint
        bounds = [midpoint.miss_bound(self.level.value, t) + midpoint.total for t in _MISS_STRENGTHS]
        return bool(bounds[0] > _DEEP_MISSES * min(bounds))

    def experiment(self, method: str) -> Prepared:
        """By `count`, `tilted` (at the midpoints), `posterior` or `own-test`."""
        if method == "count":
            return Prepared(self.counting)
        if method == "posterior":
            return self._by_posterior
        return self._by_midpoint if method == "tilted" else self._by_chernoff

    def without_short_cuts(self, method: str) -> Experiment:
        """The same trials, with LLRs that hold at any ratio and weights that hold for any message."""
        experiment = self.experiment(method).trials._replace(receiver=self.receiver, first_pass=None)
        if isinstance(experiment.estimator, Midpoint):
            return experiment._replace(estimator=experiment.estimator._replace(depths=None))
        return experiment

    @built_once
    def counting(self) -> Experiment:
        channel = self.channel_tables.channel
        estimator = Counting(_prior(self.link))
        receiver = self._quick_receiver()
        first_pass = None if isinstance(receiver, PeakSearch) else self._first_pass()
        return Experiment(channel, estimator, receiver, self._band, first_pass, self._roles)

    @built_once
    def audit(self) -> Experiment:
        """Counting by the receiver itself, which needs no table that a tilt has not built."""
        estimator = Counting(_prior(self.link))
        return Experiment(
            self.channel_tables.channel, estimator, self.receiver, self._band, roles=self._roles
        )

    def silence(self, method: str) -> Experiment:
        """Nothing is sent. It counts as all-NACK, so that its NACK errors are the DTX-to-ACK errors."""
        return self._counted_silence if method == "count" else self._tilted_silence

    def _quick_receiver(self) -> AnyReceiver:
        """The receiver, with the short cuts that hard decisions allow."""
        link = self.link
        tables = self.channel_tables
        s = self.link.scenario
        if not self._takes_short_cuts:
            return self.receiver
        is_nearest = s.rule == "ml" and np.ptp(link.powers) == 0 and link.possible.all()
        if is_nearest and isinstance(tables, AwgnTables) and tables.peaks:
            return PeakSearch(tables.peaks)
        if len(link.prior) < MANY:
            return self.receiver
        rough = tables.rough_likelihood(rule(link).log_prior)
        if self.receiver_tables.kernel_rule != "log-sum-exp" or isinstance(rough, Factored):
            return self.receiver_tables.with_likelihood(rough)
        return self.receiver_tables.with_likelihood(Screened(rough, number(_DEPTH + self._reach, np.float32)))

    @property
    def _takes_short_cuts(self) -> bool:
        return self.dtype == np.float32 and self.link.scenario.dtx is None

    @property
    def _reach(self) -> float:
        """The farthest of the rule's thresholds, in bits."""
        return float(np.abs(rule(self.link).thresholds).max() * LOG2_E)

    def _first_pass(self) -> FirstPass | None:
        link, tables = self.link, self.channel_tables
        if (search := tables.first_pass(rule(link).log_prior)) is None:
            return None
        return FirstPass(
            search,
            tables.channel_estimator(),
            odds=number(2 ** -(self._reach + _MARGIN), self.dtype),
            evidence=number(-np.inf if self.level is None else self.level.band[1] + _MARGIN, self.dtype),
        )

    @property
    def _band(self) -> Array | None:
        return None if self.level is None else table(self.level.band, self.dtype)

    @built_once
    def _by_midpoint(self) -> Prepared:
        return self._scored_by_posterior(
            self.receiver_tables.midpoint.errors(self.level and self.level.value)
        )

    @built_once
    def _by_posterior(self) -> Prepared:
        return self._scored_by_posterior(plain_draws(self.link, self.channel_tables))

    def _scored_by_posterior(self, tilt: Tilt[Midpoint]) -> Prepared:
        estimator, heaviest, union = tilt
        if self._takes_short_cuts and estimator.matched and len(self.link.prior) >= MANY:
            # At a low SNR a rare bit's errors lie as deep as its prior odds, wherever the thresholds are.
            reach = max(self._reach, np.abs(rule(self.link).prior_llr).max() * LOG2_E)
            estimator = estimator._replace(depths=table(np.add(_TILTED_DEPTHS, reach), np.float32))
        return self._tilted(estimator, heaviest, union, peaks=heaviest)

    @built_once
    def _by_chernoff(self) -> Prepared:
        weighed = self.receiver_tables.chernoff.errors(self.level and self.level.value)
        is_sampled = weighed.estimator.passes > 1  # then its heaviest trial is only an estimate
        peaks = np.full(2, np.inf) if is_sampled else weighed.heaviest
        return self._tilted(weighed.estimator, weighed.heaviest, weighed.union, peaks=peaks)

    def _tilted(
        self, estimator: Midpoint | Chernoff, heaviest: Floats, union: Floats, *, peaks: Floats
    ) -> Prepared:
        experiment = Experiment(
            self.channel_tables.channel, estimator, self.receiver, self._band, roles=self._roles
        )
        dtx = self.link.scenario.dtx
        least = forced_errors(self.link, 10 ** (self.snr_db / 10), dtx and dtx * MISCALIBRATION)
        bounds = Bounds(least, tuple(union.tolist()), tuple(peaks.tolist()))
        each = (*heaviest.tolist(), float(heaviest.sum()))  # of the 1s, of the 0s and of either
        return Prepared(experiment, (*each, _NO_BOUND, *each * bool(self._roles)), bounds)

    @built_once
    def _counted_silence(self) -> Experiment:
        return self._plain_silence(self.receiver)._replace(dtx_band=self._band)

    def _plain_silence(self, receiver: Receiver) -> Experiment:
        nothing = np.eye(1, 2**self.link.k)[0]
        roles = _scoring(self.link, nothing)
        return Experiment(self.channel_tables.silence(), Counting(alias(nothing)), receiver, roles=roles)

    @built_once
    def _roles(self) -> Roles | None:
        return _scoring(self.link, self.link.prior)

    @built_once
    def _tilted_silence(self) -> Experiment:
        assert self.level is not None
        return self._false_acks(self.receiver, self.level.value)._replace(dtx_band=self._band)

    def _false_acks(self, receiver: Receiver, level: float) -> Experiment:
        estimator = self.receiver_tables.chernoff.false_acks(level)
        roles = _scoring(self.link, np.eye(1, 2**self.link.k)[0])
        return Experiment(self.channel_tables.channel, estimator, receiver, roles=roles)


def _scoring(link: Link, prior: Floats) -> Roles | None:
    """For trials that send by this prior."""
    roles = link.scenario.roles
    return Roles(roles, table(mean_chances(roles, prior), np.float64)) if roles else None


@lru_cache(8)
def _prior(link: Link) -> Alias:
    return alias(reordered(link.prior))
