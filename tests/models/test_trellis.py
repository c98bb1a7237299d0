import numpy as np
import pytest

torch = pytest.importorskip("torch", reason="needs the train extra")

import mcsim
from mcsim.errors import InputError
from mcsim.files.codebooks.trellis import read_trellis
from mcsim.models import descent, run, trellis
from mcsim.models.posteriors import posteriors
from mcsim.models.settings import Design

LINK = mcsim.Scenario(k=16, ratio=0.1)


@pytest.fixture(autouse=True)
def rough_measurements(monkeypatch):
    monkeypatch.setattr(trellis, "_FINE_DB", 0.1)
    monkeypatch.setattr(run, "_ROUGH_DB", 0.5)


def designed(path, observer, link=LINK, **keys):
    about = trellis.design_trellis(
        link, Design.of({"trellis": True, "memory": 2, "batch": 256} | keys), path, observer
    )
    return about, read_trellis(str(path), "auto")


def test_the_gradient_is_that_of_listing_all_paths():
    torch.manual_seed(0)
    rows, y = torch.randn(8, 2, requires_grad=True), torch.randn(20, 5, 2, requires_grad=True)
    log_priors, pulls = torch.rand(5, 8).log2(), torch.randn(20, 5, 2)

    def gradients(shares, log_sums):
        return (
            shares,
            log_sums,
            *torch.autograd.grad((shares * pulls).sum() + log_sums.square().sum() / 50, (rows, y)),
        )

    windows = torch.arange(2**7)[:, None] >> torch.arange(4, -1, -1) & 7
    x = rows[windows].double()
    metrics = (2 * y[:, None] * x - x**2).sum((2, 3)) + np.log(2) * log_priors[torch.arange(5), windows].sum(
        1
    )
    ones = metrics.softmax(1) @ (windows & 1).double()
    listed = gradients(torch.stack([1 - ones, ones], -1), metrics.logsumexp(1))
    for ours, theirs in zip(gradients(*posteriors(rows, y, log_priors.numpy())), listed, strict=True):
        assert (ours - theirs).norm() < 0.01 * theirs.norm()  # the rounding of the branches' weights


def test_a_design_beats_the_convolutional_code_that_it_starts_from(tmp_path, log):
    about, table = designed(tmp_path / "a.npz", log(), steps=150)
    start = mcsim.threshold(LINK, codebook="conv-5-7-7", tolerance_db=0.1)
    assert table.shape == (8, 3)
    assert about["snr_th_db"] < start.snr_th_db - 1


def test_a_resumed_binary_design_ends_where_an_unbroken_one_does(tmp_path, log, monkeypatch):
    keys = {"steps": 8, "binary": True, "free_lunch": True}
    _, whole = designed(tmp_path / "whole.npz", log(), **keys)
    monkeypatch.setattr(descent, "_CHECKPOINT_SECONDS", 0)
    with pytest.raises(KeyboardInterrupt):
        designed(tmp_path / "a.npz", log(stop_at=5), **keys)
    _, resumed = designed(tmp_path / "a.npz", observer := log(), **keys)
    assert observer.notes[0] == "resuming at step 4 of 8"
    np.testing.assert_array_equal(resumed, whole)
    assert set(whole.ravel()) == {-1, 1}


def test_limits_on_the_power_hold(tmp_path, log):
    _, table = designed(tmp_path / "a.npz", log(), steps=50, spread_db=3)
    assert np.ptp(10 * np.log10(np.mean(table**2, axis=1))) < 3.001
    about, _ = designed(tmp_path / "b.npz", log(), steps=150, p_max_db=3)
    assert about["p_max_db"] < 3.3


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"channel": "TDL-C"}, "learnt on AWGN"),
        ({"k": 8}, "over 11 bits"),
        ({"n": 100}, "whole r"),
        ({"codebook": "tf-k11"}, "no trellis"),
        ({"binary": True, "spread_db": 0}, "no use for spread_db"),
        ({"shaping": "entropy"}, "Shaping"),
        ({"trellis": False, "memory": 4}, "Add trellis"),
        ({"memory": 11}, "memory"),
    ],
)
def test_refusals(tmp_path, keys, cause):
    with pytest.raises(InputError, match=cause):
        mcsim.design(output=tmp_path / "a.npz", **{"trellis": True} | keys)
