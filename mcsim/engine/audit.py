"""The checks that a tilted tally must pass, since a fault in its weights leaves its interval tight."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from mcsim.engine.tally import METRICS, NEGLIGIBLE, Sums, Tally

_TILTED_PER_COUNTED = 32  # trials: the audit's count then takes a few percent of a point's time
_TAIL = 1e-6  # the chance that a sound count falls outside its range, on one side and at one look
_REACH = 5  # standard errors, to either side of a tilted mean
_UNSEEN = 14  # heaviest trials that the draws may have missed; the chance of more is under the tail
_ROUNDING = 1.25  # by which short cuts and ties may take a trial past its bound
_NAMES = {"ack": "ACK", "nack": "NACK", "block": "block"}


class Bounds(NamedTuple):
    """In errors of one trial. Pairs are of ACK and then NACK errors, and infinite where nothing is known."""

    least: tuple[float, ...]  # on the means of the ACK errors, of all bit errors and of the block errors
    most: tuple[float, ...]  # Chernoff's, on the means
    peaks: tuple[float, ...]  # on any single trial


class _Range(NamedTuple):
    """Where the mean errors of a trial lie, all but surely."""

    low: float
    high: float


def audited_trials(first: int, count: int) -> tuple[int, int]:
    """The first number and the count of the plain trials that go with these tilted ones."""
    start = first // _TILTED_PER_COUNTED
    return start, (first + count) // _TILTED_PER_COUNTED - start


def fault(tally: Tally, heaviest: tuple[float, ...], bounds: Bounds, k: int) -> str:
    """What is wrong with a tilted tally, in words; empty if it passes. A trial has `k` bits."""
    return next(_faults(tally, heaviest, bounds, k), "")


def _faults(tally: Tally, heaviest: tuple[float, ...], bounds: Bounds, k: int) -> Iterator[str]:
    tilted = {
        metric: _tilted(tally[metric], tally.trials, heaviest[METRICS.index(metric)]) for metric in _NAMES
    }
    for metric, most, peak in zip(("ack", "nack"), bounds.most, bounds.peaks, strict=True):
        if tilted[metric].low > _loosened(most) or tally[metric].peak > _loosened(peak):
            yield f"its {_NAMES[metric]} errors lie above Chernoff's bound"
    highs = tilted["ack"].high, tilted["ack"].high + tilted["nack"].high, tilted["block"].high
    if any(_loosened(high) < least for high, least in zip(highs, bounds.least, strict=True)):
        yield "it has fewer errors than any receiver must make"
    if tally.counted is None:
        return
    for metric, row in zip(_NAMES, tally.counted.tolist(), strict=True):
        chances = tally[metric].n / tally.trials
        low, high = Sums(*row).interval(1 if metric == "block" else k, _TAIL)
        if tilted[metric].high < low * chances or tilted[metric].low > high * chances:
            yield f"its {_NAMES[metric]} error rate disagrees with a short count"


def _loosened(bound: float) -> float:
    return max(bound * _ROUNDING, NEGLIGIBLE)


def _tilted(sums: Sums, trials: int, heaviest: float) -> _Range:
    # The root of all the squares serves for the scatter, which a few trials would understate.
    reach = _REACH * math.sqrt(sums.ee)
    return _Range((sums.e - reach) / trials, (sums.e + reach + _UNSEEN * heaviest) / trials)
