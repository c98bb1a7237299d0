"""Running, resuming, extending and merging."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.io import loadmat

import mcsim
from mcsim.campaigns.store import FORMAT_VERSION, open_store
from mcsim.link import nr
from mcsim.samplers.exhaustive import runner
from mcsim.scenario.requests import duration
from tests.helpers import timeless

MIXED = """
k = 4
rel_error = 0.05
[[sweep]]
rule = ["ml", "uep"]
ratio = [0.1, 0.2]
snr_db = "-4:2:0"
[[sweep]]
threshold = true
ratio = "auto"
tolerance_db = 0.1
"""


def run(cli, campaign, store="a.db", flags="", status=0):
    Path("c.toml").write_text(campaign)
    printed = cli(f"run c.toml --store {store} {flags}", status)
    return printed if status else cli(f"export {store} --json")


def test_a_campaign_gives_what_the_commands_give(cli):
    *points, found = run(cli, MIXED)
    direct = cli("simulate --k 4 --rule ml,uep --ratio 0.1,0.2 --snr-db -4:2:0 --rel-error 0.05 --json")
    direct += cli("threshold --k 4 --ratio auto --tolerance-db 0.1 --json")
    assert timeless(direct) == [
        {key: ours[key] for key in theirs}
        for ours, theirs in zip([*points, found], timeless(direct), strict=True)
    ]


def test_running_again_does_nothing_new(cli):
    first = run(cli, MIXED)
    assert "10 of 10 finished in a.db; 0 new trials" in cli("run c.toml --store a.db")
    assert cli("export a.db --json") == first


@pytest.mark.parametrize(
    ("less", "more"), [("trials = 12345", "trials = 3e6"), ("rel_error = 0.2", "rel_error = 0.05")]
)
def test_asking_for_more_extends_what_is_there(cli, less, more):
    base = 'k = 4\nsnr_db = -3\nestimator = "count"\n'
    (before,) = run(cli, base + less)
    size = Path("a.db").stat().st_size
    Path("c.toml").write_text(base + more)
    printed, extended = cli("run c.toml --store a.db"), cli("export a.db --json")
    assert f"{extended[0]['trials'] - before['trials']:,} new trials" in printed
    assert timeless(extended) == timeless(run(cli, base + more, "b.db"))
    assert Path("a.db").stat().st_size == size


def test_a_tighter_tolerance_searches_again(cli):
    widths = [run(cli, f"k = 4\nthreshold = true\ntolerance_db = {db}")[0] for db in (0.5, 0.01)]
    assert widths[0]["high_db"] - widths[0]["low_db"] > 0.02 >= widths[1]["high_db"] - widths[1]["low_db"]


def test_identity_follows_contents_and_not_names(cli):
    np.save("one.npy", nr.encode(4, 32))
    (first,) = run(cli, 'codebook = "one.npy"\nsnr_db = -3')
    shutil.move("one.npy", "two.npy")
    (renamed,) = run(cli, 'codebook = "two.npy"\nsnr_db = -3')
    assert (renamed["identity"], renamed["seconds"]) == (first["identity"], first["seconds"])
    assert run(cli, "k = 4\nsnr_db = -3")[0]["identity"] == first["identity"]
    np.save("two.npy", nr.encode(4, 32)[::-1, ::-1])
    assert (
        len({point["identity"] for point in run(cli, 'codebook = "two.npy"\nsnr_db = -3\nseed = [0, 1]')})
        == 3
    )


def test_a_budget_goes_where_the_intervals_are_widest(cli):
    run(cli, 'k = 4\nsnr_db = -3\nestimator = "count"\ntrials = 1', "warm.db")
    easy, hard = run(
        cli, 'k = 4\nsnr_db = [-6, -1]\nestimator = "count"\ntrials = 1e13', flags="--budget 2s --jobs 1"
    )
    assert easy["status"] == hard["status"] == "unfinished"
    assert hard["trials"] > 2 * easy["trials"] > 0


def test_a_dry_run_lists_and_estimates_but_stores_nothing(cli):
    Path("c.toml").write_text(MIXED)
    printed = cli("run c.toml --store a.db --dry-run")
    assert printed.count("not-run") == 10
    assert "10 of 10 to run: about 0:00:" in printed
    assert not Path("a.db").exists()


def test_merging_never_counts_a_trial_twice(cli):
    run(cli, "k = 4\nsnr_db = [-4, -3]\ntrials = 2e4")
    longer = run(cli, "k = 4\nsnr_db = [-3, -2]\ntrials = 5e4", "b.db")
    cli("merge a.db b.db a.db -o all.db")
    cli("merge all.db b.db a.db -o all.db")
    merged = sorted(cli("export all.db --json"), key=lambda point: point["snr_db"])
    assert [point["trials"] for point in merged] == [20000, 50000, 50000]
    assert merged[1:] == longer


def test_exports_load_in_pandas_and_matlab(cli):
    np.save("=cmd'; DROP TABLE tallies;--.npy", nr.encode(4, 32))
    records = run(cli, MIXED.replace("k = 4", '''codebook = "=cmd'; DROP TABLE tallies;--.npy"'''))
    for suffix in ("csv", "mat", "json"):
        cli(f"export a.db -o out.{suffix}")
    rates = [record["nack"]["rate"] for record in records[:-1]]
    table = pd.read_csv("out.csv")
    for column in (
        table["nack_rate"],
        pd.DataFrame(mcsim.load("a.db"))["nack_rate"],
        loadmat("out.mat", simplify_cells=True)["results"]["nack_rate"],
    ):
        assert list(column[:-1]) == pytest.approx(rates, rel=1e-12)
    assert table["codebook"][0][0] != "="
    assert table["snr_th_db"].iloc[-1] == pytest.approx(records[-1]["snr_th_db"])
    assert "SNR_th" in cli("export a.db")


@pytest.mark.parametrize(
    ("campaign", "message"),
    [
        ("k = 4", "nothing to measure"),
        ("snr_db = 0\ntrails = 5", "Did you mean trials"),
        ("snr_db = 0\n[[sweep]]\nk = 4\n[[sweep]]\nk = 257", "In sweep 2: k = 257"),
        ("snr_db = 0\ndoppler_hz = 5\n[[sweep]]\nk = 4", "doppler_hz has no meaning"),
        ("threshold = true\ntrials = 5", "trials has no meaning"),
        ("snr_db = 0\n[sweep]\nk = 4", "double brackets"),
        ("snr_db = 0\nseed = []", "empty"),
        ('snr_db = 0\nratio = "auto"', "threshold search"),
        ('snr_db = 0\n[[sweep]]\nk = 4\n[[sweep]]\ncodebook = "absent.csv"', "absent.csv"),
        ('snr_db = "0:0.001:60"\nk = [3, 4]', "100,000"),
        ("snr_db = 0\nk = 1979-05-27", "k = "),
    ],
)
def test_the_whole_campaign_is_checked_first(cli, campaign, message):
    assert message in run(cli, campaign, status=2)
    assert not Path("a.db").exists()


def foreign_database(path):
    with closing(sqlite3.connect(path)) as database:
        database.execute("CREATE TABLE notes (text)")


def later_version(path):
    with open_store(path, write=True):
        pass
    with closing(sqlite3.connect(path)) as database:
        database.execute(f"PRAGMA user_version = {FORMAT_VERSION + 1}")


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda path: path.write_text("notes " * 100), "no mcsim store"),
        (foreign_database, "no mcsim store"),
        (later_version, "Upgrade"),
    ],
)
def test_a_file_that_is_no_store_of_ours_is_left_alone(cli, make, message):
    make(path := Path("a.db"))
    before = path.read_bytes()
    assert message in run(cli, MIXED, status=2)
    for line in ("export a.db", "check a.db", "report a.db", "merge a.db -o new.db"):
        assert message in cli(line, status=2)
    assert path.read_bytes() == before
    assert not Path("new.db").exists()


def test_a_second_writer_is_turned_away_and_a_reader_is_not(cli):
    records = run(cli, "k = 4\nsnr_db = -3")
    with open_store("a.db", write=True):
        assert "Another mcsim" in run(cli, MIXED, status=2)
        assert cli("export a.db --json") == records


def test_budgets_are_read_as_people_write_them():
    assert [duration(text) for text in ("8h", "1h30m", "90", "1.5 min", "2D")] == [
        28800,
        5400,
        90,
        90,
        172800,
    ]
    for text in ("", "soon", "-1h", "0s", "5 weeks", "1h30"):
        with pytest.raises(mcsim.InputError):
            duration(text)


def test_doubt_from_few_trials_does_not_outlast_them(cli):
    base = "k = 4\nsnr_db = 8\n"
    (short,) = run(cli, base + "trials = 3", "short.db")
    assert short["status"] == "trials, untrusted"
    shutil.copy("short.db", "extended.db")
    fresh = run(cli, base + "trials = 2e5", "fresh.db")
    assert fresh[0]["estimator"] == "tilted"
    (extended,) = run(cli, base + "trials = 2e5", "extended.db")
    assert (extended["status"], extended["nack"]) == ("trials", pytest.approx(fresh[0]["nack"], rel=1e-12))
    cli("merge short.db -o fresh.db")
    assert cli("export fresh.db --json") == fresh


def test_points_that_take_turns_keep_their_tables(cli, monkeypatch):
    made, make = [], runner.LinkTables
    monkeypatch.setattr(
        runner, "LinkTables", lambda *where, **more: made.append(where) or make(*where, **more)
    )
    run(cli, 'k = 4\nsnr_db = [-3, -2, -1]\ntrials = 3e6\nestimator = "count"', flags="--jobs 1")
    assert len(made) == 3


def test_rows_that_differ_in_seed_alone_say_so(cli):
    run(cli, "k = 4\nsnr_db = -3\nseed = [1, 2]\nmax_ack = 0.5")
    assert "seed=2" in cli("export a.db")
    assert [one["name"] for one in cli("check a.db --json")] == [
        f"k=4, n=32, seed={s}: -3 dB" for s in (1, 2)
    ]
