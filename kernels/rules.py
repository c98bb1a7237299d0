"""Decision rules: from the metrics of all codewords to soft bits. Logarithms are in base 2."""

from collections.abc import Callable, Iterator
from operator import add
from typing import NamedTuple

import numpy as np

from mcsim.kernels.codes import as_int32
from mcsim.kernels.flow import loop
from mcsim.kernels.functions import exp2, log2
from mcsim.kernels.memory import Array, Index, buffer, filled, variable
from mcsim.kernels.vector import Vec, full, maximum, minimum, pairwise, where

Sides = list[tuple[Vec, Vec]]  # for each bit, a value on the NACK side and one on the ACK side
SIDES_BLOCK = 8


class Metrics(NamedTuple):
    """Where likelihoods and rules meet: log(prior x likelihood / likelihood of silence), and its maximum."""

    values: Array  # (2^k,)
    top: Vec


def collect(count: int, like: Array, blocks: Iterator[tuple[Index, list[Vec]]]) -> Metrics:
    """Store the metrics that a likelihood yields, block by block."""
    values, top = buffer(count, dtype=like.dtype), variable(full(-np.inf, like.dtype))
    for first, block in blocks:
        for i, value in enumerate(block):
            values[first + i] = value
        top[()] = maximum(pairwise(maximum, block), top[()])
    return Metrics(values, top[()])


class Soft(NamedTuple):
    llr: list[Vec]  # for each bit, log(S_0 / S_1)
    evidence: Vec  # log(S_0 + S_1): how much likelier a transmission is than silence


def sides(like: Array, term: Callable[[Index], Vec], combine: Callable[[Vec, Vec], Vec] = add) -> Sides:
    """Combine term(m) over the messages m on each side of each bit, in about 2 x 2^k steps.

    Laid out in rows of 8, the terms' column totals settle the low three bits and their row totals the rest.
    """
    if len(like) <= 2 * SIDES_BLOCK:
        return _few_sides([term(m) for m in range(len(like))], combine)
    columns = filled(0 if combine is add else -np.inf, SIDES_BLOCK, dtype=like.dtype)
    rows = buffer(len(like) // SIDES_BLOCK, dtype=like.dtype)
    for row in loop(len(rows)):
        terms = [term(row * SIDES_BLOCK + i) for i in range(SIDES_BLOCK)]
        rows[row] = pairwise(combine, terms)
        for i, value in enumerate(terms):
            columns[i] = combine(value, columns[i])
    return _few_sides([columns[i] for i in range(SIDES_BLOCK)], combine) + sides(
        rows, rows.__getitem__, combine
    )


def _few_sides(terms: list[Vec], combine: Callable[[Vec, Vec], Vec]) -> Sides:
    if len(terms) == 1:
        return []
    even, odd = terms[0::2], terms[1::2]
    return [
        (pairwise(combine, even), pairwise(combine, odd)),
        *_few_sides(list(map(combine, even, odd)), combine),
    ]


def soft_from_sums(sums: Sides, top: Vec) -> Soft:
    """Soft bits from sums of exp2(metric - top)."""
    return Soft([log2(nack / ack) for nack, ack in sums], top + log2(add(*sums[0])))


def log_sum_exp(metrics: Metrics) -> Soft:
    """Exact bitwise posteriors. LLRs level off near `exp2_floor`, far past any threshold."""
    return soft_from_sums(sides(metrics.values, lambda m: exp2(metrics.values[m] - metrics.top)), metrics.top)


def max_log(metrics: Metrics) -> Soft:
    """Each side's best codeword stands for it."""
    maxima = sides(metrics.values, metrics.values.__getitem__, maximum)
    return Soft([nack - ack for nack, ack in maxima], metrics.top)


def argmax(metrics: Metrics, coin: Vec) -> Vec:
    """The best codeword. Among equals, the one whose index is least after an XOR with random bits."""
    count = len(metrics.values)
    shuffle = coin.view(np.int32) & count - 1
    least = variable(full(count, np.int32))
    for m in loop(count, unroll=16):
        rank = as_int32(m) ^ shuffle
        least[()] = where(metrics.values[m] >= metrics.top, minimum(rank, least[()]), least[()])
    index: Vec = (least[()] ^ shuffle) & count - 1
    return index


SOFT_RULES = {"log-sum-exp": log_sum_exp, "max-log": max_log}
