"""A store of format 1 opens, exports the same figures, serves as a baseline and resumes."""

import json
import shutil
from pathlib import Path

import pytest

from mcsim import Rate
from mcsim.engine.tally import METRICS
from tests.helpers import assert_agree, timeless

FOLDER = Path(__file__).parent / "format1"
CAMPAIGN, EXPORTED = (FOLDER / "campaign.toml").read_text(), json.loads((FOLDER / "export.json").read_text())


@pytest.fixture
def old(cli):
    shutil.copy(FOLDER / "store.db", "old.db")
    return Path("old.db")


def run(cli, store, campaign=CAMPAIGN):
    Path("c.toml").write_text(campaign)
    return cli(f"run c.toml --store {store}"), cli(f"export {store} --json")


def assert_same_figures(records):
    for ours, theirs in zip(records, EXPORTED, strict=True):
        added = (
            {
                "format": 2,
                "frequency_offset_hz": 0,
                "timing_offset_ns": 0,
                "interferers": 0,
                "rejection": "none",
            }
            if "rx" in theirs["scenario"]
            else {}
        )
        for key, value in (theirs | {"scenario": theirs["scenario"] | added}).items():
            assert ours[key] == (pytest.approx(value, rel=1e-12) if key in METRICS else value)


def test_it_is_read_as_it_was_written_and_left_as_it_is(cli, old):
    assert_same_figures(cli("export old.db --json"))
    run(cli, "new.db")
    assert "6 of 6 passed" in cli("check new.db old.db")
    assert old.read_bytes() == (FOLDER / "store.db").read_bytes()


def test_what_is_finished_stays_through_the_upgrade(cli, old):
    printed, records = run(cli, old)
    assert "; 0 new trials" in printed
    assert_same_figures(records)


def test_a_point_is_extended_by_its_own_estimator_or_starts_over(cli, old):
    more = CAMPAIGN.replace("rel_error = 0.1", "rel_error = 0.01").replace("1e6", "2e6")
    more = more.replace("snr_db = -6", "snr_db = -6\nrel_error = 0.07")
    (_, resumed), (_, fresh) = run(cli, old, more), run(cli, "new.db", more)
    assert timeless(resumed[:4]) == timeless(fresh[:4])
    assert resumed[3]["nack"]["rate"] > 0 == EXPORTED[3]["nack"]["rate"]
    assert (resumed[4]["estimator"], fresh[4]["estimator"]) == ("count", "tilted")
    assert_agree(Rate(**resumed[4]["nack"]), fresh[4]["nack"]["rate"], fresh[4]["nack"]["se"])


@pytest.mark.parametrize("order", ["old.db new.db", "new.db old.db"])
def test_a_merge_keeps_the_surer_of_two_estimators(cli, old, order):
    floor = run(cli, "new.db")[1][3]
    cli(f"merge {order} -o both.db")
    assert floor in cli("export both.db --json")
