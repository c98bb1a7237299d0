"""Errors by bit, message, pair and decision ratio."""

from functools import cache

import numpy as np
import pytest

import mcsim
from mcsim import Rate, simulate
from mcsim.scenario.requests import Run
from mcsim.studies.inspect import inspect
from tests.helpers import assert_agree, sampler_of

SAMPLER = sampler_of(k=4, n=12, shaping="step", rho=0.3)


@cache
def found(estimator):
    return inspect(SAMPLER, 0.0, Run(trials=400_000, estimator=estimator), None, None)


@pytest.mark.parametrize("estimator", ["count", "tilted"])
def test_the_parts_add_up_to_the_whole(estimator):
    whole = found(estimator)
    assert np.mean([bit["nack"]["rate"] for bit in whole["bits"]]) == pytest.approx(
        whole["nack"]["rate"], rel=0.01
    )
    by_message = sum(message["prior"] * message["block"]["rate"] for message in whole["messages"])
    assert by_message == pytest.approx(whole["block"]["rate"], rel=0.01)
    (own,) = (row for row in whole["tradeoff"] if np.isclose(row["ratio"], 0.1))
    for metric in ("ack", "nack"):
        assert own[metric] == pytest.approx(whole[metric], rel=2e-3)
        assert whole[metric]["high"] < whole["union_bound"][metric] < 30 * whole[metric]["rate"]


def test_both_estimators_find_the_same_parts():
    counted, tilted = found("count"), found("tilted")
    pairs = {(pair["sent"], pair["decided"]): pair["rate"] for pair in tilted["pairs"]}
    both = [(pair["rate"], pairs[pair["sent"], pair["decided"]]) for pair in counted["pairs"][:8]]
    both += [(a["block"], b["block"]) for a, b in zip(counted["messages"], tilted["messages"], strict=True)]
    both += [(a[kind], b[kind]) for a, b in zip(counted["bits"], tilted["bits"], strict=True) for kind in a]
    for a, b in both:
        assert_agree(Rate(**a), b["rate"], b["se"])


def test_the_curve_gives_the_rates_of_other_ratios():
    for row in found("tilted")["tradeoff"][40:101:30]:
        (direct,) = simulate(SAMPLER.scenario.replace(ratio=row["ratio"]), 0, rel_error=0.005, seed=1)
        assert_agree(direct.ack, row["ack"]["rate"], row["ack"]["se"])
        assert_agree(direct.nack, row["nack"]["rate"], row["nack"]["se"])


def test_a_mismatched_receiver_has_a_union_bound_and_the_pairs_that_make_its_floor():
    link = sampler_of(k=4, channel="TDL-C", shaping="step", receiver="low-complexity", rule="max-log")
    floor = inspect(link, 40.0, Run(rel_error=0.02), None, None)
    assert floor["nack"]["high"] < floor["union_bound"]["nack"] < 30 * floor["nack"]["rate"]
    assert 0.5 < sum(pair["rate"]["rate"] for pair in floor["pairs"]) / floor["block"]["rate"] <= 1


def test_the_paprs_distribution_and_the_cubic_metric_are_those_of_the_waveforms_under_the_prior():
    scenario = mcsim.Scenario(k=5, channel="TDL-C", format=3, rnti=7, shaping="entropy")
    bits = np.array(list(np.ndindex((2,) * 5)))
    prior = np.prod(np.where(bits, 0.9, 0.1), axis=1)
    power = np.abs(np.fft.ifft(mcsim.transmit(scenario, bits), 96)).reshape(32, -1) ** 2
    power /= power.mean(axis=1, keepdims=True)
    papr_db = (10 * np.log10(power.max(axis=1))).round(2)
    found = mcsim.inspect(scenario)
    for step in found.papr_ccdf:
        assert step["above"] == pytest.approx(prior[papr_db > step["papr_db"]].sum(), abs=1e-12)
    assert (
        prior[papr_db > found.papr_1_percent_db].sum()
        <= 0.01
        < prior[papr_db >= found.papr_1_percent_db].sum()
    )
    assert found.cubic_metric_db == pytest.approx(
        (10 * np.log10(prior @ (power**3).mean(axis=1)) - 1.52) / 1.56
    )
    assert mcsim.plot(found, panels="papr").axes[0].get_xlabel() == "PAPR (dB)"
    assert mcsim.inspect(k=4).papr_ccdf is None
