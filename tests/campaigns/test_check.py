"""Checks against a baseline and against limits, and the report."""

import base64
import re
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy import stats

from mcsim.campaigns import plan, results, runner
from mcsim.campaigns.check import FALSE_ALARMS, check
from mcsim.campaigns.report import sections
from mcsim.campaigns.store import open_store
from mcsim.engine.pool import Threads
from mcsim.link import nr
from mcsim.scenario.requests import Limits

EXAMPLES = Path(__file__).parents[2] / "examples"
HUNDRED = {"k": 4, "snr_db": "-4:0.05:0.95", "rel_error": 0.01}


def measured(path, keys):
    entries = plan.entries(keys)
    with open_store(path, write=True) as store, Threads(1) as pool:
        runner.run(store, pool, entries, None, lambda status: None)
        return [results.row(store, entry) for entry in entries]


def test_a_tenth_of_a_db_in_one_point_of_a_hundred_is_flagged(tmp_path):
    baseline, new = (measured(tmp_path / "a.db", HUNDRED | {"seed": seed}) for seed in (0, 1))
    shifted = measured(tmp_path / "a.db", HUNDRED | {"seed": 2, "snr_db": "-3.9:0.05:1.05"})
    for place in range(0, 100, 9):
        rows = [*new[:place], replace(shifted[place], entry=new[place].entry), *new[place + 1 :]]
        outcomes = [finding.outcome for finding in check(rows, baseline, Limits())]
        assert outcomes == ["pass"] * place + ["moved"] + ["pass"] * (99 - place)


@pytest.mark.validate
@pytest.mark.parametrize("keys", [{"rel_error": 0.02}, {"estimator": "count", "trials": 30_000}], ids=str)
def test_new_seeds_seldom_raise_an_alarm(tmp_path, keys):
    """The counted points run from thousands of errors down to none."""
    runs = [
        measured(tmp_path / "a.db", {"k": 4, "snr_db": "-4:1:1", "seed": seed} | keys) for seed in range(300)
    ]
    alarms = sum(
        any(one.outcome != "pass" for one in check(a, b, Limits()))
        for a, b in zip(runs[::2], runs[1::2], strict=True)
    )
    assert alarms <= stats.binom.ppf(0.99, 150, FALSE_ALARMS)


def store(cli, name, campaign, flags=""):
    Path("c.toml").write_text(campaign)
    cli(f"run c.toml --store {name} {flags}")


def test_an_edited_codebook_is_checked_against_its_old_self(cli):
    campaign = 'codebook = "book.npy"\n[[sweep]]\nsnr_db = -3\n[[sweep]]\nthreshold = true'
    np.save("book.npy", bits := nr.encode(4, 32))
    store(cli, "old.db", campaign)
    store(cli, "same.db", campaign, "--seed 5")
    assert "2 of 2 passed" in cli("check same.db old.db")
    bits[:, :6] = 0
    np.save("book.npy", bits)
    store(cli, "new.db", campaign)
    assert [one["outcome"] for one in cli("check new.db old.db --junit out.xml --json", status=1)] == [
        "moved"
    ] * 2
    suite = ElementTree.parse("out.xml").find("testsuite")
    assert (suite.get("tests"), suite.get("failures"), len(suite.findall("testcase/failure"))) == (
        "2",
        "2",
        2,
    )


def test_what_is_missing_or_unfinished_never_passes(cli):
    store(cli, "old.db", "k = 4\nsnr_db = [-4, -3, -2]")
    store(cli, "new.db", "k = 4\nsnr_db = [-4, -1]")
    store(cli, "new.db", "k = 4\nsnr_db = -3\ntrials = 1e14", "--budget 0.2s")
    outcomes = [one["outcome"] for one in cli("check new.db old.db --json", status=1)]
    assert outcomes == ["pass", "no-baseline", "unfinished", "missing"]
    assert "unfinished" in [one["outcome"] for one in cli("check old.db new.db --json", status=1)]


def test_a_limit_must_hold_for_the_whole_interval(cli):
    store(
        cli,
        "a.db",
        "k = 4\n[[sweep]]\nsnr_db = -2\nmax_nack = 0.001\n[[sweep]]\nthreshold = true\nmax_snr_th_db = -2",
    )
    cli("check a.db")
    assert cli("check a.db --max-ack 0.001 --max-snr-th-db -3", status=1).count("over-limit") == 2
    store(cli, "b.db", 'k = 4\nsnr_db = 9\nestimator = "count"\ntrials = 100')
    assert "not shown to be under" in cli("check b.db --max-nack 0.001", status=1)


def test_the_report_is_one_page_and_keeps_text_as_text(cli):
    np.save("<script>$a^$.npy", nr.encode(4, 32))
    campaign = (
        'k = 4\ncodebook = ["nr", "<script>$a^$.npy"]\nrule = ["ml", "uep"]\n[[sweep]]\nsnr_db = [-3, 9]\n'
    )
    store(
        cli,
        "a.db",
        campaign + 'estimator = "count"\ntrials = 1e5\n[[sweep]]\nthreshold = true\ntolerance_db = 0.1',
    )
    cli("report a.db --baseline a.db")
    page = Path("report.html").read_text()
    assert "<script" not in page
    assert not re.search(r'(src|href)="(?!data:|#)', page)
    for part in (
        "&lt;script&gt;$a^$.npy",
        "12 of 12 passed",
        "gain dB",
        "P_max dB",
        "MACs",
        "numba=",
        "[[sweep]]",
    ):
        assert part in page
    curves, _ = (base64.b64decode(data).decode() for data in re.findall(r"base64,([^\"]+)", page))
    assert "upper bound" in curves
    cli("report a.db -o figure.pdf")
    assert [path.read_bytes()[:4] for path in sorted(Path().glob("figure-*.pdf"))] == [b"%PDF"] * 2


def test_the_nightly_example_still_meets_its_baseline(cli):
    """Released as a store of format 1, it had 45 entries. They keep their identities and their rates."""
    baseline, released = EXAMPLES / "nightly-baseline.db", Path(__file__).parent / "format1/nightly.db"
    cli(f"run {EXAMPLES / 'nightly.toml'} --store new.db --seed 1")
    assert "48 of 48 passed" in cli(f"check new.db {baseline}")
    outcomes = [one["outcome"] for one in cli(f"check new.db {released} --json", status=1)]
    assert sorted(outcomes) == ["no-baseline"] * 3 + ["pass"] * 45
    kept = {one["identity"]: one["trials"] for one in cli(f"export {baseline} --json")}
    assert [kept[one["identity"]] - one["trials"] for one in cli(f"export {released} --json")] == [0] * 45
    Path("copy.db").write_bytes(baseline.read_bytes())
    assert "; 0 new trials" in cli(f"run {EXAMPLES / 'nightly.toml'} --store copy.db")


def test_a_merge_loses_no_limit(cli):
    store(cli, "a.db", "k = 4\n[[sweep]]\nsnr_db = -6\nmax_nack = 1e-6\n[[sweep]]\nsnr_db = [-6, -5]")
    cli("merge a.db -o b.db")
    assert "over-limit" in cli("check b.db", status=1)


def test_a_check_of_nothing_is_refused(cli):
    store(cli, "a.db", "k = 4\nsnr_db = -3")
    for flags in ("", "--max-snr-th-db -50"):
        assert "nothing to check against" in cli(f"check a.db {flags}", status=2)


def test_the_most_precise_baseline_entry_is_the_partner(cli):
    campaign = 'codebook = "book.npy"\nsnr_db = 4\n[[sweep]]\n[[sweep]]\nestimator = "count"\ntrials = 1e6'
    np.save("book.npy", bits := nr.encode(4, 32))
    store(cli, "old.db", campaign)
    bits[:, :3] = 0
    np.save("book.npy", bits)
    store(cli, "new.db", campaign)
    assert cli("check new.db old.db --json", status=1)[0]["outcome"] == "moved"


def test_a_file_is_missed_though_another_has_its_name(cli):
    for folder, n in (("v1", 0), ("v2", 3)):
        Path(folder).mkdir()
        np.save(f"{folder}/book.npy", nr.encode(4, 32) * (np.arange(32) >= n))
    store(cli, "old.db", 'codebook = ["v1/book.npy", "v2/book.npy"]\nsnr_db = -3')
    store(cli, "new.db", 'codebook = "v1/book.npy"\nsnr_db = -3')
    assert [one["outcome"] for one in cli("check new.db old.db --json", status=1)] == ["pass", "missing"]


def test_gains_are_over_a_baseline_of_the_same_length(tmp_path):
    keys = {"k": 4, "n": [32, 64], "rule": ["ml", "uep"], "threshold": True, "tolerance_db": 0.05}
    table = sections(measured(tmp_path / "a.db", keys), None, [])[2].parts[-1]
    first, short, second, long = (float(row[-1].split()[0]) for row in table.rows)
    assert (first, second) == (0, 0)
    assert long == pytest.approx(short, abs=0.15)
