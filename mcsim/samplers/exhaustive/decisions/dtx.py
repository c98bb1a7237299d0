"""The level of evidence under which a receiver takes it that nothing was sent."""

import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcsim.arrays import Floats
from mcsim.engine import stages
from mcsim.engine.sampler import USUAL_CALIBRATION
from mcsim.engine.stream import stream_key
from mcsim.kernels.trials import Experiment
from mcsim.link.roles import harq_mask
from mcsim.samplers.exhaustive.trials import trials

_PILOT = 512  # trials of each step towards the level
_CLIMB = 0.15  # the share of a step's trials that lie above the next
_MOST_STEPS = 40
_FEW_ACKS = 8  # false ACKs: fewer do not settle a level
_MOST_PLAIN = 2**23  # trials
_MOST_NOISE_TRIALS = 2**24
_TILT_GAIN = 0.05  # the DTX rate at which plain noise settles a level as fast as a tilt
_BAND = 1.25  # the DTX-to-ACK rate is this many times higher and lower at the band's ends


class Calibration(NamedTuple):
    """The trials that set a level."""

    trials: int = USUAL_CALIBRATION
    stream: tuple[int | float | str, ...] = ()


class Level(NamedTuple):
    """In the kernels' units."""

    value: float
    band: tuple[float, float]
    error: float  # the standard error of the value, over the band's width


def calibrate(silence: Callable[[float], Experiment], rate: float, calibration: Calibration) -> Level:
    """The lowest level at which noise alone is read as ACK in at most `rate` of the bits (TS 38.104, 8.3.1).

    `silence(level)` tilts noise towards a level. Short runs climb to the answer, and a long one settles it.
    Failing that, plain noise does. Failing that too, the level errs high and its band takes in all under it.
    """
    tail = _tail(silence(_climb(silence, rate, calibration)), calibration.stream, calibration.trials)
    if tail.effective_acks(rate) < _FEW_ACKS:  # noise is seldom read as ACK, and the tilt looks elsewhere
        count = max(calibration.trials, math.ceil(_FEW_ACKS / rate))
        if count > _MOST_PLAIN:
            safe = _climb(silence, rate, calibration, any_bits=True)
            return Level(safe, (-math.inf, safe), 1.0)
        tail = _tail(silence(-math.inf), calibration.stream, count)
    return tail.settled(rate)


def plain_trials(calibration: int, rate: float) -> int:
    """How many of plain noise stand for a calibration of so many tilted ones."""
    return min(round(calibration * max(1, _TILT_GAIN / rate)), _MOST_NOISE_TRIALS)


def calibrate_plainly(
    parts: Iterable[tuple[Floats, NDArray[Any]]], count: int, rate: float, bits: int
) -> Level:
    """From the evidence and the false ACKs of `count` plain silences, in words of so many HARQ-ACK bits."""
    kept = math.ceil(2 * rate * count * bits) + 1
    false_acks = np.empty((2, 0))
    for evidence, acks in parts:  # only those with the most evidence are kept
        least = false_acks[0].min() if false_acks.shape[1] >= kept else -np.inf
        new = np.flatnonzero((evidence >= least) & (acks > 0))
        false_acks = np.hstack([false_acks, [evidence[new], acks[new]]])
        if false_acks.shape[1] > 2 * kept:
            false_acks = false_acks[:, np.argpartition(-false_acks[0], kept)[:kept]]
    evidence, counts = false_acks
    return Tail(evidence, np.full(len(counts), 1 / count), counts / (bits * count), count).settled(rate)


def _climb(
    silence: Callable[[float], Experiment], rate: float, calibration: Calibration, *, any_bits: bool = False
) -> float:
    """A level near the answer. With `any_bits`, one that noise passes that rarely however it is then read."""
    level = -math.inf
    for step in range(_MOST_STEPS):
        pilot = _tail(silence(level), (*calibration.stream, step), _PILOT)
        found = -math.inf if any_bits else pilot.level(rate)
        top = float(pilot.evidence[int(_CLIMB * _PILOT)])
        if pilot.weights[pilot.evidence > top].sum() <= rate or -math.inf < found <= top:
            return top if any_bits else max(found, level)
        level = top
    return level


def _tail(silence: Experiment, stream: tuple[int | float | str, ...], count: int) -> "Tail":
    parts: list[Floats] = []
    key = stream_key("dtx level", *stream)
    with stages.stage(stages.CALIBRATING, lambda: sum(part.shape[1] for part in parts) / count):
        for part in trials(silence, key, 0, count, ("decided", "evidence", "masses")):
            weights = part["masses"][:, 0] / count
            k = part["masses"].shape[1] // 2
            roles = "h" * k if silence.roles is None else silence.roles.letters
            acks = weights * np.bitwise_count(part["decided"][:, 0] & harq_mask(roles)) / roles.count("h")
            parts.append(np.array([part["evidence"][:, 0], weights, acks]))
    evidence, weights, acks = np.hstack(parts)
    return Tail(evidence, weights, acks, count)


class Tail:
    """Weighted trials of silence, by falling evidence. `acks` are their shares in the DTX-to-ACK rate.

    Of the `count` that were run, those with no ACK or with little evidence may be left out.
    """

    def __init__(self, evidence: Floats, weights: Floats, acks: Floats, count: int) -> None:
        order = np.argsort(-evidence)
        self.evidence, self.weights, self.acks = evidence[order], weights[order], acks[order]
        self._count = count

    def settled(self, rate: float) -> Level:
        value, low, high = (self.level(rate * factor) for factor in (1, _BAND, 1 / _BAND))
        acks = self.acks[self.evidence > value]
        deviation = math.sqrt(max(np.sum(acks**2) - acks.sum() ** 2 / self._count, 0))
        widest, narrowest = (self.acks[self.evidence > end].sum() for end in (low, high))
        return Level(
            value, (low, high), float(deviation / (widest - narrowest)) if widest > narrowest else 0.0
        )

    def effective_acks(self, rate: float) -> float:
        """How many trials of equal weight would set its level as surely."""
        acks = self.acks[self.evidence >= self.level(rate)]
        return float(acks.sum() ** 2 / np.sum(acks**2)) if acks.any() else 0.0

    def level(self, rate: float) -> float:
        first_too_many = np.searchsorted(np.cumsum(self.acks), rate, side="right")
        return float(self.evidence[first_too_many]) if first_too_many < len(self.acks) else -math.inf
