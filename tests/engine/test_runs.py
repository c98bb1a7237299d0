"""Stop rules, intervals and reproducibility."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from mcsim import InputError, Scenario, simulate
from mcsim.engine.chunk import chunk_size
from mcsim.engine.tally import Sums
from tests.helpers import sampler_of

SMALL = Scenario(k=4)


@pytest.mark.parametrize(
    "options",
    [
        {"trials": 3_000_001, "estimator": "count"},
        {"rel_error": 0.03, "estimator": "count"},
        {"rel_error": 0.002},
    ],
    ids=str,
)
def test_one_seed_gives_one_result_on_any_number_of_threads(options):
    runs = [replace(simulate(SMALL, -3, seed=7, jobs=jobs, **options)[0], seconds=0) for jobs in (1, 2, 5)]
    assert runs[0] == runs[1] == runs[2]
    assert simulate(SMALL, -3, seed=8, **options)[0].ack != runs[0].ack


@pytest.mark.parametrize(
    "keys", [{"k": 11}, {"k": 4, "prbs": 4}, {"k": 10, "format": 3, "symbols": 4, "rx": 2}], ids=str
)
def test_the_fading_routes_do_not_depend_on_the_threads(keys):
    runs = [
        simulate(**keys, channel="TDL-C", snr_db=-8, trials=5e4, estimator="count", jobs=jobs)[0]
        for jobs in (1, 3)
    ]
    assert replace(runs[0], seconds=0) == replace(runs[1], seconds=0)


def test_a_point_does_not_depend_on_its_neighbours():
    assert simulate(SMALL, [-4, -3])[1].nack == simulate(SMALL, -3)[0].nack


def test_each_point_says_why_it_stopped():
    (exact,), (precise,), (timed,) = (
        simulate(SMALL, -3, **stop) for stop in ({"trials": 12345}, {"rel_error": 0.01}, {"seconds": 0.05})
    )
    assert (exact.status, exact.trials) == ("trials", 12345)
    assert (precise.status, timed.status) == ("converged", "time")
    assert 0.007 < max(rate.se / rate.rate for rate in (precise.ack, precise.nack, precise.block)) <= 0.01


def test_no_error_gives_an_upper_bound_and_no_chance_gives_no_rate():
    (result,) = simulate(Scenario(k=4, p=1 - 1e-9), 10, trials=1000, estimator="count")
    assert (result.block.rate, result.block.high) == (0, pytest.approx(1 - 0.025 ** (1 / 1000)))
    assert result.nack is None
    assert result.to_dict()["nack"] == {"rate": None, "se": None, "low": None, "high": None}


def test_bits_that_err_together_widen_the_interval():
    (result,) = simulate(Scenario(k=4, rho=1), -8, trials=1e5, estimator="count")
    binomial = np.sqrt(result.ack.rate * (1 - result.ack.rate) / (0.9 * 4e5))
    assert result.ack.se == pytest.approx(2 * binomial, rel=0.02)


@given(st.integers(0, 500), st.integers(0, 500))
def test_single_bits_get_clopper_and_pearsons_interval(wrong, right):
    n = wrong + right
    rate = Sums(wrong, wrong, wrong, n, n, 1).counted(burst=1)
    if n:
        assert (rate.low, rate.high) == pytest.approx(
            tuple(stats.binomtest(wrong, n).proportion_ci()), abs=1e-9
        )
    else:
        assert rate is None


@pytest.mark.parametrize("keys", [{"k": 4}, {"k": 9, "channel": "TDL-C", "prbs": 16}], ids=str)
@given(first=st.integers(0, 10**12), estimator=st.sampled_from(["count", "tilted"]))
def test_a_resumed_run_returns_to_the_same_chunk_boundaries(keys, first, estimator):
    sampler = sampler_of(**keys)
    end = first + chunk_size(sampler, first, estimator)
    assert end > first
    assert chunk_size(sampler, end - 1, estimator) == 1


def test_counts_take_longer_chunks_where_a_transform_makes_them_quick():
    wide = {"k": 9, "channel": "TDL-C", "prbs": 16}
    linear, dense = sampler_of(**wide), sampler_of("real", n=512, **wide)
    assert chunk_size(linear, 2**30, "count") >= 8 * chunk_size(linear, 2**30, "tilted")
    assert chunk_size(dense, 2**30, "count") == chunk_size(dense, 2**30, "tilted")
    assert chunk_size(linear, 0, "count") == chunk_size(linear, 0, "auto")


def test_auto_tilts_for_dtx_and_a_line_of_sight_but_not_for_a_functions_fixed_trials():
    for keys in ({"k": 4}, {"k": 4, "shaping": "step", "dtx": 0.01}, {"k": 4, "channel": "TDL-D"}):
        assert simulate(Scenario(**keys), 3, trials=100)[0].estimator == "tilted"

    def guess(y, snr_db):
        return np.ones((len(y), 4))

    assert simulate(SMALL, 3, trials=100, decoder=guess)[0].estimator == "count"
    with pytest.raises(InputError, match="Use auto or count"):
        simulate(
            codebook=np.random.default_rng(0).random((4096, 8)), snr_db=0, estimator="tilted", decoder=guess
        )


@pytest.mark.parametrize(
    ("scenario", "options", "message"),
    [
        ({"k": 4}, {}, "mcsim.Scenario"),
        (SMALL, {"jobs": 0}, "jobs"),
        (Scenario(ratio="auto"), {}, "threshold search"),
    ],
)
def test_bad_calls(scenario, options, message):
    with pytest.raises(InputError, match=message):
        simulate(scenario, 0, **options)


def test_simulating_needs_no_torch_and_survives_a_fork():
    script = """
import multiprocessing, sys, mcsim
def rate(seed): return mcsim.simulate(mcsim.Scenario(k=4), -3, seed=seed)[0].nack.rate
here = rate(1)
with multiprocessing.get_context("fork").Pool(1) as pool:
    assert pool.apply(rate, [1]) == here
print("torch" in sys.modules)
"""
    assert (
        subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=100).stdout
        == "False\n"
    )
