import sys

import numpy as np
import pytest

torch = pytest.importorskip("torch", reason="needs the train extra")
pytest.importorskip("onnxscript", reason="needs the train extra")

import mcsim
from mcsim.errors import InputError
from mcsim.files.codebooks.codebook import read_about, read_codebook
from mcsim.models import descent
from mcsim.models.settings import Training
from mcsim.models.train import train
from mcsim.scenario.keys import Scenario

SCENARIO = Scenario(k=4, shaping="entropy")
SHORT = Training(steps=8, batch=64, loss="tilted", free_lunch=True)


@pytest.mark.parametrize("loss", ["paper", "tilted"])
def test_training_lowers_the_threshold(loss, tmp_path, log):
    settings = Training(steps=60, batch=512, loss=loss, snr_ref_db=-5)
    before = train(SCENARIO, settings.model_copy(update={"steps": 1}), tmp_path / "a.npz", log())
    after = train(SCENARIO, settings, tmp_path / "a.npz", log())
    assert after["snr_th_db"] < min(before["snr_th_db"] - 1, -3.5)
    assert read_about(tmp_path / "a.npz") == after
    assert [path.name for path in tmp_path.iterdir()] == ["a.npz"]


@pytest.mark.validate
@pytest.mark.parametrize("loss", ["paper", "tilted"])
def test_training_for_dtx_pays_under_dtx(loss, tmp_path, log):
    settings = Training(steps=200, batch=512, loss=loss, learn_powers=True, snr_ref_db=2)
    aware = train(Scenario(k=4, dtx=0.01), settings, tmp_path / "a.npz", log())
    train(Scenario(k=4), settings, tmp_path / "b.npz", log())
    unaware = mcsim.threshold(Scenario(codebook=tmp_path / "b.npz", dtx=0.01, ratio="auto"), jobs=1)
    assert aware["high_db"] < unaware.low_db


def test_an_export_that_could_not_be_checked_is_refused_before_any_step(tmp_path, log, monkeypatch):
    monkeypatch.setitem(sys.modules, "onnxruntime", None)
    with pytest.raises(InputError, match="need onnxruntime"):
        train(Scenario(k=4), Training(steps=10), tmp_path / "a.npz", log(), onnx=tmp_path / "a.onnx")
    assert not list(tmp_path.iterdir())


def test_the_exports_freeze_to_the_trained_codebook_with_its_learnt_powers(tmp_path, log):
    pytest.importorskip("onnxruntime")
    paths = {"onnx": tmp_path / "a.onnx", "lookup": tmp_path / "table.npz"}
    train(Scenario(k=4), Training(steps=10, batch=64, learn_powers=True), tmp_path / "a.npz", log(), **paths)
    trained, frozen = read_codebook(tmp_path / "a.npz"), read_codebook(paths["onnx"])
    assert np.ptp(trained.powers) > 0.05
    np.testing.assert_allclose(frozen.codewords, trained.codewords, atol=1e-4)
    np.testing.assert_allclose(
        frozen.powers / frozen.powers[0], trained.powers / trained.powers[0], rtol=1e-4
    )
    assert b".py" not in paths["onnx"].read_bytes()[:20_000]
    with np.load(paths["lookup"]) as file:
        rows = file["table"][file["index"]].reshape(16, 32)
    np.testing.assert_allclose(rows.view(complex), trained.codewords, atol=1e-5)
    expanded = read_codebook(paths["lookup"])
    np.testing.assert_allclose(expanded.codewords, trained.codewords, atol=1e-5)
    np.testing.assert_allclose(expanded.powers, trained.powers, rtol=1e-4)


def test_a_resumed_run_ends_where_an_unbroken_one_does(tmp_path, log, monkeypatch):
    train(SCENARIO, SHORT, tmp_path / "whole.npz", log())
    monkeypatch.setattr(descent, "_CHECKPOINT_SECONDS", 0)
    with pytest.raises(KeyboardInterrupt):
        train(SCENARIO, SHORT, tmp_path / "a.npz", log(stop_at=5))
    with pytest.raises(InputError, match=r"from another run: mcsim train --k 4 .* --steps 8"):
        train(SCENARIO.replace(rho=0.5), SHORT, tmp_path / "a.npz", log())
    train(SCENARIO, SHORT, tmp_path / "a.npz", observer := log())
    assert observer.notes[0] == "resuming at step 4 of 8"
    whole, resumed = (read_codebook(tmp_path / name).codewords for name in ("whole.npz", "a.npz"))
    np.testing.assert_array_equal(resumed, whole)


def test_a_run_that_diverges_stops_and_can_go_on_at_a_lower_rate(tmp_path, log, monkeypatch):
    monkeypatch.setattr(descent, "_CHECKPOINT_SECONDS", 0)
    with pytest.raises(InputError, match=r"diverged at step 1\. The last good checkpoint is .*a\.ckpt"):
        train(SCENARIO, SHORT.model_copy(update={"learning_rate": 1e30}), tmp_path / "a.npz", log())
    assert not (tmp_path / "a.npz").exists()
    about = train(SCENARIO, SHORT, tmp_path / "a.npz", log())
    assert about["learning_rates"] == [(0, 1e30), (0, 1e-3)]
    assert about["status"] == "converged"


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


def test_a_checkpoint_runs_no_code(tmp_path, log):
    torch.save(Trap(tmp_path / "sprung"), tmp_path / "a.ckpt")
    with pytest.raises(InputError, match="not a checkpoint"):
        train(SCENARIO, SHORT, tmp_path / "a.npz", log())
    assert not (tmp_path / "sprung").exists()


@pytest.mark.parametrize(
    ("scenario", "settings", "message"),
    [
        ({"codebook": "nr"}, {}, "starts from random weights"),
        ({"shaping": "step"}, {"learn_powers": True}, "Drop shaping"),
        ({"prior": "words.csv"}, {"free_lunch": True}, "drop prior"),
        ({"k": 4}, {"tokens": 5}, "Lower tokens"),
        ({"k": 9}, {}, "divide n"),
        ({"k": 12}, {"batch": 2**16}, "Lower it to 32768"),
    ],
)
def test_refusals_come_before_any_step(scenario, settings, message, tmp_path, log):
    with pytest.raises(InputError, match=message):
        train(
            Scenario(**scenario), Training(**settings), tmp_path / "a.npz", log(), lookup=tmp_path / "b.npz"
        )
    assert not list(tmp_path.iterdir())
