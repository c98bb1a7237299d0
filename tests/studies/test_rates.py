"""Error rates against an independent model, closed forms, and each other."""

import json
from math import comb
from pathlib import Path

import numpy as np
import pytest

import mcsim
from mcsim import Scenario, ScenarioWarning, simulate
from mcsim.samplers.exhaustive.sampler import ExhaustiveSampler
from mcsim.scenario.requests import Run
from mcsim.studies.simulate import measure, plan
from tests.helpers import FADING, assert_agree, link_of

REFERENCE = json.loads((Path(__file__).parents[1] / "reference_points.json").read_text())
COUNTABLE = [row for row in REFERENCE if row["nack"] > 1e-5]
FLAT = FADING | {"receiver": "flat"}


@pytest.mark.parametrize(
    ("row", "estimator"),
    [(row, "count") for row in COUNTABLE] + [(row, "tilted") for row in REFERENCE],
    ids=str,
)
def test_reference_points(row, estimator):
    keys = dict(row["scenario"])
    stop = (
        {"trials": 2e6} if estimator == "count" else {"rel_error": 0.005 if "channel" not in keys else 0.02}
    )
    snr_db = keys.pop("snr_db")
    (result,) = simulate(Scenario(**keys), snr_db, estimator=estimator, **stop)
    assert_agree(result.ack, row["ack"], row["ack_se"])
    assert_agree(result.nack, row["nack"], row["nack_se"])


@pytest.mark.parametrize(
    "keys", [{}, {"shaping": "entropy", "rule": "map"}, {"rule": "ml"}, {"assumed_p": 0.5}], ids=str
)
def test_one_bit_meets_its_closed_form(keys):
    scenario = Scenario(k=1, **keys)
    for estimator, snr_db in (("count", -10), ("tilted", -10), ("tilted", 3), ("tilted", 6)):
        (result,) = simulate(scenario, snr_db, rel_error=0.005, estimator=estimator)
        exact = mcsim.one_bit(scenario, snr_db)
        assert result.estimator == estimator
        assert_agree(result.ack, exact.ack)
        assert_agree(result.nack, exact.nack)
    assert exact.nack < 1e-15


def test_the_one_bit_ratio_gives_its_nack_target():
    exact = mcsim.one_bit(Scenario(k=1), 2.5, nack_target=1e-15)
    (result,) = simulate(Scenario(k=1, ratio=exact.ratio), 2.5, rel_error=0.005)
    assert_agree(result.nack, 1e-15)
    assert_agree(result.ack, exact.ack)


@pytest.mark.parametrize(("estimator", "snr_db"), [("count", -5), ("tilted", -5), ("tilted", 60)])
@pytest.mark.parametrize("receiver", ["noncoherent", "flat"])
def test_flat_rayleigh_meets_its_closed_form(receiver, estimator, snr_db):
    """Two signals of equal energy and correlation 1/3, square-law combined over two antennas."""
    energy, overlap, rx = 24 * 10 ** (snr_db / 10), 1 / 3, 2
    mu = energy * np.sqrt(1 - overlap**2) / np.sqrt((energy + 2) ** 2 - (energy * overlap) ** 2)
    exact = ((1 - mu) / 2) ** rx * sum(comb(rx - 1 + j, j) * ((1 + mu) / 2) ** j for j in range(rx))
    scenario = Scenario(k=1, channel="flat", rx=rx, rule="ml", receiver=receiver)
    with pytest.warns(ScenarioWarning, match="3 bits or more"):
        (result,) = simulate(scenario, snr_db, rel_error=0.01, estimator=estimator)
    assert_agree(result.block, exact)


@pytest.mark.parametrize(
    "keys",
    [
        {"receiver": "noncoherent", "correlation": "medium"},
        {"receiver": "noncoherent", "combining": "per-antenna"},
        {"receiver": "coherent"},
        {"receiver": "flat"},
        {"receiver": "low-complexity", "rule": "max-log", "knowledge": "estimated"},
        {"receiver": "correlator", "rule": "ml", "knowledge": "estimated"},
        {"channel": "awgn", "rho": 0.5, "assumed_rho": 0.1, "assumed_p": 0.8},
    ],
    ids=str,
)
def test_tilted_and_counted_rates_agree(keys):
    scenario = Scenario(**FADING | keys)
    (counted,), (tilted,) = (
        simulate(scenario, -6, rel_error=0.02, estimator=way) for way in ("count", "tilted")
    )
    assert (tilted.estimator, tilted.status) == ("tilted", "converged")
    for metric in ("ack", "nack", "block"):
        assert_agree(getattr(tilted, metric), getattr(counted, metric).rate, getattr(counted, metric).se)


@pytest.mark.parametrize(
    ("keys", "snr_db", "estimator", "stop"),
    [
        ({"k": 4, "rho": 0.5}, -4, "count", {"trials": 100_000}),
        ({"k": 4, "rho": 0.5}, 3, "tilted", {"trials": 4000}),
        pytest.param(FLAT, -8, "count", {"trials": 60_000}, marks=pytest.mark.validate),
        pytest.param(FLAT, -5, "tilted", {"rel_error": 0.02}, marks=pytest.mark.validate),
    ],
    ids=str,
)
def test_intervals_hold_the_true_rate_95_times_in_100(keys, snr_db, estimator, stop):
    scenario = Scenario(**keys)
    (truth,) = simulate(scenario, snr_db, rel_error=0.001, seed=1000)
    runs = [
        simulate(scenario, snr_db, estimator=estimator, seed=seed, jobs=1, **stop)[0] for seed in range(400)
    ]
    assert np.mean([run.estimator == estimator for run in runs]) > 0.9
    for metric in ("ack", "nack", "block"):
        held = [
            getattr(run, metric).low <= getattr(truth, metric).rate <= getattr(run, metric).high
            for run in runs
        ]
        assert 0.92 <= np.mean(held) <= 0.98, metric


@pytest.mark.parametrize("trials", [100, 1000, 10_000])
def test_intervals_on_few_errors_err_on_the_wide_side(trials):
    scenario = Scenario(k=4, rho=0.9, rule="ml")
    (truth,) = simulate(scenario, -3, rel_error=0.001, seed=1000)
    rates = [
        simulate(scenario, -3, trials=trials, estimator="count", seed=seed, jobs=1)[0].nack
        for seed in range(400)
    ]
    assert np.mean([rate.low <= truth.nack.rate <= rate.high for rate in rates]) >= 0.92


@pytest.mark.parametrize(
    "keys",
    [
        {"k": 8, "n": 44, "shaping": "step"},
        {"k": 8, "n": 44, "rule": "ml"},
        {"k": 7, "kind": "low-rank", "shaping": "entropy"},
    ],
    ids=str,
)
def test_short_cuts_on_the_codebooks_own_span_change_no_rate(keys):
    """Counting takes them, and the tilted estimator does not."""
    link = link_of(**keys)
    counted, tilted = (
        measure(plan(ExhaustiveSampler(link), [-3], Run(rel_error=0.01, estimator=way)), None)[0]
        for way in ("count", "tilted")
    )
    for metric in ("ack", "nack", "block"):
        assert_agree(getattr(tilted, metric), getattr(counted, metric).rate, getattr(counted, metric).se)


def test_a_tilt_that_does_no_better_than_counting_gives_way():
    """Here NACK errors need the whole sum of likelihoods to move, which no pair's test describes."""
    (result,) = simulate(Scenario(k=4), -30, trials=1e6)
    assert (result.estimator, result.status, result.trials) == ("count", "trials, fallback", 1_000_000)
    assert result.nack.rate == 0
    assert result.nack.high > 1e-5


@pytest.mark.parametrize("rule", ["uep", "ml", "map", "glrt"])
@pytest.mark.parametrize("channel", ["awgn", "TDL-C"])
def test_nothing_overflows_at_the_limits_of_snr(channel, rule):
    low, high = simulate(
        Scenario(k=4, shaping="entropy", rule=rule, channel=channel), [-60, 100], trials=20000
    )
    assert low.ack.rate + low.nack.rate == pytest.approx(1, abs=0.06)  # a guess
    assert 0 <= high.ack.low <= high.ack.rate <= high.ack.high < 1e-3
    json.dumps([low.to_dict(), high.to_dict()], allow_nan=False)


def test_a_rate_too_small_for_float64_is_an_upper_bound():
    (result,) = simulate(Scenario(k=4), 30)
    assert (result.status, result.nack.rate, result.nack.high) == ("negligible", 0, 1e-100)


@pytest.mark.parametrize("estimator", ["count", "tilted"])
def test_messages_of_probability_zero(estimator):
    """With rho = 1 two words are sent, so it is one bit at their distance: 16 places of 32."""
    (result,) = simulate(Scenario(k=4, rho=1), -7, rel_error=0.02, estimator=estimator)
    exact = mcsim.one_bit(Scenario(k=1, n=16), -7)
    assert_agree(result.ack, exact.ack)
    assert_agree(result.nack, exact.nack)


def test_a_bit_that_never_changes_is_never_wrong(tmp_path):
    np.save(tmp_path / "prior.npy", [0, 0, 0.2, 0.8])
    (result,) = simulate(Scenario(prior=tmp_path / "prior.npy"), 5, trials=20000, estimator="count")
    assert (result.scenario.k, result.block.rate) == (2, 0)


@pytest.mark.filterwarnings("ignore::mcsim.ScenarioWarning")
@pytest.mark.parametrize("snr_db", [20, 100])
@pytest.mark.parametrize(
    "keys", [{"rule": "ml"}, {"rule": "map", "p": 0.5}, {"rule": "max-log", "ratio": 1, "p": 0.5}], ids=str
)
def test_ties_favour_neither_ack_nor_nack(keys, snr_db):
    (result,) = simulate(Scenario(k=11, n=16, **keys), snr_db, trials=20000, estimator="count")
    assert result.ack.rate > 0.04
    assert_agree(result.ack, result.nack.rate, result.nack.se)
    if keys["rule"] == "ml":
        assert_agree(result.block, 0.5)


@pytest.mark.parametrize("keys", [{"k": 4, "shaping": "step"}, FADING | {"knowledge": "estimated"}], ids=str)
def test_dtx_is_held_at_its_rate_and_costs_acks(keys):
    (gated,), (plain,) = (
        simulate(Scenario(**keys, dtx=dtx), -4, trials=1e6, estimator="count") for dtx in (0.01, None)
    )
    assert_agree(gated.dtx, 0.01)
    assert gated.ack.low > plain.ack.high
    assert gated.nack.rate <= plain.nack.rate
    assert plain.dtx is None


@pytest.mark.parametrize(("p", "snr_db"), [(0.9999, -31), (0.99999, -31), (0.999999, -31), (1 - 1e-8, -15)])
def test_a_receiver_that_follows_its_prior_misses_every_rare_nack(p, snr_db):
    (result,) = simulate(Scenario(k=8, p=p, rule="map"), snr_db, trials=1e6, estimator="tilted")
    assert_agree(result.nack, 1)
    assert_agree(result.block, 1 - p**8)


def test_few_errors_in_even_fewer_bits_are_not_negligible():
    (result,) = simulate(Scenario(k=2, p=1e-300, rule="map"), 0, trials=1000)
    assert result.ack is None
