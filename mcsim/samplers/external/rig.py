"""A decoder at one SNR, with all that its points build: ports, DTX levels, guides and mixtures."""

import math
import threading
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from mcsim.engine import stages
from mcsim.engine.sampler import Need, Setting
from mcsim.link.link import Link
from mcsim.samplers.exhaustive.decisions.dtx import Level, Tail
from mcsim.samplers.external.decoders.decoder import Decoder
from mcsim.samplers.external.draws import Draws
from mcsim.samplers.external.guide import Guide, guide_tables
from mcsim.samplers.external.mixture import Mixture, Wanted
from mcsim.samplers.external.port import Port

_Made = TypeVar("_Made")
LEAST_DTX = 1e-5  # which the most noise trials still settle to about 6%
_MOST_NOISE_TRIALS = 2**24
_TILT_GAIN = 0.05  # the DTX rate at which plain noise settles a level as fast as a built-in receiver's tilt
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
        """On plain noise. Only the false ACKs with the most evidence are kept."""
        if (rate := self.link.scenario.dtx) is None:
            return None
        k = self.link.k
        count = min(round(setting.calibration * max(1, _TILT_GAIN / rate)), _MOST_NOISE_TRIALS)
        kept = math.ceil(2 * rate * count * k) + 1
        false_acks = np.empty((2, 0))
        for _, answers in self.draws.silence(self.port, setting.key("dtx level"), 0, count):
            if answers.evidence is None:
                return None
            least = false_acks[0].min() if false_acks.shape[1] >= kept else -np.inf
            new = np.flatnonzero((answers.evidence >= least) & (answers.words > 0))
            false_acks = np.hstack(
                [false_acks, [answers.evidence[new], np.bitwise_count(answers.words[new])]]
            )
            if false_acks.shape[1] > 2 * kept:
                false_acks = false_acks[:, np.argpartition(-false_acks[0], kept)[:kept]]
        evidence, acks = false_acks
        return Tail(evidence, np.full(len(acks), 1 / count), acks / (k * count), count).settled(rate)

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
