"""How a fading link's samples are correlated with all its codewords, and what that costs."""

from functools import lru_cache
from typing import Any

import numpy as np

from mcsim.arrays import Floats
from mcsim.kernels.metrics.correlation import Binary, Code, Composed, Dense, Dense16, Fold, Hadamard
from mcsim.link.span import Classes
from mcsim.samplers.exhaustive.metrics.correlation import correlator
from mcsim.samplers.exhaustive.metrics.despread import coded_signs, unmixing, unmixing_macs
from mcsim.samplers.exhaustive.packing import reordered


def real_rows(classes: Classes) -> Floats:
    """The codewords (2^k, 2 classes) in kernel order, with one symbol for each class of dimensions."""
    return reordered(classes.link.data.take(classes.firsts, axis=1)).view(np.float64)


@lru_cache(2)
def span_code(classes: Classes, dtype: np.dtype[Any]) -> Code:
    """The cheapest correlator. A DFT hides a code's signs, so it may pay to undo that first."""
    rows = real_rows(classes)
    direct = correlator(rows, dtype)
    if not isinstance(direct, Dense) or (signs := coded_signs(classes.link)) is None:
        return direct
    composed = Composed(unmixing(classes, dtype), correlator(signs, dtype))
    return composed if correlation_macs(composed, 2) < correlation_macs(direct, 2) else direct


def correlation_macs(code: Code | Fold, parts: int = 1) -> int:
    """Of a real correlation with all codewords, or a complex one in two parts. An addition counts as one."""
    if isinstance(code, Composed):
        return unmixing_macs(code.first, parts) + correlation_macs(code.second, parts)
    return parts * _real_macs(code)


def _real_macs(code: Dense | Dense16 | Binary | Hadamard | Fold) -> int:
    if isinstance(code, Dense | Dense16):
        return code.tiles.size
    if isinstance(code, Fold):
        return len(code.weights)
    rows, groups, sizes = len(code.entries), len(code.fold.members), list(map(len, code.fold.members))
    folding, partial_sums = len(code.fold.weights), sum(map(_signed_sums, sizes))
    if isinstance(code, Binary):
        return folding + partial_sums + rows * (groups - 1)
    butterflies = rows * groups * (groups.bit_length() - 1)
    return folding + (partial_sums if rows > 1 else sum(sizes) - groups) + butterflies


def _signed_sums(places: int) -> int:
    half = places // 2
    return (1 << places) + _signed_sums(half) + _signed_sums(places - half) if half else 0
