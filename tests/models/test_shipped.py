import numpy as np
import pytest

import mcsim
from mcsim.errors import InputError
from mcsim.files.codebooks.codebook import locate_codebook, read_about, read_codebook
from mcsim.files.codebooks.shipped import shipped_names
from mcsim.files.codebooks.trellis import read_trellis
from mcsim.files.resolve import resolve
from mcsim.link.codebook import Codebook
from mcsim.models.lookup import Layout

TRELLISES = ("trellis-harq", "trellis-qpsk", "trellis-dtx")
LONG = {"k": 4, "format": 3, "hopping": True, "rx": 2, "channel": "TDLC300", "doppler_hz": 100}
LONG_DESIGN = LONG | {"codebook": "opt-k4-long", "dmrs": "none"}


def codebook(name):
    return read_codebook(locate_codebook(name))


def snr_th_db(**keys):
    return mcsim.threshold(mcsim.Scenario(**keys | {"ratio": "auto"}), seed=1, jobs=1).snr_th_db


@pytest.mark.parametrize("name", [name for name in shipped_names() if name not in TRELLISES])
def test_each_model_has_distinct_codewords_and_one_recipe(name):
    about, rows = read_about(locate_codebook(name)), codebook(name).codewords
    assert about["recipe"].startswith("mcsim train " if name.startswith("tf-") else "mcsim design ")
    assert "learning_rates" not in about
    assert len(np.unique(rows.round(6), axis=0)) == 2 ** about["scenario"]["k"]


@pytest.mark.parametrize("name", ["tf-k11", "tf-k11-binary", "tf-k4-binary"])
def test_the_onnx_file_freezes_to_the_shipped_table(name):
    pytest.importorskip("onnxruntime")
    np.testing.assert_allclose(codebook(f"{name}.onnx").codewords, codebook(name).codewords, atol=1e-4)
    assert b'File "' not in locate_codebook(f"{name}.onnx").read_bytes()


@pytest.mark.parametrize("name", ["tf-k11", "opt-k11-rho0.9", "opt-k4-fading", "nested-harq"])
def test_the_recorded_threshold_holds_on_another_seed(name):
    about = read_about(locate_codebook(name))
    assert snr_th_db(**about["scenario"], codebook=name) == pytest.approx(about["snr_th_db"], abs=0.04)


def test_the_free_lunch_model_meets_the_papers_figure_at_high_correlation():
    assert snr_th_db(codebook="tf-k11", shaping="entropy", rho=0.9) < -6.4


def test_nested_is_cut_as_nr_is_and_has_no_floor():
    whole = codebook("nested").codewords.view(float)
    assert whole.shape == (2048, 128)
    part = resolve(mcsim.Scenario(codebook="nested", k=5, n=140)).codewords.view(float)
    np.testing.assert_array_equal(part, whole[::64, np.arange(140) % 128])
    assert not resolve(mcsim.Scenario(codebook="nested", n=12)).duplicates


def test_nested_harq_pads_with_acks_and_keeps_its_step():
    link = resolve(mcsim.Scenario(codebook="nested-harq", k=3))
    np.testing.assert_array_equal(link.codewords[0b010], codebook("nested-harq").codewords[0b010_1111_1111])
    np.testing.assert_allclose(link.powers, resolve(mcsim.Scenario(k=3, shaping="step")).powers)


@pytest.mark.validate
def test_nested_gains_on_nr_and_nowhere_trails_it():
    grid = {"k": "3:11", "n": "12:4:32,48,64,96,128", "p": 0.5, "rule": "ml", "block_target": 0.01}
    cells = mcsim.compare("nested", **grid, seed=1, tolerance_db=0.02)
    gains = [cell.gain_db for cell in cells if cell.gain_db is not None]
    assert all(cell.snr_th_db is not None for cell in cells)
    assert min(gains) > -0.05
    assert np.mean(gains) > 0.2


@pytest.mark.validate
def test_nested_harq_beats_nr_at_every_k():
    cells = mcsim.compare("nested-harq", k="3:11", shaping="step", ratio="auto", seed=1)
    assert min(cell.gain_low_db for cell in cells) > 0.25


@pytest.mark.validate
def test_the_dtx_design_gains_under_dtx():
    assert snr_th_db(codebook="opt-k11-dtx", dtx=0.01) < 0.12


@pytest.mark.validate
def test_the_long_design_gains_on_format_3():
    assert snr_th_db(**LONG_DESIGN) < snr_th_db(**LONG) - 0.75


def test_the_long_design_has_a_lower_papr_than_nr():
    ours, nr = (mcsim.inspect(mcsim.Scenario(**keys)).waveform_papr_db for keys in (LONG_DESIGN, LONG))
    assert ours < 4 < nr


def test_the_papers_look_up_table_expands_to_the_same_codebook():
    layout, trained = Layout(k=11, n=32, tokens=4), codebook("tf-k11")
    table = layout.reduce(trained)
    assert table.shape == (960, 8)
    np.testing.assert_allclose(layout.expand(table), trained.codewords, atol=1e-5)


@pytest.mark.parametrize("k", [4, 11])
def test_a_codebook_without_the_symmetry_is_not_reduced(k):
    with pytest.raises(InputError, match="lacks the symmetry"):
        Layout(k=11, n=32, tokens=4).reduce(Codebook.nr(k, 32))


@pytest.mark.parametrize("name", TRELLISES)
def test_each_trellis_meets_its_targets_just_above_its_recorded_threshold(name):
    about = read_about(locate_codebook(name))
    assert "--trellis" in about["recipe"]
    assert len(read_trellis(name, "auto")) <= 2**9
    keys = about["scenario"] | {"codebook": name, "codebook_form": "auto", "ratio": about["ratio"]}
    (point,) = mcsim.simulate(**keys, snr_db=about["snr_th_db"] + 0.2, trials=1e5, seed=1)
    assert point.ack.high < 0.01
    assert point.nack.low < 0.001
