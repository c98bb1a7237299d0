"""Tables for the polar code's encoder and its list decoder."""

from collections.abc import Iterator
from functools import cache, cached_property

import numpy as np

from mcsim.arrays import Ints
from mcsim.kernels.codes.encoders import LinearEncoder
from mcsim.kernels.codes.list_decoder import (
    CRC_BITS,
    FORK,
    FROZEN,
    JOIN,
    LAST_HARQ,
    LEFT,
    MOVED,
    ONE_ORIGIN,
    PARITY,
    RIGHT,
    UNMOVED,
    ListDecoder,
)
from mcsim.kernels.vectors.functions import LOG2_E
from mcsim.link.long_link import LongLink
from mcsim.link.polar import PARITY_PERIOD, PolarCode
from mcsim.link.roles import having
from mcsim.samplers.demapped.code_tables import CodeTables, Operations, packed
from mcsim.samplers.exhaustive.packing import as_table, number, table

_LEAST_PRIOR = 1e-300
_Step = tuple[int, int, int, int]


class PolarTables(CodeTables):
    has_crc = True

    def __init__(self, link: LongLink, code: PolarCode) -> None:
        self._link, self._code = link, code
        # Known padding is as good as frozen.
        is_known = having(link.roles, "p") & (link.scenario.rule != "ml")
        self._free = np.flatnonzero(~np.pad(is_known, (0, code.crc_bits)))  # among the payload and the CRC
        self._kinds = np.full(code.size, FROZEN)
        self._kinds[code.parity_places] = PARITY
        self._kinds[code.places[self._free]] = FORK

    @cached_property
    def encoder(self) -> LinearEncoder:
        generator = np.ascontiguousarray(packed(self._code.generator).T).view(np.int32)
        return LinearEncoder(as_table(generator), table(self._code.sources, np.int32))

    def decoder(self, snr_db: float, *, soft: bool) -> ListDecoder:
        link, code = self._link, self._code
        is_uep = link.scenario.rule == "uep"
        networks = [_sorting_network(2 * paths) for paths in range(1, link.scenario.list_size + 1)]
        is_harq = np.pad(having(link.roles, "h"), (0, code.crc_bits))
        flips = code.checks | _parity_bit(code.places) | LAST_HARQ * is_harq
        effects = np.column_stack([~(LAST_HARQ * is_harq), flips, np.arange(len(flips)).clip(max=code.k)])
        ones = np.pad(link.believed.ones_given, ((0, code.crc_bits), (0, 0)), constant_values=0.5)
        costs = -np.log2(np.stack([1 - ones, ones], axis=1).clip(_LEAST_PRIOR))
        costs[: code.k] *= link.scenario.rule != "ml"
        costs[code.k :] = 0
        return ListDecoder(
            sources=table(code.sources, np.int32),
            is_shortened=table(np.isin(np.arange(code.size), code.shortened), np.int32),
            steps=as_table(np.array(self._steps, np.int64)[:1]),
            step_count=number(len(self._steps), np.int64),
            fork_count=number(len(self._free), np.int64),
            effects=table(np.resize(effects[self._free], (code.size, 3)), np.int32),
            costs=table(np.resize(costs[self._free], (code.size, 2, 2)), np.float32),
            networks=table([pair for network in networks for pair in network], np.int64),
            network_starts=table(np.cumsum([0, *map(len, networks)]), np.int64),
            ones=table(link.believed.ones, np.float32) if soft or is_uep else None,
            thresholds=table(link.thresholds * LOG2_E, np.float32) if is_uep else None,
            false_pass=number(2.0**-code.crc_bits, np.float32),
            k=code.k,
        )

    def efforts(self, *, exact: bool = False) -> list[int]:
        s = self._link.scenario
        shorter = [1 << power for power in range((s.list_size - 1).bit_length())]
        return [*shorter * (s.list_decoder == "adaptive"), s.list_size]

    @property
    def operations(self) -> Operations:
        """At the most: for `adaptive`, of a word whose CRC never holds."""
        macs, exponentials, comparisons = self._code.n, 0, 0
        for list_size in self.efforts():
            paths = 1
            for kind, size, *_ in self._steps:
                macs += paths * size * (kind == RIGHT or kind >= FROZEN)
                comparisons += paths * size * (kind == LEFT or kind >= FROZEN)
                if kind == FORK:
                    kept = min(2 * paths, list_size)
                    macs += 2 * paths + kept
                    comparisons += len(_sorting_network(2 * paths))
                    exponentials += (2 * paths - kept) * (self._link.scenario.rule == "uep")
                    paths = kept
        return Operations(macs, exponentials, comparisons)

    @cached_property
    def _steps(self) -> list[_Step]:
        steps = list(self._walk(0, self._code.size))
        while steps[-1][0] == JOIN:  # no later node needs their sums
            steps.pop()
        return steps

    def _walk(self, first: int, size: int) -> Iterator[_Step]:
        *rest, last = self._kinds[first : first + size].tolist()
        forks = np.cumsum(self._kinds == FORK)
        if set(rest) <= {FROZEN}:
            place = first + size - 1
            yield last, size, 0, {FROZEN: 0, PARITY: int(_parity_bit(place)), FORK: forks[place] - 1}[last]
            return
        half = size // 2
        layer = half.bit_length()
        before = forks[first - 1] if first else 0
        have_moved = forks[first + half - 1] > before
        yield LEFT, half, layer, 0
        yield from self._walk(first, half)
        yield RIGHT, half, layer, ONE_ORIGIN if not before else MOVED if have_moved else UNMOVED
        yield from self._walk(first + half, half)
        yield JOIN, half, layer, 0


def _parity_bit(places: Ints | int) -> Ints:
    """In a path's state."""
    return np.asarray(CRC_BITS + 1 << places % PARITY_PERIOD)


@cache
def _sorting_network(count: int) -> list[tuple[int, int]]:
    """Batcher's odd-even merge sort."""
    pairs = []
    run = 1
    while run < count:
        for gap in (run >> shift for shift in range(run.bit_length())):
            for start in range(gap % run, count - gap, 2 * gap):
                lows = range(start, min(start + gap, count - gap))
                pairs += [(low, low + gap) for low in lows if low // (2 * run) == (low + gap) // (2 * run)]
        run *= 2
    return pairs
