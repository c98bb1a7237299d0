"""Each kind of decoder, from flags, TOML and Python; what it is given; and what is said when it fails."""

import json
import os
import pickle
import shutil
import signal
import threading
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import mcsim
from mcsim import Rate, Scenario, simulate
from tests.helpers import (
    C_EXAMPLE,
    FADING,
    assert_agree,
    local_cluster,
    posix_only,
    saved_trials,
    start,
    timeless,
    wait_until,
)

pytestmark = pytest.mark.usefixtures("empty_folder")
CHEAP = FADING | {"receiver": "low-complexity", "rule": "max-log"}
ON_FADING = "--k 4 --channel TDL-C --shaping step"
SIGNS = "def decode(y, snr_db):\n    return y.real[:, :4] < 0\n"
C_DECODE = """#include <string.h>
#include "mcsim.h"
int mcsim_decode(void *s, const float *y, int64_t batch, uint8_t *bits, float *llr, float *evidence)
{{ {} }}"""
C_SIGNS = C_DECODE.format(
    "for (int i = 0; i < 4 * batch; i++) bits[i] = y[i / 4 * 32 + i % 4 * 2] < 0; return 1;"
)
ONNX_SIGNS = """<ir_version: 8, opset_import: ["" : 17]>
signs (float[{0}, 16, 2] y) => (float[{0}, 4] {1}) {{
    flat = Flatten(y)
    products = MatMul(flat, picks)
    {1} = Add(products, bias)
}}"""


def write_network(name="signs.onnx", batch="batch", output="llr"):
    onnx = pytest.importorskip("onnx")
    pytest.importorskip("onnxruntime")
    model = onnx.parser.parse_model(ONNX_SIGNS.format(batch, output))
    arrays = {"picks": np.eye(32)[:, 0:8:2] * 1e9, "bias": np.zeros(4)}
    for key, array in arrays.items():
        model.graph.initializer.append(onnx.numpy_helper.from_array(array.astype(np.float32), key))
    onnx.save(model, name)
    return name


def test_every_kind_gets_the_same_samples_and_carries_its_name(cli, build):
    Path("signs.py").write_text(SIGNS)
    Path("some_package").mkdir()
    Path("some_package/inner.py").write_text(SIGNS)
    names = ["signs.py:decode", "some_package.inner:decode", build(C_SIGNS), write_network()]
    names.append(write_network("fixed.onnx", batch=7))
    line = f"simulate --k 4 --snr-db 0 --trials 5000 --estimator count --decoder {','.join(names)}"
    points = cli(f"{line} --json")
    assert [point["scenario"]["decoder"] for point in points] == names
    assert "rule" not in points[0]["scenario"]
    (live,) = simulate(k=4, snr_db=0, trials=5000, decoder=lambda y, _: y.real[:, :4] < 0)
    assert all(point["ack"] == live.to_dict()["ack"] for point in points)
    printed = cli(f"{line},off --plot a.svg")
    assert all(name in printed and name in Path("a.svg").read_text() for name in names)


def test_a_function_is_called_as_it_always_was():
    """It gets fresh complex128 arrays, one at a time, for the trials alone, beside any receiver's keys."""
    batches, busy = [], threading.Lock()

    def keep(y, snr_db):
        assert busy.acquire(blocking=False)
        batches.append(y)
        busy.release()
        return np.ones((len(y), 4))

    (point,) = simulate(Scenario(**CHEAP, ratio=0.3), 40, trials=20_001, decoder=keep, jobs=2)
    assert {(y.dtype, y.shape[1:], y.flags.c_contiguous) for y in batches} == {
        (np.dtype(complex), (4, 2, 12), True)
    }
    assert len(np.unique(np.concatenate(batches)[:, 0, 0, 0])) == 20_001 == sum(map(len, batches))
    assert pickle.loads(pickle.dumps(point)).ack == point.ack
    with pytest.raises(ZeroDivisionError, match="The decoder lambda"):
        simulate(k=4, snr_db=0, decoder=lambda y, snr_db: 1 / 0)


def test_an_object_opens_a_function_for_each_thread_and_they_run_side_by_side():
    both, opened = threading.Barrier(2), []

    class Own:
        def open(self, scenario, snr_db):
            opened.append((threading.get_ident(), scenario, snr_db))
            waits = [both.wait]

            def decode(y, snr_db):
                while waits:
                    waits.pop()(timeout=60)
                return y.real[:, :4] < 0

            return decode

    simulate(k=4, snr_db=1, trials=1e6, decoder=Own(), jobs=2)
    assert len({thread for thread, *_ in opened}) == len(opened) == 2
    assert opened[0][1:] == (Scenario(k=4, n=32), 1)


def test_functions_that_differ_only_in_their_contents_stay_apart():
    def shifted(y, snr_db, by):
        return y.real[:, :4] < by

    found = mcsim.sweep(k=4, decoder=[partial(shifted, by=by) for by in (0, 1, 0)])
    assert len({one.decoder for one in found}) == len(found) == 2


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("def decode(y, snr_db):\n    return 1 / 0", "raised ZeroDivisionError at line 2 of own.py"),
        ("def decode(y, snr_db):\n    raise SystemExit(0)", "raised SystemExit"),
        ("def decode(y, snr_db:", "raised SyntaxError"),
        ("import not_installed", "No module named"),
        ("def decoder(y, snr_db): pass", "is not in its file. Did you mean decoder"),
        ("decode = 3", "gives no function"),
        ("def decode(y, snr_db): pass", "returned nothing"),
        ("def decode(y, snr_db): return y.real[:, :4]", "values other than 0 and 1"),
        ("def decode(y, snr_db): return y.real < 0", "returned shape"),
        ("def decode(y, snr_db): return {'LLRs': y.real[:, :4]}", "returned LLRs"),
        ("def decode(y, snr_db): return {'llr': y.real[:, :4] * float('nan')}", "returned NaN"),
    ],
)
def test_a_python_file_that_fails_is_named(cli, source, message):
    Path("own.py").write_text(source)
    printed = cli("simulate --k 4 --snr-db 0 --decoder own.py:decode", status=2)
    assert "The decoder own.py:decode" in printed
    assert message in printed


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("return -7;", "the error -7"),
        ("return 0;", "what it filled"),
        ("return 2;", "left some values unset"),
    ],
)
def test_a_library_that_fails_is_named(cli, build, body, message):
    assert message in cli(f"threshold --k 4 --decoder {build(C_DECODE.format(body))}", status=2)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--decoder missing.so", "No such file"),
        ("--decoder text.so", "cannot be loaded"),
        ("--decoder signs.py", "signs.py:decode"),
        ("--decoder own.c", "Build it first"),
        ("--decoder no.such:name", "none can be imported"),
        ("--decoder signs.py:decode --rule ml", "needs no decoder"),
        ("--decoder signs.py:decode --ratio 0.3", "returns no llr"),
        ("--adc-bits 1", "at least 2"),
        ("--adc-bits 4 --dtx 1e-7", "1e-05 or more"),
    ],
)
def test_what_cannot_run_is_refused_with_the_cure(cli, flags, message):
    Path("text.so").write_text("not a library " * 20)
    Path("signs.py").write_text(SIGNS)
    assert message in cli(f"simulate --k 4 --snr-db 0 {flags}", status=2)


def test_a_model_that_does_not_fit_is_refused(cli):
    assert "[batch, 4, 2, 12, 2]" in cli(f"threshold {ON_FADING} --decoder {write_network()}", status=2)
    assert "Name one bits or llr" in cli(f"threshold --k 4 --decoder {write_network(output='out')}", status=2)


def test_a_crash_is_named_and_what_was_stored_is_kept(cli, build):
    Path("c.toml").write_text("k = 4\n[[sweep]]\nsnr_db = 0\n")
    cli("run c.toml --store a.db")
    before = cli("export a.db --json")
    crashing = build(C_DECODE.format("*(volatile int *)s = 1; return 1;"))
    Path("c.toml").write_text(f'k = 4\n[[sweep]]\nsnr_db = 0\ndecoder = "{crashing}"\n')
    process = start("run c.toml --store a.db")
    assert "The decoder receiver.so crashed with SIGSEGV" in process.communicate()[1]
    assert process.returncode == 2
    assert cli("export a.db --json")[0] == before[0]


def test_a_stored_point_follows_the_contents_and_stores_never_load_a_decoder(cli):
    Path("work").mkdir()
    Path("work/own.py").write_text("from own_limit import LIMIT\n" + SIGNS.replace("< 0", "< LIMIT"))
    Path("work/own_limit.py").write_text("LIMIT = 0")
    Path("work/c.toml").write_text(
        'k = 4\ndecoder = "own.py:decode"\nsnr_db = 0\ntrials = 1e4\nestimator = "count"'
    )
    cli("run work/c.toml --store a.db")
    shutil.copytree("work", "moved")
    assert "; 0 new trials" in cli("run moved/c.toml --store a.db")
    Path("work/own_limit.py").write_text("LIMIT = 1")
    cli("run work/c.toml --store b.db")
    shutil.rmtree("work")
    shutil.rmtree("moved")
    assert [one["outcome"] for one in cli("check b.db a.db --json", status=1)] == ["moved"]
    for line in ("export b.db -o b.csv", "report b.db --baseline a.db", "merge a.db b.db -o both.db"):
        cli(line)


def test_the_c_example_is_the_low_complexity_receiver(build):
    keys = FADING | {"dmrs_id": 7, "rho": 0.3, "slot": 3}
    y = mcsim.vectors(snr_db=-3, count=200, **keys).y
    ours = mcsim.decode(Scenario(decoder=build(), **keys), y, -3)
    theirs = mcsim.decode(Scenario(**CHEAP | keys), y, -3)
    np.testing.assert_allclose(ours.llr, theirs.llr, atol=0.05, rtol=0.01)
    np.testing.assert_allclose(ours.evidence, theirs.evidence, atol=0.05, rtol=0.01)


def test_a_rebuild_with_an_overflow_is_flagged_and_its_errors_show_it(cli, build):
    campaign = (C_EXAMPLE / "nightly.toml").read_text()
    Path("c.toml").write_text(
        campaign.replace("0.03", "0.1").replace("0.05", "0.3").replace("-4, 5, ", "").replace(", 0.01]", "]")
    )
    build()
    cli("run c.toml --store baseline.db")
    assert_agree(Rate(**cli("export baseline.db --json")[0]["nack"]), 4.5e-10, 1e-11)
    sound = shutil.copy("receiver.so", "sound.so")
    build(flags=["-DMISSING_BITS=3"])
    cli("run c.toml --store tonight.db")
    assert cli("check tonight.db baseline.db --json", status=1)[0]["outcome"] == "moved"
    cli(f"vectors {ON_FADING} --decoder receiver.so --snr-db 40 --errors --count 20 -o wrong.npz")
    wrong = np.load("wrong.npz")
    faulty, mended = (
        mcsim.decode(Scenario(decoder=name, **FADING), wrong["y"], 40).bits for name in ("receiver.so", sound)
    )
    assert np.array_equal(faulty, wrong["decided"])
    assert (faulty != wrong["bits"]).any(axis=1).all()
    assert np.array_equal(mended, wrong["bits"])


def test_the_other_commands_take_a_decoder(cli, build):
    network = write_network()
    cost, built_in = cli(f"complexity --k 4 --decoder {network} --json")
    assert (cost["receiver"], cost["macs"], cost["ml_macs"]) == (network, 32 * 4, built_in["ml_macs"])
    Path("near.py").write_text(
        "import mcsim, numpy as np\nclass Near:\n    def open(self, scenario, snr_db):\n"
        "        bits = np.arange(16)[:, None] >> np.arange(3, -1, -1) & 1\n"
        "        words = mcsim.transmit(scenario, bits)\n"
        "        return lambda y, _: bits[(y @ words.conj().T).real.argmax(axis=1)]\n"
    )
    own, _ = cli("complexity --k 4 --decoder near.py:Near --measure --tolerance-db 0.2 --plot a.png --json")
    assert (own["macs"], own["threshold"]["ratio"]) == (None, None)
    assert own["decode_ns"] > 0
    assert abs(own["gain_db"]) < 2 * own["gain_reach_db"]
    assert "n/a" in cli("complexity --k 4 --decoder near.py:Near")
    (cell,) = cli("compare nr --k 4 --decoder near.py:Near --tolerance-db 0.3 --json")
    assert cell["gain_db"] == 0
    for snr_db in (-2, 4):
        (found,) = cli(f"inspect --k 4 --decoder near.py:Near --snr-db {snr_db} --rel-error 0.05 --json")
        assert np.mean([bit["ack"]["rate"] for bit in found["bits"]]) == pytest.approx(
            found["ack"]["rate"], rel=0.01
        )
    margins = cli(f"conformance --decoder {build()} --k 4 --rx 2 --scs-khz 15 --tolerance-db 0.3 --json")
    assert {(one["passed"], one["scenario"]["ratio"]) for one in margins} == {(True, 1)}


def test_results_do_not_depend_on_the_threads(build):
    runs = [
        simulate(snr_db=[-4, 40], dtx=0.01, rel_error=0.06, decoder=build(), jobs=jobs, **FADING)
        for jobs in (1, 3)
    ]
    one, three = (json.dumps(timeless([point.to_dict() for point in run])) for run in runs)
    assert one == three


@posix_only
@pytest.mark.validate
def test_a_campaign_gives_the_same_bits_after_a_kill_and_with_a_lost_worker(
    cli, build, tmp_path_factory, monkeypatch
):
    link = f'k = 4\nchannel = "TDL-C"\nshaping = "step"\ndecoder = "{build()}"\n'
    Path("c.toml").write_text(f'{link}snr_db = 40\nestimator = ["tilted", "count"]\ntrials = 1.2e6')
    cli("run c.toml --store whole.db")
    killed = start("run c.toml --store a.db --jobs 1")
    wait_until(lambda: saved_trials("a.db"))
    killed.kill()
    killed.communicate()
    before, here = saved_trials("a.db"), Path.cwd()
    monkeypatch.chdir(tmp_path_factory.mktemp("workers"))
    with local_cluster(workers=2) as cluster:
        monkeypatch.chdir(here)
        process = start(f"run c.toml --store a.db --scheduler {cluster.scheduler_address}")
        wait_until(lambda: saved_trials("a.db") > before or process.poll() is not None)
        os.kill(cluster.workers[0].pid, signal.SIGKILL)
        message = process.communicate(timeout=200)[1]
    assert process.returncode == 0, message
    assert timeless(cli("export a.db --json")) == timeless(cli("export whole.db --json"))


def write_versions(signs):
    """Folders whose modules have the same names, import each other, and are imported late or never."""
    for folder, sign in signs.items():
        Path(folder, "lib").mkdir(parents=True, exist_ok=True)
        Path(folder, "train.py").write_text("raise SystemExit")
        Path(folder, "scale.py").write_text("SCALE = 1")
        Path(folder, "lib/sign.py").write_text(f"SIGN = {sign}")
        Path(folder, "lib/__init__.py").write_text("from scale import SCALE\nfrom .sign import SIGN")
        Path(folder, "own.py").write_text(
            "import scale\nif __name__ == '__main__':\n    import train\n"
            "def decode(y, snr_db):\n    import lib\n    return y.real[:, :1] * lib.SIGN * lib.SCALE < 0\n"
        )


def test_two_versions_of_a_receiver_stay_apart_in_a_run_and_in_a_check(cli):
    Path("c.toml").write_text(
        'k = 1\nsnr_db = 6\ntrials = 2000\ndecoder = ["a/own.py:decode", "b/own.py:decode"]'
    )
    write_versions({"a": 1, "b": -1})
    cli("run c.toml --store old.db")
    right, wrong = (point["ack"]["rate"] for point in cli("export old.db --json"))
    assert right == pytest.approx(1 - wrong)
    assert right < 0.1
    write_versions({"a": -2, "b": -3})
    cli("run c.toml --store new.db")
    assert [one["outcome"] for one in cli("check new.db old.db --json", status=1)] == ["moved", "pass"]
