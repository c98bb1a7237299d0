"""One point's trials through a decoder: the errors, the DTX-to-ACK errors and the plain trials' count."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from mcsim.arrays import Floats
from mcsim.engine.audit import Bounds, audited_trials
from mcsim.engine.curve import Curve
from mcsim.engine.sampler import PLAIN_SHARE, Runner, Setting
from mcsim.engine.tally import METRICS, Tally, by_metric, sums_of
from mcsim.kernels.vectors.functions import LOG2_E
from mcsim.link.forced_errors import forced_errors
from mcsim.samplers.exhaustive.breakdown import breakdown_of
from mcsim.samplers.exhaustive.curve import curve_sums
from mcsim.samplers.exhaustive.tables import MISCALIBRATION
from mcsim.samplers.external.choice import choose
from mcsim.samplers.external.decoders.crashes import suspecting
from mcsim.samplers.external.port import Answers, Words
from mcsim.samplers.external.rig import Rig
from mcsim.samplers.external.truths import Scoring, SentWords, Truth
from mcsim.scenario.rates import ROLE_RATES

_Parts = Iterable[tuple[Truth, Answers]]


def _all(sent: Words, answers: Answers) -> NDArray[np.bool_]:
    """Any trial errs at some ratio."""
    return np.ones(len(sent), bool)


class ExternalRunner(Runner):
    def __init__(self, rig: Rig, setting: Setting, chances: dict[str, float]) -> None:
        self._rig = rig
        self._setting = setting
        self._scoring = Scoring(rig.link.scenario.roles, chances)
        with suspecting(rig.decoder):
            self._level = rig.level(setting)
            self.method = choose(rig, setting)
            if self.method == "guided":
                self._mixture, self.is_poor = rig.piloted(setting)
        if self.method != "count":
            bits = rig.link.k / PLAIN_SHARE
            self.heaviest = (
                bits,
                bits,
                1 / PLAIN_SHARE,
                bits,
                *[bits] * len(ROLE_RATES) * bool(self._scoring.roles),
            )
            self.bounds = rig.once(("bounds", self._level is None), self._bounds)

    def run(self, first: int, count: int) -> Tally:
        rig, setting = self._rig, self._setting
        with suspecting(rig.decoder):
            tally = self._total(self._parts(first, count), with_detail=True)
            if self.method == "midpoints":
                plain = rig.draws.plain(rig.port, setting.key("audit"), *audited_trials(first, count))
                tally = replace(tally, counted=self._total(plain).sums[:3])
            if rig.link.scenario.dtx is not None and not setting.need:
                silent = self._total(rig.draws.silence(rig.port, setting.key("dtx"), first, count))
                tally.sums[METRICS.index("dtx")] = silent.sums[METRICS.index("nack")]
                tally.drift[METRICS.index("dtx")] = silent.drift[METRICS.index("nack")]
        return tally

    def _bounds(self) -> Bounds:
        """A decoder may err anywhere, so only what no receiver avoids is known."""
        link = self._rig.link
        false_acks = self._level and link.scenario.dtx and link.scenario.dtx * MISCALIBRATION
        unknown = np.inf, np.inf
        return Bounds(forced_errors(link, 10 ** (self._rig.snr_db / 10), false_acks), unknown, unknown)

    def _parts(self, first: int, count: int) -> Iterator[tuple[Truth, Answers]]:
        rig = self._rig
        key = self._setting.key(self.method)
        if self.method == "count":
            return rig.draws.plain(rig.port, key, first, count)
        if self.method == "midpoints":
            return rig.draws.midpoints(rig.port, key, first, count)
        wanted = _all if self._setting.detail == "curve" else rig.erring(self._setting)
        return (drawn[:2] for drawn in self._mixture.draw(rig.port, key, first, count, wanted))

    def _total(self, parts: _Parts, *, with_detail: bool = False) -> Tally:
        total = Tally()
        for truth, answers in parts:
            tally = self._tally(truth, answers)
            total += replace(tally, detail=self._detail(truth, answers)) if with_detail else tally
        return total

    def _tally(self, truth: Truth, answers: Answers) -> Tally:
        level = self._level
        decided = answers.gated(level and level.value)
        tally = Tally(len(decided), by_metric(self._sums(truth, decided)))
        if level and answers.evidence is not None:
            low, high = level.band
            band = np.flatnonzero((answers.evidence > low) & (answers.evidence <= high))
            shut, opened = (self._scoring.errors(truth, answers.words[band] * way, band) for way in (0, 1))
            tally.drift[:] = by_metric((shut - opened).sum(axis=1)) * level.error
        if isinstance(truth, SentWords) and truth.is_plain is not None:
            plain = SentWords(truth.words[truth.is_plain], truth.k)
            return replace(tally, counted=self._sums(plain, decided[truth.is_plain])[:3])
        return tally

    def _sums(self, truth: Truth, decided: Words) -> Floats:
        return sums_of(self._scoring.errors(truth, decided).T, self._scoring.chances(truth).T)

    def _detail(self, truth: Truth, answers: Answers) -> object:
        if self._setting.detail is None:
            return None
        link = self._rig.link
        level = self._level and self._level.value
        traced = truth.traced() | {"decided": answers.gated(level)[:, None]}
        if self._setting.detail == "breakdown":
            return breakdown_of(link, traced)
        assert answers.llr is not None
        traced["llr"] = answers.llr.astype(np.float64) * LOG2_E
        if answers.evidence is not None:
            traced["evidence"] = answers.evidence[:, None]
        return Curve(curve_sums(link, traced, level, self.method))
