"""Counting, both tilts and both precisions agree at the ends of every key's range."""

import numpy as np
import pytest

from mcsim import Scenario, simulate, threshold
from tests import extremes
from tests.helpers import assert_agree

NEAR_SILENT = [
    ({"k": 4, "rho": 0.8, "shaping": "entropy"}, 4),
    ({"k": 4, "rho": 0.8, "shaping": "entropy"}, 6),
    ({"k": 5, "p": 0.99, "shaping": "entropy"}, 3),
    ({"k": 4, "shaping": "step", "delta_db": 20}, 6),
]


@pytest.mark.parametrize(("keys", "snr_db"), NEAR_SILENT, ids=str)
def test_rates_where_all_ack_is_near_to_silence(keys, snr_db):
    (found,) = simulate(snr_db=snr_db, dtx=0.01, **keys)
    (counted,) = simulate(snr_db=snr_db, dtx=0.01, estimator="count", trials=1e6, seed=1, **keys)
    assert (found.estimator, found.status) == ("tilted", "converged")
    assert_agree(found.ack, counted.ack.rate, counted.ack.se)


@pytest.mark.parametrize("keys", [keys for keys, _ in NEAR_SILENT[1:]], ids=str)
def test_their_thresholds(keys):
    found, counted = (
        threshold(dtx=0.01, tolerance_db=0.1, estimator=estimator, **keys) for estimator in ("auto", "count")
    )
    errors = [(one.high_db - one.low_db) / (2 * 1.96) for one in (found, counted)]
    assert found.status == "converged"
    assert abs(found.snr_th_db - counted.snr_th_db) < 4 * np.hypot(*errors)


def assert_all_agree(seed, count, **fixed):
    found = {
        (repr(scenario), snr_db): extremes.disagreements(extremes.measured(scenario, snr_db))
        for scenario, snr_db in extremes.scenarios(seed, count, **fixed)
    }
    assert not {point: faults for point, faults in found.items() if faults}


def test_a_few_extreme_scenarios():
    assert_all_agree(0, 8, channel="awgn", k=4, n=32, rule="uep", dtx=True)


@pytest.mark.validate
@pytest.mark.parametrize("seed", range(40))
def test_hundreds_of_extreme_scenarios(seed):
    assert_all_agree(seed, 13)


def test_duplicate_codewords_at_the_highest_snr():
    """Their test cancels to nothing, and rounding must not pass for a moment of it."""
    keys = {"k": 4, "p": 0.9999, "rho": 0.8, "shaping": "step", "delta_db": 10, "rule": "glrt", "ratio": 1}
    scenario = Scenario(channel="TDLC300", scs_khz=960, rx=1, dmrs="none", rnti=65535, **keys)
    assert not extremes.disagreements(extremes.measured(scenario, 100))


@pytest.mark.parametrize("dtx", [1e-5, 1e-9])
def test_the_dtx_rate_is_held_where_noise_is_seldom_read_as_ack(dtx):
    """The tilt then heads for all-NACK, and sees next to none of the false ACKs."""
    keys = {"k": 3, "p": 1e-4, "rho": 0.8, "shaping": "step", "delta_db": 20, "receiver": "correlator"}
    (point,) = simulate(snr_db=9.3, channel="flat", rx=1, dtx=dtx, estimator="count", trials=2e6, **keys)
    assert point.dtx.rate <= 3 * dtx
