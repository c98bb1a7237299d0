"""Test vectors: plain transmissions, or those that a receiver gets wrong, at any depth."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcsim.arrays import Complexes
from mcsim.engine.result import Vectors
from mcsim.engine.sampler import Setting
from mcsim.link import adc
from mcsim.link.cell import is_crowded
from mcsim.link.channel_posterior import draw_channels
from mcsim.samplers.exhaustive.packing import bit_reversal
from mcsim.samplers.external.layout import deviation
from mcsim.samplers.external.port import Answers
from mcsim.samplers.external.rig import Rig
from mcsim.samplers.external.truths import SentWords

_Columns = dict[str, NDArray[Any]]  # with a row a transmission
_FIRST_LOOK = 2**17  # plain trials, which show whether counting will find the errors
_MOST_PLAIN = 2**25
_MOST_GUIDED = 2**22
_CANDIDATES = 30  # tilted errors for each that is kept, so that those kept are like the real ones


def draw_vectors(rig: Rig, setting: Setting, count: int, *, errors: bool) -> Vectors:
    """There may be fewer than `count` errors."""
    rng = np.random.default_rng(setting.key("choice"))
    parts = (
        _errors(rig, setting, count, rng) if errors else list(_plain(rig, setting, 0, count, errors=False))
    )
    found = {name: values[:count] for name, values in _joined(parts).items()}
    link = rig.link
    raw = found["raw"].astype(np.float64)
    if (channels := found.get("channel")) is None:
        channels = draw_channels(link, rig.snr_db, bit_reversal(len(link.prior))[found["sent"]], raw, rng)
    bits = link.scenario.adc_bits
    steps = None if bits is None else adc.step_sizes(raw, bits)[:, 0] * deviation(link, rig.snr_db)
    sent, decided = (
        (found[name][:, None] >> np.arange(link.k) & 1).astype(np.uint8) for name in ("sent", "decided")
    )
    return Vectors(
        link.scenario,
        rig.snr_db,
        found["y"],
        sent,
        channels,
        decided,
        found.get("llr"),
        found.get("evidence"),
        steps,
    )


def _errors(rig: Rig, setting: Setting, count: int, rng: np.random.Generator) -> list[_Columns]:
    parts: list[_Columns] = []
    done = found = 0
    while found < count and done < _MOST_PLAIN:
        is_too_rare = done and found * _MOST_PLAIN < 2 * count * done
        if is_too_rare and rig.has_guides:
            # Plain errors come first. They may be of a kind that no guide visits.
            return [*parts, _guided(rig, setting, count, rng)]
        for part in _plain(rig, setting, done, _FIRST_LOOK, errors=True):
            parts.append(part)
            if (found := found + len(part["sent"])) >= count:
                break
        done += _FIRST_LOOK
    return parts


def _plain(rig: Rig, setting: Setting, first: int, count: int, *, errors: bool) -> Iterator[_Columns]:
    rig.level(setting)  # now, since it would overwrite the port's samples
    for done in range(0, count, rig.port.batch):
        size = min(rig.port.batch, count - done)
        drawn = rig.draws.plain_with_raw(rig.port, setting.key("count"), first + done, size)
        # Beside other signals, the samples do not give the channel a Gaussian law to be drawn from.
        is_kept = is_crowded(rig.link.scenario)
        channels = rig.draws.channels(setting.key("count"), first + done, size) if is_kept else None
        yield _columns(rig, setting, *drawn, errors=errors, channels=channels)


def _guided(rig: Rig, setting: Setting, count: int, rng: np.random.Generator) -> _Columns:
    """Errors picked in proportion to their weights: those whose exponential clocks ring first."""
    kept: list[_Columns] = []
    seen = 0
    mixture = rig.piloted(setting).mixture
    for drawn in mixture.draw(rig.port, setting.key("guided"), 0, _MOST_GUIDED, rig.erring(setting)):
        new = _columns(rig, setting, drawn.truth, drawn.answers, drawn.raw, errors=True)
        new["clock"] = rng.exponential(size=len(new["sent"])) / new["weight"]
        both = _joined([*kept, new])
        first = np.argsort(both["clock"])[:count]
        kept = [{name: values[first] for name, values in both.items()}]
        if (seen := seen + len(new["sent"])) >= _CANDIDATES * count:
            break
    return kept[0]


def _columns(
    rig: Rig,
    setting: Setting,
    truth: SentWords,
    answers: Answers,
    raw: NDArray[Any],
    *,
    errors: bool,
    channels: Complexes | None = None,
) -> _Columns:
    level = rig.level(setting)
    decided = answers.gated(level and level.value)
    columns = {"y": rig.port.y, "raw": raw, "sent": truth.words, "decided": decided, "weight": truth.weights}
    columns |= {"llr": answers.llr, "evidence": answers.evidence, "channel": channels}
    places = np.flatnonzero((decided != truth.words) | (not errors))
    return {name: values[places] for name, values in columns.items() if values is not None}


def _joined(parts: list[_Columns]) -> _Columns:
    """The columns of the first, which the others have too."""
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
