"""Random codes and priors, written in every form and read back."""

import warnings

import numpy as np
import pytest
from scipy.io import savemat

from mcsim import ScenarioWarning
from mcsim.files.codebooks.codebook import read_codebook, write_codebook
from mcsim.files.codebooks.linear import rank
from mcsim.files.priors.log import fit_prior
from mcsim.files.priors.prior import read_prior
from mcsim.link.codebook import Codebook
from mcsim.link.prior import message_bits
from mcsim.scenario.inline import InlineArray
from tests.files.forms import alist, assert_same, coded, text, words, write_workbook

SEEDS = range(12)
LABELS = [
    lambda bits: "".join(map(str, bits)),
    lambda bits: "".join("NA"[bit] for bit in bits),
    lambda bits: "0b" + "".join(map(str, bits)),
    lambda bits: f"({', '.join(map(str, bits))})",
    lambda bits: f'"({", ".join(map(str, bits))})"',
    lambda bits: f'"{bits}"',
    lambda bits: "/".join("NA"[bit] for bit in bits),
    *(lambda bits, mark=mark: mark.join(("NACK", "ACK")[bit] for bit in bits) for mark in [*"/_-+ ,", ""]),
]


def containers(folder, matrix):
    """The matrix in each kind of file."""
    np.save(folder / "a.npy", matrix)
    np.savez(folder / "a.npz", M=matrix)
    savemat(folder / "a.mat", {"M": matrix})
    write_workbook(folder / "a.xlsx", data=matrix)
    (folder / "a.csv").write_text(text(matrix))
    (folder / "a.txt").write_text(text(matrix, " "))
    yield from (folder / f"a.{suffix}" for suffix in ("npy", "npz", "mat", "xlsx", "csv", "txt"))
    yield InlineArray.of("codebook", matrix.tolist())
    if set(matrix.ravel()) <= {0, 1}:
        for name, content in (("strings.txt", text(matrix, "")), ("a.alist", alist(matrix))):
            (folder / name).write_text(content)
            yield folder / name


def mixed(rng, rows):
    """Other rows with the same span."""
    while rank(mixing := rng.integers(2, size=(len(rows), len(rows)))) < len(rows):
        pass
    return mixing @ rows % 2


@pytest.mark.parametrize("seed", SEEDS)
def test_linear_codes(tmp_path, seed):
    rng = np.random.default_rng(seed)
    k, m = rng.integers(2, 8), rng.integers(3, 9)
    parity = rng.integers(2, size=(k, m))
    systematic = np.hstack([np.eye(k, dtype=int), parity])
    generator, checks = mixed(rng, systematic), mixed(rng, np.hstack([parity.T, np.eye(m, dtype=int)]))
    for form, matrix, expected in (
        ("generator", generator, generator),
        ("generator", np.vstack([generator, generator[0] ^ generator[1]]), generator),
        ("parity-check", checks, systematic),
        ("parity-check", np.vstack([checks[0] ^ checks[1], checks]), systematic),
        ("codewords", words(generator), generator),
    ):
        for way in (matrix, matrix.T):
            for path in containers(tmp_path, way):
                with warnings.catch_warnings(action="ignore", category=ScenarioWarning):
                    assert_same(read_codebook(path, k=k, n=k + m, form=form), coded(expected))


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.filterwarnings("error::mcsim.errors.ScenarioWarning")
def test_real_codes(tmp_path, save, seed):
    rng = np.random.default_rng(seed)
    k, n = int(rng.integers(2, 6)), int(rng.choice([3, 5, 6, 7, 10, 11, 12]))
    rows = rng.normal(size=(2**k, n))
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    expected = Codebook.from_reals(rows)
    lists = [rows.ravel(), rows.T.ravel()] + [
        np.append(rows[:, 0::2], rows[:, 1::2]) for _ in range(1 - n % 2)
    ]
    for matrix in (rows, rows.T, *(numbers[:, None] for numbers in lists)):
        for path in containers(tmp_path, matrix):
            assert_same(read_codebook(path, k=k, n=n), expected)
    for label in LABELS:
        table = [[label(message_bits(k)[m].tolist()), *rows[m]] for m in rng.permutation(2**k)]
        assert_same(read_codebook(save(text(table))), expected)
    write_codebook(tmp_path / "frozen.npz", expected)
    assert read_codebook(tmp_path / "frozen.npz").codewords.tobytes() == expected.codewords.tobytes()


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.filterwarnings("error::mcsim.errors.ScenarioWarning")
def test_priors(tmp_path, save, seed):
    rng = np.random.default_rng(seed)
    k = int(rng.integers(2, 7))
    bits = message_bits(k).tolist()
    counts = rng.choice([0, 0, 1, 1, 1, 10, 37, 250], 2**k)
    counts[[1, -1]] = 5, 900
    prior = counts / counts.sum()
    for path in containers(tmp_path, prior[:, None]):
        np.testing.assert_allclose(read_prior(path), prior)
    for listed in (rng.permutation(2**k), rng.permutation(np.flatnonzero(counts))):
        for label in LABELS:
            for weights in (counts, prior):
                table = text([["word", "weight"], *([label(bits[m]), weights[m]] for m in listed)])
                np.testing.assert_allclose(read_prior(save(table)), prior, err_msg=table)
        for table in (
            text([f"{counts[m]:7}", LABELS[0](bits[m])] for m in listed).replace(",", " "),  # uniq -c
            text([[LABELS[1](bits[m]) for m in listed], counts[listed]]),
            text([*bits[m], prior[m]] for m in listed),
        ):
            np.testing.assert_allclose(read_prior(save(table)), prior, err_msg=table)

    log = message_bits(k)[rng.permutation(np.repeat(np.arange(2**k), counts))]
    strings = text(log, "").split()
    station = "".join(
        f"10:32:{i} [PHY] UL 4601 PUCCH: ack={word} snr=3\nidle\n" for i, word in enumerate(strings)
    )
    for path in (
        save(station, "a.log"),
        write_workbook(tmp_path / "log.xlsx", log=[[one] for one in strings]),
    ):
        assert np.array_equal(read_prior(path), fit_prior(counts.astype(float)))
