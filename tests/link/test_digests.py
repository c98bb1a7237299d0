"""The NR code and the formats, in any clone."""

import numpy as np
import pytest

from mcsim.link import nr
from tests.link.digests import DIGESTS, assert_digest, grids


@pytest.mark.parametrize("k", range(1, 12))
def test_the_nr_code_keeps_its_digest(k):
    assert_digest(nr.encode(k, 32), DIGESTS["nr"][k - 1])


@pytest.mark.parametrize("entry", DIGESTS["grids"], ids=lambda entry: f"format{entry['keys']['format']}")
def test_a_grid_keeps_its_digest(entry):
    assert_digest(grids(entry["keys"]), entry)


def test_a_digest_sees_one_wrong_element_but_no_rounding():
    entry = max(DIGESTS["grids"], key=lambda entry: np.prod(entry["shape"]))
    sent = grids(entry["keys"])
    assert_digest(np.nextafter(sent.real, 2) + 1j * np.nextafter(sent.imag, 2), entry)
    sent[-1, -1, -1] *= np.exp(0.001j)
    with pytest.raises(AssertionError):
        assert_digest(sent, entry)
