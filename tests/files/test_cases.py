"""Files of the kinds that public repositories hold, with error rates from plain NumPy or a closed form."""

import json
import re
import warnings
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

import mcsim
from mcsim import InputError, Scenario, ScenarioWarning
from mcsim.files.codebooks.codebook import read_codebook
from mcsim.files.priors.prior import read_prior
from mcsim.files.resolve import resolve
from mcsim.link.codebook import Codebook
from tests.files.forms import G74, G84, assert_same, coded, text, words
from tests.helpers import assert_agree, skip_unless_installed

pytestmark = pytest.mark.filterwarnings("error::mcsim.errors.ScenarioWarning")

CASES = Path(__file__).parents[3] / "shared" / "cases"


def case(name):
    skip_unless_installed(name)
    if not (CASES / name).exists():
        pytest.skip(f"../shared/cases/{name} is not beside this checkout")
    return CASES / name


@pytest.mark.parametrize(
    ("name", "keys", "snr_db", "rate"),
    [
        ("generator-8-4.csv", {"k": 4}, 4, 8.59e-3),
        ("hamming-7-4.csv", {}, 4, 2.10e-2),
        ("one-hot-4.onnx", {}, 8, 1.197e-2),
        ("index-16.onnx", {}, 4, 8.59e-3),
        ("qam16.txt", {}, 14, 3.715e-2),
    ],
)
def test_block_error_rates(name, keys, snr_db, rate):
    scenario = Scenario(codebook=case(name), p=0.5, rule="ml", **keys)
    (result,) = mcsim.simulate(scenario, snr_db, trials=10**6, estimator="count")
    assert_agree(result.block, rate, rate * 0.005)


def test_a_generator_without_k_names_both_readings(save):
    path = save(text(G84))
    with pytest.warns(ScenarioWarning) as caught:
        assert read_codebook(path).k == 2
    assert re.search(r"codewords \(k = 2.*generator matrix \(k = 4.*codebook_form", str(caught[0].message))
    assert read_codebook(path, k=2, form="codewords").k == 2
    assert_same(read_codebook(path, k=4), coded(G84))


def test_a_tight_frame_asks_for_k():
    with pytest.warns(ScenarioWarning, match=r"in columns \(k = 2, n = 4\)\. Give k"):
        read_codebook(case("tight-frame.mat"))
    with pytest.warns(ScenarioWarning, match=r"read as codewords in columns \(k = 2, n = 4"):
        test_block_error_rates("tight-frame.mat", {"k": 2}, 8, 1.57e-2)


def test_k_tells_two_codewords_in_columns_from_a_constellation(save):
    rows = np.array([[1, 2, -3, -4], [4, -3, -2, 1]])
    assert read_codebook(save(text(rows.T))).k == 2
    assert_same(read_codebook(save(text(rows.T)), k=1), Codebook.from_reals(rows.astype(float)))


def test_a_key_that_was_given_is_not_asked_for(tmp_path):
    columns = Codebook.from_reals(np.random.default_rng(0).normal(size=(16, 16))).codewords.T
    savemat(tmp_path / "a.mat", {"C": columns[:, None]})
    with pytest.raises(InputError, match="holds n = 48, not 16"):
        resolve(Scenario(codebook=tmp_path / "a.mat", k=4, channel="flat", dmrs="none"))


def test_strings_beside_a_codebook():
    assert_same(read_codebook(case("with-string.mat")), Codebook.nr(4, 32))


def test_labels():
    slashed, spaced = (read_codebook(case(f"labels-{name}.csv")) for name in ("slash", "space"))
    assert_same(slashed, spaced)
    assert slashed.powers.tolist() == pytest.approx([8, 2, 2, 0.5])
    with pytest.raises(InputError, match="Line 2: the label 'all ACK'"):
        read_prior(case("labels-typo.csv"))


def test_logs():
    assert np.array_equal(read_prior(case("gnb-log.txt")), read_prior(case("gnb-words.txt")))
    with pytest.warns(ScenarioWarning, match=r"left out: 11 \(10 of other lengths, 1 with DTX"):
        assert np.array_equal(read_prior(case("mixed-lengths.txt"), k=4), read_prior(case("mixed-kept.txt")))


@pytest.mark.parametrize(
    "content",
    [
        text(words(G74).T),
        text(1 - 2 * words(G74).T),
        "codeword\n" + text(words(G74), ""),
        text([[f"{m:04b}", "".join(map(str, words(G74)[m]))] for m in reversed(range(16))]),
        text([[f"{m:04b}", "".join(map(str, words(G74)[m, 4:]))] for m in range(16)], " "),
        text([["", "0"], *enumerate(text(words(G74), "").split())]),
        "codeword,message,note\n"
        + text([["".join(map(str, words(G74)[m])), f"{m:04b}", "checked"] for m in reversed(range(16))]),
    ],
    ids=["columns", "signs", "strings", "labelled strings", "strings in groups", "pandas", "labels last"],
)
def test_forms_of_the_hamming_code(save, content):
    assert_same(read_codebook(save(content)), coded(G74))


@pytest.mark.parametrize(
    ("content", "keys", "message"),
    [
        ("O001111\n0010110\n0100101\n1000011", {}, "Line 1: 'O001111'"),
        ("1111\n10110\n0100101\n1000011\n1000111", {}, "Line 1 has 4 bits, but most have 7"),
        ("AA,1,1\nAN,1,-1\nNAA,-1,1\nNN,-1,-1", {}, "Line 3: the label 'NAA'"),
        ("00,1,1\n01,1,-1\n12,-1,1\n11,-1,-1", {}, "Line 3: the label '12'"),
        ("0,AA,1,1\n1,AN,1,-1\n2,NA,-1,1\n3,NM,-1,-1", {}, "Line 4: the label 'NM'"),
        ("0.5\n-0.5\n" * 12, {"k": 3}, "For a packing, give n"),
        ("0.5\n-0.5\n" * 12, {"k": 3, "n": 4}, "need 32"),
        ("0.5\n-0.5\n" * 4096, {"n": 4}, "For a packing, give k"),
        ("0.5\n-0.5\n" * 4096, {"k": 3, "n": 4}, "For a packing, give k and n that fit its size"),
    ],
    ids=range(9),
)
def test_faults_are_named(save, content, keys, message):
    with pytest.raises(InputError, match=message):
        read_codebook(save(content), **keys)


@pytest.mark.parametrize(
    ("content", "keys", "message"),
    [
        ("0,0,0\n1,1,1", {}, "If it is part of the code, give n = 3"),
        ("both,1,1\nfirst,1,-1\nsecond,-1,1\nnone,-1,-1", {}, "name no messages"),
        ("1,1,.81\n1,-1,.09\n-1,1,.09\n-1,-1,.01", {}, "last column looks unlike the rest"),
        ("1\n1\n1\n-1\n-1\n1\n-1\n-1", {"k": 2, "n": 2}, "read point by point, but may stand"),
    ],
    ids=range(4),
)
def test_doubts_are_announced(save, content, keys, message):
    with pytest.warns(ScenarioWarning, match=message):
        read_codebook(save(content), **keys)


@pytest.mark.parametrize("shape", [(-1, 1), (1, -1)])
def test_a_packing_of_more_lines_or_columns_than_a_table_has(save, shape):
    rows = Codebook.from_reals(np.random.default_rng(0).normal(size=(1024, 10))).codewords.view(float)
    assert_same(read_codebook(save(text(rows.reshape(shape))), k=10, n=10), Codebook.from_reals(rows))


@pytest.mark.parametrize("name", ["py-list.txt", "one-line-matlab.txt"])
def test_a_generator_on_one_line(name):
    assert_same(read_codebook(case(name), k=4), coded(G84))


@pytest.mark.parametrize(
    ("name", "k", "n", "distance"),
    [("numpy-wrapped.txt", 5, 72, 56), ("gap-dots.txt", 4, 13, 6), ("page-footer.txt", 5, 18, 8)],
)
def test_printouts(name, k, n, distance):
    found = mcsim.inspect(case(name), k=k if name == "gap-dots.txt" else None)
    assert (found.scenario["k"], found.scenario["n"]) == (k, n)
    assert found.spectrum[0]["squared_distance"] == distance


def test_an_alist_of_a_generator():
    with pytest.warns(ScenarioWarning, match="read as a generator"):
        assert_same(read_codebook(case("generator.alist"), k=4), Codebook.nr(4, 32))
    with pytest.raises(InputError, match="codebook_form = generator or parity-check"):
        read_codebook(case("generator.alist"))


def test_headers():
    columns = np.loadtxt(case("message-columns.csv"), delimiter=",", skiprows=1)
    assert_same(read_codebook(case("message-columns.csv")), Codebook.from_reals(columns.T[::-1].copy()))
    assert read_codebook(case("iq-counting.csv")).codewords.tolist() == [[1], [1j]]
    with pytest.raises(InputError, match="mag0, phase0"):
        read_codebook(case("magnitude-phase.csv"))
    np.testing.assert_allclose(read_prior(case("count-and-probability.csv")), [0.02, 0.08, 0.12, 0.78])


def test_the_nr_basis_serves_a_sweep():
    warnings.filterwarnings("ignore", ".*duplicates")
    for link in mcsim.sweep(codebook=case("nr-32x11.csv"), k="3:11", n="12:4:32,48,64,96,128"):
        assert_same(resolve(link), resolve(Scenario(k=link.k, n=link.n)))


@pytest.mark.parametrize(
    ("name", "clean"),
    [
        ("ack-commas.log", "word-column.csv"),
        ("ack-braces.log", "word-column.csv"),
        ("ack-comments.log", "word-column.csv"),
        ("mac-upper.log", "mac.clean.txt"),
        ("mac-okko.log", "mac.clean.txt"),
        ("fapi.log", "fapi.clean.txt"),
    ],
)
def test_logs_of_fields(name, clean):
    assert np.array_equal(read_prior(case(name)), read_prior(case(clean)))
    assert len(read_prior(case("word-column.csv"))) == 16


def test_words_that_were_not_detected_or_were_cut():
    with pytest.warns(ScenarioWarning, match=r"left out: 15 \(15 not detected"):
        assert np.array_equal(read_prior(case("valid-n.log")), read_prior(case("valid-n.clean.txt")))
    for k in (None, 6, 11):
        with pytest.raises(InputError, match=r"ack=111110\.\.\. was cut short"):
            read_prior(case("cut-words.log"), k=k)


def decoded(name, **keys):
    with np.load(case(name)) as saved:
        scenario = Scenario(**json.loads(saved["keys"].item()) | keys)
        return mcsim.decode(scenario, saved["y"], saved["snr_db"].item()).bits, saved["bits"]


def test_a_slot_past_the_frame():
    assert np.array_equal(*decoded("slot-past-frame.npz"))


@pytest.mark.parametrize("keys", [{}, {"knowledge": "estimated"}, {"receiver": "robust"}])
def test_a_square_grid_in_matlabs_order(keys):
    with pytest.warns(ScenarioWarning, match="symbols, then subcarriers"):
        decoded("subcarriers-first.npz", **keys)


def test_robust_is_not_advised_for_a_shared_prb():
    with pytest.warns(ScenarioWarning, match="other users") as caught:
        decoded("shared-prb.npz")
    assert "robust" not in str(caught[0].message)


def test_a_shared_prb_and_a_request_that_is_not_known():
    for rejection in ("none", "users"):
        assert np.array_equal(*decoded("shared-prb.npz", users=4, rejection=rejection))
    decided, sent = decoded("sr-unknown.npz", roles="hs", k=2)
    assert np.array_equal(decided[:, :1], sent)
