import subprocess
import sys
import zipfile

import h5py
import numpy as np
import pytest
from scipy.io import savemat
from scipy.sparse import csc_array

from mcsim.errors import InputError, ScenarioWarning
from mcsim.files.codebooks.codebook import (
    locate_codebook,
    read_about,
    read_codebook,
    shipped_names,
    write_codebook,
)
from mcsim.link import nr
from mcsim.link.codebook import Codebook
from mcsim.scenario import limits

pytestmark = pytest.mark.filterwarnings("error")


def noise(*shape):
    return np.random.default_rng(1).normal(size=shape)


def symbols(codebook):
    return codebook.codewords * np.sqrt(codebook.powers)[:, None]


SYMBOLS = noise(8, 12).view(complex)
POWERS = np.arange(8.0)


def save_v73(path, arrays):
    """As MATLAB does: HDF5 behind a header, columns first, complex numbers as pairs."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, array in arrays.items():
            array = np.atleast_2d(array).T.copy()
            pairs = array.view([("real", float), ("imag", float)]) if np.iscomplexobj(array) else array
            file.create_dataset(name, data=pairs, compression="gzip")
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


WRITERS = {
    "plain.npz": lambda path, arrays: np.savez(path, **arrays),
    "packed.npz": lambda path, arrays: np.savez_compressed(path, **arrays),
    "v6.mat": savemat,
    "v7.mat": lambda path, arrays: savemat(path, arrays, do_compression=True),
    "struct.mat": lambda path, arrays: savemat(path, {"result": arrays}),
    "v73.mat": save_v73,
}


@pytest.fixture(params=WRITERS)
def container(request, tmp_path):
    def write(**arrays):
        WRITERS[request.param](tmp_path / request.param, arrays)
        return tmp_path / request.param

    return write


@pytest.fixture
def read(tmp_path):
    def through_npy(array, **hints):
        np.save(tmp_path / "a.npy", array)
        return read_codebook(tmp_path / "a.npy", **hints)

    return through_npy


def test_the_only_matrix_is_the_codebook(container):
    codebook = read_codebook(container(C=SYMBOLS, k=3, snr=np.arange(5.0)))
    np.testing.assert_allclose(symbols(codebook), SYMBOLS)
    np.testing.assert_allclose(np.sum(np.abs(codebook.codewords) ** 2, axis=1), 6)


@pytest.mark.parametrize("matrix", [SYMBOLS, SYMBOLS.T])
def test_powers_multiply_the_row_norms(container, matrix):
    codebook = read_codebook(container(Codewords=matrix, other=noise(4, 4), powers=POWERS))
    np.testing.assert_allclose(codebook.powers, POWERS * np.mean(np.abs(SYMBOLS) ** 2, axis=1))


def test_two_matrices_are_an_ambiguity(container):
    with pytest.raises(InputError, match=r"several arrays.*Name the right one codewords"):
        read_codebook(container(re=noise(8, 6), im=noise(8, 6)))


def test_the_unpacked_size_is_limited(container, monkeypatch):
    path = container(codewords=np.ones((1024, 256)))
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 2**20)
    with pytest.raises(InputError, match="limit of 1 MB"):
        read_codebook(path)


def test_a_file_cut_short(container):
    path = container(codewords=noise(64, 32))
    path.write_bytes(path.read_bytes()[:-2000])
    with pytest.raises(InputError, match="not a sound"):
        read_codebook(path)


def test_a_damaged_type_tag_does_not_reach_scipy(tmp_path):
    savemat(tmp_path / "a.mat", {"C": SYMBOLS})
    data = bytearray((tmp_path / "a.mat").read_bytes())
    data[176] = 99  # the type of the real parts
    (tmp_path / "a.mat").write_bytes(data)
    with pytest.raises(InputError, match="unknown type"):
        read_codebook(tmp_path / "a.mat")


def test_a_header_that_claims_a_huge_array(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.npz", "w") as archive, archive.open("codewords.npy", "w") as file:
        np.lib.format.write_array_header_1_0(
            file, {"descr": "<f8", "fortran_order": False, "shape": (2**40,)}
        )
    with pytest.raises(InputError, match="limit of 256 MB"):
        read_codebook(tmp_path / "a.npz")


def test_pickles_are_left_alone(tmp_path):
    class Trap:
        def __reduce__(self):
            return (tmp_path / "unpickled").touch, ()

    np.savez(tmp_path / "beside.npz", codewords=SYMBOLS, config=Trap())
    np.savez(tmp_path / "wanted.npz", codewords=SYMBOLS, powers=Trap())
    assert read_codebook(tmp_path / "beside.npz").k == 3
    with pytest.raises(InputError, match="powers is not a plain array"):
        read_codebook(tmp_path / "wanted.npz")
    assert not (tmp_path / "unpickled").exists()


@pytest.mark.parametrize("powers", [np.zeros(8), -POWERS, POWERS[:5], POWERS * np.nan, POWERS * 1j])
def test_bad_powers(tmp_path, powers):
    np.savez(tmp_path / "a.npz", codewords=SYMBOLS, powers=powers)
    with pytest.raises(InputError, match="powers"):
        read_codebook(tmp_path / "a.npz")


@pytest.mark.parametrize(
    "array",
    [
        SYMBOLS.view(float),
        np.asfortranarray(SYMBOLS.view(float)),
        SYMBOLS.view(float).astype(">f8"),
        SYMBOLS.view(float).reshape(8, 6, 2),
        SYMBOLS[None],
        np.column_stack([np.arange(8), SYMBOLS]),
    ],
)
def test_layouts(read, array):
    np.testing.assert_allclose(symbols(read(array)), SYMBOLS)


@pytest.mark.parametrize("dtype", [bool, np.uint8, np.float32])
def test_bits_are_qpsk_mapped(read, dtype):
    codebook = read(nr.encode(4, 32).astype(dtype))
    assert np.array_equal(codebook.codewords, Codebook.nr(4, 32).codewords)
    assert (codebook.powers == 1).all()


def test_single_precision_values_are_kept(read):
    saved = Codebook.from_symbols(SYMBOLS).codewords.astype(np.complex64)
    assert np.array_equal(read(saved).codewords, saved)
    np.testing.assert_allclose(symbols(read(3 * saved)), 3 * saved, rtol=1e-14)


@pytest.mark.parametrize(
    ("array", "hints", "size"),
    [
        (noise(16, 32), {"k": 4}, (4, 32)),
        (noise(16, 32), {"k": 7}, (4, 32)),
        (nr.encode(4, 32), {"k": 5}, (4, 32)),
        (nr.encode(4, 32).T, {"k": 4}, (4, 32)),
        (nr.encode(4, 32).T, {"n": 32}, (4, 32)),
        (nr.encode(4, 32).T, {"k": 5}, (5, 16)),
        (nr.encode(11, 32).T, {}, (11, 32)),
        (nr.encode(4, 20).T, {}, (4, 20)),
        (noise(4096, 2), {}, (12, 2)),
        (noise(2, 768), {}, (1, 768)),
        (noise(8, 4608), {"n": 4608}, (3, 4608)),
        (noise(16, 1024), {"n": 1024}, (4, 1024)),
    ],
)
def test_which_way_round(read, array, hints, size):
    codebook = read(array, **hints)
    assert (codebook.k, codebook.n) == size


@pytest.mark.parametrize(("shape", "hints"), [((32, 16), {"k": 4}), ((20, 16), {})])
def test_transposing_on_the_shape_alone_is_announced(read, shape, hints):
    with pytest.warns(ScenarioWarning, match="read as codewords in columns"):
        np.testing.assert_allclose(symbols(read(noise(*shape), **hints)).view(float), noise(*shape).T)


def test_a_matrix_that_is_sound_both_ways_is_announced(read):
    with pytest.warns(
        ScenarioWarning, match=r"as codewords \(k = 4.* may be codewords in columns \(k = 5.* Give k"
    ):
        assert read(noise(16, 32)).n == 32


@pytest.mark.parametrize("side", [4, 16])
def test_a_constellation_with_a_row_of_i_and_one_of_q(read, side):
    points = 2.0 * np.indices((side, side)).reshape(2, -1) - (side - 1)
    with pytest.warns(ScenarioWarning, match="may be codewords in columns"):
        assert read(points).k == 1
    with pytest.warns(ScenarioWarning, match="read as codewords in columns"):
        np.testing.assert_allclose(symbols(read(points, k=2 * int(np.log2(side)))).view(float), points.T)


def test_a_square_that_looks_transposed_is_announced(read):
    with pytest.warns(ScenarioWarning, match="may be codewords in columns"):
        read(Codebook.from_symbols(noise(16, 32).view(complex)).codewords.T)


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (nr.encode(4, 32).T, r"may be codewords in columns \(k = 4.* Give k"),
        (noise(15, 32).view(complex), "lost or spare row"),
        (nr.encode(4, 32)[:14], "lost or spare row"),
        (noise(8192, 2), "limit of 12|limit of k = 12"),
        (noise(2, 5378), "limit of 5376"),
        (nr.encode(4, 8192), "past the limit"),
        (noise(16), r"shape is \(16,\)"),
        (noise(4, 3, 3), "shape is"),
        (np.zeros((0, 4)), "no plain array"),
        (np.array([["a", "b"]]), "no plain array"),
        (SYMBOLS * (POWERS != 2)[:, None], "message 2 is all zeros"),
        (np.where(POWERS[:, None] == 5, np.inf, SYMBOLS), "message 5 holds NaN or infinity"),
        (SYMBOLS * 1e200, "Scale them"),
        (SYMBOLS * 1e-200, "Scale them"),
    ],
)
def test_faults_are_named(read, array, message):
    with pytest.raises(InputError, match=message):
        read(array)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("a.xlsx", "as CSV"),
        ("a.pt", "Use one of .onnx"),
        ("a.npy", "NumPy"),
        ("a.npz", "NumPy"),
        ("a.mat", "MATLAB"),
    ],
)
def test_files_of_another_kind(save, name, message):
    with pytest.raises(InputError, match=f"{name}: .*{message}"):
        read_codebook(save("something else " * 20, name))


def test_paths_that_lead_to_no_file(tmp_path):
    for path, message in ((tmp_path, "folder"), (tmp_path / "a.npz", "No such file"), ("a\0.npz", "NUL")):
        with pytest.raises(InputError, match=message):
            read_codebook(path)


def test_a_written_file_reads_back_bit_for_bit(tmp_path):
    codebook = Codebook(Codebook.from_symbols(noise(8, 16).view(complex)).codewords, POWERS / 3)
    write_codebook(tmp_path / "a.npz", codebook, {"seed": np.int64(3), "recipe": "binary"})
    again = read_codebook(tmp_path / "a.npz", k=4)
    assert again.codewords.tobytes() == codebook.codewords.tobytes()
    assert again.powers.tobytes() == codebook.powers.tobytes()
    assert read_about(tmp_path / "a.npz") == {"seed": 3, "recipe": "binary"}


def test_a_codebook_normalised_in_single_precision_reads_back_bit_for_bit(tmp_path):
    codebook = Codebook(Codebook.from_symbols(SYMBOLS).codewords * (1 + 1e-7), np.ones(8))
    np.save(tmp_path / "a.npy", SYMBOLS)
    write_codebook(tmp_path / "a.npz", codebook)
    again = read_codebook(tmp_path / "a.npz")
    assert np.array_equal(again.codewords, codebook.codewords)
    assert np.array_equal(again.powers, codebook.powers)
    assert read_about(tmp_path / "a.npz") == read_about(tmp_path / "a.npy") == {}


@pytest.mark.parametrize("reader", [read_codebook, read_about])
def test_a_later_format_is_refused(tmp_path, reader):
    np.savez(tmp_path / "a.npz", codewords=SYMBOLS, format_version=5)
    with pytest.raises(InputError, match=r"format_version is 5.*Upgrade"):
        reader(tmp_path / "a.npz")


def test_shipped_names(trained, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert shipped_names() == ["tf-k11", "tf-k4"]
    assert locate_codebook("TF-K11") == trained / "tf-k11.npz"
    assert locate_codebook("tf-k4") == trained / "tf-k4.onnx"
    assert locate_codebook("tf-k11.onnx") == trained / "tf-k11.onnx"
    (tmp_path / "tf-k11.onnx").touch()
    assert locate_codebook("tf-k11.onnx").resolve() == tmp_path / "tf-k11.onnx"
    with pytest.raises(InputError, match="Did you mean tf-k11"):
        locate_codebook("tfk11")


def test_importing_is_cheap():
    script = "import sys, mcsim.files.resolve, mcsim.files.toml; print(*sys.modules)"
    modules = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    ).stdout
    assert not {"scipy.io", "h5py", "onnxruntime", "onnx", "torch"} & set(modules.split())


def test_a_vector_that_may_be_powers_is_not_passed_over_in_silence(tmp_path):
    np.savez(tmp_path / "a.npz", codewords=Codebook.nr(4, 24).codewords, powers_db=np.linspace(0, 3, 16))
    with pytest.warns(ScenarioWarning, match="powers_db is not read"):
        read_codebook(tmp_path / "a.npz")


@pytest.mark.parametrize(
    ("intact", "damaged"), [("0900000040", "0e00000040"), ("080000000600", "080000000608")]
)
def test_damaged_tags_that_would_crash_scipy(tmp_path, intact, damaged):
    """Numbers marked as an array, and a real array marked as complex."""
    savemat(path := tmp_path / "a.mat", {"code": {"C": np.zeros((4, 2)), "k": 2}})
    path.write_bytes(path.read_bytes().replace(bytes.fromhex(intact), bytes.fromhex(damaged)))
    with pytest.raises(InputError, match="not a sound MATLAB file"):
        read_codebook(path)


def test_a_sparse_matrix_whose_last_column_ends_at_0(tmp_path):
    savemat(path := tmp_path / "a.mat", {"H": csc_array(np.ones((3, 7)))})
    path.write_bytes(path.read_bytes().replace(np.int32([18, 21]).tobytes(), np.int32([18, 0]).tobytes()))
    with pytest.raises(InputError, match="sparse matrix is damaged"):
        read_codebook(path)
