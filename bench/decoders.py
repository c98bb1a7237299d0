"""A user's receiver beside the built-in one, at k = 4: speed, cores, memory and SNR_th. Needs cc."""

import subprocess
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import onnx

import mcsim
from bench.process import command
from bench.timing import report, seconds, side_by_side
from mcsim.files.resolve import resolve
from mcsim.samplers.external.decoders.built_in import BuiltInDecoder

_LINK = {"k": 4, "channel": "TDL-C"}
_TRIALS = 4 * 10**6
_IDLE_C = """
#include <string.h>
#include "mcsim.h"
void *mcsim_open(const char *scenario, double snr_db) { return 0; }
int mcsim_decode(void *state, const float *y, int64_t batch, uint8_t *bits, float *llr, float *evidence) {
    memset(bits, 1, 4 * batch);
    return MCSIM_BITS;
}
"""
_NETWORK = """
<ir_version: 8, opset_import: ["" : 17]>
decoder (float[batch, 4, 2, 12, 2] y) => (float[batch, 4] llr) {
    flat = Flatten(y)
    products = MatMul(flat, first)
    hidden = Relu(products)
    llr = MatMul(hidden, second)
}
"""
_SEARCHES = {
    "AWGN": {"k": 4},
    "format 0": {"k": 2, "channel": "TDL-C", "format": 0},
    "format 1, 4 symbols": {"k": 2, "channel": "TDL-C", "format": 1, "symbols": 4},
    "format 1, 14 symbols": {"k": 2, "channel": "TDL-C", "format": 1},
    "format 2": _LINK,
    "format 3, 4 symbols": _LINK | {"format": 3, "symbols": 4},
}


class Wrapped:
    """The built-in receiver as a user's, which keeps count of the time spent in it."""

    seconds = 0.0

    def open(self, scenario, snr_db):
        start = time.perf_counter()
        receive = BuiltInDecoder(resolve(scenario)).open(scenario, snr_db)
        Wrapped.seconds += time.perf_counter() - start

        def decode(y, snr_db):
            start = time.perf_counter()
            outputs = receive(y.astype(np.complex64))._asdict()
            Wrapped.seconds += time.perf_counter() - start
            return outputs

        return decode


def _idle(y, snr_db):
    return np.ones((len(y), 4), bool)


def _decoders(folder: Path) -> dict[str, object]:
    mcsim.header(folder / "mcsim.h")
    (folder / "idle.c").write_text(_IDLE_C)
    subprocess.run(["cc", "-O2", "-shared", "-fPIC", "idle.c", "-o", "idle.so"], check=True, cwd=folder)
    model = onnx.parser.parse_model(_NETWORK)
    for name, shape in {"first": (192, 64), "second": (64, 4)}.items():
        weights = np.random.default_rng(0).standard_normal(shape, np.float32)
        model.graph.initializer.append(onnx.numpy_helper.from_array(weights, name))
    onnx.save(model, folder / "network.onnx")
    return {
        "built in": None,
        "C, doing nothing": folder / "idle.so",
        "Python, doing nothing": _idle,
        "ONNX, 12,544 MACs": folder / "network.onnx",
    }


def _rates(folder: Path) -> None:
    decoders = _decoders(folder)
    count = partial(mcsim.simulate, snr_db=-3, trials=_TRIALS, estimator="count", **_LINK)
    runs = [partial(count, decoder=one, jobs=jobs) for one in decoders.values() for jobs in (1, 2)]
    times = np.reshape(side_by_side(*runs, rounds=2), (-1, 2))
    rows = [
        [name, f"{_TRIALS / one / 1e6:.2f}", f"{times[0, 0] / one:.2f}", f"{one / two:.2f}"]
        for name, (one, two) in zip(decoders, times, strict=True)
    ]
    flags = "--k", "4", "--channel", "TDL-C", "--snr-db", "-3", "--estimator", "count", "--decoder"
    few, many = (
        command("simulate", *flags, str(folder / "idle.so"), "--trials", n)[1] for n in ("1e6", "4e7")
    )
    header = ["receiver", "Mtrials/s", "of the built-in's", "two cores over one"]
    report(
        "Counting on TDL-C", header, rows, f"Peak memory is {few:.0f} MB at 1e6 trials, {many:.0f} at 4e7."
    )


def _searches() -> None:
    rows = []
    for (name, keys), dtx in ((case, dtx) for case in _SEARCHES.items() for dtx in (None, 0.01)):
        search = partial(mcsim.threshold, dtx=dtx, jobs=1, **keys)
        built_in, wrapped = search(), search(decoder=Wrapped())  # these also compile
        own = seconds(search)
        Wrapped.seconds = 0.0
        beyond = seconds(partial(search, decoder=Wrapped())) - Wrapped.seconds
        found = (f"{one.snr_th_db:.2f}" for one in (built_in, wrapped))
        rows.append([name, f"{dtx or 'off'}", *found, f"{own:.2f}", f"{beyond / own:.1f}"])
    header = ["link", "dtx", "SNR_th", "wrapped", "seconds", "wrapped, over that"]
    report("SNR_th to 0.02 dB, on one core", header, rows, "The time inside the wrapper is left out.")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        _rates(Path(folder))
    _searches()
