import shlex

import numpy as np
import pytest

pytest.importorskip("torch", reason="needs the train extra")

from mcsim.errors import InputError
from mcsim.files.codebooks.codebook import read_codebook
from mcsim.link.codebook import Codebook
from mcsim.models import nested
from mcsim.models.anneal import sweep
from mcsim.models.settings import Design
from mcsim.scenario.keys import Scenario


def least_distance(codebook):
    signs = np.sign(codebook.codewords.view(float))
    return np.sum(signs[1:] != signs[0], axis=1).min()


def test_a_cold_sweep_keeps_its_weights_and_never_raises_the_cost():
    rng, k, n, lengths = np.random.default_rng(0), 5, 14, 6
    messages = np.arange(2**k)
    parities = (np.bitwise_count(messages[:, None] & messages) % 2).astype(np.int16)
    columns, costs = rng.integers(2**k, size=n), rng.random((lengths, k, n + 1))
    weights = parities[columns].cumsum(0, dtype=np.int16)[-lengths:]
    totals = []
    for _ in range(4):
        totals.append(
            sum(costs[i, m.bit_length() - 1, weights[i, m]] for i in range(lengths) for m in range(1, 2**k))
        )
        sweep(columns, weights, costs, parities, 0.0, rng)
        np.testing.assert_array_equal(weights, parities[columns].cumsum(0)[-lengths:])
    assert totals == sorted(totals, reverse=True)
    assert totals[-1] < totals[0]


def test_the_command_finds_a_better_code_than_nr_and_its_recipe_repeats_it(cli):
    (about,) = cli("design --nested --k 4 --n 32 --steps 100 --jobs 1 -o a.npz --json")
    assert about["block_target"] == 0.01
    assert least_distance(read_codebook("a.npz", k=3, n=14)) > least_distance(Codebook.nr(3, 14))
    cli(shlex.join(shlex.split(about["recipe"])[1:]) + " -o b.npz")
    np.testing.assert_array_equal(read_codebook("a.npz").codewords, read_codebook("b.npz").codewords)


def test_a_resumed_run_ends_where_an_unbroken_one_does(tmp_path, log, monkeypatch):
    scenario, settings = Scenario(k=4, n=32), Design(nested=True, steps=20)
    monkeypatch.setattr(nested, "_SAVE_STEPS", 4)
    nested.design_nested(scenario, settings, tmp_path / "whole.npz", log())
    with pytest.raises(KeyboardInterrupt):
        nested.design_nested(scenario, settings, tmp_path / "a.npz", log(stop_at=10))
    nested.design_nested(scenario, settings, tmp_path / "a.npz", log(stop_at=8))  # it starts past that
    whole, resumed = (read_codebook(tmp_path / name).codewords for name in ("whole.npz", "a.npz"))
    np.testing.assert_array_equal(resumed, whole)


@pytest.mark.parametrize(
    ("keys", "message"),
    [({"channel": "flat"}, "Drop channel"), ({"p": 0.9}, "Drop p"), ({"n": 11}, "from 12 to")],
)
def test_other_links_are_refused(tmp_path, log, keys, message):
    with pytest.raises(InputError, match=message):
        nested.design_nested(Scenario(**keys), Design(nested=True), tmp_path / "a.npz", log())
