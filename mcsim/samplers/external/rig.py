"""A decoder at one SNR, with all that its points build: ports, DTX levels, guides and mixtures."""

import threading
from collections.abc import Callable, Hashable
from itertools import chain
from typing import Any, NamedTuple, TypeVar

import numpy as np

from mcsim.engine import stages
from mcsim.engine.sampler import Need, Setting
from mcsim.link.cell import why_counted
from mcsim.link.link import Link
from mcsim.link.roles import harq_mask
from mcsim.samplers.exhaustive.decisions.dtx import Level, calibrate_plainly, plain_trials
from mcsim.samplers.external.decoders.decoder import Decoder
from mcsim.samplers.external.draws import Draws
from mcsim.samplers.external.guide import Guide, guide_tables
from mcsim.samplers.external.mixture import Mixture, Wanted
from mcsim.samplers.external.port import Port

_Made = TypeVar("_Made")
_PILOTS = 2
_SHORTEST_PILOT = 2**10
_LONGEST_PILOT = 10_000
_PILOT_ERRORS = 4  # a pilot has so many trials over the squared relative error that is asked for
_POOR_FIT = 1e-3  # errors of equal weight that a trial is worth


class Piloted(NamedTuple):
    mixture: Mixture
    is_poor: bool  # its last pilot found few errors that matter


class Rig:
    """Threads share it. Each thing is made by the first that asks, while the others wait."""

    def __init__(self, link: Link, decoder: Decoder, snr_db: float) -> None:
        self.link = link
        self.decoder = decoder
        self.snr_db = snr_db
        self.draws = Draws(link, snr_db)
        self._ports: dict[int, Port] = {}
        self._made: dict[Hashable, Any] = {}
        self._lock = threading.RLock()

    @property
    def port(self) -> Port:
        """This thread's."""
        if (thread := threading.get_ident()) not in self._ports:
            self._ports[thread] = Port(self.link, self.decoder, self.snr_db)
        return self._ports[thread]

    def once(self, name: Hashable, make: Callable[[], _Made]) -> _Made:
        if name not in self._made:
            with self._lock:
                if name not in self._made:
                    self._made[name] = make()
        made: _Made = self._made[name]
        return made

    def level(self, setting: Setting) -> Level | None:
        """Of the evidence. None without DTX, and for a decoder that gives none."""
        return self.once(("level", setting.origin, setting.calibration), lambda: self._calibrate(setting))

    @property
    def has_guides(self) -> bool:
        if why_counted(self.link.scenario):
            return False
        return self.once("has guides", lambda: any(True for _ in guide_tables(self.link, self.snr_db)))

    def piloted(self, setting: Setting) -> Piloted:
        return self.once(("pilot", setting.origin, setting.calibration), lambda: self._pilot(setting))

    def erring(self, setting: Setting) -> Wanted:
        """Picks the trials that err at some level within the DTX level's band."""
        level = self.level(setting)
        top = None if level is None else level.band[1]
        return lambda sent, answers: (answers.words != sent) | (answers.gated(top) != sent)

    @stages.stage(stages.CALIBRATING)
    def _calibrate(self, setting: Setting) -> Level | None:
        if (rate := self.link.scenario.dtx) is None:
            return None
        count = plain_trials(setting.calibration, rate)
        parts = (answers for _, answers in self.draws.silence(self.port, setting.key("dtx level"), 0, count))
        if (first := next(parts)).evidence is None:
            return None
        harq = harq_mask(self.link.roles)
        heard = (
            (np.asarray(one.evidence), np.bitwise_count(one.words & harq)) for one in chain([first], parts)
        )
        return calibrate_plainly(heard, count, rate, harq.bit_count())

    def _pilot(self, setting: Setting) -> Piloted:
        guides = self.once(
            "guides", lambda: [Guide(self.link, tables) for tables in guide_tables(self.link, self.snr_db)]
        )
        mixture = Mixture.even(self.link, guides)
        level = self.level(setting)
        wanted = _PILOT_ERRORS / (setting.need or Need()).rel_error ** 2
        count = round(min(max(wanted, _SHORTEST_PILOT), _LONGEST_PILOT))
        for pilot in range(_PILOTS):
            found, credits = [], []
            for drawn in mixture.draw(
                self.port, setting.key(f"pilot {pilot}"), 0, count, self.erring(setting)
            ):
                found.append(
                    drawn.truth.errors(drawn.answers.gated(level and level.value))[:2, drawn.weighed]
                )
                credits.append(drawn.credit)
            errors = np.hstack(found)
            mixture = mixture.adapted(errors, np.hstack(credits))
        worth = min(row.sum() ** 2 / np.sum(row**2) if row.any() else 0 for row in errors)
        return Piloted(mixture, count == _LONGEST_PILOT and worth < _POOR_FIT * count)
