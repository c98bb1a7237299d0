"""Counted trials beside other users and an interferer, on one core, against NumPy."""

from functools import partial

import numpy as np
from numpy.typing import NDArray

from bench import baseline
from bench.kernels import count, cpu_name, trials_in, tuned
from bench.timing import report, side_by_side
from mcsim import Scenario
from mcsim.files.resolve import resolve
from mcsim.link import cell
from mcsim.link.link import Link
from mcsim.samplers.exhaustive.signals.cell import other_symbols

_LINK = {"channel": "TDLC300", "doppler_hz": 100}
_CASES = {
    "format 1, 6 users": ({"format": 1, "rx": 2, "hopping": True, "users": 6}, -5),
    "format 2, one interferer": ({"k": 4, "interferers": 1, "inr_db": 10}, 6),
}


class Crowded(baseline.Fading):
    """All other users come from one matrix product, of a part for their data and one for their DMRS."""

    def __init__(self, link: Link, snr_db: float, batch: int, exp: baseline.Exponential) -> None:
        s = link.scenario
        super().__init__(link, 10 * np.log10(link.sinr(snr_db)), batch, exp)
        self._noise = np.float32(cell.noise_rise(s) ** -0.5)
        self._qpsk = np.sqrt(cell.inr(s) / cell.noise_rise(s) / 2) * np.complex64(
            [1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j]
        )
        if others := other_symbols(link):
            is_data = np.arange(len(self._modes)) < link.grid.data
            parts = [
                (theirs[0] * part)[:, None] * self._modes for theirs in others for part in (is_data, ~is_data)
            ]
            self._mixing = (np.sqrt(link.sinr(snr_db) * cell.others_gain(s)) * np.hstack(parts)).astype(
                np.complex64
            )
            self._symbols = (link.symbols[:, [0, -1]] / link.symbols[0, [0, -1]]).T.astype(np.complex64)

    def samples(self, sent: NDArray[np.intp]) -> NDArray[np.complex64]:
        s, (size, rank) = self.link.scenario, self._modes.shape
        y = self._white(size) * self._noise
        y += (self._modes @ self._white(rank).reshape(rank, -1)).reshape(y.shape) * self._x.take(
            sent, axis=1
        )[:, None]
        if s.users > 1:
            messages = np.searchsorted(self._cumulative, self.rng.random((s.users - 1, self.batch)))
            weights = self._white((s.users - 1) * rank).reshape(-1, 1, rank, s.rx, self.batch)
            weights = weights * self._symbols[:, messages].swapaxes(0, 1)[:, :, None, None]
            y += (self._mixing @ weights.reshape(-1, s.rx * self.batch)).reshape(y.shape)
        for _ in range(s.interferers):
            x = self._qpsk.astype(np.complex64).take(
                self.rng.integers(4, size=(size, 1, self.batch), dtype=np.uint8)
            )
            y += (self._modes @ self._white(rank).reshape(rank, -1)).reshape(y.shape) * x
        return y

    def _white(self, rows: int) -> NDArray[np.complex64]:
        return self.rng.standard_normal((rows, self.link.rx, 2 * self.batch), np.float32).view(np.complex64)


def main() -> None:
    rows = []
    for name, (keys, snr_db) in _CASES.items():
        link = resolve(Scenario(**_LINK, **keys))
        plain, theirs = tuned(partial(Crowded, link, snr_db))
        ours = trials_in(link, snr_db, 0.4)
        times = side_by_side(partial(count, link, snr_db, ours), partial(plain.run, theirs), rounds=5)
        trial, numpy_trial = np.divide(times, [ours, theirs])
        errors = f"{count(link, snr_db, ours)[0]:.4f} / {plain.run(4 * theirs)[0]:.4f}"
        rows.append([name, f"{1e-6 / trial:.3g}", f"{numpy_trial / trial:.1f}", errors])
    report(
        f"A shared cell on one core of {cpu_name()}",
        ["case", "Mtrials/s", "times NumPy", "ACK error of each"],
        rows,
    )
