"""Codebooks against a baseline."""

from pathlib import Path

import numpy as np
import pytest

import mcsim
from mcsim.campaigns import runner
from mcsim.kernels.importance.overlap import pair_weights
from mcsim.kernels.trials import tally
from mcsim.link import nr
from tests.helpers import local_cluster

pytestmark = pytest.mark.usefixtures("generator")
G = np.random.default_rng(1).integers(2, size=(11, 128))
AS_3GPP = {"p": 0.5, "rule": "ml", "block_target": 0.01}
FLAGS = "--p 0.5 --rule ml --block-target 0.01"


@pytest.fixture
def generator(empty_folder):
    np.savez("g.npz", G=G)


def codewords(k, n):
    return (np.arange(2**k)[:, None] >> np.arange(k) & 1) @ G[:k, :n] % 2


def has_duplicates(bits):
    return len(np.unique(bits, axis=0)) < len(bits)


def block_errors(bits, snr_db, trials, rng):
    """Of ML decoding in plain NumPy. A real symbol of ±1 meets noise of variance 1 / SNR."""
    signs, errors = np.float32(1 - 2.0 * bits), 0
    for _ in range(trials // 2000):
        sent = rng.integers(len(signs), size=2000)
        y = signs[sent] + rng.standard_normal((2000, signs.shape[1]), np.float32) * 10 ** (-snr_db / 20)
        errors += np.count_nonzero((y @ signs.T).argmax(axis=1) != sent)
    return errors


@pytest.mark.parametrize(("k", "n"), [(4, 12), (7, 48), (11, 24)])
def test_plain_numpy_confirms_a_cell(k, n):
    (cell,) = mcsim.compare("g.npz", k=k, n=n, **AS_3GPP)
    assert cell.gain_db == cell.baseline_db - cell.snr_th_db
    assert cell.gain_db - 0.03 <= cell.gain_low_db < cell.gain_db < cell.gain_high_db <= cell.gain_db + 0.03
    rng = np.random.default_rng(k)
    for bits, snr_db in ((codewords(k, n), cell.snr_th_db), (nr.encode(k, n), cell.baseline_db)):
        # 4,000 errors scatter by 1.6%, and a threshold's own error adds about 1.2%. 6% is about 0.05 dB.
        assert block_errors(bits, snr_db, 400_000, rng) == pytest.approx(4000, rel=0.06)


@pytest.mark.validate
def test_the_whole_grid_has_a_gain_wherever_the_codewords_are_distinct():
    cells = mcsim.compare("g.npz", k="3:11", n="12:4:32,48,64,96,128", **AS_3GPP)
    assert len(cells) == 90
    for cell in cells:
        if has_duplicates(codewords(cell.k, cell.n)) or has_duplicates(nr.encode(cell.k, cell.n)):
            assert cell.status.endswith("-floor")
        else:
            assert cell.status == "converged"
            assert cell.gain_high_db - cell.gain_low_db <= 0.06


def test_a_floor_names_its_side_in_json_the_table_and_the_heat_map(cli):
    twins = G.copy()
    twins[3, :12] = twins[2, :12]
    np.savez("twins.npz", G=twins)
    line = f"compare g.npz,twins.npz --k 4 --n 3,12 {FLAGS} --tolerance-db 0.2"
    cells = {(cell["codebook"], cell["n"]): cell for cell in cli(f"{line} --json")}
    assert {key: cell["status"] for key, cell in cells.items()} == {
        ("g.npz", 3): "both-floor",
        ("g.npz", 12): "converged",
        ("twins.npz", 3): "both-floor",
        ("twins.npz", 12): "codebook-floor",
    }
    floored = cells["twins.npz", 12]
    assert [floored[key] for key in ("snr_th_db", "gain_db", "gain_low_db", "gain_high_db")] == [None] * 4
    assert floored["baseline_db"] == cells["g.npz", 12]["baseline_db"]
    printed = cli(f"{line} --plot map.svg")
    rows = [row.split() for row in printed.splitlines() if row.split()[:1] == ["4"]]
    assert rows == [["4", "both", f"{cells['g.npz', 12]['gain_db']:.2f}"], ["4", "both", "floor"]]
    assert "warning" not in printed
    assert all(f"<!-- {text} -->" in Path("map.svg").read_text() for row in rows for text in row)
    (turned,) = mcsim.compare("nr", baseline="twins.npz", k=4, n=12, tolerance_db=0.2, **AS_3GPP)
    assert (turned.status, turned.snr_th_db, turned.gain_db) == (
        "baseline-floor",
        floored["baseline_db"],
        None,
    )


def test_cells_of_one_k_share_their_kernels():
    mcsim.compare("nr", k=4, n=32, tolerance_db=0.2, **AS_3GPP)
    compiled = len(tally._compiled), len(pair_weights._compiled)
    mcsim.compare("g.npz", k=4, n="12:4:32,128", tolerance_db=0.2, **AS_3GPP)
    assert (len(tally._compiled), len(pair_weights._compiled)) == compiled


@pytest.mark.parametrize("keys", [{"shaping": "entropy"}, {"channel": "TDL-C", "shaping": "step"}], ids=str)
def test_each_side_agrees_with_its_own_threshold(keys):
    (cell,) = mcsim.compare("g.npz", k=4, n=32, tolerance_db=0.05, **keys)
    ours, theirs = mcsim.threshold(codebook=["g.npz", "nr"], k=4, n=32, seed=1, **keys)
    assert (cell.snr_th_db, cell.baseline_db) == pytest.approx((ours.snr_th_db, theirs.snr_th_db), abs=0.06)


def test_flags_files_and_python_give_the_same_cells(cli):
    Path("sub").mkdir()
    np.save("sub/base.npy", base := codewords(4, 16)[:, ::-1] ^ nr.encode(4, 16))
    Path("sub/keys.toml").write_text('k = 4\nn = 16\nbaseline = "base.npy"\nblock_target = 0.01\nrule = "ml"')
    link, options = mcsim.Scenario(k=4, n=16, rule="ml"), {"baseline": base, "block_target": 0.01}
    ways = [
        cli("compare g.npz --k 4 --n 16 --baseline sub/base.npy --block-target 0.01 --rule ml --json"),
        cli("compare g.npz sub/keys.toml --json"),
        mcsim.compare(Path("g.npz"), link, **options),
        mcsim.compare(mcsim.sweep(link, codebook=Path("g.npz")), **options),
        mcsim.compare([G], link, **options),
    ]
    assert len({row["gain_db"] for row in mcsim.table(ways)}) == 1
    assert mcsim.plot(ways[0]).axes[0].get_xlabel() == "Gain over the baseline (dB)"


def test_it_resumes_from_a_store_after_ctrl_c(monkeypatch):
    keys = {"k": 4, "n": [12, 16, 20], "tolerance_db": 0.2, **AS_3GPP}
    unbroken, searched, search = mcsim.compare("g.npz", **keys), [], runner.search

    def fourth_is_interrupted(sampler, *rest):
        searched.append(sampler.scenario.n)
        if len(searched) == 4:
            raise KeyboardInterrupt
        return search(sampler, *rest)

    monkeypatch.setattr(runner, "search", fourth_is_interrupted)
    with pytest.raises(KeyboardInterrupt) as stopped:
        mcsim.compare("g.npz", store="a.db", **keys)
    cells = stopped.value.results
    assert [(cell.status, cell.gain_db) for cell in cells[1:]] == [("not-run", None)] * 2
    assert cells[0] == unbroken[0]
    assert "n/a: not run" in repr(cells)
    assert mcsim.compare("g.npz", store="a.db", **keys) == unbroken
    assert searched == [12, 12, 16, 16, 16, 20, 20]


def test_its_trials_are_kept_apart_from_a_campaigns():
    mcsim.compare("nr", k=4, tolerance_db=0.2, store="a.db")
    assert mcsim.run({"k": 4, "threshold": True, "tolerance_db": 0.2}, "a.db").trials > 0


def test_a_cluster_gives_the_same_cells():
    keys = {"k": 4, "n": 12, "tolerance_db": 0.2, **AS_3GPP}
    with local_cluster(workers=1) as cluster:
        assert mcsim.compare(G, scheduler=cluster.scheduler_address, **keys) == mcsim.compare(G, **keys)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("--k 4", "Name a codebook"),
        ("g.npz --codebook nr", "Keep one"),
        ("g.npz --baseline nr,tf-k11", "one baseline"),
        ("tf-k11 --k 3:11", "carries 11 bits"),
        ("g.npz --tolerance-db 0.002", "0.003 or more"),
        ("g.npz --ratio auto --block-target 0.01", "drop block_target"),
        ("a.toml b.toml", "one TOML file"),
    ],
)
def test_what_cannot_be_compared_is_refused(cli, line, message):
    assert message in cli(f"compare {line}", status=2)


def test_the_baseline_has_its_own_keys_and_both_peak_powers_are_shown(cli):
    line = "compare --k 4 --shaping entropy --baseline-keys shaping=none,rule=ml --tolerance-db 0.1"
    (cell,) = cli(f"{line} --json")
    ours, theirs = mcsim.threshold(k=4, shaping="entropy"), mcsim.threshold(k=4, rule="ml")
    assert cell["gain_db"] == pytest.approx(theirs.snr_th_db - ours.snr_th_db, abs=0.2)
    assert cell["p_max_gain_db"] == pytest.approx(theirs.p_max_db - ours.p_max_db, abs=0.2)
    assert (cell["same_powers"], cell["baseline_keys"]) == (False, {"shaping": "none", "rule": "ml"})
    assert "differ in their powers" in " ".join(cli(f"{line} --plot gain.png").split())
    assert "Gain in P_max" in cli(f"{line.replace('k 4', 'k 3,4')} --plot gains.png")
    assert "differ" not in cli("compare --k 4 --baseline-keys rule=ml --tolerance-db 0.1")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("k=3", "same bits"),
        ("ml", "as in shaping=none"),
        ("rule=ml,map", "one value|Unknown rule"),
        ({"rul": 1}, "rule"),
    ],
)
def test_bad_baseline_keys_are_refused(keys, message):
    with pytest.raises(mcsim.InputError, match=message):
        mcsim.compare(k=4, baseline_keys=keys)
