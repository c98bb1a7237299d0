import json
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("mcsim", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("mcsim")


@pytest.fixture
def known_answers():
    """Reads a known-answer file from ../shared, which the repository does not hold."""

    def read(name):
        path = Path(__file__).parents[2] / "shared" / "data" / name
        if not path.exists():
            pytest.skip(f"the known answers in ../shared/data/{name} are not beside this checkout")
        return json.loads(path.read_text())["vectors"]

    return read
