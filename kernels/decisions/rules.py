"""Decision rules: from the metrics of all codewords to soft bits. Logarithms are in base 2."""

from collections.abc import Callable
from operator import add
from typing import Any, NamedTuple

import numpy as np

from mcsim.kernels.metrics.blocks import BLOCK, Metrics, each
from mcsim.kernels.vectors.flow import loop
from mcsim.kernels.vectors.functions import exp2, exp2_floor, log2
from mcsim.kernels.vectors.memory import Index, as_int32, buffer, variable
from mcsim.kernels.vectors.vector import Vec, full, maximum, minimum, pairwise, where

Sides = list[tuple[Vec, Vec]]  # for each bit, a value on the NACK side and one on the ACK side
Combine = Callable[[Vec, Vec], Vec]


class Tree:
    """Combines the terms of the messages on each side of each bit, in about 2 x 2^k steps.

    With a block as a row, the column totals settle the low bits and the row totals the rest.
    """

    def __init__(self, messages: int, dtype: np.dtype[Any], combine: Combine = add) -> None:
        nothing = full(0 if combine is add else -np.inf, dtype)
        self._messages, self._combine = messages, combine
        self._columns = [variable(nothing) for _ in range(2 * BLOCK)]
        self._rows = buffer(messages // BLOCK or 1, dtype=dtype)
        for row in loop(len(self._rows), unroll=4):
            self._rows[row] = nothing  # blocks may be left out

    def take(self, first: Index, block: list[Vec]) -> None:
        self._block = block
        if len(block) < self._messages:
            self._rows[first >> len(block).bit_length() - 1] = pairwise(self._combine, block)
            for column, value in zip(self._columns, block, strict=False):
                column[()] = self._combine(value, column[()])

    def sides(self) -> Sides:
        if (size := len(self._block)) == self._messages:
            return _few_sides(self._block, self._combine)
        low_bits = _few_sides([column[()] for column in self._columns[:size]], self._combine)
        rows = self._rows.reshape(self._messages // size)
        return low_bits + sides(each(rows, rows.__getitem__), self._combine)


def sides(terms: Metrics, combine: Combine = add) -> Sides:
    tree = Tree(terms.messages, terms.dtype, combine)
    for first, block in terms.blocks:
        tree.take(first, block)
    return tree.sides()


def _few_sides(terms: list[Vec], combine: Combine) -> Sides:
    if len(terms) == 1:
        return []
    even, odd = terms[0::2], terms[1::2]
    higher_bits = _few_sides(list(map(combine, even, odd)), combine)
    return [(pairwise(combine, even), pairwise(combine, odd)), *higher_bits]


class Soft(NamedTuple):
    """LLVM drops whatever of this a kernel does not use."""

    llr: list[Vec]  # for each bit, log(S_0 / S_1)
    evidence: Vec  # log(S_0 + S_1): how much likelier a transmission is than silence
    sums: Sides | None = None  # S_0 and S_1 on some scale, which spare a decision the logarithm


def soft_from_sums(sums: Sides, scale: Vec) -> Soft:
    """Soft bits from sums of exp2(metric - scale)."""
    return Soft([log2(nack) - log2(ack) for nack, ack in sums], scale + log2(add(*sums[0])), sums)


def log_sum_exp(metrics: Metrics) -> Soft:
    """Exact bitwise posteriors. LLRs level off where exp2 does, far past any threshold."""
    if metrics.shortcut:
        scale, terms = metrics.shortcut
    else:
        values, scale = metrics.stored()
        terms = each(values, lambda m: exp2(values[m] - scale)).blocks
    return soft_from_sums(sides(metrics._replace(blocks=terms)), scale)


def unlimited_log_sum_exp(metrics: Metrics) -> Soft:
    """The same, but an LLR that would level off is the max-log one. LLRs that are to be added need that."""
    values, _ = metrics.stored()
    exact, rough = (rule(each(values, values.__getitem__)) for rule in (log_sum_exp, max_log))
    reach = -exp2_floor(values.dtype) - 22
    return exact._replace(
        llr=[where(abs(a) < reach, a, b) for a, b in zip(exact.llr, rough.llr, strict=True)]
    )


def max_log(metrics: Metrics) -> Soft:
    """Each side's best codeword stands for it."""
    maxima = sides(metrics, maximum)
    return Soft([nack - ack for nack, ack in maxima], maximum(*maxima[0]))


def argmax(metrics: Metrics, coin: Vec) -> tuple[Vec, Soft]:
    """The best codeword. Among equals, the one whose index is least after an XOR with random bits."""
    values, top = metrics.stored()
    last = metrics.messages - 1
    shuffle = coin.view(np.int32) & last
    least = variable(full(last, np.int32))
    for m, block in each(values, values.__getitem__).blocks:
        ranks = [where(value >= top, as_int32(m + i) ^ shuffle, last) for i, value in enumerate(block)]
        least[()] = minimum(pairwise(minimum, ranks), least[()])
    return least[()] ^ shuffle, max_log(each(values, values.__getitem__))._replace(evidence=top)


SOFT_RULES = {"log-sum-exp": log_sum_exp, "unlimited": unlimited_log_sum_exp, "max-log": max_log}
