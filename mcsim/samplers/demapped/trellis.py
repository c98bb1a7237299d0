"""Tables for a trellis code's encoder and for BCJR."""

import math
from functools import cached_property

import numpy as np

from mcsim.arrays import Floats
from mcsim.kernels.codes.bcjr import SUREST, Bcjr, Trellis
from mcsim.kernels.codes.encoders import TrellisEncoder
from mcsim.kernels.vectors.functions import LOG2_E
from mcsim.link.long_link import LongLink
from mcsim.link.source import BitSource
from mcsim.link.trellis import TrellisCode
from mcsim.samplers.demapped.code_tables import CodeTables, Operations
from mcsim.samplers.exhaustive.packing import as_table, number, table

WARM_UP = 3  # times the memory: the steps that wrap round the end
_SHORT = 4  # times the memory: under so many bits, wrapping round would lose
_NEVER_WRAPPED = 32
_UNTRIED = 0.03  # of the posterior at which a bit's decision turns
_READING_MACS = 4  # of a state, where its bits are read: its product, and its share of their sums
_LEAST_PRIOR = 1e-30


class TrellisTables(CodeTables):
    def __init__(self, link: LongLink, code: TrellisCode) -> None:
        self._link, self._code = link, code
        self._is_exact = code.k < max(_SHORT * code.memory, _NEVER_WRAPPED)
        self._warm_up = code.k if self._is_exact else min(WARM_UP * code.memory, code.k)
        if not self._is_exact:
            self.mac_steps = 1

    @cached_property
    def encoder(self) -> TrellisEncoder:
        return TrellisEncoder(table(self._code.rows.T, np.float32), table(self._code.sources, np.int32))

    def decoder(self, snr_db: float, *, soft: bool) -> Bcjr:
        link, code = self._link, self._code
        thresholds = link.thresholds * LOG2_E
        energies = code.repeats.astype(np.float64) * 10 ** (snr_db / 10) if link.is_awgn else None
        return Bcjr(
            trellis_table(code.rows, log_priors(link.believed, code.memory), energies),
            table(np.column_stack(np.divmod(code.sources, code.table.shape[1])), np.int64),
            table(thresholds, np.float32),
            maxima=link.scenario.rule in ("ml", "max-log"),
            warm_up=number(self._warm_up, np.int64),
            log_untried=number(np.log2(_UNTRIED) - np.abs(thresholds).max(), np.float32),
            is_exact=self._is_exact,
        )

    def efforts(self, *, exact: bool = False) -> list[int]:
        states = 2**self._code.memory
        return [*(count for count in (2, 8, 32) if count < states and self._is_exact and not exact), states]

    @property
    def operations(self) -> Operations:
        """With each branch weighed once. A short word gets its first effort, and may need more."""
        code = self._code
        rows, outputs = code.table.shape
        passes = 1 + self.efforts()[0] * self._is_exact
        weights = code.k * rows * outputs * (1 if self._link.is_awgn else 2)
        readings = _READING_MACS * rows // 2 * math.ceil(code.k / code.memory)
        recursions = 2 * rows * self._warm_up + passes * (2 * rows * code.k + readings)
        comparisons = recursions * (self._link.scenario.rule in ("ml", "max-log")) + code.k
        return Operations(2 * code.n + weights + recursions, code.k * (rows + 2), comparisons)


def log_priors(source: BitSource, memory: int) -> Floats:
    """(k, rows): log2 of the probability of a row's newest bit, given its older ones."""
    rows, gaps = np.arange(2 ** (memory + 1)), source.gaps[:, None]
    given = np.take_along_axis(source.ones_given, rows >> gaps.clip(max=memory) & 1, axis=1)
    ones = np.where(gaps > memory, source.ones[:, None], given)
    return np.asarray(np.log2(np.where(rows & 1, ones, 1 - ones).clip(_LEAST_PRIOR)))


def trellis_table(rows: Floats, priors: Floats, energies: Floats | None) -> Trellis:
    """`energies` (k, r) are each value's in noise variances, if every trial has the same."""
    parts = [rows, -(rows**2)]
    if energies is not None:
        priors = priors + np.minimum(energies * LOG2_E, SUREST) @ parts.pop().T
    distinct, kinds = np.unique(priors.astype(np.float32), axis=0, return_inverse=True)
    return Trellis(
        table(np.stack(parts, axis=1), np.float32),
        table(np.abs(rows).max(axis=0), np.float32),
        as_table(np.ascontiguousarray(distinct)[:1]),
        table(kinds.ravel(), np.int64),
    )
