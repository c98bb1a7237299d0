"""Test vectors of long words. Errors are found by counting."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcsim.engine.result import Vectors
from mcsim.engine.sampler import Setting
from mcsim.link import adc
from mcsim.samplers.demapped.chain import Chain, Heard, joined
from mcsim.samplers.demapped.code_tables import unpacked
from mcsim.samplers.exhaustive.decisions.dtx import Level
from mcsim.samplers.external.decoders.decoder import Samples

_LOOK, _MOST_TRIALS = 2**12, 2**23


def draw_vectors(chain: Chain, setting: Setting, level: Level | None, count: int, *, errors: bool) -> Vectors:
    """There may be fewer than `count` errors."""
    link, key, value = chain.link, setting.key("count"), level and level.value
    numbers = np.arange(0 if errors else count)
    for first in range(0, _MOST_TRIALS * errors, _LOOK):
        sent, heard = chain.trials(key, np.arange(first, first + _LOOK))
        numbers = np.append(numbers, first + np.flatnonzero((sent != heard.gated(value)).any(axis=0)))[:count]
        if len(numbers) == count:
            break
    sent, y, channel = chain.samples(key, numbers if len(numbers) else np.arange(1))
    steps = None
    if bits := link.scenario.adc_bits:
        raw = y.reshape(len(y), -1).view(np.float32).astype(np.float64)
        steps = adc.step_sizes(raw, bits)[:, 0]
        y = adc.converted(raw, bits).astype(np.float32).view(np.complex64).reshape(y.shape)
    heard = read_all(chain, y)
    decided = heard.gated(value)
    # A trial on the very edge may be read otherwise from its rounded samples.
    kept = np.flatnonzero((sent != decided).any(axis=0) | (not errors))[: len(numbers)]

    def rows(array: NDArray[Any] | None) -> Any:
        return None if array is None else array[kept]

    llr = None if heard.llr is None else heard.llr.T
    words = (rows(unpacked(one, link.k)) for one in (sent, decided))
    return Vectors(
        link.scenario,
        chain.snr_db,
        rows(y),
        next(words),
        rows(channel.astype(complex)),
        next(words),
        rows(llr),
        rows(heard.evidence),
        rows(steps),
    )


def read_all(chain: Chain, y: Samples, *, exact: bool = False) -> Heard:
    """In batches that a user's decoder is used to."""
    step = max(1, min(_LOOK, 2**19 // y[0].size))
    return joined([chain.read(y[first : first + step], exact=exact) for first in range(0, len(y), step)])
