"""Error floors of every receiver, with DTX and a line of sight."""

import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, assume, given, settings
from hypothesis import strategies as st
from scipy.special import ndtr, ndtri

from mcsim import InputError, Scenario, simulate, threshold
from mcsim.engine.sampler import Need
from mcsim.samplers.exhaustive.choice import choose
from mcsim.samplers.exhaustive.sampler import ExhaustiveSampler
from mcsim.samplers.exhaustive.tables import LinkTables
from mcsim.samplers.exhaustive.union_bound import union_bound
from mcsim.scenario.keys import choices
from mcsim.scenario.requests import Run
from mcsim.scenario.sweeps import expand
from mcsim.studies.simulate import plan
from tests.helpers import FADING, assert_agree, link_of

REFERENCE = json.loads((Path(__file__).parents[2] / "reference_floors.json").read_text())
FORMATS = json.loads((Path(__file__).parents[2] / "reference_formats.json").read_text())
CHEAP = FADING | {"receiver": "low-complexity", "rule": "max-log"}


@pytest.mark.parametrize("row", REFERENCE, ids=str)
def test_reference_floors(row):
    keys = dict(row["scenario"])
    snr_db = keys.pop("snr_db")
    (result,) = simulate(Scenario(**keys), snr_db)
    assert (result.estimator, result.status) == ("tilted", "converged")
    assert_agree(result.ack, row["ack"], row["ack_se"])
    assert_agree(result.nack, row["nack"], row["nack_se"])
    bound = union_bound(link_of(**keys), snr_db)
    assert all(row[metric] < bound[metric] < 50 * row[metric] for metric in bound)


@pytest.mark.parametrize("estimator", ["count", pytest.param("tilted", marks=pytest.mark.validate)])
@pytest.mark.parametrize("row", FORMATS, ids=str)
def test_reference_formats(row, estimator):
    keys = dict(row["scenario"])
    (result,) = simulate(snr_db=keys.pop("snr_db"), estimator=estimator, **keys)
    assert_agree(result.ack, row["ack"], row["ack_se"])
    assert_agree(result.nack, row["nack"], row["nack_se"])


def test_a_floor_above_the_target_is_reported_with_its_height():
    found = threshold(Scenario(**CHEAP), nack_target=1e-10)
    assert (found.status, found.snr_th_db) == ("floor", None)
    assert_agree(found.nack_floor, REFERENCE[2]["nack"], REFERENCE[2]["nack_se"])
    assert found.nack_floor.se < 0.021 * found.nack_floor.rate


def test_a_deep_target_above_the_floor_is_found():
    found = threshold(Scenario(**CHEAP), ack_target=1e-3, nack_target=REFERENCE[0]["nack"], tolerance_db=0.05)
    slope = 0.9  # of ln(rate) in a dB there
    reference_error_db = REFERENCE[0]["nack_se"] / REFERENCE[0]["nack"] / slope
    assert abs(found.snr_th_db - 5) < 4 * np.hypot(reference_error_db, 0.05 / 1.96)


@pytest.mark.parametrize(("dtx", "snr_db"), [(0.01, -3), (0.01, 6), (1e-9, -8), (1e-9, 3)])
def test_the_dtx_level_meets_its_closed_form(dtx, snr_db):
    """One bit under ml: noise is read as ACK where its correlation with that codeword passes the level."""
    (result,) = simulate(Scenario(k=1, rule="ml", dtx=dtx), snr_db, rel_error=0.01, trials=2e6)
    assert_agree(result.ack, ndtr(-ndtri(dtx) - np.sqrt(32 * 10 ** (snr_db / 10))))
    assert_agree(result.dtx, dtx)
    assert result.ack.se <= 0.0101 * result.ack.rate


def test_the_levels_error_is_in_the_interval():
    """However many trials follow, a rate is no surer than the level that gates it."""
    few, many = (simulate(Scenario(k=1, rule="ml", dtx=0.01), 6, trials=n)[0].ack for n in (1e6, 4e6))
    assert many.se > 0.8 * few.se


@pytest.mark.parametrize(("keys", "snr_db"), [(CHEAP, 40), ({"k": 4}, 5)], ids=str)
def test_a_point_that_ends_untrusted_has_a_true_upper_bound(keys, snr_db):
    (truth,) = simulate(Scenario(**keys), snr_db)
    for seed in range(20):
        (short,) = simulate(Scenario(**keys), snr_db, trials=3, seed=seed, jobs=1)
        assert short.status == "trials, untrusted"
        for metric in ("ack", "nack", "block"):
            ours, true = getattr(short, metric), getattr(truth, metric).rate
            assert ours.low == 0 < true < ours.high < 1000 * true


def test_auto_counts_where_errors_are_common_or_pairs_too_many():
    assert simulate(Scenario(**CHEAP, p=0.5, ratio=1), -15, trials=100)[0].estimator == "count"
    link = link_of("real", k=12, channel="flat", combining="per-antenna")
    with pytest.raises(InputError, match="Use auto or count"):
        plan(ExhaustiveSampler(link), [0], Run(estimator="tilted"))


def test_auto_builds_dear_midpoint_tables_only_for_rare_errors():
    tables = LinkTables(link_of(k=11, channel="TDL-C", prbs=16), -13)
    assert [choose(tables, "auto", Need(0.02, (("block", errors),))) for errors in (0.1, 1e-5)] == [
        "count",
        "tilted",
    ]
    assert choose(tables, "tilted", Need(0.02, (("block", 0.1),))) == "tilted"
    assert (
        choose(LinkTables(link_of(k=11, channel="TDL-C"), -1), "auto", Need(0.02, (("block", 0.1),)))
        == "tilted"
    )


KEYS = {key: st.sampled_from(choices(key)) for key in Scenario.model_fields if choices(key)} | {
    "format": st.sampled_from([2, 0, 1, 3, 4]),
    "k": st.integers(3, 4),
    "frequency_offset_hz": st.sampled_from([0, 500]),
    "timing_offset_ns": st.sampled_from([0, -700]),
    "assumed_delay_ns": st.sampled_from([None, 1000]),
    "cyclic_shift": st.sampled_from([0, 5]),
    "sr": st.booleans(),
    "occ_length": st.sampled_from([2, 4]),
    "p": st.sampled_from([0.9, 0.6]),
    "rho": st.sampled_from([0, 0.5]),
    "assumed_p": st.sampled_from([None, 0.8]),
    "assumed_rho": st.sampled_from([None, 0.3, 1]),
    "delta_db": st.sampled_from([3, 7]),
    "ratio": st.sampled_from([0.1, 1]),
    "dtx": st.sampled_from([None, 0.01]),
    "delay_spread_ns": st.sampled_from([300, 1000]),
    "doppler_hz": st.sampled_from([0, 2000]),
    "scs_khz": st.sampled_from([30, 15]),
    "rx": st.integers(1, 3),
    "prbs": st.integers(1, 2),
    "symbols": st.integers(1, 2),
    "hopping": st.booleans(),
    "rnti": st.sampled_from([None, 77]),
    "dmrs_id": st.sampled_from([None, 5]),
}
KEYS.pop("codebook_form", None)


def tilted_and_counted_rates_agree(keys):
    if (pucch := keys["format"]) != 2:
        keys = keys | {
            "prbs": 1,
            "k": keys["k"] - 2 * (pucch < 2),
            "symbols": keys["symbols"] + 3 * (pucch > 0),
        }
    try:
        (scenario,), _ = expand({key: value for key, value in keys.items() if value is not None})
    except InputError:
        assume(False)
    snr_db = 1 - 10 * np.log10(scenario.rx * scenario.prbs * scenario.symbols / 2)
    (counted,) = simulate(scenario, snr_db, trials=2e5, estimator="count", seed=1)
    (tilted,) = simulate(scenario, snr_db, trials=2e4, estimator="tilted")
    for metric in ("ack", "nack", "block"):
        ours, theirs = getattr(tilted, metric), getattr(counted, metric)
        assert_agree(ours, theirs.rate, (theirs.high - theirs.low) / (2 * 1.96))


@pytest.mark.filterwarnings("ignore::mcsim.ScenarioWarning")
@pytest.mark.validate
def test_tilted_and_counted_rates_agree_on_any_scenario():
    many = settings(max_examples=150, suppress_health_check=list(HealthCheck))
    many(given(st.fixed_dictionaries(KEYS))(tilted_and_counted_rates_agree))()


@pytest.mark.validate
@pytest.mark.parametrize(
    ("keys", "snr_db"),
    [
        (CHEAP, 40),
        ({"k": 4, "channel": "TDL-D"}, 3),
        ({"k": 4, "channel": "TDL-C", "dtx": 0.01}, 15),
        ({"k": 4, "dtx": 1e-6}, 6),
    ],
    ids=str,
)
def test_intervals_on_floors_hold_the_true_rate_95_times_in_100(keys, snr_db):
    (truth,) = simulate(Scenario(**keys), snr_db, rel_error=0.002, seed=1000)
    runs = [simulate(Scenario(**keys), snr_db, rel_error=0.03, seed=seed, jobs=1)[0] for seed in range(400)]
    for metric in ("ack", "nack", "block"):
        rates = [getattr(run, metric) for run in runs]
        held = np.mean([rate.low <= getattr(truth, metric).rate <= rate.high for rate in rates])
        print(keys, metric, held)
        assert 0.92 <= held <= 0.98, metric


@pytest.mark.validate
def test_1e10_counted_trials_confirm_a_mismatched_rate():
    scenario = Scenario(**CHEAP, symbols=1)
    (tilted,), (counted,) = (
        simulate(scenario, 15, rel_error=0.003),
        simulate(scenario, 15, trials=1e10, estimator="count"),
    )
    print(tilted, counted)
    assert 3e-8 < tilted.nack.rate < 3e-7
    assert_agree(counted.ack, tilted.ack.rate, tilted.ack.se)
    assert_agree(counted.nack, tilted.nack.rate, tilted.nack.se)
