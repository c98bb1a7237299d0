"""Covariances on the grid, held as modes: orthogonal columns U, strongest first, with R = U U^H.

Each is built from factors in time and in frequency, so no matrix of the whole grid is ever formed.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcsim.arrays import Complexes

_ROUNDING = 1e-14  # of the strongest mode's energy


def root(covariance: NDArray[Any]) -> NDArray[Any]:
    """The modes of a small covariance, weakest first."""
    values, vectors = np.linalg.eigh(covariance)
    keep = values > _ROUNDING * values[-1]
    return np.asarray(vectors[:, keep] * np.sqrt(values[keep]))


def separable(time: NDArray[Any], frequency: NDArray[Any]) -> Complexes:
    """Factors (N, a b) of the elementwise product of two covariances, from theirs (N, a) and (N, b)."""
    return np.asarray(time[:, :, None] * frequency[:, None, :], complex).reshape(len(time), -1)


def modes_of(factors: Complexes) -> Complexes:
    """The modes of factors factors^H."""
    vectors, values, _ = np.linalg.svd(factors, full_matrices=False)
    return ranked(vectors * values)


def ranked(columns: Complexes) -> Complexes:
    """Orthogonal columns as modes."""
    energies = _energies(columns)
    order = np.argsort(-energies.astype(np.float32), kind="stable")  # rounding must not order equals
    modes = columns[:, order[energies[order] > _ROUNDING * energies.max()]]
    # LAPACK leaves each mode's phase free. Fixing it makes a seed draw the same channels everywhere.
    first = np.argmax(np.abs(modes) > 0.3 * np.abs(modes).max(axis=0), axis=0)
    anchor = modes[first, np.arange(len(first))]
    return np.asarray(modes * np.abs(anchor) / anchor)


def low_rank(modes: Complexes, *, peak_snr: float, tolerance: float = 1e-3) -> Complexes:
    """The modes (N, r) that matter.

    At `peak_snr` (linear, per resource element) those left out hold, over the whole grid, less than
    `tolerance` times the noise energy of one resource element, and less than a tenth of `tolerance`
    of the channel's power.
    """
    tails = np.cumsum(_energies(modes)[::-1])
    return modes[:, : np.sum(tails > tolerance * min(1 / peak_snr, tails[-1] / 10))]


def _energies(columns: Complexes) -> NDArray[np.float64]:
    return np.asarray(np.sum(np.abs(columns) ** 2, axis=0))
