"""Tables with every kind of label, in every place, read as the bare table is."""

import itertools

import numpy as np
import pytest

from mcsim.files.codebooks.codebook import read_codebook
from mcsim.files.priors.log import fit_prior
from mcsim.files.priors.prior import read_prior
from mcsim.link.codebook import Codebook
from tests.files.forms import G74, assert_same, text, words

pytestmark = pytest.mark.filterwarnings("error::mcsim.errors.ScenarioWarning")

K = 4
ORDER = np.random.default_rng(0).permutation(2**K)
BIT_NAMES = [f"b{j}" for j in range(K)]
LABELS = {
    "digits": (["word"], lambda word: [word]),
    "number": (["message"], lambda word: [int(word, 2)]),
    "letters": (["word"], lambda word: [word.replace("0", "N").replace("1", "A")]),
    "0b": (["label"], lambda word: ["0b" + word]),
    "slashes": (["label"], lambda word: ["/".join(("NACK", "ACK")[int(bit)] for bit in word)]),
    "a column an ACK": (BIT_NAMES, lambda word: [("NACK", "ACK")[int(bit)] for bit in word]),
    "a column a bit": (BIT_NAMES, list),
}


def layouts(label, names, values, messages=ORDER):
    """With and without an index and notes, and with the label first or last."""
    label_names, spell = LABELS[label]
    for has_index, has_note, is_last in itertools.product((0, 1), repeat=3):
        parts = [(label_names, names), *((spell(f"{m:0{K}b}"), list(values[m])) for m in messages)]
        rows = [[*own, *named] if is_last else [*named, *own] for named, own in parts]
        indices, notes = ["", *range(len(messages))], ["note", *["seen"] * len(messages)]
        yield text(
            [i] * has_index + row + [note] * has_note
            for i, row, note in zip(indices, rows, notes, strict=True)
        )


@pytest.mark.parametrize("label", LABELS)
def test_codebooks(save, label):
    reals, bits = np.random.default_rng(1).normal(size=(2**K, 6)), words(G74)
    for names, values, expected in (
        ([f"x{j}" for j in range(6)], reals, Codebook.from_reals(reals)),
        ([f"c{j}" for j in range(7)], bits, Codebook.from_bits(bits)),
        (["codeword"], [[row] for row in text(bits, "").split()], Codebook.from_bits(bits)),
    ):
        for table in layouts(label, names, values):
            assert_same(read_codebook(save(table)), expected)


@pytest.mark.parametrize("label", LABELS)
@pytest.mark.parametrize("messages", [ORDER, ORDER[:11]], ids=["all", "some"])
def test_priors(save, label, messages):
    counts = np.zeros(2**K, int)
    counts[messages] = np.random.default_rng(2).choice([1, 10, 11, 37, 250], len(messages))
    prior = counts / counts.sum()
    for names, values in (
        (["count"], counts[:, None]),
        (["count", "p"], list(zip(counts, prior, strict=True))),
    ):
        for table in layouts(label, names, values, messages):
            np.testing.assert_allclose(read_prior(save(table), k=K), prior, err_msg=table)


@pytest.mark.parametrize("content", ["ack\nA\nA\nN\nA\nA", "ack,snr\nACK,1.5\nACK,2\nNACK,3\nACK,1\nACK,0"])
def test_a_column_named_ack_is_no_ack(save, content):
    assert np.array_equal(read_prior(save(content)), fit_prior(np.array([1.0, 4])))


def test_messages_by_number_over_columns_of_bits(save):
    table = text([[f"msg{m}" for m in range(2**K)], *words(G74).T])
    assert_same(read_codebook(save(table)), Codebook.from_bits(words(G74)))


def test_powers_and_counts_that_happen_to_number_the_rows(save):
    codebook = read_codebook(save("x0,x1,power\n1,1,4\n1,-1,2\n-1,1,3\n-1,-1,1"))
    np.testing.assert_allclose(codebook.powers / codebook.powers[-1], [4, 2, 3, 1])
    np.testing.assert_allclose(read_prior(save("count,word\n4,AA\n2,AN\n3,NA\n1,NN")), [0.1, 0.3, 0.2, 0.4])
