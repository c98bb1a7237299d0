import json
import os
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest
from hypothesis import settings

import mcsim
from mcsim.cli import run
from tests.helpers import C_EXAMPLE

os.environ["ORT_DISABLE_TELEMETRY"] = "1"
settings.register_profile("mcsim", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("mcsim")


def pytest_collection_modifyitems(items):
    """The longest test goes first, so that no worker is left alone with it at the end."""
    items.sort(key=lambda item: item.path.name != "test_paper.py")


@pytest.fixture
def known_answers():
    """Reads a known-answer file from ../shared, which the repository does not hold."""

    def read(name):
        path = Path(__file__).parents[2] / "shared" / "data" / name
        if not path.exists():
            pytest.skip(f"the known answers in ../shared/data/{name} are not beside this checkout")
        return json.loads(path.read_text())["vectors"]

    return read


@pytest.fixture
def save(tmp_path):
    """Writes text or bytes to a new file and gives its path."""

    def write(content, name="file.csv", encoding="utf-8"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return write


@pytest.fixture
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def cli(capsys, empty_folder):
    """Runs a command line in this process, in an empty folder, and checks its exit status."""

    def call(line, status=0):
        returned = run(shlex.split(line))
        printed = capsys.readouterr()
        assert returned == status, printed.err
        return json.loads(printed.out) if "--json" in line and status < 2 else printed.out + printed.err

    return call


@pytest.fixture
def build(empty_folder):
    """Compiles C source, by default the example's, to a library in the current folder, and gives its name."""
    if not shutil.which("cc"):
        pytest.skip("needs a C compiler")
    mcsim.header()

    def compiled(source=None, name="receiver.so", flags=()):
        Path("source.c").write_text(source or (C_EXAMPLE / "receiver.c").read_text())
        subprocess.run(["cc", "-O2", "-shared", "-fPIC", *flags, "source.c", "-o", name, "-lm"], check=True)
        return name

    return compiled
