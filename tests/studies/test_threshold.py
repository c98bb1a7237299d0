from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import ndtri

import mcsim
from mcsim import Scenario, ScenarioWarning, threshold
from tests.helpers import FADING, assert_agree


@pytest.mark.parametrize(
    ("keys", "expected_db"),
    [  # an independent float64 NumPy model, good to about 0.1 dB
        ({"rule": "ml"}, 2.2),
        ({"rule": "map"}, 1.7),
        ({"rule": "map", "shaping": "entropy"}, 0.33),
        ({}, 0.26),
        ({"shaping": "entropy"}, -1.25),
        ({"rho": 0.9}, -0.92),
        ({"rho": 0.9, "shaping": "entropy"}, -5.7),
        ({"k": 4, "channel": "TDL-C"}, -3.2),
    ],
    ids=str,
)
def test_thresholds_of_the_nr_code(keys, expected_db):
    found = threshold(Scenario(**keys))
    assert found.status == "converged"
    assert found.snr_th_db == pytest.approx(expected_db, abs=0.1)
    assert found.snr_th_db == max(found.snr_ack_db, found.snr_nack_db)
    assert found.high_db - found.low_db <= 0.04


def test_the_interval_in_db_holds_the_closed_form():
    scenario = Scenario(k=1, shaping="step")
    exact = brentq(lambda snr_db: mcsim.one_bit(scenario, snr_db).nack - 1e-6, -10, 10)
    runs = [threshold(scenario, nack_target=1e-6, seed=seed, jobs=1) for seed in range(100)]
    assert np.mean([run.low_db <= exact <= run.high_db for run in runs]) >= 0.95 - 3 * np.sqrt(
        0.95 * 0.05 / 100
    )
    assert runs[0].p_max_db - runs[0].snr_th_db == pytest.approx(
        10 * np.log10(10**0.3 / (0.9 + 0.1 * 10**0.3))
    )


def test_the_search_is_the_same_on_any_number_of_threads():
    one, two = (threshold(Scenario(k=4), jobs=jobs) for jobs in (1, 3))
    assert (one.snr_th_db, one.low_db, one.trials) == (two.snr_th_db, two.low_db, two.trials)


def test_the_best_ratio_of_one_bit_meets_both_targets_at_once():
    scenario = Scenario(k=1)
    exact = brentq(lambda snr_db: mcsim.one_bit(scenario, snr_db, nack_target=1e-3).ack - 0.01, -10, 10)
    found = threshold(scenario.replace(ratio="auto"))
    assert found.snr_th_db == pytest.approx(exact, abs=0.04)
    assert found.ratio == pytest.approx(mcsim.one_bit(scenario, exact, nack_target=1e-3).ratio, rel=0.05)


def test_the_best_ratio_brings_the_low_complexity_receiver_close_to_the_optimal_one():
    cheap = {"receiver": "low-complexity", "rule": "max-log", "knowledge": "estimated"}
    optimal, found = (
        threshold(Scenario(**FADING, ratio="auto", **keys), tolerance_db=0.01) for keys in ({}, cheap)
    )
    assert 0 < found.snr_th_db - optimal.snr_th_db < 0.35
    assert 0.25 < found.ratio < 0.4


@pytest.mark.filterwarnings("ignore::mcsim.ScenarioWarning")
def test_a_floor_is_reported_with_its_height():
    """Without DMRS, NR's b0 only turns the phase, so ML gets it wrong half the time."""
    found = threshold(Scenario(k=4, channel="flat", dmrs="none", rx=1, rule="ml"))
    assert (found.status, found.snr_th_db) == ("floor", None)
    assert_agree(found.ack_floor, 1 / 8)


def test_a_target_that_is_never_missed_has_no_crossing():
    found = threshold(Scenario(k=4, ratio=1e-4), nack_target=0.01)
    assert found.snr_nack_db is None
    assert found.snr_th_db == found.snr_ack_db


def test_a_ratio_that_ends_at_its_limit_is_reported():
    with pytest.warns(ScenarioWarning, match="limit of 1e-06"):
        found = threshold(Scenario(k=4, ratio="auto"), nack_target=1e-12, tolerance_db=0.1)
    assert found.snr_ack_db < found.snr_nack_db


@pytest.mark.parametrize("estimator", ["count", "tilted"])
def test_a_block_target_alone_meets_the_closed_form(estimator):
    """One bit on 32 real symbols errs with probability Q(sqrt(32 SNR))."""
    found = threshold(Scenario(k=1, rule="ml"), block_target=0.01, estimator=estimator)
    assert (
        found.snr_th_db == found.snr_block_db == pytest.approx(10 * np.log10(ndtri(0.01) ** 2 / 32), abs=0.03)
    )
    assert (found.ack_target, found.nack_target, found.snr_ack_db, found.snr_nack_db) == (None,) * 4


@pytest.mark.parametrize(("block_target", "binding"), [(0.1, "snr_ack_db"), (1e-3, "snr_block_db")])
def test_beside_the_other_targets_the_strictest_sets_the_threshold(block_target, binding):
    found = threshold(Scenario(k=4), ack_target=0.01, nack_target=0.001, block_target=block_target)
    assert found.snr_th_db == getattr(found, binding)
    (point,) = mcsim.simulate(Scenario(k=4), found.snr_block_db, rel_error=0.01, seed=1)
    assert point.block.rate == pytest.approx(block_target, rel=0.07)


@pytest.mark.filterwarnings("ignore::mcsim.ScenarioWarning")
def test_a_block_floor_is_reported_with_its_height():
    found = threshold(Scenario(k=4, channel="flat", dmrs="none", rx=1, rule="ml"), block_target=0.01)
    assert (found.status, found.ack_floor) == ("floor", None)
    assert_agree(found.block_floor, 1 / 2)
    assert "floor: block" in repr(found)


def test_a_block_target_works_from_flags_files_and_campaigns(cli):
    keys = "k = 4\nblock_target = 0.01\ntolerance_db = 0.1\n"
    Path("link.toml").write_text(keys)
    (typed,) = cli("threshold --k 4 --block-target 0.01 --tolerance-db 0.1 --json")
    assert "block 0.01" in cli("threshold link.toml --plot figure.png")
    Path("c.toml").write_text(f"{keys}threshold = true\n[[sweep]]\n[[sweep]]\nnack_target = 1e-5")
    alone, beside = mcsim.run("c.toml", "a.db")
    assert typed["snr_th_db"] == alone.snr_th_db < beside.snr_th_db == beside.snr_nack_db
    assert [finding["name"].split(": ")[1] for finding in cli("check a.db a.db --json")] == [
        "SNR_th for block 0.01",
        "SNR_th for NACK 1e-05, block 0.01",
    ]
    assert "block met at" in mcsim.report("a.db")[0].read_text()
    assert "drop block_target" in cli("threshold link.toml --ratio auto", status=2)
