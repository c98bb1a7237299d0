import numpy as np
import pytest

from mcsim.errors import InputError
from mcsim.files.codebooks.codebook import read_codebook
from mcsim.link import nr
from mcsim.link.prior import message_bits
from mcsim.scenario import limits

onnx = pytest.importorskip("onnx")
pytest.importorskip("onnxruntime")

WEIGHTS = np.random.default_rng(2).normal(size=(3, 8)).astype(np.float32)
SYMBOLS = ((2 * message_bits(3) - 1) @ WEIGHTS).view(complex)


@pytest.fixture
def export(tmp_path):
    """Writes an encoder whose `tail` makes y from z, a linear map of the bits."""

    def write(given="float[b,3]", tail="y = Identity(z)", result="float[] y", weights=WEIGHTS, **options):
        model = onnx.parser.parse_model(f"""
            <ir_version: 9, opset_import: ["": 18]>
            encoder ({given} harq) => ({result})
            <int64[2] rows = {{-1, {len(weights)}}}, float one = {{1}}, int64[1] first = {{0}},
             int64[3] pairs = {{0, -1, 2}}>
            {{
                bits = Cast<to = 1>(harq)
                flat = {"Identity(bits)" if given == "float[b,k]" else "Reshape(bits, rows)"}
                twice = Add(flat, flat)
                signs = Sub(twice, one)
                z = MatMul(signs, weights)
                {tail}
            }}""")
        model.graph.initializer.append(onnx.numpy_helper.from_array(weights, "weights"))
        onnx.save(model, tmp_path / "encoder.onnx", **options)
        return tmp_path / "encoder.onnx"

    return write


def assert_linear_code(codebook):
    np.testing.assert_allclose(codebook.codewords * np.sqrt(codebook.powers)[:, None], SYMBOLS, atol=1e-5)


@pytest.mark.parametrize("kind", ["float", "float16", "double", "int64", "int32", "uint8", "bool"])
def test_input_types(export, capfd, kind):
    assert_linear_code(read_codebook(export(f"{kind}[b,3]")))
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    "shape", ["1,3", "3,3", "5,3", "64,3", "3", "b,3,1", "b,1,3", "1,b,3", "1,1,3", "b,k"]
)
def test_input_shapes(export, capfd, shape):
    assert_linear_code(read_codebook(export(f"float[{shape}]")))
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("shape", ["b,1", "4,1", "1,1", "1", "b,1,1"])
def test_one_bit(export, shape):
    codebook = read_codebook(export(f"float[{shape}]", weights=WEIGHTS[:1]))
    assert (codebook.k, codebook.n) == (1, 8)


def test_the_file_outranks_a_hint(export):
    assert_linear_code(read_codebook(export(), k=5, n=2))
    assert_linear_code(read_codebook(export("float[b,k]"), k=5))


def test_an_encoder_of_any_width_needs_k(export):
    path = export("float[b,k]", "y = Concat<axis = 1>(signs, signs)")
    model = onnx.load(path)
    model.graph.node.remove(next(node for node in model.graph.node if node.op_type == "MatMul"))
    onnx.save(model, path)
    with pytest.raises(InputError, match="Give k"):
        read_codebook(path)
    assert read_codebook(path, k=9).n == 18


def test_an_odd_output(export):
    assert read_codebook(export(weights=WEIGHTS[:, :7])).n == 7


def test_output_in_pairs(export):
    assert_linear_code(read_codebook(export(tail="y = Reshape(z, pairs)")))


def test_output_bits_are_qpsk_mapped(export):
    codebook = read_codebook(export(tail="y = Greater(z, one)", result="bool[] y"))
    np.testing.assert_allclose(codebook.codewords, nr.qpsk(SYMBOLS.view(float) > 1))


def test_weights_in_a_file_of_their_own_count_towards_the_limit(export, monkeypatch):
    path = export(save_as_external_data=True, location="weights.bin", size_threshold=0)
    assert_linear_code(read_codebook(path))
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", path.stat().st_size + 1)
    with pytest.raises(InputError, match="With its weights"):
        read_codebook(path)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"given": "float[b,3] snr, float[b,3]"}, r"2 inputs \(snr, harq\)"),
        ({"result": "float[] y, float[] z"}, "2 outputs"),
        ({"given": "string[b,3]"}, "takes tensor"),
        ({"given": "float[b,2,3]"}, "input has shape"),
        ({"given": "float[b,13]", "weights": np.ones((13, 2), np.float32)}, "limit of 12"),
        ({"weights": np.ones((3, 5378), np.float32)}, "limit of 5376"),
        ({"tail": "y = Sqrt(z)"}, "NaN"),
        ({"tail": "y = ReduceSum(z, first)"}, "maps shape"),
        ({"tail": "r = RandomNormalLike(z) y = Add(z, r)"}, "second run"),
        ({"tail": "m = ReduceMean(z, first) y = Sub(z, m)"}, "rest of the batch"),
        ({"tail": "m = ReduceL2(z) y = Div(z, m)"}, "rest of the batch"),
        ({"tail": "y = Unheard(z)"}, "cannot be loaded"),
    ],
)
def test_faults_are_named(export, capfd, options, message):
    with pytest.raises(InputError, match=message):
        read_codebook(export(**options))
    assert capfd.readouterr() == ("", "")


def test_a_broken_file(export):
    path = export()
    path.write_bytes(path.read_bytes()[:150])
    with pytest.raises(InputError, match=r"encoder\.onnx: This ONNX model cannot be loaded"):
        read_codebook(path)


def test_a_damaged_name(export):
    path = export("float[batch,3]")
    path.write_bytes(path.read_bytes().replace(b"batch", b"batc\xd9"))
    with pytest.raises(InputError, match="cannot be loaded"):
        read_codebook(path)
