"""The kernels of the mixture of guides. Its samples are rows of float64, with unit noise."""

import numpy as np

from mcsim.kernels.decisions.receivers import Exact
from mcsim.kernels.importance.pairs import FadingPairs, Pairs
from mcsim.kernels.signals.rng import Stream
from mcsim.kernels.signals.rows import UserRows, load_rows, store_rows
from mcsim.kernels.trials import flattened, given_samples
from mcsim.kernels.vectors.compile import kernel
from mcsim.kernels.vectors.flow import loop
from mcsim.kernels.vectors.memory import Array, buffer
from mcsim.kernels.vectors.vector import Vec, full, intrinsic


@kernel
def draw_pairs(pairs: Pairs, key: Array, batches: Vec, choices: Array, rows: Array) -> None:
    """Draw y from f_u exp(t T_uv) / M. `choices` (1, 4, LANES) float64 has a trial's number, u, v and t."""
    rivals = buffer(1, dtype=np.int32)
    for batch in loop(batches):
        number, u, v, t = (choices.vectors()[batch, row] for row in range(4))
        rng = Stream(key, number.astype(np.int64))
        rivals[0] = v.astype(np.int32)
        pair = pairs.against(rivals)
        pair.send(u.astype(np.int32))
        y = pair.draw(rng, t, full(0, np.float64))
        if isinstance(pairs, FadingPairs) and pairs.specular is not None:
            # Pairs take the line of sight's phase as 0, since no guide sees it. A decoder may.
            turn = rng.normals(1)[0].astype(y.dtype)
            turn = turn * (1 / intrinsic("sqrt", turn.dot(turn, 1e-30)))
            for e in loop(y.size):
                y.reshape(y.size)[e] *= turn
        store_rows(flattened(y).__getitem__, rows, batch)


@kernel
def hand_over(rows: Array, batches: Vec, user: UserRows) -> None:
    for batch in loop(batches):
        user.store(load_rows(rows, batch), batch)


@kernel
def score_rows(likelihood: Exact, antennas: int, rows: Array, batches: Vec, metrics: Array) -> None:
    """Leave every message's metric in `metrics` (1, 2^k)."""
    for batch in loop(batches):
        values, _ = likelihood.metrics(given_samples(load_rows(rows, batch), antennas)).stored()
        store_rows(values.__getitem__, metrics, batch)
