"""The NR code on TDL-C, from small grids to large: times NumPy, and time for each operation counted."""

from functools import partial
from itertools import product

import numpy as np

from bench import baseline
from bench.fading import steps
from bench.kernels import PEAK_STEPS, count, cpu_name, peak_step, trials_in, tuned
from bench.timing import report, side_by_side
from mcsim import Scenario
from mcsim.files.resolve import resolve

_PRBS = (1, 4, 16)


def _cell(k: int, rx: int, prbs: int) -> str:
    link = resolve(Scenario(k=k, channel="TDL-C", rx=rx, prbs=prbs))
    snr_db = round(2 + (k - 4) / 2.5 - 10 * np.log10(rx * prbs) + 8 / rx**2, 1)  # near SNR_th
    model, theirs = tuned(partial(baseline.Fading, link, snr_db), duration=0.1)
    ours = trials_in(link, snr_db, 0.3)
    times = side_by_side(
        partial(count, link, snr_db, ours), partial(model.run, theirs), peak_step(), rounds=3
    )
    trial, numpy_trial, step = np.divide(times, [ours, theirs, PEAK_STEPS])
    return f"{numpy_trial / trial:.1f} ({steps(link, snr_db) * step / trial:.0%})"


def main() -> None:
    rows = [
        [str(k), str(rx), *(_cell(k, rx, prbs) for prbs in _PRBS)]
        for k, rx in product((4, 7, 11), (1, 4, 16))
    ]
    header = ["k", "antennas", *(f"{prbs} PRBs" for prbs in _PRBS)]
    note = "Times NumPy, and the share of the limit. A steady share means that time follows the operations."
    report(f"TDL-C on one core, kernels for {cpu_name()}", header, rows, note)
