import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat

from mcsim.errors import InputError
from mcsim.files.priors.log import fit_prior
from mcsim.files.priors.prior import read_prior
from mcsim.link.prior import markov, message_bits

PRIOR = [0.1, 0.05, 0.25, 0.6]
MESSAGES = [7, 3, 7, 5, 7, 7, 6, 1, 7, 3, 7]
BITS = message_bits(3)[MESSAGES]
FITTED = fit_prior(np.bincount(MESSAGES).astype(float))


def log(delimiter="", symbols="01", before=lambda i: ""):
    return "".join(before(i) + delimiter.join(symbols[b] for b in word) + "\n" for i, word in enumerate(BITS))


@pytest.mark.parametrize(
    "text",
    [
        "0.1\n0.05\n0.25\n0.6",
        "0.1, 0.05, 0.25, 0.6",
        "[0.1 0.05 0.25 0.6]",
        "0,1\r\n0,05\r\n\r\n0,25\r\n0,6\r\n",
        "0,1;0,05;0,25;0,6",
        "\ufeffPrior, k = 2\nprobability\n.1\n5e-2\n.25\n.6\n",
        "10%\n5%\n25%\n60%",
        "2\n1\n5\n12",
        "1;0,1\n2;0,05\n3;0,25\n4;0,6",
        "word,p\n11,0.6\n00,0.1\n10,0.25\n01,0.05",
        "p,word\n0.6,11\n0.1,00\n0.25,10\n0.05,01",
        "120,11\n20,00\n50,10\n10,01",
        "count,probability\n2,.1\n1,.05\n5,.25\n12,.6",
        "AA 12\nAN 5\nNA 1\nNN 2",
        "b0,b1,p\n0,0,.1\n1,0,.25\n0,1,.05\n1,1,.6",
        "11,10,01,00\n.6,.25,.05,.1",
        "AA,AN,NA,NN\n.6,.25,.05,.1",
        pd.Series(PRIOR).to_csv(),
        pd.Series(PRIOR).to_csv(index=False),
        pd.DataFrame([PRIOR]).to_csv(),
    ],
)
def test_probabilities_in_each_form(save, text):
    np.testing.assert_allclose(read_prior(save(text)), PRIOR)


@pytest.mark.parametrize(
    ("text", "k", "weights"),
    [
        ("0,1\n0,9", None, [1, 9]),
        ("0,0.1\n1,0.9", None, [1, 9]),
        ("ACK,0.9\nNACK,0.1", None, [1, 9]),
        ("0,1\n0,1\n0,1\n0,7", None, [1, 1, 1, 7]),
        ("0.33\n0.33\n0\n0.33", None, [1, 1, 0, 1]),
        ("0.1\n" + "0\n" * 6 + "0.9", None, [1, 0, 0, 0, 0, 0, 0, 9]),
        ("5\n3\n1\n0\n0\n1\n1\n0", None, [5, 3, 1, 0, 0, 1, 1, 0]),
        ("".join(f"{i:03b},{0.5 if i in (0, 7) else 0}\n" for i in range(8)), None, [1, 0, 0, 0, 0, 0, 0, 1]),
        ("1\n0\n0\n1", 2, [1, 0, 0, 1]),
        ("1\n10\n10\n100", 2, [1, 10, 10, 100]),
    ],
)
def test_weights_that_look_like_something_else(save, text, k, weights):
    np.testing.assert_allclose(read_prior(save(text), k=k), np.divide(weights, sum(weights)))


@pytest.mark.parametrize(
    ("rho", "form"), [(0.3, "%.18e"), (0.3, "%.6f"), (0.3, "%.4g"), (1, "%g"), (1, "%.18e")]
)
def test_a_long_prior(tmp_path, rho, form):
    np.savetxt(tmp_path / "prior.txt", markov(12, 0.9, rho), form)
    prior = read_prior(tmp_path / "prior.txt")
    np.testing.assert_allclose(prior, markov(12, 0.9, rho), atol=2e-4)
    assert prior.sum() == pytest.approx(1, abs=1e-14)


@pytest.mark.parametrize(("array", "prior"), [(np.float32(PRIOR), PRIOR), (BITS, FITTED), (BITS > 0, FITTED)])
def test_binary_files(tmp_path, array, prior):
    np.save(tmp_path / "a.npy", array)
    np.savez(tmp_path / "a.npz", prior=array, snr=np.arange(4))
    savemat(tmp_path / "a.mat", {"P": array, "k": 2})
    for name in ("a.npy", "a.npz", "a.mat"):
        np.testing.assert_allclose(read_prior(tmp_path / name), prior, rtol=1e-6)


@pytest.mark.parametrize(
    "text",
    [
        log(),
        log(","),
        log(" "),
        log("", "NA"),
        log(";", "na"),
        log(", ", ["NACK", "ACK"]),
        log("\t", ["Nack", "Ack"]),
        log(" ", ["0.000000000000000000e+00", "1.000000000000000000e+00"]),
        log(",", ["FALSE", "TRUE"]),
        "HARQ ACK log of cell 7\n\n# first hour\n" + log().replace("\n", "\r\n\r\n"),
        "ack\n" + log(),
        "b0,b1,b2\n" + log(","),
        "time,word\n" + log(before=lambda i: f"2025-01-31 10:00:{i:02},"),
        log(" ", "NA", lambda i: f"2025-01-{i + 10} 10:00:{i:02} "),
        "slot;b0;b1;b2\n" + log(";", before=lambda i: f"{20 * i};"),
        pd.DataFrame(BITS).to_csv(),
        pd.DataFrame(BITS).to_csv(index=False),
        pd.Series(log().split()).to_csv(),
        pd.Series(log().split()).to_csv(index=False),
        pd.DataFrame({"bits": BITS.tolist()}).to_csv(),
    ],
    ids=lambda text: repr(text[:24]),
)
def test_a_log_in_each_form(save, text):
    assert np.array_equal(read_prior(save(text, "words.log", "utf-16")), FITTED)


def test_a_log_of_single_bits(save):
    np.testing.assert_allclose(read_prior(save("1\n1\n1\n0\n" * 64), k=1), [0.25, 0.75], atol=0.002)
    np.testing.assert_allclose(read_prior(save("A\nA\nA\nN\n" * 64)), [0.25, 0.75], atol=0.002)


def test_a_long_log_tends_to_its_frequencies(save):
    words = "0101\n1111\n1111\n1010\n1111\n" * 10_000
    prior = read_prior(save(words))
    np.testing.assert_allclose(prior[[5, 10, 15]], [0.2, 0.2, 0.6], atol=1e-4)
    assert prior.min() > 0


def test_a_short_log_borrows_from_the_markov_chain():
    truth = markov(11, 0.9, 0.5)
    prior = fit_prior(np.random.default_rng(3).multinomial(1000, truth).astype(float))
    assert truth @ np.log(truth / prior) < 0.02


@given(st.lists(st.integers(0, 10**7), min_size=8, max_size=8).filter(any))
def test_a_fit_is_a_prior_that_rules_nothing_out(counts):
    prior = fit_prior(np.array(counts, float))
    assert prior.min() > 0
    assert prior.sum() == pytest.approx(1)


@pytest.mark.parametrize(
    ("text", "k", "message"),
    [
        ("0.1\n0.2\n0.3\n0.3", None, "sum to 0.9,"),
        ("0.1\n0.2\n0.7", None, "3 numbers"),
        ("-0.1\n1.1", None, "Message 0 has -0.1"),
        ("0.5\nnan\n0.2\n0.3", None, "Message 1 has nan"),
        ("0.1,0.2\n0.3,0.4", None, "one row or column"),
        ("0.5+1i\n0.5", None, "real numbers"),
        ("0.1\n0.9", 3, "but k = 3"),
        ("AA,0.5\nNN,0.3\nAA,0.2", None, "Line 3: .*not each one once"),
        ("0\n0\n0\n1.0", 2, "NACK never occurs"),
        ("111\n111\n111", None, "NACK never occurs"),
        ("NN\nNN\nNN", None, ": ACK never occurs"),
        ("1\n0\n1\n1", None, r"\(k = 1\).*\(k = 2\)"),
        ("1\n10\n10\n100", None, "counts.*leading zeros"),
        ("1111\n111\n1011\n1111", None, "leading zeros"),
        ("1111\n111\n1011\n1111\n1", 4, "leading zeros"),
        ("0\n1111\n1011\n1111\n1101", None, "leading zeros"),
        ("1111\n" * 63 + "1121", None, "Line 64: '1121'"),
        ("1\n0\n" * 31 + "1\n2", None, "Line 64: '2'"),
        ("01x\n" + log(), None, "Line 1: '01x'"),
        (log(",", "NA") + "A,DTX,A", None, "Line 12: 'A,DTX,A' has a DTX mark. Give k"),
        (log() + "NaN", None, "Line 12 mixes"),
        ("0111 1111\n1111 1011\n1111 1111", None, "one word a line"),
        ("ue,b0,b1\n" + log(","), None, "Keep only the bits"),
        ("b2,b1,b0\n" + log(","), None, "Put them in order"),
        ("0111111111111\n" * 3, None, "limit of 12"),
        ("0.0001220703125\n" * 8192, None, "limit of k = 12"),
    ],
    ids=lambda value: repr(value)[:24],
)
def test_faults_are_named(save, text, k, message):
    with pytest.raises(InputError, match=message):
        read_prior(save(text), k=k)


def test_a_table_that_has_lost_its_probabilities_is_no_log(save):
    with pytest.raises(InputError, match="probability is empty"):
        read_prior(save("word,probability\nNN,\nNA,\nAN,\nAA,\n", "a.csv"))
