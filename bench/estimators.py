"""The tilted estimator and the threshold search beside counting with the same kernels, on one core."""

from dataclasses import replace
from functools import partial

from bench.kernels import count
from bench.timing import report, side_by_side
from mcsim import Scenario, simulate, threshold
from mcsim.files.resolve import resolve
from mcsim.samplers.registry import sampler_of
from mcsim.scenario.requests import Run
from mcsim.studies.simulate import measure, plan

# Scenarios, their SNR_th, and an SNR at which the NACK error rate is near 1e-12.
_CASES = {
    "NR k=11, entropy": (Scenario(shaping="entropy"), -1.25, 6.7),
    "NR k=4": (Scenario(k=4), -2.2, 4.9),
    "TDL-C k=4, step": (Scenario(k=4, channel="TDL-C", shaping="step"), -4.0, 13.0),
}


def _nack_to_one_percent(scenario: Scenario, snr_db: float, estimator: str) -> int:
    """The trials that it took. Tables are built anew, so their cost is counted."""
    (point,) = plan(sampler_of(scenario), [snr_db], Run.of({"rel_error": 0.01, "estimator": estimator}))
    point.goal = replace(point.goal, metrics=("nack",))
    return measure([point], jobs=1)[0].trials


def main() -> None:
    rows = []
    for name, (scenario, snr_db, deep_db) in _CASES.items():
        counted, tilted = (
            partial(_nack_to_one_percent, scenario, snr_db, way) for way in ("count", "tilted")
        )
        floor = partial(simulate, scenario, deep_db, rel_error=0.02, jobs=1)
        search = partial(threshold, scenario, tolerance_db=0.02, jobs=1)
        plain = partial(count, resolve(scenario), snr_db, 10**7)
        times = side_by_side(counted, plain, *[tilted, floor, search] * 3, rounds=2)
        quick, deep, found = (min(times[2 + i :: 3]) for i in range(3))
        nack = floor()[0].nack
        assert nack
        row = f"{counted():.1e} / {tilted():.1e}", f"{times[0] / quick:.0f}", f"{nack.rate:.0e}"
        rows.append([name, *row, f"{deep / times[1]:.3f}", f"{found / times[1]:.3f}"])
    header = ["case", "trials for 1%", "time saved", "floor", "floor to 2%", "SNR_th to 0.02 dB"]
    report("Tilted against counted", header, rows, "The last two are times, over that of 1e7 counted trials.")
