"""The vector language against NumPy."""

from itertools import product

import numpy as np
import pytest

from mcsim.kernels.vectors.compile import kernel
from mcsim.kernels.vectors.flow import copy, loop, own_rows, when
from mcsim.kernels.vectors.memory import filled, variable
from mcsim.kernels.vectors.vector import LANES, Complex, full


def operations(a, b):
    """Runs on NumPy's arrays and on `Vec` alike."""
    same = a == b if isinstance(a, np.ndarray) else a.equals(b)
    results = [a + b, a - b, 3 - a, a * b, -a, abs(a)]
    results += [truth.astype(a.dtype) for truth in (a < b, a <= b, a > b, a >= b, same, ~same)]
    if a.dtype.kind == "f":
        return [*results, a / b, 3 / b]
    return [*results, a // b, a // 16, a // 7, 100 // b, a & b, a | b, a ^ b, ~a, a << (b & 7), a >> (b & 7)]


@kernel
def operate(a, b, by_vectors, by_scalars):
    for i in loop(len(a)):
        for row, value in enumerate(operations(a.vectors()[i], b.vectors()[i])):
            by_vectors.vectors()[row, i] = value
        for lane in loop(LANES):
            for row, value in enumerate(operations(a[i, lane], b[i, lane])):
                by_scalars[row, i, lane] = value


@pytest.mark.parametrize("dtype", [np.int32, np.int64, np.uint32, np.float32])
def test_operators_agree_with_numpy(dtype):
    if dtype is np.float32:
        values = np.array([-np.inf, -7.5, -1, -0.0, 0, 0.1, 3, np.nan], dtype)
    else:
        ends = np.iinfo(dtype)
        values = np.array([ends.min, -32, -17, -7, -2, -1, 0, 1, 2, 7, 33, ends.max]).astype(dtype)
    a, b = np.array(list(product(values, values))).T.copy().reshape(2, -1, LANES)
    with np.errstate(all="ignore"):
        expected = np.array(operations(a, b))
    by_vectors, by_scalars = np.zeros_like(expected), np.zeros_like(expected)
    operate(a, b, by_vectors, by_scalars)
    np.testing.assert_array_equal(by_vectors, expected)
    np.testing.assert_array_equal(by_scalars, expected)


@kernel
def pick(tables, own, index, out):
    for row, table in enumerate((*tables, own.vectors())):
        out.vectors()[row] = table.gather(index.vectors()[row]).astype(np.float64)
    out.vectors()[len(out) - 1] = tables[0].gather(index[0, 0]).astype(np.float64)


def test_gather_picks_each_lanes_own_element():
    rng = np.random.default_rng(0)
    # A table of one vector is shuffled, and the others are loaded.
    tables = tuple(rng.random(shape).astype(t) for shape in (LANES, (5, 9)) for t in (np.float32, np.float64))
    own = rng.random((6, LANES), np.float32)
    sizes = [*(table.size for table in tables), len(own)]
    index = np.array([rng.integers(size, size=LANES) for size in sizes], np.int32)
    out = np.zeros((len(index) + 1, LANES))
    pick(tables, own, index, out)
    expected = [table.take(row) for table, row in zip(tables, index, strict=False)]
    expected += [own[index[-1], np.arange(LANES)], np.full(LANES, tables[0][index[0, 0]])]
    np.testing.assert_array_equal(out, expected)


@kernel
def add_rows(x, stop, out):
    sums = filled(0, len(out), dtype=x.dtype)
    turns = loop(stop), loop(stop, step=3), loop(7, step=2), loop(7, step=2, unroll=4), loop(0)
    for row, indices in enumerate(turns):
        for i in indices:
            sums[row] += x.vectors()[i]
    for i in loop(stop):
        for j in loop(i):
            sums[len(turns)] += x.vectors()[j]
    for row in loop(len(out)):
        out.vectors()[row] = sums[row]


@pytest.mark.parametrize("stop", [-1, 0, 1, 6, 7])
def test_loop_takes_the_turns_of_range(stop):
    x = np.random.default_rng(0).integers(1000, size=(7, LANES))
    out = np.ones((6, LANES), x.dtype)
    add_rows(x, np.int64(stop), out)
    nested = [j for i in range(stop) for j in range(i)]
    turns = range(stop), range(0, stop, 3), range(0, 7, 2), range(0, 7, 2), [], nested
    np.testing.assert_array_equal(out, [x[list(indices)].sum(axis=0) for indices in turns])


@kernel
def add_rows_with_a_negative(x, total, marks):
    running = variable(full(0, x.dtype))
    for i in loop(len(x)):
        with when((x.vectors()[i] < 0).any()):
            running[()] += x.vectors()[i]
            for lane in loop(LANES):
                with when(x[i, lane] > 50):
                    marks[i, lane] = x[i, lane]
    total.vectors()[()] = running[()]


def test_when_runs_its_body_only_if_the_condition_holds():
    x = np.random.default_rng(0).integers(-4, 100, size=(20, LANES))
    total, marks = np.zeros_like(x[0]), np.zeros_like(x)
    add_rows_with_a_negative(x, total, marks)
    taken = (x < 0).any(axis=1)
    assert 0 < taken.sum() < len(x)
    np.testing.assert_array_equal(total, x[taken].sum(axis=0))
    np.testing.assert_array_equal(marks, x * (taken[:, None] & (x > 50)))


@pytest.mark.parametrize(
    ("mistake", "advice"),
    [
        (lambda x: x == x + 1, "equals"),
        (lambda x: x != x + 1, "equals"),
        (lambda x: 0 in (x,), "equals"),
        (lambda x: Complex(x, x) == Complex(x, x), "equals"),
        (lambda x: bool(x > 0), "where"),
        (lambda x: x / 2, "int32"),
        (lambda x: x.astype(np.float32) // 2, "float32"),
        (lambda x: when(x.broadcast() > 0).__enter__(), "any"),
        (lambda x: when(x).__enter__(), "truth value"),
    ],
)
def test_a_mistake_is_refused_with_advice(mistake, advice):
    with pytest.raises(TypeError, match=advice):
        kernel(mistake)(np.int32(1))


@kernel
def _own_rows(table, index, out):
    copy(own_rows(table, index.vectors()[()]), out.vectors())


@pytest.mark.parametrize("width", [3, 16, 37])
def test_each_lane_gets_its_own_row(width):
    rng = np.random.default_rng(0)
    table, index = rng.standard_normal((50, width)), rng.integers(50, size=LANES, dtype=np.int32)
    _own_rows(table, index, out := np.empty((width, LANES)))
    assert np.array_equal(out.T, table[index])
