"""A tilted point whose weights are wrong is caught and measured again, and a sound one is left alone."""

import itertools
import warnings
from unittest import mock

import numpy as np
import pytest

from mcsim import ScenarioWarning, simulate
from mcsim.engine import audit
from mcsim.kernels.importance import midpoint
from mcsim.kernels.vectors.functions import exp2
from mcsim.samplers.exhaustive.importance import midpoint as midpoint_tables
from mcsim.samplers.exhaustive.importance.chernoff import ChernoffTables
from tests.helpers import FADING, assert_agree

NEAR_SILENT = {"k": 4, "rho": 0.8, "shaping": "entropy", "dtx": 0.01}
CHEAP = FADING | {"receiver": "low-complexity", "rule": "max-log"}


class LevelledMidpoint(midpoint.Midpoint):
    """Its square roots level off at 2^-55, as in release 0.1.0."""

    def _posterior(self, y):
        def levelled(x, times=1):
            return exp2(x, times=times, floor=-55 if times == 0.5 else None)

        with mock.patch.object(midpoint, "exp2", levelled):
            return super()._posterior(y)


def level_off(monkeypatch):
    monkeypatch.setattr(midpoint_tables, "_FLOAT32_SPREAD", np.inf)
    monkeypatch.setattr(midpoint_tables, "Midpoint", LevelledMidpoint)


def scaling(owner, field, factor):
    def plant(monkeypatch):
        sound = owner.errors

        def errors(tables, level):
            weighed = sound(tables, level)
            wrong = {field: getattr(weighed.estimator, field) * factor}
            return weighed._replace(estimator=weighed.estimator._replace(**wrong))

        monkeypatch.setattr(owner, "errors", errors)

    return plant


@pytest.mark.parametrize(
    ("plant", "keys", "snr_db", "fault"),
    [
        (level_off, NEAR_SILENT, 4, "fewer errors than any receiver"),
        (level_off, NEAR_SILENT, 6, "fewer errors than any receiver"),
        (scaling(midpoint_tables.MidpointTables, "pair_density", 0.2), {"k": 4}, 6, "above Chernoff's bound"),
        (scaling(midpoint_tables.MidpointTables, "pair_density", 1e3), {"k": 4}, 6, "fewer errors than any"),
        (scaling(ChernoffTables, "weights", 0.3), CHEAP, -6, "disagrees with a short count"),
    ],
)
def test_a_planted_fault_is_caught_and_the_point_is_measured_again(monkeypatch, plant, keys, snr_db, fault):
    (sound,) = simulate(snr_db=snr_db, estimator="tilted", seed=1, **keys)
    assert sound.status == "converged"
    plant(monkeypatch)
    with pytest.warns(ScenarioWarning, match=f"failed its audit: .*{fault}"):
        (mended,) = simulate(snr_db=snr_db, estimator="tilted", **keys)
    assert mended.status == "remeasured"
    assert_agree(mended.ack, sound.ack.rate, sound.ack.se)
    assert_agree(mended.nack, sound.nack.rate, sound.nack.se)


def test_a_point_that_fails_every_tilt_is_counted(monkeypatch):
    monkeypatch.setattr(audit, "fault", lambda *_: "it is planted")
    with pytest.warns(ScenarioWarning, match="it is planted"):
        (result,) = simulate(k=4, snr_db=-3, trials=1e5)
    assert (result.estimator, result.status) == ("count", "trials, remeasured")


@pytest.mark.validate
def test_sound_points_raise_at_most_2_false_alarms_in_1000():
    links = [{"k": 4}, {"k": 11, "shaping": "entropy"}, NEAR_SILENT, FADING, CHEAP]
    with warnings.catch_warnings(action="ignore", category=ScenarioWarning):
        statuses = [
            simulate(snr_db=snr_db, estimator="tilted", seed=seed, rel_error=0.03, jobs=1, **keys)[0].status
            for keys, snr_db, seed in itertools.product(links, (-4, -1, 3, 8), range(50))
        ]
    alarms = sum("remeasured" in status for status in statuses)
    print(f"{alarms} false alarms in {len(statuses)}")
    assert alarms <= 2
