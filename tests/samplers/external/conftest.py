import shutil
import subprocess
from pathlib import Path

import pytest

import mcsim

EXAMPLE = Path(__file__).parents[3] / "examples" / "receiver"


@pytest.fixture
def build(empty_folder):
    """Compiles C source, by default the example's, to a library in the current folder, and gives its name."""
    if not shutil.which("cc"):
        pytest.skip("needs a C compiler")
    mcsim.header()

    def compiled(source=None, name="receiver.so", flags=()):
        Path("source.c").write_text(source or (EXAMPLE / "receiver.c").read_text())
        subprocess.run(["cc", "-O2", "-shared", "-fPIC", *flags, "source.c", "-o", name, "-lm"], check=True)
        return name

    return compiled
