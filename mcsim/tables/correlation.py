"""How a fading link's samples are correlated with all its codewords, and what that costs."""

from functools import lru_cache
from typing import Any

import numpy as np

from mcsim.arrays import Floats
from mcsim.kernels.codes import Binary, Code, Composed, Dense, Dense16
from mcsim.link.link import Link
from mcsim.link.span import Span
from mcsim.tables.packing import by_message
from mcsim.tables.structure import compact, correlator, dense


def real_rows(span: Span) -> Floats:
    """The codewords (2^k, 2 classes) in kernel order, with one symbol for each class of dimensions."""
    return by_message(span.codewords[:, span.starts[:-1]], np.float64).view(np.float64)


def span_code(span: Span, dtype: np.dtype[Any]) -> Code:
    """The cheapest correlator. A DFT hides a code's signs, so it may pay to undo that first."""
    rows = real_rows(span)
    direct = correlator(rows, dtype)
    if not isinstance(direct, Dense) or (signs := _signs(span.link)) is None:
        return direct
    spreading = np.linalg.pinv(signs) @ rows
    composed = Composed(
        dense(np.pad(spreading, ((0, -len(spreading) % 8), (0, 0))), dtype), correlator(signs, dtype)
    )
    return composed if correlation_macs(composed) < correlation_macs(direct) else direct


@lru_cache(8)
def _signs(link: Link) -> Floats | None:
    """The distinct coded symbols (2^k, D) before modulation, if they have a structure."""
    rows = by_message(link.codewords, np.float64).view(np.float64)
    return None if isinstance(correlator(rows, np.float32), Dense) else compact(rows)


def correlation_macs(code: Code) -> int:
    """Of one correlation with all codewords. A lone addition counts as one."""
    if isinstance(code, Dense | Dense16):
        return int(code.tiles.size)
    if isinstance(code, Composed):
        return correlation_macs(code.first) + correlation_macs(code.second)
    rows, groups, sizes = len(code.entries), len(code.fold.members), list(map(len, code.fold.members))
    folding, partial_sums = len(code.fold.weights), sum(map(_signed_sums, sizes))
    if isinstance(code, Binary):
        return folding + partial_sums + rows * (groups - 1)
    butterflies = rows * groups * (groups.bit_length() - 1)
    return folding + (partial_sums if rows > 1 else sum(sizes) - groups) + butterflies


def _signed_sums(places: int) -> int:
    half = places // 2
    return (1 << places) + _signed_sums(half) + _signed_sums(places - half) if half else 0
