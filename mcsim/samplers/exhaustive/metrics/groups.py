"""Tables for the searches of a Hadamard code's largest correlations on AWGN."""

import numpy as np
from scipy.special import logsumexp

from mcsim.arrays import Floats
from mcsim.kernels.metrics.correlation import Hadamard
from mcsim.kernels.metrics.groups import Groups
from mcsim.kernels.metrics.linear import Linear
from mcsim.kernels.metrics.peak import WORD, Peaks
from mcsim.kernels.vectors.functions import LOG2_E
from mcsim.samplers.exhaustive.packing import as_numpy, number, reordered, table

_LEAST_MASS = -200  # bits, far under where the bounds level off
_ROUNDING = 0.01  # bits, for what float32 and the groups' marks take from a bound


def peaks(code: Hadamard, matrix: Floats) -> Peaks:
    """`matrix` (2^k, n) holds the codewords, in kernel order."""
    firsts = matrix[:: len(matrix) // code.blocks]
    columns = [positions[0] if positions else 0 for leg in code.fold.members for positions in leg]
    negated = (firsts[:, columns] < 0) ^ (matrix[0, columns] < 0)
    padded = np.pad(negated, ((0, 0), (0, -len(columns) % WORD)))
    words = np.ascontiguousarray(np.packbits(padded, axis=1, bitorder="little")).view("<i4")
    return Peaks(code, table(words.T, np.int32))


def groups(search: Peaks, linear: Linear, log_prior: Floats, n: int) -> Groups:
    """Of a likelihood with this prior, for codewords of squared norm n / 2."""
    gain, bias, logs = (
        values.reshape(search.code.blocks, -1)
        for values in (as_numpy(linear.gain), as_numpy(linear.bias), reordered(log_prior))
    )
    masses = (logsumexp(logs, axis=1) * LOG2_E).clip(_LEAST_MASS) + _ROUNDING
    ranges = np.column_stack([gain.min(axis=1), gain.max(axis=1)])
    return Groups(
        search,
        table(gain, np.float32),
        table(bias, np.float32),
        curvature=number(n / (8 * LOG2_E), np.float32),
        masses=table((masses + 127) * 2**23, np.float32),
        gain_ranges=table(ranges, np.float32) if np.ptp(gain) else None,
    )
