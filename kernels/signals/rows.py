"""Samples leave and enter the kernels with a row a trial, though inside each trial has a lane.

An array of rows is given by its first row alone, so that one kernel serves any number. It must have room for
whole batches of LANES.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mcsim.kernels.signals.adc import Adc
from mcsim.kernels.vectors.flow import loop, squares
from mcsim.kernels.vectors.memory import Array, Index, buffer
from mcsim.kernels.vectors.vector import LANES, Vec, scalar, transposed


class UserRows(NamedTuple):
    """Samples as users hold them: on the grid, at unit signal power."""

    rows: Array  # (1, values) float32
    order: Array  # (values,) int32: the kernel's place of each
    scale: Vec  # float32: the noise's deviation
    adc: Adc | None

    def store(self, flat: Array, batch: Index) -> None:
        given = flat if self.adc is None else self.adc.convert(flat)
        store_rows(lambda d: given[self.order[d]].astype(np.float32) * self.scale, self.rows, batch)

    def load(self, batch: Index, dtype: np.dtype[np.floating]) -> Array:
        given = load_rows(self.rows, batch)
        flat = buffer(len(given), dtype=dtype)
        gain = 1 / self.scale.astype(dtype)
        for d in loop(len(given)):
            flat[self.order[d]] = given[d].astype(dtype) * gain
        return flat


def store_rows(value: Callable[[Index], Vec], rows: Array, batch: Index) -> None:
    """Write value(d) to column d of a batch's rows."""
    width = rows.shape[1]
    if width < LANES:
        column = buffer(LANES, dtype=rows.dtype, wide=False)
        for d in loop(width):
            column.vectors()[()] = value(d)
            for lane in loop(LANES):
                _row(rows, batch, lane)[d] = column[lane]
        return
    for start in squares(width):
        for lane, part in enumerate(transposed([value(start + i) for i in range(LANES)])):
            _row(rows, batch, lane).vector_at(start)[()] = part


def load_rows(rows: Array, batch: Index) -> Array:
    """A batch's rows as vectors (width,)."""
    width = rows.shape[1]
    values = buffer(width, dtype=rows.dtype)
    if width < LANES:
        column = buffer(LANES, dtype=rows.dtype, wide=False)
        for d in loop(width):
            for lane in loop(LANES):
                column[lane] = _row(rows, batch, lane)[d]
            values[d] = column.vectors()[()]
        return values
    for start in squares(width):
        parts = [_row(rows, batch, lane).vector_at(start)[()] for lane in range(LANES)]
        for i, part in enumerate(transposed(parts)):
            values[start + i] = part
    return values


def _row(rows: Array, batch: Index, lane: Index) -> Array:
    row: Array = rows[scalar(LANES, np.int64) * batch + lane]
    return row
