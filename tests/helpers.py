"""What several test files share."""

import os
import shlex
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import mcsim
from mcsim import Scenario
from mcsim.engine.stream import stream_key
from mcsim.files.resolve import resolve
from mcsim.link.codebook import Codebook
from mcsim.link.nr import qpsk
from mcsim.samplers.exhaustive.packing import bit_reversal
from mcsim.samplers.exhaustive.sampler import ExhaustiveSampler
from mcsim.samplers.exhaustive.trials import trials

FADING = {"k": 4, "channel": "TDL-C", "shaping": "step"}
C_EXAMPLE = Path(__file__).parents[1] / "examples" / "receiver"
KEY = stream_key("tests")
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals, terminals, pipes or modes")


def random_codebook(kind, k, n):
    """`real`, `binary` or `low-rank`."""
    rng = np.random.default_rng([k, n])
    if kind == "binary":
        return Codebook(qpsk(rng.integers(2, size=(2**k, n))), np.ones(2**k))
    rows = rng.standard_normal((2**k, n))
    return Codebook.from_symbols((rows if kind == "real" else rows[:, :5] @ rows[:5]).view(complex))


def link_of(kind=None, **keys):
    """The link of a scenario, with a random codebook of some kind if asked."""
    return resolve(Scenario(**keys), kind and random_codebook(kind, keys["k"], keys.get("n", 32)))


def sampler_of(kind=None, **keys):
    return ExhaustiveSampler(link_of(kind, **keys))


def traced(experiment, count, *fields, first=0):
    """Trials as arrays, with messages in message order."""
    parts = list(trials(experiment, KEY, first, count, fields))
    found = {field: np.concatenate([part[field] for part in parts]) for field in fields}
    order = bit_reversal(experiment.channel.signals.shape[-1])
    for field in found.keys() & {"sent", "decided"}:
        found[field] = order[found[field][:, 0]]
    if "posterior" in found:
        found["posterior"] = found["posterior"][:, order]
    return found


def as_complex(link, samples):
    """Kernel samples as (trials, rx, N)."""
    return samples.astype(float).view(complex).reshape(len(samples), link.rx, -1)


def assert_agree(rate, expected, expected_se=0.0, errors=4):
    assert abs(rate.rate - expected) <= errors * np.hypot(rate.se, expected_se), (rate, expected)


def start(line, **options):
    """An mcsim command in a process of its own."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-m", "mcsim", *shlex.split(line)], **pipes | options)


def skip_unless_installed(line):
    """Skips a test whose command line or file needs a package that some platforms lack."""
    if ".onnx" in line:
        pytest.importorskip("onnxruntime")
    if line.startswith(("train ", "design ")):
        pytest.importorskip("torch", reason="needs the train extra")


def local_cluster(workers):
    """Dask workers of one thread each, in processes of their own."""
    quiet = {"dashboard_address": None, "worker_dashboard_address": None, "silence_logs": 50}
    distributed = pytest.importorskip("distributed")
    return distributed.LocalCluster(host="127.0.0.1", n_workers=workers, threads_per_worker=1, **quiet)


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def timeless(records):
    return [{key: value for key, value in record.items() if key != "seconds"} for record in records]


def saved_trials(store):
    try:
        return sum(row["trials"] for row in mcsim.load(store))
    except mcsim.InputError:
        return 0
