"""A sampler that knows no kernel and no table runs through the engine, the studies and a campaign."""

import numpy as np
import pytest
from scipy.special import ndtr, ndtri

import mcsim
from mcsim.engine.sampler import Runner, Sampler
from mcsim.engine.tally import Tally
from mcsim.samplers import registry
from tests.helpers import assert_agree


class Uncoded(Sampler):
    """Each bit is one real symbol of BPSK, read by its sign."""

    @property
    def digest(self):
        return f"uncoded {self.scenario.k} {self.scenario.p}"

    def compile(self, setting):
        return UncodedRunner(self.scenario, setting)


class UncodedRunner(Runner):
    def __init__(self, scenario, setting):
        self.scenario, self.setting = scenario, setting

    def run(self, first, count):
        rng = np.random.default_rng([*self.setting.key("count"), first])
        acks = rng.random((count, self.scenario.k)) < self.scenario.p
        wrong = rng.standard_normal(acks.shape) > 10 ** (self.setting.snr_db / 20)
        return Tally.of_bits(acks, acks ^ wrong)


KEYS = {"k": 4, "n": 4, "rule": "ml"}
SNR_TH_DB = 20 * np.log10(-ndtri(0.001))


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.setattr(registry, "SAMPLERS", [Uncoded])


def test_simulate():
    (point,) = mcsim.simulate(snr_db=6, **KEYS)
    assert point.status == "converged"
    assert_agree(point.ack, ndtr(-(10**0.3)))
    assert_agree(point.nack, ndtr(-(10**0.3)))
    with pytest.raises(mcsim.InputError, match="Use auto or count"):
        mcsim.simulate(snr_db=6, estimator="tilted", **KEYS)


def test_threshold():
    assert mcsim.threshold(tolerance_db=0.1, **KEYS).snr_th_db == pytest.approx(SNR_TH_DB, abs=0.2)


@pytest.mark.usefixtures("empty_folder")
def test_a_campaign():
    campaign = KEYS | {"sweep": [{"snr_db": 6}, {"threshold": True, "tolerance_db": 0.1}]}
    mcsim.run(campaign, store="a.db")
    point, found = mcsim.load("a.db")
    assert point["ack_rate"] == mcsim.simulate(snr_db=6, **KEYS)[0].ack.rate
    assert found["snr_th_db"] == pytest.approx(SNR_TH_DB, abs=0.2)
    mcsim.run(campaign, store="b.db", seed=1)
    assert mcsim.check("b.db", "a.db").passed
    mcsim.report("a.db", output="a.html")
