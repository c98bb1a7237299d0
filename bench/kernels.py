"""Counted trials on one core: the kernels beside NumPy, BLAS and the CPU's own limit."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from llvmlite.binding import get_host_cpu_features, get_host_cpu_name
from numba import config
from threadpoolctl import threadpool_info

from bench import baseline
from bench.timing import report, seconds, side_by_side
from mcsim import Scenario
from mcsim.files.resolve import resolve
from mcsim.kernels.vectors.compile import kernel
from mcsim.kernels.vectors.flow import loop
from mcsim.kernels.vectors.memory import Array, variable
from mcsim.kernels.vectors.vector import LANES, fma
from mcsim.link.codebook import Codebook
from mcsim.link.link import Link
from mcsim.link.nr import qpsk
from mcsim.request import Run
from mcsim.studies.simulate import measure, plan

_WIDE = "+avx512f" in (config.CPU_FEATURES or get_host_cpu_features().flatten())
_CHAINS, _TURNS = 12 if _WIDE else 6, 4_000_000  # as many as the registers hold
_PHILOX, _NORMAL_PAIR = 40, 23  # multiplications


@dataclass(frozen=True)
class Case:
    """`steps` are the vector instructions that a trial needs of the busiest units: mostly the multipliers."""

    name: str
    link: Link
    snr_db: float
    steps: float
    reduced: bool = False


def cases() -> list[Case]:
    rng, noise = np.random.default_rng(0), _PHILOX + 16 * _NORMAL_PAIR
    dense = Codebook.from_symbols(rng.standard_normal((2048, 32)).view(complex))
    binary = Codebook(qpsk(rng.integers(2, size=(2048, 32))), np.ones(2048))
    small = Case("NR k=4, uep", resolve(Scenario(k=4)), -2.2, _PHILOX + 4 * _NORMAL_PAIR + 16 * 6)
    fading = _PHILOX + 108 * _NORMAL_PAIR + 4 * (12 * 12 + 24 * 4 + 3 * (16 * 6 + 8 * 4 + 16 * 6)) + 16 * 5
    return [
        Case(
            "dense k=11, entropy, uep", resolve(Scenario(shaping="entropy"), dense), -1.5, noise + 2048 * 17
        ),
        Case(
            "binary k=11, step, uep",
            resolve(Scenario(shaping="step", delta_db=5.5), binary),
            -0.5,
            noise + 2048 * 5,
        ),
        Case("NR k=11, uep", resolve(Scenario()), 0.3, noise + 2048 * 4),
        Case("NR k=11, entropy, uep", resolve(Scenario(shaping="entropy")), -1.25, noise + 2048 * 2.5),
        Case("NR k=11, ml", resolve(Scenario(rule="ml")), 2.2, noise + 64 * 17),
        small,
        replace(small, name="the same, NumPy on 8 dimensions", reduced=True),
        Case("TDL-C k=4, step, uep", resolve(Scenario(k=4, channel="TDL-C", shaping="step")), -4, fading),
    ]


def count(link: Link, snr_db: float, trials: int, jobs: int = 1) -> tuple[float, float]:
    """ACK and NACK error rates through the whole engine, tables and threads included."""
    (result,) = measure(plan(link, [snr_db], Run(trials=trials, estimator="count")), jobs)
    assert result.ack
    assert result.nack
    return result.ack.rate, result.nack.rate


def trials_in(link: Link, snr_db: float, duration: float) -> int:
    count(link, snr_db, 1000)
    probe = 2**22 if link.is_awgn and link.k < 6 else 2**17
    return int(duration / seconds(partial(count, link, snr_db, probe)) * probe)


def tuned_baseline(case: Case) -> tuple[baseline.Baseline, int]:
    """NumPy at its best settings, and the trials that it runs in about 0.2 s."""
    make = partial(baseline.Awgn, reduced=case.reduced) if case.link.is_awgn else baseline.Fading
    models = [
        make(case.link, case.snr_db, 2**power, exp) for power in range(6, 14) for exp in baseline.EXPONENTIALS
    ]
    times = side_by_side(*(partial(model.run, 2**13) for model in models), rounds=3)
    return models[int(np.argmin(times))], 2**13 * max(1, round(0.2 / min(times)))


@kernel
def _multiply(values: Array) -> None:
    chains = [variable(values.vectors()[i]) for i in range(_CHAINS)]
    for _ in loop(_TURNS):
        for chain in chains:
            chain[()] = fma(chain[()], 0.5, 0.5)
    for i, chain in enumerate(chains):
        values.vectors()[i] = chain[()]


def main() -> None:
    square, rows = np.random.default_rng(0).standard_normal((1536, 1536), np.float32), []
    for case in cases():
        link, (model, theirs), ours = case.link, tuned_baseline(case), trials_in(case.link, case.snr_db, 0.2)
        times = side_by_side(
            partial(count, link, case.snr_db, ours),
            partial(model.run, theirs),
            partial(np.matmul, square, square),
            partial(_multiply, np.ones((_CHAINS, LANES), np.float32)),
            rounds=15,
        )
        trial, numpy_trial, mac, step = np.divide(
            times, [ours, theirs, len(square) ** 3, _CHAINS * _TURNS * LANES]
        )
        rates = zip(count(link, case.snr_db, ours), model.run(4 * theirs), strict=True)
        rows.append(
            [
                case.name,
                f"{1e-6 / trial:.3g}",
                f"{1e-6 / numpy_trial:.3g}",
                f"{numpy_trial / trial:.1f}",
                f"{2**link.k * link.n * mac / trial:.0%}" if case.name.startswith("dense") else "",
                f"{case.steps * step / trial:.0%}",
                *(f"{a:.1e} / {b:.1e}" for a, b in rates),
            ]
        )
    blas = next(library for library in threadpool_info() if library["user_api"] == "blas")
    report(
        f"One core, kernels for {config.CPU_NAME or get_host_cpu_name()}",
        [
            "case",
            "Mtrials/s",
            "NumPy",
            "ratio",
            "of sgemm",
            "of limit",
            "ACK error: ours / NumPy",
            "NACK error",
        ],
        rows,
        f"sgemm: {2e-9 / mac:.0f} GFLOP/s ({blas.get('architecture')}), of a peak of {2e-9 / step:.0f}.",
    )
