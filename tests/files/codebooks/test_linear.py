"""Generator and parity-check matrices."""

import numpy as np
import pytest
from scipy import sparse
from scipy.io import savemat

from mcsim import InputError, Scenario, ScenarioWarning
from mcsim.files.codebooks.codebook import read_codebook
from mcsim.files.codebooks.linear import null_space, rank
from mcsim.files.resolve import resolve
from mcsim.kernels.metrics.correlation import Binary, Hadamard
from mcsim.link import nr
from mcsim.link.codebook import Codebook
from mcsim.samplers.exhaustive.tables import LinkTables
from tests.files.forms import G74, H74, alist, assert_same, coded, text, words, write_workbook

pytestmark = pytest.mark.filterwarnings("error::mcsim.errors.ScenarioWarning")

NR_BASIS = nr.encode(11, 32)[2 ** np.arange(11)[::-1]]
CIRCULANT = np.array([np.roll([1, 0, 1, 1, 1, 0, 0], i) for i in range(7)])


@pytest.mark.parametrize("k", range(3, 12))
@pytest.mark.parametrize("keys", [{"n": 32}, {"n": 21}, {"n": 100}, {"channel": "flat", "prbs": 2}], ids=str)
def test_the_nr_basis_gives_the_nr_code_bit_for_bit(save, k, keys):
    # Its 32 rows are also the 32 words of a code, so k = 5 needs the form.
    form = {"codebook_form": "generator"} if k == 5 and keys != {"n": 32} else {}
    ours = resolve(Scenario(codebook=save(text(NR_BASIS.T)), k=k, **keys, **form))
    assert ours.codewords.tobytes() == resolve(Scenario(k=k, **keys)).codewords.tobytes()


@pytest.mark.parametrize(("rows", "columns"), [(4, 128), (4, 32), (2, 16), (3, 64), (5, 256)])
def test_a_generator_whose_columns_hold_every_word_is_still_one(rows, columns):
    generator = np.random.default_rng(1).integers(2, size=(rows, columns))
    generator[:, 0] = 0
    found = resolve(Scenario(codebook=generator, k=rows))
    assert found.codewords.tobytes() == coded(generator).codewords.tobytes()


def test_bits_that_are_no_table_of_the_given_k_name_the_form():
    generator = np.random.default_rng(1).integers(2, size=(4, 1024))
    with pytest.raises(InputError, match=r"bits, not 4.*codebook_form"):
        resolve(Scenario(codebook=generator, k=4))
    with pytest.warns(ScenarioWarning) as given:
        resolve(Scenario(codebook=generator[:, :128]))
    assert any("codebook_form = generator" in str(one.message) for one in given)


def test_generators_take_the_kernels_of_linear_codes():
    systematic = np.hstack([np.eye(10, dtype=int), np.random.default_rng(0).integers(2, size=(10, 15))])
    for generator, route in ((NR_BASIS, Hadamard), (systematic, Binary)):
        link = resolve(Scenario(codebook=generator, codebook_form="generator"))
        assert isinstance(LinkTables(link, 0).channel_tables.code, route)


@pytest.mark.parametrize("matrix", [G74, G74.T, H74, H74.T])
def test_k_tells_a_generator_from_its_checks(save, matrix):
    assert_same(read_codebook(save(text(matrix)), k=4), coded(G74))


@pytest.mark.parametrize(
    ("matrix", "keys", "message"),
    [
        (G74, {}, r"codewords \(k = 2, n = 7\) or a generator .*\(k = 4.* or a parity-check .*\(k = 3"),
        (G74, {"k": 3}, "Give codebook_form = generator or parity-check"),
        (NR_BASIS.T, {}, "Give codebook_form = codewords or generator"),
        (NR_BASIS.T, {"k": 5, "n": 20}, "Give codebook_form = codewords or generator"),
        (G74, {"k": 5, "form": "generator"}, "too few bits"),
        (np.eye(4), {"form": "parity-check"}, "too few bits"),
        (np.eye(20, 40), {"form": "generator"}, "limit of k = 12. Use a smaller"),
        (np.eye(20, 40), {"k": 4}, "give codebook_form"),
        (np.ones((3, 6000)), {"form": "generator"}, "n = 6000 is past the limit"),
        (2 * G74, {"form": "generator"}, "only 0s and 1s"),
        (G74, {"form": "one-hot"}, "does not suit a matrix"),
    ],
)
def test_doubts_and_faults_are_named(tmp_path, matrix, keys, message):
    np.save(tmp_path / "a.npy", matrix)
    with pytest.raises(InputError, match=message):
        read_codebook(tmp_path / "a.npy", **keys)


def test_a_table_of_the_wrong_length_is_not_stretched_as_a_generator(save):
    table = np.random.default_rng(0).integers(2, size=(8, 24))
    with pytest.raises(InputError, match="codebook_form = codewords or generator"):
        read_codebook(save(text(table)), k=3, n=32)


def test_spare_rows_are_passed_over(save):
    padded = np.vstack([G74[:2], G74[0] ^ G74[1], G74[2:]])
    assert_same(read_codebook(save(text(padded)), form="generator"), coded(G74))
    with pytest.warns(ScenarioWarning, match="of rank 4"):
        assert_same(read_codebook(save(text(padded)), k=4), coded(G74))
    for checks in (CIRCULANT, np.vstack([CIRCULANT, CIRCULANT[:2]])):
        codebook = read_codebook(save(text(checks)), k=4, form="parity-check")
        bits = codebook.codewords.view(float)[:, :7] < 0
        assert (codebook.n, rank(bits), (bits @ checks.T % 2).any()) == (7, 4, False)


def test_checks_whose_last_columns_are_dependent():
    checks = np.array([[1, 1, 0, 1, 1], [0, 1, 1, 1, 1]])
    generator = null_space(checks)
    assert (rank(generator), (generator @ checks.T % 2).any()) == (3, False)


def test_files_that_name_their_matrices(tmp_path, save):
    np.savez(tmp_path / "both.npz", G=G74, H=H74, k=4)
    np.savez(tmp_path / "checks.npz", pcm=H74)
    savemat(tmp_path / "both.mat", {"code": {"genmat": G74.T, "parmat": H74}})
    savemat(tmp_path / "sparse.mat", {"H": sparse.csc_array(H74.astype(float))})
    write_workbook(tmp_path / "both.xlsx", H=H74, G=G74)
    save(f"Hamming code\nG =\n{text(G74)}\nH =\n{text(H74)}", "both.csv")
    save(f"G = [{text(G74, ' ')}];\nH = [{text(H74, ' ')}];\n", "matlab.txt")
    save(alist(H74), "padded.alist")
    save(alist(H74.T, padded=False), "turned.txt")
    for path in tmp_path.iterdir():
        assert_same(read_codebook(path), coded(G74))


def test_a_polynomial_named_g_is_not_the_codebook(tmp_path):
    savemat(tmp_path / "a.mat", {"C": words(G74), "g": [1, 0, 1, 1]})
    assert_same(read_codebook(tmp_path / "a.mat"), coded(G74))


@pytest.mark.parametrize("other", [G74[::-1], np.linspace(-1, 1, 96).reshape(16, 6)])
def test_a_code_that_is_passed_over_for_h_is_named(tmp_path, other):
    np.savez(tmp_path / "a.npz", H=H74, mine=other)
    with pytest.warns(ScenarioWarning, match="mine is not read"):
        assert_same(read_codebook(tmp_path / "a.npz"), coded(G74))


def test_a_generator_with_as_many_columns_as_powers(tmp_path):
    np.savez(tmp_path / "a.npz", G=NR_BASIS[:5], powers=np.arange(1.0, 33))
    codebook = read_codebook(tmp_path / "a.npz")
    assert np.array_equal(codebook.codewords, Codebook.nr(5, 32).codewords)
    assert codebook.powers.tolist() == list(range(1, 33))


def test_scipys_sparse_file(tmp_path):
    sparse.save_npz(tmp_path / "a.npz", sparse.csr_array(H74))
    assert_same(read_codebook(tmp_path / "a.npz", k=4), coded(G74))


def test_matrices_of_different_codes(tmp_path):
    np.savez(tmp_path / "a.npz", G=G74, H=CIRCULANT[:3, ::-1] ^ np.eye(3, 7, dtype=int))
    with pytest.raises(InputError, match="different codes"):
        read_codebook(tmp_path / "a.npz")
    assert_same(read_codebook(tmp_path / "a.npz", form="generator"), coded(G74))


def test_a_table_keeps_its_reading_whatever_its_name(tmp_path):
    np.savez(tmp_path / "a.npz", G=nr.encode(4, 32))
    assert_same(read_codebook(tmp_path / "a.npz"), Codebook.nr(4, 32))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (alist(H74)[:-8], "cut short"),
        (alist(H74)[:-2] + "6\n", "different matrices"),
        (alist(H74)[:-2] + "8\n", "place 8 of 7"),
        (alist(H74) + "x\n", "Line 15: 'x'"),
        ("7 3 16\n", "binary alist"),
        ("64800 32400\n8 7\n", "past the limit"),
    ],
    ids=range(6),
)
def test_damaged_alists(save, content, message):
    with pytest.raises(InputError, match=message):
        read_codebook(save(content, "a.alist"))


def test_a_generator_beside_poly2trelliss_struct(tmp_path):
    savemat(path := tmp_path / "a.mat", {"G": G74, "t": {"nextStates": [[0, 2], [0, 2], [1, 3], [1, 3]]}})
    assert_same(resolve(Scenario(codebook=path)), coded(G74))
    with pytest.raises(InputError, match="Name its generators"):
        resolve(Scenario(codebook=path, codebook_form="trellis", k=4))
