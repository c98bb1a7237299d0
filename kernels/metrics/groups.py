"""The best of a Hadamard code's messages on AWGN, and a bound on all the others. See docs/maths.md.

A group is the 16 messages of one transform. Each is bounded by its largest correlation, which the peak
search finds cheaply, and only the group with the highest bound is worked out.
"""

from operator import add
from typing import NamedTuple

import numpy as np

from mcsim.kernels.metrics.blocks import Best
from mcsim.kernels.metrics.peak import FULL_SCALE, Peaks, Rounded
from mcsim.kernels.vectors.functions import exp2, halves
from mcsim.kernels.vectors.memory import Array, Index, as_int32, variable
from mcsim.kernels.vectors.vector import Vec, fma, full, maximum, minimum, pairwise, where

_DEEPEST = 100  # bits under the ceiling, at which bounds level off
_ONE = 127 * 2.0**23  # the bits of a float32 1
_UPPER = 2**16  # what a unit in the upper half of a lane is worth
_CANCELLING = 2.0**-16  # of the groups' sum: more than its rounding, once the best is taken out


class Groups(NamedTuple):
    """A message's metric is gain x correlation - curvature x gain^2 + its log prior."""

    peaks: Peaks
    gain: Array  # (groups, 16)
    bias: Array  # (groups, 16): the rest of the metric
    curvature: Vec
    masses: Array  # (groups,) each one's prior m, as the float32 bits of 2^m by Schraudolph's rule
    gain_ranges: Array | None  # (groups, 2) each one's least and largest; None if all gains are equal

    def best(self, y: Array, precision: Vec | None) -> Best:
        symbols = self.peaks.code.fold.sums(y)
        group, others, ceiling = self._highest(Rounded.of(symbols))
        correlations = self.peaks.correlations(symbols, group)
        gains = [self.gain[0, 0]] * len(correlations) if self.gain_ranges is None else self.gain.rows(group)
        metrics = [fma(*terms) for terms in zip(gains, correlations, self.bias.rows(group), strict=True)]
        top = pairwise(maximum, metrics)
        places = [where(metric < top, 0, as_int32(place)) for place, metric in enumerate(metrics)]
        own = pairwise(
            add, [_at_least(fma(metric - top, 2.0**23, _ONE)).view(np.float32) for metric in metrics]
        )
        rest = fma(others, exp2(minimum(ceiling - top, _DEEPEST)), own - 1)
        return Best(group * len(metrics) + pairwise(maximum, places), top, rest)

    def _highest(self, rounded: Rounded) -> tuple[Vec, Vec, Vec]:
        """The group with the highest bound; the others' sum of 2^(bound - ceiling); and that ceiling."""
        count = len(self.masses)
        slack = sum(map(len, rounded.symbols))  # twice what rounding can take from a correlation
        largest = (FULL_SCALE + 2 * slack) * rounded.unit
        if self.gain_ranges is None:
            gain = self.gain[0, 0]
            ceiling = gain * (largest - self.curvature * gain)
        else:
            ceiling = largest * largest / (self.curvature * 4)
        step = rounded.unit * (1 / _UPPER)

        def exponent(shortfall: Vec, group: Index) -> Vec:
            """From a group's largest correlation less `largest`, in steps."""
            if self.gain_ranges is None:
                return fma(shortfall, step * (self.gain[0, 0] * 2.0**23), self.masses[group])
            t = fma(shortfall, step, largest)
            low, high = (self.gain_ranges[group, end] for end in (0, 1))
            gain = minimum(maximum(t * (0.5 / self.curvature), low), high)  # at which the metric peaks
            return fma(fma(gain, fma(-self.curvature, gain, t), -ceiling), 2.0**23, self.masses[group])

        totals = [variable(full(0, np.float32)) for _ in range(2)]
        highest = [variable(full(0, np.int32)) for _ in range(2)]
        origin = halves(full((FULL_SCALE + slack) * (_UPPER + 1), np.int32))
        for block, tops in self.peaks.tops(self.peaks.table(rounded)):
            both = (tops - origin).view(np.int32)
            # The lower half adds under a unit to the upper one, which leaves it a bound.
            for half, shortfall in enumerate((both << 16, both)):
                group = block + half * (count // 2)
                bound = _at_least(exponent(shortfall.astype(np.float32), group))
                marked = bound & -count | as_int32(group)
                totals[half][()] += marked.view(np.float32)
                highest[half][()] = maximum(marked, highest[half][()])
        marked = maximum(highest[0][()], highest[1][()])
        total = totals[0][()] + totals[1][()]
        return marked & count - 1, fma(total, _CANCELLING, total - marked.view(np.float32)), ceiling


def _at_least(bits: Vec) -> Vec:
    """Read as a float32, (x + 127) 2^23 is at least 2^x, and at most 6% more. It is 1 where x is 0."""
    return maximum(bits, _ONE - _DEEPEST * 2.0**23).astype(np.int32)
