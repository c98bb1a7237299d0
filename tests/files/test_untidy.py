"""What people put around a table, a list of words or a log's field changes nothing that is read."""

import json

import numpy as np
import pytest
from scipy.io import savemat
from scipy.sparse import csc_array

from mcsim import InputError, ScenarioWarning
from mcsim.files.codebooks.codebook import read_codebook
from mcsim.files.priors.log import fit_prior
from mcsim.files.priors.prior import read_prior
from tests.files.forms import G74, H74, assert_same, coded, text, words

pytestmark = pytest.mark.filterwarnings("error::mcsim.errors.ScenarioWarning")

STRINGS = text(words(G74), "").split()
MESSAGES = [f"{m:04b}" for m in range(16)]
LOG = ["11", "01", "11", "10", "11"]


@pytest.mark.parametrize("sign", ["=", "->", "=>", "\N{RIGHTWARDS ARROW}", ":", "-", "&"])
def test_a_sign_between_a_label_and_its_values(save, sign):
    table = text(list(zip(MESSAGES, STRINGS, strict=True))[::-1], f" {sign} ")
    assert_same(read_codebook(save(table)), coded(G74))
    weights = text([["AA", 0.7], ["NA", 0.1], ["AN", 0.15], ["NN", 0.05]], f" {sign} ")
    np.testing.assert_allclose(read_prior(save(weights)), [0.05, 0.1, 0.15, 0.7])


def test_a_sign_among_the_values_is_a_fault(save):
    with pytest.raises(InputError, match=r"column 2: '\+' is not a number"):
        read_codebook(save("0.5 + 0.25 j\n-0.5 + 0.75 j\n"))


@pytest.mark.parametrize(
    "content",
    [
        text(enumerate(STRINGS), ": "),
        text(enumerate(STRINGS, 1), ") "),
        *("\n".join([sizes, *STRINGS]) for sizes in ("7 4", "(7,4)", "16", "4 1")),
        json.dumps(STRINGS),
        json.dumps(STRINGS, indent=1),
        "data parity\n" + text([[string[:4], string[4:]] for string in STRINGS], " "),
    ],
    ids=range(9),
)
def test_strings_of_bits(save, content):
    assert_same(read_codebook(save(content)), coded(G74))


def test_message_bits_beside_longer_parity_bits_are_sent(save):
    assert read_codebook(save("data parity\n00 0000\n01 1011\n10 1101\n11 0110\n")).n == 6


def test_strings_of_bits_beside_their_weights_are_no_numbers(save):
    with pytest.raises(InputError, match="strings of bits beside other numbers"):
        read_codebook(save(text([[string, string.count("1")] for string in STRINGS[1:5]])))


@pytest.mark.parametrize("name", ["points", "h"])
def test_a_constellation_in_one_row(tmp_path, name):
    points = np.exp(2j * np.pi * np.arange(8) / 8)
    savemat(tmp_path / "a.mat", {name: points, "g": [1, 0, 1, 1]})
    with pytest.warns(ScenarioWarning, match="read as codewords in columns"):
        np.testing.assert_allclose(read_codebook(tmp_path / "a.mat").codewords.ravel(), points)


def test_polynomials_beside_g_and_h(tmp_path):
    savemat(tmp_path / "a.mat", {"G": G74, "H": H74, "g": [1, 0, 1, 1], "h": [1, 0, 1, 1, 1]})
    assert_same(read_codebook(tmp_path / "a.mat"), coded(G74))


def test_a_sparse_generator_beside_a_full_matrix(tmp_path):
    savemat(tmp_path / "a.mat", {"G": csc_array(1.0 * G74), "ber": np.linspace(0.1, 0.2, 24).reshape(4, 6)})
    with pytest.warns(ScenarioWarning, match="G is not read"):
        read_codebook(tmp_path / "a.mat")
    assert_same(read_codebook(tmp_path / "a.mat", form="generator"), coded(G74))


@pytest.mark.parametrize(
    "line",
    [
        "7,PUCCH,ack={},12.5",
        '5,"PUCCH: ack={}",gnb1',
        "PUCCH|ack={}|OK",
        "PUCCH: ack={}.",
        "PUCCH: ack={}(ok)",
        "PUCCH: ack={} ACK received",
        "PUCCH: ack={}\x1b[0m",
        '{{"log":"PUCCH: ack={}\\n","stream":"stdout"}}',
        "[gNB] UE #A1 PUCCH: ack={}",
        "ue=1 slot # 3 PUCCH: ack={} # was ack=00",
    ],
)
def test_a_field_ends_with_its_word(save, line):
    prior = read_prior(save("\n".join(map(line.format, LOG))))
    assert np.array_equal(prior, fit_prior(np.array([0.0, 1, 1, 3])))


@pytest.mark.parametrize("line", ["7,PUCCH,ack={},0", "PUCCH ack={} 0 retx"])
def test_k_tells_a_bit_and_the_next_column_from_a_list(save, line):
    with pytest.warns(ScenarioWarning, match="taken for other columns"):
        prior = read_prior(save("\n".join(map(line.format, "11011"))), k=1)
    assert np.array_equal(prior, fit_prior(np.array([1.0, 4])))


def test_counts_in_fields_are_no_log(save):
    lines = (json.dumps({"ack": word, "count": 10 + int(word)}) for word in ("00", "01", "10", "11"))
    with pytest.raises(InputError, match="each word once, with count="):
        read_prior(save("\n".join(lines)))


@pytest.mark.parametrize(
    "content",
    [
        text([[f"2024-05-01 10:32:0{i}", word] for i, word in enumerate(LOG)], "\t"),
        *(f"{title}\n" + text(LOG, " ") for title in ("bits", "HARQ-ACK")),
        "time,ack\n" + "".join(f"{i}.5,[{word[0]}, {word[1]}]\n" for i, word in enumerate(LOG)),
        "".join(f"{i},[{word[0]} {word[1]}]\n" for i, word in enumerate(LOG)),
        text([[f"slot{i}", *(("NACK", "ACK")[int(bit)] for bit in word)] for i, word in enumerate(LOG)], " "),
        text([[f"sfn={i}", f"slot={i + 3}", word] for i, word in enumerate(LOG)], " "),
        "HARQ-ACK bits\ntime,word\n" + text([[i + 0.5, word] for i, word in enumerate(LOG)]),
        *("\n".join([title, *LOG]) for title in ("k=2, n=8", "torch.Size([5, 2])")),
    ],
    ids=range(10),
)
def test_a_log_among_titles_and_stamps(save, content):
    assert np.array_equal(read_prior(save(content)), fit_prior(np.array([0.0, 1, 1, 3])))


@pytest.mark.parametrize(
    "content",
    [
        *(f"{top}\nNN,1\nNA,1\nAN,2\nAA,6" for top in ("ack,count", "shape = (4, 1)", "1 = ACK", "[Run 1]")),
        "k=2 n=8\nseed=1 lr=0.01\nepochs=10 batch=64\n0.1\n0.1\n0.2\n0.6",
        "P = [0.0 0.1\n1.0 0.1\n2.0 0.2\n3.0 0.6]",
        "[10 %, 10 %, 20 %, 60 %]",
    ],
    ids=range(7),
)
def test_weights_under_a_title_or_in_brackets(save, content):
    np.testing.assert_allclose(read_prior(save(content)), [0.1, 0.1, 0.2, 0.6])


def test_weights_with_remarks_do_not_give_way_to_their_index(save):
    with pytest.raises(InputError, match="is not a number"):
        read_prior(save("0,0.1 # lost\n1,0.1 # half\n2,0.2 # half\n3,0.6 # whole\n"))


def test_a_table_that_passes_for_a_log_is_doubted(save):
    with pytest.warns(ScenarioWarning, match="No word comes twice"):
        read_prior(save("0,note\n0.15,NN\n0.07,NA\n0.05,AN\n0.73,AA\n"))


@pytest.mark.parametrize(
    "title", ["(4, 7)", "torch.Size([4, 7])", "snr = [0, 2, 4]", "A code", "10 ms period"]
)
@pytest.mark.parametrize("matrix", [str(G74), text(G74, "")], ids=["printed", "strings"])
def test_a_generator_under_a_title(save, title, matrix):
    assert_same(read_codebook(save(f"{title}\n{matrix}"), form="generator"), coded(G74))


def test_named_rows_are_no_title(save):
    path = save("".join(f"x[{i}] = {row}\n" for i, row in enumerate(G74[:2].tolist())))
    assert_same(read_codebook(path, form="generator"), coded(G74[:2]))
