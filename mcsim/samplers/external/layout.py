"""The tables by which kernels write samples in the user's layout."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcsim.kernels.signals.adc import Adc
from mcsim.kernels.signals.rows import UserRows
from mcsim.kernels.vectors.memory import Array
from mcsim.kernels.vectors.vector import LANES
from mcsim.link.adc import FULL_SCALE
from mcsim.link.air import Air
from mcsim.link.cell import noise_rise
from mcsim.samplers.exhaustive.packing import as_table, number, table


def batches_of(trials: int) -> int:
    return -(-trials // LANES)


def user_rows(link: Air, snr_db: float, rows: NDArray[Any], adc_bits: int | None) -> UserRows:
    """`rows` are float32 (trials, values)."""
    return UserRows(
        as_table(rows[:1]), _order(link), number(deviation(link, snr_db), np.float32), converter(adc_bits)
    )


def converter(bits: int | None) -> Adc | None:
    steps = 2 ** ((bits or 1) - 1)
    return Adc(number(steps, np.float64), number(FULL_SCALE / steps, np.float64)) if bits else None


def deviation(link: Air, snr_db: float) -> float:
    """Of noise and interference, at a signal power of 1."""
    return float(10 ** (-snr_db / 20) * noise_rise(link.scenario) ** 0.5)


@lru_cache(8)
def _order(link: Air) -> Array:
    elements = np.arange(link.data_size) if link.is_awgn else np.argsort(link.grid.position)
    return table(
        np.arange(link.rx * len(elements) * 2).reshape(link.rx, -1, 2)[:, elements].ravel(), np.int32
    )
