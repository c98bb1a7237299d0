"""Elementary functions and random numbers."""

from itertools import islice

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from mcsim.kernels.signals.rng import Stream, philox
from mcsim.kernels.vectors import functions
from mcsim.kernels.vectors.compile import kernel
from mcsim.kernels.vectors.flow import loop
from mcsim.kernels.vectors.vector import LANES, lane_numbers
from mcsim.samplers.exhaustive.packing import alias
from tests import twin
from tests.helpers import KEY


@kernel
def apply(name, x, out):
    x, out = x.vectors(), out.vectors()
    for i in loop(len(x)):
        if name == "half_circle":
            turn = functions.half_circle(x[i])
            out[0, i], out[1, i] = turn.re, turn.im
        elif name == "crude":
            out[0, i] = functions.crude_exp2(x[i], times=0.5, less=x[i] * 0 + 3, floor=-55)
        elif name == "paired":
            out[0, i], out[1, i] = functions.unpaired(
                functions.paired_exp2(x[i], -63 - x[i], less=x[i] * 0, floor=-60)
            )
        else:
            out[0, i] = (
                functions.exp2(x[i], rough=True) if name == "rough" else getattr(functions, name)(x[i])
            )


def evaluate(name, x):
    out = np.zeros((2, len(x) // LANES, LANES), x.dtype)
    apply(name, x.reshape(-1, LANES), out)
    return out.reshape(2, -1).astype(float)


@pytest.mark.parametrize(
    ("name", "dtype", "error"),
    [("exp2", np.float32, 3e-5), ("rough", np.float32, 1.3e-4), ("exp2", float, 3e-12)],
)
def test_exp2(name, dtype, error):
    x = np.linspace(-109, 109, 2**16).astype(dtype)
    x[:3] = -np.inf, -1e30, -2000
    expected = np.exp2(np.maximum(x.astype(float), functions.exp2_floor(x.dtype)))
    np.testing.assert_allclose(evaluate(name, x)[0], expected, rtol=error)


def test_paired_exp2_is_good_to_a_percent():
    x = np.linspace(-63, 0, 2**16, dtype=np.float32)
    ratios = evaluate("paired", x) / np.exp2(np.maximum([x, -63 - x], -60), dtype=float)
    assert np.abs(ratios - 1).max() < 0.01
    assert ratios.std() < 0.004


def test_crude_exp2_is_right_on_average():
    x = np.linspace(-104, 6, 2**16, dtype=np.float32)
    ratios = evaluate("crude", x)[0] / np.exp2(x.astype(float) / 2 - 3)
    assert np.abs(ratios - 1).max() < 0.04
    assert ratios.mean() == pytest.approx(1, abs=1e-4)
    np.testing.assert_allclose(evaluate("crude", np.full(16, -1e30, np.float32))[0], 2.0**-55, rtol=0.04)


@pytest.mark.parametrize(("dtype", "error"), [(np.float32, 6e-7), (float, 1e-12)])
def test_log2(dtype, error):
    x = np.append(np.logspace(-37, 37, 2**15), np.linspace(0.5, 2, 2**15)).astype(dtype)
    np.testing.assert_allclose(evaluate("log2", x)[0], np.log2(x.astype(float)), rtol=error)


def test_half_circle():
    x = np.linspace(-1, 1, 2**14, dtype=np.float32)
    re, im = evaluate("half_circle", x)
    np.testing.assert_allclose(re + 1j * im, np.exp(0.5j * np.pi * x.astype(float)), atol=2e-6, rtol=0)


@kernel
def encrypt(words, out):
    for i, word in enumerate(philox([words[i].broadcast() for i in range(4)], [words[4], words[5]])):
        out.vectors()[i] = word


@pytest.mark.parametrize(
    ("words", "expected"),
    [  # Random123's known answers
        ([0] * 6, [0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8]),
        ([0xFFFFFFFF] * 6, [0x408F276D, 0x41C83B0E, 0xA20BC7C6, 0x6D5451FD]),
        (
            [0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344, 0xA4093822, 0x299F31D0],
            [0xD16CFE09, 0x94FDCCEB, 0x5001E420, 0x24126EA1],
        ),
    ],
)
def test_philox_known_answers(words, expected):
    encrypt(np.array(words, np.uint32), out := np.zeros((4, LANES), np.uint32))
    assert out[:, 5].tolist() == expected == twin.philox(words[:4], words[4:])


@kernel
def draw(key, first, words, normals):
    for batch in loop(len(words)):
        rng = Stream(key, first + batch * LANES + lane_numbers(np.int64))
        for i in range(words.shape[1]):
            words.vectors()[batch, i] = rng.word()
        values = rng.normals(normals.shape[1] // 2).parts()
        for i in loop(len(values)):
            normals.vectors()[batch, i] = values[i]


@given(st.integers(0, 10**15))
def test_stream_matches_its_twin(first):
    draw(
        KEY,
        np.int64(first),
        words := np.zeros((1, 3, LANES), np.uint32),
        normals := np.zeros((1, 8, LANES), "f4"),
    )
    for lane in range(LANES):
        expected = list(islice(twin.words(KEY, first + lane), 11))
        assert words[0, :, lane].tolist() == expected[:3]
        pairs = np.array([twin.normal(*expected[i : i + 2]) for i in range(3, 11, 2)])
        np.testing.assert_allclose(normals[0, :, lane], pairs.view(float), atol=2e-5, rtol=0)


@kernel
def normal_of(words, out):
    rng = Stream.__new__(Stream)
    rng.word = iter([words.vectors()[0], words.vectors()[1]]).__next__
    value = rng.normals(1)[0]
    out.vectors()[0], out.vectors()[1] = value.re, value.im


def test_the_gaussian_tail_is_exact_past_seven_sigma():
    words = np.array([np.zeros(LANES), 2 ** np.arange(LANES) // 2 % 4096], np.uint32)
    normal_of(words, out := np.zeros((2, LANES), np.float32))
    expected = [twin.normal(*pair) for pair in words.T.tolist()]
    np.testing.assert_allclose(out[0] + 1j * out[1], expected, atol=2e-5, rtol=0)
    assert out[0].max() * np.sqrt(2) > 7.8


def test_normals_are_white_and_gaussian():
    draw(
        KEY,
        np.int64(0),
        np.zeros((2**13, 1, LANES), np.uint32),
        normals := np.zeros((2**13, 32, LANES), "f4"),
    )
    x = normals.transpose(0, 2, 1).reshape(-1, 32).astype(float) * np.sqrt(2)
    edges = np.array([-np.inf, *np.linspace(-4.5, 4.5, 37), np.inf])
    assert stats.chisquare(np.histogram(x, edges)[0], np.diff(stats.norm.cdf(edges)) * x.size).pvalue > 1e-3
    for other, expected in (
        (x, np.eye(32)),
        (np.roll(x, 1, axis=0), 0),
    ):  # within a trial, and between neighbours
        assert np.abs(x.T @ other / len(x) - expected).max() < 4.5 * np.sqrt(2 / len(x))


@given(st.lists(st.sampled_from([0, 1e-9, 0.01, 0.3, 1, 7]), min_size=8, max_size=8).filter(any))
def test_alias_tables_hold_their_distribution(weights):
    weights = np.array(weights, float)
    table = alias(weights)
    keep = np.where(table.other == np.arange(8), 1, table.keep / 2**32)
    held = (keep + np.bincount(table.other, 1 - keep, 8)) / 8
    np.testing.assert_allclose(held, weights / weights.sum(), atol=1e-9)
    assert not held[weights == 0].any()
