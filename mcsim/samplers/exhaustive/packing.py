"""Tables as kernels want them: in their message order, their precision and base-2 logarithms.

A table's fields are annotated as kernel code sees them, as `Array` and `Vec`. Until `kernel` converts them
they hold NumPy's arrays and scalars. The casts between the two views are all here, so that mypy checks both
the code that builds a table and the code that reads it.
"""

from functools import cache
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from mcsim.arrays import Floats, Ints
from mcsim.kernels.signals.rng import Alias
from mcsim.kernels.vectors.functions import LOG2_E
from mcsim.kernels.vectors.memory import Array
from mcsim.kernels.vectors.vector import LANES, Vec
from mcsim.link.prior import message_bits, payload_bits


@cache
def bit_reversal(messages: int) -> Ints:
    """Maps message indices (b0 on top) to kernel indices (b0 at the bottom), and back."""
    k = payload_bits(messages)
    return np.asarray(message_bits(k) @ (1 << np.arange(k)))


def as_table(array: NDArray[Any]) -> Array:
    """The array itself, so a kernel can also write to it. It must be contiguous."""
    return cast(Array, array)


def as_numpy(field: Array | Vec) -> NDArray[Any]:
    """A table's values, outside a kernel. Its shape, size and dtype can be read without this."""
    return np.asarray(field)


def number(value: float, dtype: DTypeLike) -> Vec:
    """A scalar that a kernel reads when it runs. A Python int would be compiled in."""
    return cast(Vec, np.array(value, dtype)[()])


def table(values: ArrayLike, dtype: DTypeLike) -> Array:
    """A contiguous array in a real dtype, or in its complex counterpart."""
    dtype = np.result_type(dtype, 1j) if np.iscomplexobj(values) else dtype
    return as_table(np.ascontiguousarray(values, dtype))


def by_message(values: NDArray[Any], dtype: DTypeLike, axis: int = 0) -> Array:
    """A table with one axis of messages, in kernel order."""
    return table(np.take(as_numpy(table(values, dtype)), bit_reversal(values.shape[axis]), axis), dtype)


def reordered(values: NDArray[Any], axis: int = 0) -> NDArray[Any]:
    """The same in double precision, for more work in NumPy."""
    return as_numpy(by_message(values, np.float64, axis))


def in_bits(nats: Floats, dtype: DTypeLike) -> Array:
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
    share = weights * (len(weights) / weights.sum())
    keep, other = np.ones(len(share)), np.arange(len(share))
    # The least likely are served first, so that rounding leaves only full slots over.
    poor = np.flatnonzero(share < 1)[::-1]
    poor, rich = poor[np.argsort(share[poor], kind="stable")], np.flatnonzero(share >= 1)[::-1]
    # Each rich slot gives until it falls short itself, and the next one then makes that up.
    needs, means = np.append(0, np.cumsum(1 - share[poor])), np.cumsum(share[rich] - 1)
    donors, last = np.searchsorted(means, needs[:-1]), np.searchsorted(needs, means[:-1], side="right")
    served, drained = donors < len(rich), np.flatnonzero(last < len(needs))
    keep[poor[served]], other[poor[served]] = share[poor[served]], rich[donors[served]]
    keep[rich[drained]], other[rich[drained]] = 1 + means[drained] - needs[last[drained]], rich[drained + 1]
    return Alias(table(np.rint(keep * 2.0**32).clip(0, 2**32 - 1), np.uint32), table(other, np.int32))
