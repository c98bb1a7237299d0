"""One point's counted trials of a long word. Errors are added up in float64, so no sum can overflow."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace

import numpy as np

from mcsim.arrays import Floats, Ints
from mcsim.engine import stages
from mcsim.engine.curve import Curve
from mcsim.engine.sampler import Runner, Setting
from mcsim.engine.tally import METRICS, Tally, sums_of
from mcsim.link.roles import counted_sides, having
from mcsim.samplers.demapped.chain import Chain, Heard
from mcsim.samplers.demapped.code_tables import Words, packed, unpacked
from mcsim.samplers.exhaustive.curve import ratio_sums
from mcsim.samplers.exhaustive.decisions.dtx import Level, calibrate_plainly, plain_trials
from mcsim.samplers.external.decoders.crashes import suspecting
from mcsim.scenario.rates import RATES, rates_of

_MOST_TRIALS, _MOST_SOFT_BITS = 2**16, 2**19  # at a time


class DemappedRunner(Runner):
    def __init__(self, chain: Chain, setting: Setting, level: Level | None) -> None:
        self._chain, self._setting, self._level = chain, setting, level
        sides = dict(zip(RATES, counted_sides(chain.link.roles), strict=True))
        self._masks = {rate: packed(sides[rate]) for rate in rates_of(chain.link.scenario.roles)}

    def run(self, first: int, count: int) -> Tally:
        chain, setting = self._chain, self._setting
        soft = setting.detail == "curve"
        total = Tally()
        with guarded(chain):
            for numbers in _slices(first, count, _MOST_SOFT_BITS // chain.link.k if soft else _MOST_TRIALS):
                sent, heard = chain.trials(setting.key("count"), numbers, soft=soft)
                tally = self._tally(sent, heard)
                if chain.link.scenario.dtx is not None and not setting.need:
                    silent = self._tally(*chain.trials(setting.key("dtx"), numbers, silent=True))
                    tally.sums[METRICS.index("dtx")] = silent.sums[METRICS.index("nack")]
                    tally.drift[METRICS.index("dtx")] = silent.drift[METRICS.index("nack")]
                total += replace(tally, detail=self._curve(sent, heard)) if soft else tally
        return total

    def _tally(self, sent: Words, heard: Heard) -> Tally:
        level = self._level
        tally = Tally(sent.shape[1])
        decided = heard.gated(level and level.value)
        for rate in self._masks:
            chances = 1.0 if rate == "block" else self._count(rate, sent, ~sent)
            tally.sums[METRICS.index(rate)] = sums_of(self._count(rate, sent, decided), np.asarray(chances))
        if self._chain.code.has_crc and not self._chain.decoder:
            is_taken = ~heard.is_open if level is None else np.asarray(heard.evidence) > level.value
            undetected = self._count("block", sent, decided) * (is_taken & ~heard.is_open)
            tally.sums[METRICS.index("undetected")] = sums_of(undetected, np.ones(()))
        if level and heard.evidence is not None:
            band = np.flatnonzero((heard.evidence > level.band[0]) & (heard.evidence <= level.band[1]))
            for rate in self._masks:
                shut, opened = (
                    self._count(rate, sent[:, band], heard.decided[:, band] * way) for way in (False, True)
                )
                tally.drift[METRICS.index(rate)] = (shut.sum() - opened.sum()) * level.error
        return tally

    def _count(self, rate: str, sent: Words, decided: Words) -> Floats:
        """Each trial's errors."""
        wrong = sent ^ decided
        if rate == "block":
            return np.asarray(wrong.any(axis=0), np.float64)
        of_zeros, of_ones = self._masks[rate].T[..., None]
        return np.asarray(
            np.bitwise_count(wrong & (~sent & of_zeros | sent & of_ones)).sum(axis=0), np.float64
        )

    def _curve(self, sent: Words, heard: Heard) -> Curve:
        link = self._chain.link
        is_harq = having(link.roles, "h")
        assert heard.llr is not None
        turns = heard.llr[is_harq].T - link.prior_llr[is_harq]
        if self._level and heard.evidence is not None:
            turns[heard.evidence <= self._level.value] = np.inf
        acks = unpacked(sent, link.k)[:, is_harq].astype(np.float64)
        return Curve(ratio_sums(turns, np.hstack([1 - acks, acks])))


def calibrated(chain: Chain, setting: Setting) -> Level | None:
    """On plain noise. None without DTX, and for a decoder that gives no evidence."""
    link = chain.link
    if (rate := link.scenario.dtx) is None:
        return None
    count = plain_trials(setting.calibration, rate)
    key = setting.key("dtx level")
    with guarded(chain), stages.stage(stages.CALIBRATING):
        if chain.trials(key, np.arange(1), silent=True)[1].evidence is None:
            return None
        heard = (chain.trials(key, numbers, silent=True)[1] for numbers in _slices(0, count, _MOST_TRIALS))
        return calibrate_plainly(map(chain.false_acks, heard), count, rate, link.roles.count("h"))


def guarded(chain: Chain) -> AbstractContextManager[object]:
    """Names a user's decoder, if it crashes."""
    return suspecting(chain.decoder) if chain.decoder else nullcontext()


def _slices(first: int, count: int, size: int) -> Iterator[Ints]:
    return (np.arange(start, min(start + size, first + count)) for start in range(first, first + count, size))
