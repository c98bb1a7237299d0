"""What a campaign shows while it runs, and afterwards."""

import base64
import re
from pathlib import Path

import numpy as np
import pytest

import mcsim
from mcsim.campaigns import plan, runner
from mcsim.campaigns.store import open_store
from mcsim.engine.pool import Threads
from mcsim.link import nr

pytestmark = pytest.mark.usefixtures("empty_folder")


@pytest.mark.parametrize(
    "keys", [{"snr_db": -3, "estimator": "count", "trials": 2e7}, {"threshold": True}], ids=str
)
def test_progress_moves_before_the_first_entry_ends(keys):
    shares = []
    with open_store("a.db", write=True) as store, Threads(1) as pool:
        status = runner.run(
            store, pool, plan.entries({"k": 4} | keys), None, lambda s: shares.append(s.share)
        )
    assert shares == sorted(shares)
    assert len({share for share in shares if 0 < share < 1}) > 3
    assert status.share == 1


def test_too_many_points_are_refused_before_any_scenario_is_made(monkeypatch):
    monkeypatch.delattr(plan, "expand")
    with pytest.raises(mcsim.InputError, match="limit is 100,000"):
        mcsim.run({"k": "3:11", "rho": "0:0.01:0.99", "p": "0.5:0.01:0.99", "snr_db": "-20:0.1:20"}, "a.db")
    assert not Path("a.db").exists()


def test_a_report_opens_with_the_verdict_and_what_failed():
    mcsim.run({"k": 4, "snr_db": [-3, 3], "max_nack": 1e-4}, "a.db")
    first = mcsim.report("a.db")[0].read_text().split("<h2")[1]
    assert "FAILED: 1 of 2 passed, against the campaign" in first
    assert ": -3 dB" in first
    assert ": 3 dB" not in first


@pytest.mark.parametrize("absolute", [False, True])
def test_reports_and_exports_hold_no_absolute_path(tmp_path, absolute):
    Path("project/books").mkdir(parents=True)
    np.save(book := tmp_path / "project/books/mine.npy", nr.encode(4, 32))
    Path("project/c.toml").write_text(f"codebook = '{book if absolute else 'books/mine.npy'}'\nsnr_db = 0")
    mcsim.run("project/c.toml", "a.db")
    mcsim.export("a.db", "a.csv")
    mcsim.export("a.db", "a.json")
    page = mcsim.report("a.db")[0].read_text()
    (figure,) = re.findall(r'base64,([^"]+)', page)
    for text in (
        page,
        base64.b64decode(figure).decode(),
        Path("a.csv").read_text(),
        Path("a.json").read_text(),
    ):
        assert "books/mine.npy" in text
        assert str(tmp_path) not in text
