"""How well given samples fit a likelihood's model."""

import numpy as np

from mcsim.kernels.decisions.receivers import Exact
from mcsim.kernels.trials import given_samples
from mcsim.kernels.vectors.compile import kernel
from mcsim.kernels.vectors.flow import loop
from mcsim.kernels.vectors.memory import Array, filled
from mcsim.kernels.vectors.vector import Vec, maximum


@kernel
def best_fit(
    likelihood: Exact, log_det: Array, antennas: int, batches: Vec, samples: Array, out: Array
) -> None:
    """Leave in `out` (batches, 2, LANES) the largest metric, and the largest with its `log_det` put back."""
    for batch in loop(batches):
        best = filled(-np.inf, 2, dtype=out.dtype)
        for m, block in likelihood.metrics(given_samples(samples.vectors()[batch], antennas)).blocks:
            for i, metric in enumerate(block):
                best[0], best[1] = maximum(metric, best[0]), maximum(metric + log_det[m + i], best[1])
        for row in range(2):
            out.vectors()[batch, row] = best[row]
