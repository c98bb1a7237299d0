import numpy as np
import pytest

torch = pytest.importorskip("torch", reason="needs the train extra")

import mcsim
from mcsim.errors import InputError, ScenarioWarning
from mcsim.files.codebooks.codebook import read_codebook
from mcsim.link.codebook import Codebook
from mcsim.models.design import design
from mcsim.models.search import FlipSearch
from mcsim.models.settings import Design
from mcsim.models.source import MessageSource, blank_link
from mcsim.scenario.keys import Scenario

AWGN = Scenario(k=4, shaping="entropy")
FADING = Scenario(k=4, channel="TDL-C", shaping="step")


@pytest.fixture
def run(tmp_path, log):
    def run(scenario, **settings):
        about = design(scenario, Design(**{"batch": 256} | settings), tmp_path / "a.npz", log())
        return about, read_codebook(tmp_path / "a.npz")

    return run


def test_a_qpsk_design_beats_nr_on_fading(run):
    about, codebook = run(FADING, binary=True, steps=60)
    nr = mcsim.threshold(FADING.replace(ratio="auto"), jobs=1)
    assert about["high_db"] < nr.low_db - 0.2
    np.testing.assert_allclose(np.abs(codebook.codewords.view(float)), 0.5**0.5)


def test_learnt_powers_keep_to_their_limits_and_pay_for_them(run):
    free, _ = run(AWGN, learn_powers=True, steps=200)
    narrow, codebook = run(AWGN, learn_powers=True, steps=200, spread_db=4)
    capped, _ = run(AWGN, learn_powers=True, steps=200, p_max_db=-1)
    assert np.ptp(10 * np.log10(codebook.powers)) == pytest.approx(4, abs=1e-4)
    assert capped["p_max_db"] == pytest.approx(-1, abs=0.1)
    assert free["p_max_db"] > 1
    assert free["snr_th_db"] < capped["snr_th_db"] < narrow["snr_th_db"]


def test_a_p_max_out_of_reach_is_reported(run):
    with pytest.warns(ScenarioWarning, match="P_max = -20 dB"):
        _, codebook = run(AWGN, learn_powers=True, steps=20, p_max_db=-20)
    assert codebook.powers.max() < 1.01


@pytest.mark.parametrize("binary", [False, True])
def test_a_named_codebook_is_the_start(run, binary):
    _, codebook = run(AWGN.replace(codebook="nr"), steps=1, learning_rate=1e-9, binary=binary)
    start = Codebook.nr(4, 32)
    assert np.mean(np.abs(codebook.codewords - start.codewords) < 1e-5) > (0.95 if binary else 0.999)


def test_a_design_for_dtx_beats_nr_under_dtx(run):
    scenario = Scenario(k=4, dtx=0.01)
    about, _ = run(scenario, learn_powers=True, steps=300)
    assert about["high_db"] < mcsim.threshold(scenario.replace(ratio="auto"), jobs=1).low_db


def test_a_padded_table_serves_its_least_k_better(run, tmp_path):
    scenario, short = Scenario(k=4, shaping="step"), {"k": 1, "ratio": "auto"}
    _, plain = run(scenario, steps=100)
    run(scenario, steps=100, least_k=1)
    padded = mcsim.threshold(Scenario(codebook=tmp_path / "a.npz", **short), jobs=1)
    cut = mcsim.threshold(Scenario(codebook=plain.codewords[7::8], shaping="step", **short), jobs=1)
    assert padded.high_db < cut.low_db
    with pytest.raises(InputError, match="least_k = 5 is more than k = 4"):
        run(scenario, least_k=5)


@pytest.mark.parametrize(("scenario", "key"), [(AWGN, "papr_db"), (FADING, "waveform_papr_db")])
def test_a_limit_on_papr_holds_as_inspect_measures_it(run, tmp_path, scenario, key):
    run(scenario, steps=30, papr_db=3)
    assert 2.9 < mcsim.inspect(scenario.replace(codebook=tmp_path / "a.npz"))[key] <= 3


@pytest.mark.validate
def test_a_papr_out_of_reach_is_reported(run):
    with pytest.warns(ScenarioWarning, match="over the limit. Raise papr_db"):
        run(FADING, steps=1, papr_db=0)


def test_local_search_makes_two_codewords_antipodal():
    torch.manual_seed(0)
    source = MessageSource.of(blank_link(Scenario(k=1, n=8)))
    search = FlipSearch(torch.ones(2, 8), source.powers, [source])
    for step in range(30):
        search.move(step / 30)
    assert search.signs[0] @ search.signs[1] == -8


def test_a_design_follows_the_bits_roles(run):
    first, later = (run(AWGN.replace(k=None, roles="hhpsc"), steps=steps)[0] for steps in (1, 100))
    assert later["snr_th_db"] < first["snr_th_db"] - 0.3
