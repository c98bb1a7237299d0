"""Many nights: what is found, when it is dated, and how seldom an alarm is false."""

import json
import shutil
import sqlite3
from array import array
from contextlib import closing
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import mcsim
from mcsim.campaigns import series
from mcsim.campaigns.check import FALSE_ALARMS
from mcsim.campaigns.history import History
from mcsim.campaigns.movement import CountedNights, Nights, movement
from mcsim.link import nr

pytestmark = pytest.mark.usefixtures("empty_folder")
HERE = Path(__file__).parent
POINTS = {"snr_db": "-3:-1", "rel_error": 0.02}
THRESHOLD = {"threshold": True}


def day(night):
    return str(date(2030, 1, 1) + timedelta(night))


def run_night(night, loss_db=0.0, sweeps=(POINTS, THRESHOLD), book="book.npz"):
    """The codebook loses that much to a symbol that all its codewords share."""
    wasted = np.full((16, 2), np.sqrt(16 * (10 ** (loss_db / 10) - 1)))
    mcsim.freeze(np.hstack([1.0 - 2 * nr.encode(4, 32), wasted]), book)
    store = f"{(7 * night) % 31}.db"  # names in no order
    mcsim.run({"codebook": book, "sweep": list(sweeps)}, store, seed=night, jobs=1)
    with closing(sqlite3.connect(store)) as database, database:
        database.execute("UPDATE runs SET started = ?", [f"{day(night)} 22:00:00 UTC"])
    return store


@pytest.mark.parametrize(("loss_db", "direction"), [(0.1, "worse"), (-0.1, "better")])
def test_a_step_of_a_tenth_of_a_db_is_dated_to_its_night(loss_db, direction):
    stores = [run_night(night, 0.1 + loss_db * (night >= 17)) for night in range(30)]
    found = mcsim.history(*sorted(stores))
    assert [night["date"] for night in found[0].nights] == list(map(day, range(30)))
    for entry in found:
        assert (entry.moved, entry.direction, entry.drift) == (day(17), direction, False)
        assert entry.changed == ["codebook"]
        assert entry.change_db == pytest.approx(loss_db, abs=0.03)
    mcsim.merge(*stores, output="all.db")
    for merged in (mcsim.history("all.db"), mcsim.history("*.db")):
        assert [(one.moved, len(one.nights)) for one in merged] == [(day(17), 30)] * 4


def test_a_drift_that_no_two_nights_show_is_found():
    stores = [run_night(night, 0.01 * night) for night in range(30)]
    assert mcsim.check(stores[11], stores[10]).passed
    for entry in mcsim.history(stores):
        assert (entry.direction, entry.drift) == ("worse", True)
        assert entry.change_db == pytest.approx(0.29, abs=0.06)


def test_one_bad_night_is_dated_and_has_come_back():
    stores = [run_night(night, 0.3 * (night == 3), [THRESHOLD]) for night in range(7)]
    (entry,) = mcsim.history(stores)
    assert (entry.moved, entry.direction) == (day(3), None)
    assert "has come back" in entry.detail


@pytest.mark.parametrize("errors", [0.3, 5, 2500, None])
def test_steady_nights_raise_alarms_at_the_stated_rate_at_most(errors):
    rng, histories, level = np.random.default_rng(0), 1500, 0.02

    def nights():
        weights = rng.uniform(0.2, 2, 30)
        if errors is None:
            return Nights(weights * rng.normal(3, weights**-0.5), weights)
        return CountedNights(rng.poisson(errors * weights).astype(float), 1e6 * weights)

    alarms = sum(movement(nights(), level) is not None for _ in range(histories))
    assert alarms <= stats.binom.isf(1e-3, histories, level)


@pytest.mark.validate
def test_of_200_histories_with_no_change_at_most_3_raise_an_alarm():
    counted = {"snr_db": [-2, 1], "estimator": "count", "trials": 30_000}
    alarms = 0
    for first in range(0, 6000, 30):
        seeds = {"seed": f"{first}:{first + 29}"}
        mcsim.run({"k": 4, "sweep": [POINTS | seeds, counted | seeds, THRESHOLD | seeds]}, "all.db")
        found = mcsim.history("all.db")
        assert {len(entry.nights) for entry in found} == {30, 60}
        alarms += any(entry.moved for entry in found)
        Path("all.db").unlink()
    print(f"{alarms} alarms, at a stated rate of {FALSE_ALARMS}")
    assert alarms <= 3


def test_a_night_that_repeats_a_seed_is_no_new_evidence():
    (one,) = series.read([Path(run_night(0, sweeps=[THRESHOLD]))], lambda done: None)
    other = one.figures.copy()
    value, se = other[0, -1, :2]
    other[0, -1, [0, 4]] = value + 3 * se, (value + 3 * se) / se**2
    figures = np.concatenate([one.figures] * 20 + [other] * 20)
    nights = [one.nights[0]._replace(seed=place // 20) for place in range(40)]
    (entry,) = History([series.Series(one.entry, nights, array("d", figures.tobytes()))])
    assert entry.moved is None


@pytest.mark.filterwarnings("ignore:.*in doubt")
@pytest.mark.parametrize("folder", ["format1", "format2"])
def test_a_store_of_a_released_format_takes_part_and_is_left_as_it_is(folder):
    shutil.copytree(HERE / folder, ".", dirs_exist_ok=True)
    before = Path("store.db").read_bytes()
    mcsim.merge("store.db", output="upgraded.db")
    old, both = mcsim.history("store.db"), mcsim.history("store.db", "upgraded.db", output="page.html")
    assert [len(one.nights) for one in old] == [len(one.nights) for one in both]
    assert all(night["date"] and night["version"] for one in old for night in one.nights)
    assert Path("store.db").read_bytes() == before


def test_an_old_baseline_and_tonight_make_one_history():
    campaign = HERE.parents[1] / "examples" / "nightly.toml"
    shutil.copy(HERE / "format1" / "nightly.db", "old.db")
    mcsim.run(campaign, "new.db", seed=5, budget="3s")
    paired = [one for one in mcsim.history("new.db", "old.db") if len(one.nights) == 2]
    assert paired
    assert all([night["store"] for night in one.nights] == ["old.db", "new.db"] for one in paired)
    assert all(one.nights[1]["changed"] == ["version"] for one in paired)


def test_the_page_opens_with_what_got_worse_and_names_stay_text(cli):
    name = "a&b'.npz"
    for night in range(4):
        run_night(night, 0.5 * (night > 1), book=name)
    printed = cli("history 0.db 7.db 14.db 21.db -o history.html")
    assert "worse by 0.5" in printed
    page = Path("history.html").read_text()
    assert name not in page
    assert "a&amp;b&#x27;.npz" in page
    assert page.index("4 of 4 got worse") < page.index("<svg")
    assert "nan" not in page.lower()
    assert "http" not in page
    assert json.dumps(cli("history *.db --json"), allow_nan=False)


def test_check_gives_direction_size_and_cause_and_passes_over_other_seeds():
    mcsim.merge(run_night(0), run_night(1), output="base.db")
    for finding in mcsim.check(run_night(2, 0.3), "base.db"):
        assert (finding.outcome, finding.direction, finding.changed) == ("moved", "worse", ["codebook"])
        assert finding.change_db == pytest.approx(0.3, abs=0.08)
        assert "its codebook changed" in finding.detail
    assert mcsim.check(run_night(3), "base.db").passed
    assert {row["date"] for row in mcsim.load("base.db")} == {day(0), day(1)}


def test_bad_input_is_refused_with_its_cure(cli):
    assert "mcsim history" in cli("report a.db b.db c.db", 2)
    assert "no store to follow" in cli("history", 2)
    assert "no store at" in cli("history none*.db", 2)
