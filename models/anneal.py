"""Moves of simulated annealing on a generator's columns, compiled by Numba.

A column and a message are both integers with b0 as the lowest bit, so k bits make the first 2^k messages.
`weights` (lengths, 2^k) holds each codeword's weight at the longest lengths, and `costs` (lengths, k, n + 1)
what a codeword costs there, by its message's highest bit and its weight.
"""

import math
from typing import TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from mcsim.arrays import Floats, Ints

Counts = NDArray[np.int16]

_SWAPS = 4  # for each redrawn column: they are cheaper, and the order matters as much

_Function = TypeVar("_Function")


def _compiled(function: _Function) -> _Function:
    return cast(_Function, numba.njit(function))


@_compiled
def sweep(
    columns: Ints, weights: Counts, costs: Floats, parities: Counts, heat: float, rng: np.random.Generator
) -> None:
    """Redraw n columns and try some swaps, in place. `parities` (2^k, 2^k) has each column's coded bits."""
    n = len(columns)
    for _ in range(n):
        _redraw(columns, weights, costs, parities, heat, rng)
        for _ in range(_SWAPS):
            _swap(columns, weights, costs, parities, heat, rng)


@_compiled
def _redraw(
    columns: Ints, weights: Counts, costs: Floats, parities: Counts, heat: float, rng: np.random.Generator
) -> None:
    """The cost is linear in a column's parities, so one Hadamard transform prices every choice of it."""
    place = _early(len(columns), rng)
    first = _first_with(place, columns, weights)
    old = parities[columns[place]]
    savings = np.zeros(len(old))
    for row in range(first, len(weights)):
        for bit in range(costs.shape[1]):
            cost = costs[row, bit]
            for m in range(1 << bit, 2 << bit):
                without = weights[row, m] - old[m]
                savings[m] += cost[without] - cost[without + 1]
    prices = _hadamard(savings) / 2
    new = np.argmin(prices + heat * np.log(rng.standard_exponential(len(prices))))
    if new != columns[place]:
        weights[first:] += parities[new] - old
        columns[place] = new


@_compiled
def _swap(
    columns: Ints, weights: Counts, costs: Floats, parities: Counts, heat: float, rng: np.random.Generator
) -> None:
    early = _early(len(columns), rng)
    shortest = len(columns) - len(weights) + 1
    late = min(max(early + 1, shortest) + _early(len(columns) // 4 + 1, rng), len(columns) - 1)
    first, last = _first_with(early, columns, weights), _first_with(late, columns, weights)
    change = parities[columns[late]] - parities[columns[early]]
    rise = 0.0
    for row in range(first, last):
        for bit in range(costs.shape[1]):
            cost = costs[row, bit]
            for m in range(1 << bit, 2 << bit):
                rise += cost[weights[row, m] + change[m]] - cost[weights[row, m]]
    if rise < heat * rng.standard_exponential():
        weights[first:last] += change
        columns[early], columns[late] = columns[late], columns[early]


@_compiled
def _early(count: int, rng: np.random.Generator) -> int:
    """One of so many places, the earlier the likelier."""
    return int(count * rng.random() ** 2)


@_compiled
def _first_with(place: int, columns: Ints, weights: Counts) -> int:
    """The row of the shortest length that holds a column."""
    return max(place + len(weights) - len(columns), 0)


@_compiled
def _hadamard(values: Floats) -> Floats:
    for level in range(round(math.log2(len(values)))):
        half = 1 << level
        for start in range(0, len(values), 2 * half):
            for i in range(start, start + half):
                values[i], values[i + half] = values[i] + values[i + half], values[i] - values[i + half]
    return values
