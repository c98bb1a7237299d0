"""Rates that rise again with the SNR."""

import math
from pathlib import Path
from types import SimpleNamespace

import pytest

import mcsim
from mcsim import Scenario, ScenarioWarning, threshold
from mcsim.engine.result import Threshold
from mcsim.engine.tally import Rate
from mcsim.studies import conformance, window
from mcsim.studies.crossing import climb
from mcsim.studies.requirements import requirements
from mcsim.studies.survey import Survey

FLAT = {"k": 4, "channel": "TDL-C", "rx": 1, "receiver": "flat"}
NARROW = Scenario(**FLAT, delay_spread_ns=600, ratio=1e-3)
WIDE = Scenario(**FLAT, delay_spread_ns=500, ratio=1e-5)
SEEDS = [0, *(pytest.param(seed, marks=pytest.mark.validate) for seed in range(1, 20))]
TARGETS = {"ack": 0.01, "nack": 0.001}


def survey_of(**curves):
    """Of exact curves, each a function of the SNR in dB that gives its rate over its target."""

    def probe(snr_db, goal):
        def rate(name):
            if name not in curves:
                return None
            value = min(TARGETS[name] * curves[name](snr_db), 0.95)
            se = value * goal.rel_error
            return Rate(value, se, value - 2 * se, value + 2 * se)

        return SimpleNamespace(measurement=SimpleNamespace(rate=rate))

    return Survey(probe, None, TARGETS)


def falling(through_db):
    return lambda snr_db: 10 ** ((through_db - snr_db) / 10)


def rising(through_db):
    return lambda snr_db: min(10 ** ((snr_db - through_db) / 10), 3)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_window_between_the_steps_of_a_climb_is_found(seed):
    with pytest.warns(ScenarioWarning, match="errors rise again above SNR_th, which holds to"):
        found = threshold(NARROW, seed=seed, tolerance_db=0.05)
    assert found.status == "converged"
    assert found.snr_th_db == pytest.approx(19.25, abs=0.1)
    assert found.holds_to_db == pytest.approx(20.3, abs=0.5)
    assert found.nack_floor.rate == pytest.approx(2.55e-3, rel=0.08)
    assert found.limit_db is None


@pytest.mark.parametrize("seed", SEEDS)
def test_a_floor_above_the_threshold_is_reported(seed):
    with pytest.warns(ScenarioWarning, match="floor: ACK .* NACK"):
        found = threshold(WIDE, seed=seed, tolerance_db=0.05)
    assert found.snr_th_db == pytest.approx(20.4, abs=0.1)
    assert found.holds_to_db == pytest.approx(26.7, abs=0.6)
    assert found.nack_floor.rate == pytest.approx(1.8e-3, rel=0.08)


@pytest.mark.filterwarnings("error::mcsim.ScenarioWarning")
@pytest.mark.parametrize("keys", [{"k": 4}, FLAT | {"delay_spread_ns": 30}], ids=str)
def test_targets_that_hold_get_no_caveat(keys):
    found = threshold(Scenario(**keys), tolerance_db=0.2)
    assert (found.holds_to_db, found.limit_db, found.nack_floor) == (None, None, None)


@pytest.mark.filterwarnings("ignore::mcsim.ScenarioWarning")
def test_a_window_is_stored_printed_and_drawn(cli):
    keys = "k = 4\nchannel = 'TDL-C'\nrx = 1\nreceiver = 'flat'\ndelay_spread_ns = 500\nratio = 1e-5\n"
    Path("c.toml").write_text(f"{keys}threshold = true\ntolerance_db = 0.3")
    (found,) = mcsim.run("c.toml", "a.db")
    assert cli("export a.db --json")[0]["holds_to_db"] == found.holds_to_db > found.snr_th_db
    assert f"holds to {found.holds_to_db:.1f} dB" in " ".join(cli("export a.db").split())
    assert "holds to" in mcsim.report("a.db")[0].read_text()


@pytest.mark.filterwarnings("ignore::mcsim.ScenarioWarning")
def test_a_comparison_marks_a_gain_between_windows():
    keys = FLAT | {"delay_spread_ns": 500, "ratio": 1e-5}
    cells = mcsim.compare("nr", **keys, tolerance_db=0.5)
    assert cells[0].holds_to_db == cells[0].baseline_holds_to_db > cells[0].snr_th_db
    assert "*: a target is missed again" in " ".join(str(cells).split())


@pytest.mark.parametrize(("holds_for_db", "passed"), [(1, False), (3, True)])
def test_a_requirement_above_the_window_is_not_met(holds_for_db, passed):
    wanted = requirements({})[0]
    snr_db = wanted.required_db - 2
    found = Threshold(wanted.scenario, "converged", snr_db, snr_db, snr_db, holds_to_db=snr_db + holds_for_db)
    record = conformance._record(wanted, found)
    assert record["margin_db"] == pytest.approx(2)
    assert record["passed"] is passed


@pytest.mark.parametrize("opens_db", [-8, 4, 10, 17, 30, 50])
def test_a_narrow_window_is_found_wherever_it_lies(opens_db):
    closes_db = opens_db + 0.3
    survey = survey_of(ack=falling(opens_db), nack=rising(closes_db))
    assert climb(survey, 0, 100, 100) is None
    met_db = window.lowest_window(survey, 100)
    assert opens_db <= met_db <= closes_db
    assert window.window_end(survey, met_db) == pytest.approx(closes_db, abs=0.01)


def test_targets_that_are_never_met_together_leave_no_window():
    survey = survey_of(ack=falling(20), nack=rising(19))
    assert climb(survey, 0, 100, 100) is None
    assert window.lowest_window(survey, 100) is None


def test_of_two_windows_the_lower_is_taken():
    survey = survey_of(ack=falling(4), nack=lambda snr_db: min(rising(5)(snr_db), falling(20)(snr_db)))
    met_db = climb(survey, 0, 100, 100)
    assert met_db > 20
    assert 4 <= window.lower_window(survey, met_db) <= 5


def test_a_stalled_climb_goes_on_if_it_can_arrive():
    """The protected rate is missed at the top, which says nothing of the SNRs on the way."""
    survey = survey_of(ack=falling(20), nack=rising(36))
    assert 20 < climb(survey, -5, 40, -math.inf) < 36


def test_a_stalled_climb_that_cannot_arrive_spares_the_steps_between():
    survey = survey_of(ack=lambda _: 50, nack=lambda _: 50)
    assert climb(survey, 0, 40, -math.inf) is None
    assert list(survey) == [0, 3, 40]
