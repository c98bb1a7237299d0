import json
import shlex
import sys

import numpy as np
import pytest

from mcsim import cli
from mcsim.files.codebooks.codebook import read_codebook


def test_the_recorded_recipe_makes_the_same_codebook(tmp_path, capsys):
    pytest.importorskip("torch", reason="needs the train extra")
    first, second = str(tmp_path / "a.npz"), str(tmp_path / "b.npz")
    flags = "--k 4 --rho 0.5 --learn-powers --p-max-db 3 --steps 1e1 --seed 3 --json"
    assert cli.run(["design", *flags.split(), "-o", first]) == 0
    (about,) = json.loads(capsys.readouterr().out)
    assert cli.run([*shlex.split(about["recipe"])[1:], "-o", second]) == 0
    assert "SNR_th dB" in capsys.readouterr().out
    np.testing.assert_array_equal(read_codebook(first).codewords, read_codebook(second).codewords)


@pytest.mark.parametrize("command", ["train", "design"])
def test_without_torch_the_commands_say_how_to_install_it(command, tmp_path, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    assert cli.run([command, "-o", str(tmp_path / "a.npz")]) == 2
    assert 'pip install ".[train]"' in capsys.readouterr().err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("train --steps 0", "at least 1"),
        ("train --loss mse", "'paper' or 'tilted'"),
        ("train --binary --learn-powers", "Drop binary or learn_powers"),
        ("design --p-max-db -2", "Add learn_powers"),
        ("design --papr-db 3 --binary", "Drop one"),
        ("design --least-k 3 --learn-powers", "Drop learn_powers"),
        ("design --nested --batch 64", "no use for batch"),
        ("design --rho 0,0.5", "one value of rho"),
    ],
)
def test_bad_flags_are_refused(words, message, tmp_path, capsys):
    assert cli.run([*words.split(), "-o", str(tmp_path / "a.npz")]) == 2
    assert message in capsys.readouterr().err
