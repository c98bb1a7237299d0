"""Encoders that take a one-hot vector or an index."""

import numpy as np
import pytest

from mcsim import InputError, ScenarioWarning
from mcsim.files.codebooks.codebook import read_codebook
from mcsim.files.codebooks.shipped import shipped_file
from mcsim.link.codebook import Codebook
from tests.files.forms import G84, assert_same, words

onnx = pytest.importorskip("onnx")
pytest.importorskip("onnxruntime")

pytestmark = pytest.mark.filterwarnings("error::mcsim.errors.ScenarioWarning")

QPSK = np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])
HAMMING = 1 - 2 * words(G84)
ONE_HOT = "y = MatMul(x, table)"
BIASED = "z = MatMul(x, table) y = Add(z, small)"
GATHER = "y = Gather(table, x)"
SPREAD = "i = Cast<to = 7>(x) f = Reshape(i, flat) h = OneHot(f, depth, levels) y = MatMul(h, table)"


@pytest.fixture
def export(tmp_path):
    def write(given, body, table, opset=18, version=9):
        model = onnx.parser.parse_model(f"""
            <ir_version: {version}, opset_import: ["": {opset}]>
            encoder ({given} x) => (float[] y)
            <float small = {{1e-7}}, int64 depth = {{{len(table)}}}, float[2] levels = {{0, 1}},
             int64[1] flat = {{-1}}> {{ {body} }}""")
        model.graph.initializer.append(onnx.numpy_helper.from_array(np.float32(table), "table"))
        onnx.save(model, tmp_path / "encoder.onnx")
        return tmp_path / "encoder.onnx"

    return write


@pytest.mark.parametrize(
    ("given", "body", "table"),
    [
        ("float[b,4]", ONE_HOT, QPSK),
        ("float[b,4]", BIASED, QPSK),
        ("float[b,16]", ONE_HOT, HAMMING),
        ("float[1,16]", ONE_HOT, HAMMING),
        ("float[b,m]", ONE_HOT, HAMMING),
        *((given, GATHER, HAMMING) for given in ("int64[b]", "int32[b,1]", "int64[1]", "int64[5]", "int64")),
        ("int64[b]", GATHER, QPSK),
        ("int64[b]", SPREAD, HAMMING),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_input_is_found_by_probing(export, capfd, given, body, table):
    expected = Codebook.from_reals(table.astype(float))
    for keys in ({}, {"k": expected.k}):
        assert_same(read_codebook(export(given, body, table), **keys), expected)
    assert capfd.readouterr() == ("", "")


def test_doubts_are_announced_and_the_form_settles_them(export):
    path = export("float[b,1]", SPREAD, HAMMING)
    with pytest.warns(ScenarioWarning, match="For an index of 16, give codebook_form = index"):
        assert read_codebook(path).k == 1
    assert read_codebook(path, form="index").k == read_codebook(path, k=4).k == 4
    path = export("float[b,4]", BIASED, QPSK + np.array([1.5, 0.1]))
    with pytest.warns(ScenarioWarning, match="read as 4 bits .* may be one-hot, with k = 2"):
        assert read_codebook(path).k == 4
    assert [read_codebook(path, form=form).k for form in ("bits", "one-hot")] == [4, 2]


def test_a_trained_encoder_of_four_bits_raises_no_doubt():
    assert read_codebook(shipped_file("tf-k4-binary.onnx")).k == 4


@pytest.mark.parametrize(
    ("model", "keys", "message"),
    [
        (("int64[b]", GATHER, HAMMING[:10]), {}, "knows 10 messages"),
        (("int64[b]", GATHER, np.ones((8192, 2))), {}, "k = 13 is past the limit"),
        (("float[b,8192]", ONE_HOT, np.ones((8192, 2))), {}, "k = 13 is past the limit"),
        (("float[b,3]", ONE_HOT, QPSK[:3]), {"form": "one-hot"}, r"has 3 values, but k bits need 2\^k"),
        (("float[b,4]", ONE_HOT, QPSK), {"form": "index"}, "several values a message"),
        (("float[b,4]", ONE_HOT, QPSK), {"form": "generator"}, "does not suit an ONNX encoder"),
        (("float[b,4]", ONE_HOT, QPSK, 99), {}, r"opset is 99, but onnxruntime .* Export it with opset \d+"),
        (("float[b,4]", ONE_HOT, QPSK, 18, 99), {}, "IR version is 99"),
    ],
    ids=range(8),
)
def test_faults_are_named(export, model, keys, message):
    with pytest.raises(InputError, match=message):
        read_codebook(export(*model), **keys)
