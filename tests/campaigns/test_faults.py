"""Kills, full disks and clusters, with real processes."""

import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from mcsim.link import nr
from tests.helpers import local_cluster, posix_only, saved_trials, start, timeless, wait_until

CAMPAIGN = """
codebook = "book.npy"
[[sweep]]
snr_db = [-4, -3]
estimator = "count"
trials = {trials}
[[sweep]]
snr_db = "-3:1:4"
rel_error = 0.001
[[sweep]]
threshold = true
ratio = "auto"
"""


@pytest.fixture
def unbroken(cli):
    def results(trials):
        np.save("book.npy", nr.encode(4, 32))
        Path("c.toml").write_text(CAMPAIGN.format(trials=trials))
        cli("run c.toml --store whole.db --jobs 1")
        return timeless(cli("export whole.db --json"))

    return results


# Forks spare each run the imports. They save at every chance, so that kills land in the middle of writes too.
KILLER = """
import os, random, signal, threading
from mcsim.campaigns import runner
from mcsim.cli import run

def tick(self, point, tick=runner._Runner._tick):
    if point.progress.tally.trials and not timer.ident:
        timer.start()
    tick(self, point)

runner._SAVE_SECONDS, runner._Runner._tick, moments = 0, tick, random.Random(0)
for flags in ["", "--budget 1h"] * 10:
    timer = threading.Timer(moments.uniform(0, 0.1), lambda: os.kill(os.getpid(), signal.SIGKILL))
    if not (child := os.fork()):
        os._exit(run(f"run c.toml --store a.db --jobs 1 {flags}".split()))
    print(os.waitpid(child, 0)[1], flush=True)
"""


@posix_only
def test_twenty_kills_change_nothing(cli, unbroken):
    expected = unbroken(2e8)
    killed = subprocess.run([sys.executable, "-c", KILLER], capture_output=True, text=True, check=True)
    assert killed.stdout.split() == [str(int(signal.SIGKILL))] * 20
    assert saved_trials("a.db") > 0
    cli("run c.toml --store a.db --jobs 2")
    assert timeless(cli("export a.db --json")) == expected


@posix_only
@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_saves_and_exits(cli, how):
    Path("c.toml").write_text('k = 4\nsnr_db = [-3, -2]\nestimator = "count"\ntrials = 1e13')
    process = start("run c.toml --store a.db --jobs 1")
    wait_until(lambda: saved_trials("a.db"))
    before = saved_trials("a.db")
    time.sleep(0.5)
    process.send_signal(how)
    assert "saved in a.db" in process.communicate(timeout=60)[1]
    assert process.returncode == 130
    assert saved_trials("a.db") > before


def test_a_full_disk_damages_nothing(cli):
    resource = pytest.importorskip("resource")
    Path("c.toml").write_text("k = 4\nsnr_db = -3\ntrials = 1000")
    cli("run c.toml --store a.db")
    before, size = cli("export a.db --json"), Path("a.db").stat().st_size
    Path("c.toml").write_text('k = 4\nsnr_db = "-3:0.01:3"\ntrials = 1000')
    process = start(
        "run c.toml --store a.db", preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))
    )
    message = process.communicate(timeout=120)[1]
    assert (process.returncode, message.count("\n")) == (2, 1)
    assert "disk space" in message
    assert cli("export a.db --json") == before


@posix_only
def test_a_cluster_gives_the_same_results_though_a_worker_is_killed(
    cli, unbroken, tmp_path_factory, monkeypatch
):
    expected, here = unbroken(2e8), Path.cwd()
    monkeypatch.chdir(tmp_path_factory.mktemp("workers"))  # they cannot see the codebook
    with local_cluster(workers=2) as cluster:
        monkeypatch.chdir(here)
        process = start(f"run c.toml --store a.db --scheduler {cluster.scheduler_address}")
        wait_until(lambda: saved_trials("a.db") > 1e7)
        assert process.poll() is None
        os.kill(cluster.workers[0].pid, signal.SIGKILL)
        message = process.communicate(timeout=200)[1]
    assert process.returncode == 0, message
    assert timeless(cli("export a.db --json")) == expected


def test_an_unreachable_scheduler_is_an_error(cli):
    pytest.importorskip("distributed")
    Path("c.toml").write_text("k = 4\nsnr_db = 0")
    with socket.socket() as reserved:  # bound, so that nobody else answers there, but not listening
        reserved.bind(("127.0.0.1", 0))
        message = cli(
            f"run c.toml --store a.db --scheduler tcp://127.0.0.1:{reserved.getsockname()[1]}", status=2
        )
    assert "Cannot reach a Dask scheduler" in message
    assert not Path("a.db").exists()
