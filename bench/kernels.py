"""Counted trials on AWGN, on one core: the kernels beside NumPy, BLAS and the CPU's own limit."""

from collections.abc import Callable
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
from mcsim.samplers.exhaustive.sampler import ExhaustiveSampler
from mcsim.scenario.requests import Run
from mcsim.studies.simulate import measure, plan

_WIDE = "+avx512f" in (config.CPU_FEATURES or get_host_cpu_features().flatten())
_CHAINS, _TURNS = 12 if _WIDE else 6, 4_000_000  # as many as the registers hold
PEAK_STEPS = _CHAINS * _TURNS * LANES
PHILOX, NORMAL_PAIR = 40, 23  # multiplications
Maker = Callable[[int, baseline.Exponential], baseline.Baseline]  # from a batch size


@dataclass(frozen=True)
class Case:
    """`steps` are the vector instructions that a trial needs of the busiest units: mostly the multipliers."""

    name: str
    link: Link
    snr_db: float
    steps: float
    reduced: bool = False


def cases() -> list[Case]:
    rng = np.random.default_rng(0)
    noise = PHILOX + 16 * NORMAL_PAIR
    dense = Codebook.from_symbols(rng.standard_normal((2048, 32)).view(complex))
    binary = Codebook(qpsk(rng.integers(2, size=(2048, 32))), np.ones(2048))
    small = Case("NR k=4, uep", resolve(Scenario(k=4)), -2.2, PHILOX + 4 * NORMAL_PAIR + 16 * 6)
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
        # A first pass, and the full receiver on the share of the trials that it leaves.
        Case("NR k=11, uep", resolve(Scenario()), 0.3, noise + 64 * 24 + 0.13 * (noise + 2048 * 4)),
        Case(
            "NR k=11, entropy, uep",
            resolve(Scenario(shaping="entropy")),
            -1.25,
            noise + 64 * 31 + 0.25 * (noise + 2048 * 2.5),
        ),
        Case("NR k=11, ml", resolve(Scenario(rule="ml")), 2.2, noise + 64 * 17),
        small,
        replace(small, name="the same, NumPy on 8 dimensions", reduced=True),
    ]


def count(link: Link, snr_db: float, trials: int, jobs: int = 1) -> tuple[float, float]:
    """ACK and NACK error rates through the whole engine, tables and threads included."""
    (result,) = measure(plan(ExhaustiveSampler(link), [snr_db], Run(trials=trials, estimator="count")), jobs)
    assert result.ack
    assert result.nack
    return result.ack.rate, result.nack.rate


def trials_in(link: Link, snr_db: float, duration: float) -> int:
    count(link, snr_db, 1000)
    probe = 2**10
    while (taken := seconds(partial(count, link, snr_db, probe))) < duration / 4:
        probe *= 4
    return int(duration / taken * probe)


def tuned(*makers: Maker, duration: float = 0.2) -> tuple[baseline.Baseline, int]:
    """NumPy at its best settings, and the trials that it runs in about `duration` seconds."""

    def trial_seconds(model: baseline.Baseline) -> float:
        trials = model.batch * max(1, round(0.01 / seconds(partial(model.run, model.batch))))
        return side_by_side(partial(model.run, trials), rounds=2)[0] / trials

    times = {}
    for make in makers:
        for power in range(3, 14):
            times[make, 2**power] = trial_seconds(make(2**power, baseline.EXPONENTIALS[0]))
            if times[make, 2**power] * 2**power > 0.05:  # far past the caches
                break
    make, batch = min(times, key=times.get)
    best = min((make(batch, exp) for exp in baseline.EXPONENTIALS), key=trial_seconds)
    return best, batch * max(1, round(duration / times[make, batch] / batch))


@kernel
def _multiply(values: Array) -> None:
    chains = [variable(values.vectors()[i]) for i in range(_CHAINS)]
    for _ in loop(_TURNS):
        for chain in chains:
            chain[()] = fma(chain[()], 0.5, 0.5)
    for i, chain in enumerate(chains):
        values.vectors()[i] = chain[()]


def peak_step() -> Callable[[], object]:
    """Work that takes PEAK_STEPS vector multiply-adds in one lane, at the CPU's limit."""
    return partial(_multiply, np.ones((_CHAINS, LANES), np.float32))


def cpu_name() -> str:
    return config.CPU_NAME or get_host_cpu_name()


def main() -> None:
    square = np.random.default_rng(0).standard_normal((1536, 1536), np.float32)
    rows = []
    for case in cases():
        link = case.link
        ours = trials_in(case.link, case.snr_db, 0.2)
        model, theirs = tuned(partial(baseline.Awgn, link, case.snr_db, reduced=case.reduced))
        times = side_by_side(
            partial(count, link, case.snr_db, ours),
            partial(model.run, theirs),
            partial(np.matmul, square, square),
            peak_step(),
            rounds=9,
        )
        trial, numpy_trial, mac, step = np.divide(times, [ours, theirs, len(square) ** 3, PEAK_STEPS])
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
        f"AWGN on one core, kernels for {cpu_name()}",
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
