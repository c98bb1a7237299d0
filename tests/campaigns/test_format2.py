"""A store of format 2 may hold wrong rates. It opens whole, is flagged, and is mended by a run."""

import json
import shutil
from pathlib import Path

import pytest

from mcsim import Rate
from mcsim.engine.tally import METRICS
from tests.helpers import assert_agree

FOLDER = Path(__file__).parent / "format2"
EXPORTED = json.loads((FOLDER / "export.json").read_text())
COUNTED_ACK = 2.446e-2, 1e-4  # of the first entry, from 3e7 trials, and its standard error
IN_DOUBT = 2  # the first entries


@pytest.fixture(autouse=True)
def old(cli):
    shutil.copy(FOLDER / "store.db", "old.db")
    shutil.copy(FOLDER / "campaign.toml", "c.toml")


def assert_as_written(records, written):
    for ours, theirs in zip(records, written, strict=True):
        added = {"users": 1, "interferers": 0, "rejection": "none"}
        scenario = {key: value for key, value in added.items() if key in ours["scenario"]} | theirs[
            "scenario"
        ]
        for key, value in (theirs | {"scenario": scenario}).items():
            assert ours[key] == (pytest.approx(value, rel=1e-12) if key in METRICS else value)


def test_it_exports_whole_and_names_the_entries_in_doubt(cli):
    assert_as_written(cli("export old.db --json"), EXPORTED)
    warning = cli("export old.db -o old.csv").partition("in doubt")[2]
    named = [line for line in warning.splitlines() if line.startswith("  k=")]
    assert [("rho=0.8" in line, "p=0.99" in line) for line in named] == [(True, False), (False, True)]
    assert Path("old.db").read_bytes() == (FOLDER / "store.db").read_bytes()


def test_a_run_measures_just_those_again(cli):
    cli("run c.toml --store old.db")
    point, found, *rest = cli("export old.db --json")
    assert_agree(Rate(**point["ack"]), *COUNTED_ACK)
    assert found["snr_th_db"] == pytest.approx(5.7, abs=0.25)
    assert_as_written(rest, EXPORTED[IN_DOUBT:])
    assert "in doubt" not in cli("export old.db")
    assert "; 0 new trials" in cli("run c.toml --store old.db")


def test_check_says_which_side_is_in_doubt_and_a_merge_keeps_the_sound_one(cli):
    cli("run c.toml --store new.db")
    for line, detail in (("new.db old.db", "its baseline is in doubt"), ("old.db new.db", "it is in doubt")):
        findings = cli(f"check {line} --json", status=1)
        assert [one["outcome"] for one in findings] == ["in-doubt"] * IN_DOUBT + ["pass"] * 5
        assert all(detail in one["detail"] for one in findings[:IN_DOUBT])
    sound = cli("export new.db --json")[:IN_DOUBT]
    for place, order in enumerate(["old.db new.db", "new.db old.db"]):
        cli(f"merge {order} -o {place}.db")
        assert cli(f"export {place}.db --json")[:IN_DOUBT] == sound
