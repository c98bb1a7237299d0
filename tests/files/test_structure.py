"""Brackets, headers and fields are read for what they say, and nothing is passed over in silence."""

import warnings

import numpy as np
import openpyxl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import mcsim
from mcsim import InputError, ScenarioWarning
from mcsim.files.codebooks.codebook import read_codebook
from mcsim.files.priors.log import fit_prior
from mcsim.files.priors.prior import read_prior
from mcsim.link.codebook import Codebook
from tests.files.forms import G74, H74, alist, assert_same, coded, text
from tests.files.printers import BITS, LOG_LINES, MATRICES

pytestmark = pytest.mark.filterwarnings("error::mcsim.errors.ScenarioWarning")
quick = settings(max_examples=6, suppress_health_check=[HealthCheck.function_scoped_fixture])
SEEDS = st.integers(0, 2**32)


@pytest.mark.parametrize("style", MATRICES | BITS)
@quick
@given(
    SEEDS,
    st.sampled_from([3, 5, 6, 7]),
    st.integers(20, 90).filter(lambda n: n not in {*range(25, 30), *range(57, 62)}),
)
def test_a_printed_generator_reads_back(save, style, seed, k, n):
    """A length of 32 or 64 would also make a table."""
    generator = np.hstack([np.eye(k, dtype=int), np.random.default_rng(seed).integers(2, size=(k, n))])
    assert_same(read_codebook(save((MATRICES | BITS)[style](generator), "a.txt")), coded(generator))


@pytest.mark.parametrize("style", MATRICES)
@quick
@given(SEEDS, st.integers(1, 5), st.sampled_from([6, 10, 14, 40]))
def test_printed_codewords_read_back(save, style, seed, k, n):
    rows = np.random.default_rng(seed).normal(size=(2**k, n)).round(3)
    assert_same(read_codebook(save(MATRICES[style](rows), "a.txt")), Codebook.from_reals(rows))


@pytest.mark.parametrize("style", ["Python", "NumPy", "lists of NumPy scalars"])
@pytest.mark.parametrize("shape", [lambda rows: rows.view(complex), lambda rows: rows.reshape(8, -1, 2)])
def test_printed_symbols_read_back(save, style, shape):
    rows = np.random.default_rng(0).normal(size=(8, 20)).round(2)
    if shape(rows).ndim == 2 or "scalars" not in style:
        assert_same(read_codebook(save(MATRICES[style](shape(rows)))), Codebook.from_reals(rows))


def test_a_wrapped_prior_reads_back(save):
    prior = np.random.default_rng(0).dirichlet(np.ones(64))
    for printed in (str(prior), repr(prior), str(prior.tolist())):
        np.testing.assert_allclose(read_prior(save(printed)), prior, atol=1e-7)


@pytest.mark.parametrize("style", LOG_LINES)
@quick
@given(SEEDS, st.integers(1, 11))
def test_a_printed_log_reads_back(save, style, seed, k):
    words = np.random.default_rng(seed).integers(2, size=(40, k))
    counts = np.bincount(words @ 2 ** np.arange(k)[::-1], minlength=2**k).astype(float)
    path = save("\n".join(map(LOG_LINES[style], words.tolist())), "a.log")
    assert np.array_equal(read_prior(path), fit_prior(counts))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (str(np.ones((64, 32))), "shortened"),
        ("4x80 Matrix{Int64}:\n 1  0  …  1\n 0  1     1", "Line 2: the printout was shortened"),
        ("[[1 0 1]\n [0 1", "never closes"),
        ("[[1, 0, 1], [0, 1]]", "differs in width"),
        (f"A = {G74.tolist()}\nB = {H74.tolist()}", "several matrices: A, B"),
        ("[1 0 1]\nand its dual:\n[0 1 1]\n[1 1 1]", "Line 2"),
    ],
    ids=range(6),
)
def test_a_printout_that_is_not_one_whole_matrix_is_refused(save, content, message):
    with pytest.raises(InputError, match=message):
        read_codebook(save(content))


@pytest.mark.parametrize(
    ("content", "named"),
    [
        ("gain,I,Q\n,2,1\n,-1,3\n", "'gain' heads an empty column"),
        ("gain,tilt\n1,2\n-1,2\n", "gain, tilt"),
        ("x,y,sign\n1,2,plus\n-1,2,minus\n", "Column sign"),
    ],
)
def test_a_name_that_is_not_understood_is_named(save, content, named):
    with pytest.warns(ScenarioWarning, match=named):
        read_codebook(save(content))


def test_prior_field_names_a_field_a_column_or_an_array(save, tmp_path):
    words = ["11", "01", "11", "10", "11"]
    fitted = fit_prior(np.array([0.0, 1, 1, 3]))
    log = save("".join(f"t={i} fb={word} sr=0\n" for i, word in enumerate(words)), "a.log")
    with pytest.raises(InputError, match=r"no field ack, but has t, fb, sr\. Name one as prior_field"):
        read_prior(log)
    table = save("ue,fb,snr\n" + "".join(f"1,{word},3.{i}\n" for i, word in enumerate(words)))
    np.savez(tmp_path / "a.npz", fb=[list(map(int, word)) for word in words], snr=np.ones((5, 2)))
    for path in (log, table, tmp_path / "a.npz"):
        assert np.array_equal(read_prior(path, field="FB"), fitted)
        assert mcsim.inspect(prior=path, prior_field="fb").scenario["k"] == 2
        with pytest.raises(InputError, match=r"fx"):
            read_prior(path, field="fx")
    both = save("word,count,probability\nA,5,0.9\nN,5,0.1\n")
    with pytest.raises(InputError, match="give different priors"):
        read_prior(both)
    assert read_prior(both, field="count").tolist() == [0.5, 0.5]


def test_the_rest_of_a_field_is_not_dropped(save):
    with pytest.raises(InputError, match=r"Line 4: ack=1\.5"):
        read_prior(save("t=0 ack=1\n" * 3 + "t=0 ack=1.5\n"))


def test_an_alist_that_may_hold_a_generator_says_so(save):
    with pytest.warns(ScenarioWarning, match="starts as a generator"):
        read_codebook(save(alist(G74), "a.alist"))
    with pytest.raises(InputError, match="codebook_form = generator or parity-check"):
        read_codebook(save(alist(G74), "a.alist"), k=4)
    with pytest.warns(ScenarioWarning, match="k = 2 takes only a part"):
        read_codebook(save(alist(H74), "a.alist"), k=2, form="parity-check")


def test_its_name_picks_a_generator_from_among_other_arrays(tmp_path):
    np.savez(tmp_path / "a.npz", G=G74, ber=np.ones((3, 5)) / 3, snr=np.arange(3))
    assert_same(read_codebook(tmp_path / "a.npz"), coded(G74))


def test_formulas_with_no_saved_values(tmp_path):
    book = openpyxl.Workbook()
    for row in ([1, "=1+A1"], [-1, "=1+A2"]):
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match="B1 is a formula with no saved value"):
        read_codebook(tmp_path / "a.xlsx")


def test_titles_say_what_was_read(cli, save):
    save("G =\n" + text(G74), "g.txt")
    save("0111\n1111\n" * 602, "a.log")
    save('codebook = "g.txt"\nprior = "a.log"\nsnr_db = 0\ntrials = 100', "a.toml")
    cli("run a.toml --store a.db")
    for line in ("simulate a.toml", "export a.db", "inspect a.toml"):
        printed = " ".join(cli(line).split())
        assert "g.txt (generator, 4 x 7)" in printed
        assert "a.log (log, 1,204 words)" in printed
    assert cli("simulate a.toml --json")[0]["scenario"]["codebook"].endswith("g.txt")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"prbs": 4, "first_prb": 273, "dmrs_id": 1}, "past PRB 274"),
        (
            {"k": 6, "format": 4, "symbols": 4, "occ_length": 4, "hopping": True, "modulation": "pi2-bpsk"},
            "code rate",
        ),
    ],
)
def test_what_the_standard_forbids_but_ran_before_still_runs(keys, message):
    with warnings.catch_warnings(record=True, action="always") as caught:
        assert mcsim.inspect(channel="flat", **keys).powers
    assert any(message in str(one.message) for one in caught)
