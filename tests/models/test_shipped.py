import numpy as np
import pytest

import mcsim
from mcsim.errors import InputError
from mcsim.files.codebook import locate_codebook, read_about, read_codebook, shipped_names
from mcsim.link.codebook import Codebook
from mcsim.models.lookup import Layout


def codebook(name):
    return read_codebook(locate_codebook(name))


def snr_th_db(**keys):
    return mcsim.threshold(mcsim.Scenario(**keys | {"ratio": "auto"}), seed=1, jobs=1).snr_th_db


@pytest.mark.parametrize("name", shipped_names())
def test_each_model_has_distinct_codewords_and_one_recipe(name):
    about, rows = read_about(locate_codebook(name)), codebook(name).codewords
    assert about["recipe"].startswith("mcsim train " if name.startswith("tf-") else "mcsim design ")
    assert "learning_rates" not in about
    assert len(np.unique(rows.round(6), axis=0)) == 2 ** about["scenario"]["k"]


@pytest.mark.parametrize("name", ["tf-k11", "tf-k11-binary", "tf-k4-binary"])
def test_the_onnx_file_freezes_to_the_shipped_table(name):
    np.testing.assert_allclose(codebook(f"{name}.onnx").codewords, codebook(name).codewords, atol=1e-4)
    assert b'File "' not in locate_codebook(f"{name}.onnx").read_bytes()


@pytest.mark.parametrize("name", ["tf-k11", "opt-k11-rho0.9", "opt-k4-fading"])
def test_the_recorded_threshold_holds_on_another_seed(name):
    about = read_about(locate_codebook(name))
    assert snr_th_db(**about["scenario"], codebook=name) == pytest.approx(about["snr_th_db"], abs=0.04)


def test_the_free_lunch_model_meets_the_papers_figure_at_high_correlation():
    assert snr_th_db(codebook="tf-k11", shaping="entropy", rho=0.9) < -6.4


def test_the_papers_look_up_table_expands_to_the_same_codebook():
    layout, trained = Layout(k=11, n=32, tokens=4), codebook("tf-k11")
    table = layout.reduce(trained)
    assert table.shape == (960, 8)
    np.testing.assert_allclose(layout.expand(table), trained.codewords, atol=1e-5)


@pytest.mark.parametrize("k", [4, 11])
def test_a_codebook_without_the_symmetry_is_not_reduced(k):
    with pytest.raises(InputError, match="lacks the symmetry"):
        Layout(k=11, n=32, tokens=4).reduce(Codebook.nr(k, 32))
