"""The fast way back from a DFT, against plain correlations, at each size of format 3."""

import numpy as np
import pytest

from mcsim.kernels.vectors.compile import kernel
from mcsim.kernels.vectors.flow import copy
from mcsim.kernels.vectors.vector import LANES
from mcsim.link.span import Span
from mcsim.samplers.exhaustive.metrics.despread import coded_signs, unmixing
from mcsim.samplers.exhaustive.packing import by_message
from tests.helpers import link_of


@kernel
def _despread(way, z, out):
    shares = way.shares(z.vectors())
    for part in (0, 1):
        copy(shares[part], out.vectors()[part])


@pytest.mark.parametrize("prbs", [1, 2, 3, 4, 5, 6, 8, 9, 10, 12, 15, 16])
def test_the_fast_transform_gives_every_correlation(prbs):
    modulation, rnti = ("qpsk", "pi2-bpsk")[prbs % 3 == 2], 5 if prbs > 1 else None
    link = link_of(k=7, channel="TDL-C", format=3, symbols=4, prbs=prbs, modulation=modulation, rnti=rnti)
    span = Span.read_by(link, link.channel.modes, every_pilot=False)
    way, rows = unmixing(span.classes, np.dtype(float)), span.codewords[:, span.starts[:-1]]
    assert type(way).__name__ == "Despread"
    z, shares = np.random.default_rng(0).standard_normal((2 * rows.shape[1], LANES)), np.empty((2, 32, LANES))
    _despread(way, z, shares)
    found = by_message(coded_signs(link), float) @ (shares[0] + 1j * shares[1])
    np.testing.assert_allclose(found, rows.conj() @ (z[0::2] + 1j * z[1::2]), atol=1e-10)
