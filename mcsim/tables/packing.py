"""Tables as kernels want them: in their message order, their precision and base-2 logarithms."""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from mcsim.arrays import Floats, Ints
from mcsim.kernels.rng import Alias
from mcsim.kernels.vectors.functions import LOG2_E
from mcsim.kernels.vectors.vector import LANES
from mcsim.link.prior import bit_count, message_bits


@cache
def bit_reversal(messages: int) -> Ints:
    """Maps message indices (b0 on top) to kernel indices (b0 at the bottom), and back."""
    k = bit_count(messages)
    return np.asarray(message_bits(k) @ (1 << np.arange(k)))


def table(values: ArrayLike, dtype: DTypeLike) -> NDArray[Any]:
    """A contiguous array in a real dtype, or in its complex counterpart."""
    return np.ascontiguousarray(values, np.result_type(dtype, 1j) if np.iscomplexobj(values) else dtype)


def by_message(values: NDArray[Any], dtype: DTypeLike, axis: int = 0) -> NDArray[Any]:
    """A table with one axis of messages, in kernel order."""
    return table(np.take(table(values, dtype), bit_reversal(values.shape[axis]), axis), dtype)


def in_bits(nats: Floats, dtype: DTypeLike) -> NDArray[Any]:
    """Natural logarithms by message, as base-2 ones in kernel order."""
    return by_message(nats * LOG2_E, dtype)


def to_lanes(rows: NDArray[Any], least: int = 0) -> NDArray[Any]:
    """(trials, width) as (batches, width, LANES), padded with zeros to whole batches and `least` trials."""
    padded = np.pad(rows, ((0, max(-len(rows) % LANES, least - len(rows))), (0, 0)))
    return np.ascontiguousarray(padded.reshape(-1, LANES, rows.shape[1]).transpose(0, 2, 1))


def from_lanes(batches: NDArray[Any], trials: int) -> NDArray[Any]:
    """(batches, width, LANES) as (trials, width)."""
    return batches.transpose(0, 2, 1).copy().reshape(-1, batches.shape[1])[:trials]


def alias(weights: Floats) -> Alias:
    """The alias table of weights that are already in kernel order. A weight of 0 is never drawn."""
    share = (weights * (len(weights) / weights.sum())).tolist()
    keep, other = [1.0] * len(share), list(range(len(share)))
    # The least likely are served first, so that rounding leaves only full slots over.
    poor = sorted((i for i in other if share[i] < 1), key=share.__getitem__, reverse=True)
    rich = [i for i in other if share[i] >= 1]
    while poor and rich:
        slot, donor = poor.pop(), rich[-1]
        keep[slot], other[slot] = share[slot], donor
        share[donor] -= 1 - share[slot]
        if share[donor] < 1:
            poor.append(rich.pop())
    return Alias(
        np.minimum(np.rint(np.multiply(keep, 2.0**32)), 2**32 - 1).astype(np.uint32), table(other, np.int32)
    )
