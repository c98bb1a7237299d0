"""Stores that other programs hold, and that lie on other file systems."""

import errno
import os
import re
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path, PureWindowsPath

import pytest

import mcsim
from mcsim.campaigns import runner, store
from tests.helpers import posix_only, timeless


@pytest.fixture
def browser(cli, monkeypatch):
    """A connection to a store whose campaign has since been given more to do."""
    monkeypatch.setattr(runner, "_SAVE_SECONDS", 0)
    monkeypatch.setattr(store, "_QUIET_SECONDS", 0)
    Path("c.toml").write_text("k = 4\nsnr_db = -3\ntrials = 1000")
    cli("run c.toml --store a.db")
    Path("c.toml").write_text("k = 4\nsnr_db = [-3, -2]\ntrials = 2000")
    with closing(sqlite3.connect("a.db")) as connection:
        yield connection


@pytest.mark.parametrize("hold", ["BEGIN", "BEGIN IMMEDIATE"], ids=["a reader", "an unsaved edit"])
def test_a_run_goes_on_and_saves_when_the_store_is_let_go(cli, browser, monkeypatch, hold):
    def let_go(_):
        assert [row["trials"] for row in mcsim.load("a.db")] == [1000]  # others can still read
        browser.rollback()

    shutil.copy("a.db", "free.db")
    cli("run c.toml --store free.db")
    browser.execute(hold).execute("SELECT * FROM tallies").fetchall()
    monkeypatch.setattr(store, "sleep", let_go)
    assert "another program holds a.db" in cli("run c.toml --store a.db")
    assert timeless(cli("export a.db --json")) == timeless(cli("export free.db --json"))


def test_giving_up_the_wait_says_what_is_lost(cli, browser, monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    browser.execute("BEGIN").execute("SELECT * FROM tallies").fetchall()
    monkeypatch.setattr(store, "sleep", interrupt)
    assert "the last results are not saved" in cli("run c.toml --store a.db", status=2)


@pytest.mark.parametrize("lock", ["flock", "lockf"])
@pytest.mark.parametrize("number", [errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP])
def test_a_file_system_without_locks_is_named(cli, monkeypatch, lock, number):
    def refuse(*_):
        raise OSError(number, os.strerror(number))

    Path("c.toml").write_text("k = 4\nsnr_db = -3\ntrials = 1000")
    monkeypatch.setattr(pytest.importorskip("fcntl"), lock, refuse)
    assert "its file system has no locks" in cli("run c.toml --store a.db", status=2)
    assert os.listdir() == ["c.toml"]


@posix_only
def test_windows_paths(tmp_path):
    assert store._uri(PureWindowsPath(r"C:\my runs\a.db")) == "file:///C:/my%20runs/a.db"
    # Here //tmp/... is a local file, though Windows would take tmp for a server.
    shared = PureWindowsPath(f"/{tmp_path}/50% #1?.db")
    assert shared.drive.startswith("\\\\")
    with closing(sqlite3.connect(store._uri(shared), uri=True)) as database:
        database.execute("CREATE TABLE t (x)")
    assert os.listdir(tmp_path) == ["50% #1?.db"]


def test_the_slurm_recipe_gives_each_worker_its_cpus():
    page = (Path(__file__).parents[2] / "docs" / "campaigns.md").read_text()
    assert re.search(r"^srun --cpus-per-task (\S+) dask worker .* --nthreads \1", page, re.MULTILINE)
