import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import mcsim
from mcsim.link import nr
from tests.helpers import posix_only, skip_unless_installed, start, timeless, wait_until


def test_simulate_prints_the_documented_json(cli):
    first, second = cli("simulate --k 4 --snr-db -3:1:-2 --trials 1e4 --json")
    assert list(first) == [
        "scenario",
        "snr_db",
        "trials",
        "estimator",
        "status",
        "seconds",
        "ack",
        "nack",
        "block",
        "ebn0_db",
        "kind",
    ]
    assert list(first["nack"]) == ["rate", "se", "low", "high"]
    assert timeless([second]) == timeless(
        [mcsim.simulate(mcsim.Scenario(**second["scenario"]), -2, trials=1e4)[0].to_dict()]
    )


@pytest.mark.parametrize("flags", ["--snr-db -3,-2", "--snr-db=-3,-2", "--SNR_DB -3:1:-2"])
def test_ways_to_give_negative_snrs(cli, flags):
    assert [point["snr_db"] for point in cli(f"simulate --k 4 {flags} --trials 100 --json")] == [-3, -2]


def test_lists_sweep_and_flags_override_the_file(cli):
    Path("link.toml").write_text('K = 5\nrule = ["ml", "uep"]\nratio = 0.2\nsnr_db = 0\ntrials = 100\n')
    points = cli("simulate link.toml --k 4 --rho 0,0.5 --json")
    seen = [tuple(point["scenario"].get(key) for key in ("k", "rule", "ratio", "rho")) for point in points]
    assert seen == [(4, "ml", None, 0), (4, "ml", None, 0.5), (4, "uep", 0.2, 0), (4, "uep", 0.2, 0.5)]


@pytest.mark.parametrize(("flag", "values"), [("--hopping", [True]), ("--hopping false,true", [False, True])])
def test_hopping_is_a_switch_or_a_list(cli, flag, values):
    costs = cli(f"complexity --k 4 --channel flat {flag} --receiver flat --json")
    assert [cost["scenario"]["hopping"] for cost in costs] == values


def test_an_onnx_encoder_goes_to_rates_in_one_command_and_freezes(cli):
    """The encoder is the NR code, as cos(pi G b)."""
    onnx = pytest.importorskip("onnx")
    pytest.importorskip("onnxruntime")
    model = onnx.parser.parse_model("""
        <ir_version: 8, opset_import: ["" : 17]>
        nr (float[batch, 4] bits) => (float[batch, 32] symbols) {
            angles = MatMul(bits, g)
            symbols = Cos(angles)
        }""")
    model.graph.initializer.append(
        onnx.numpy_helper.from_array(np.float32(np.pi * nr.encode(4, 32)[[8, 4, 2, 1]]), "g")
    )
    onnx.save(model, "nr.onnx")
    cli("freeze nr.onnx -o frozen.npz")
    with np.load("frozen.npz") as frozen:
        np.testing.assert_allclose(frozen["codewords"], nr.qpsk(nr.encode(4, 32)), atol=1e-6)
        np.testing.assert_allclose(frozen["powers"], 1)
    points = cli("simulate --k 4 --codebook nr,nr.onnx,frozen.npz --snr-db -3 --json")
    assert [point["nack"]["rate"] for point in points] == pytest.approx(
        [points[0]["nack"]["rate"]] * 3, rel=0.1
    )


def test_an_edited_codebook_is_read_again(cli):
    for n in (32, 16):
        np.save("book.npy", nr.encode(3, n))
        assert cli("inspect book.npy --json")[0]["scenario"]["n"] == n


def test_threshold_prints_the_documented_json(cli):
    (found,) = cli("threshold --k 4 --ratio auto --tolerance-db 0.1 --json")
    assert found["low_db"] < found["snr_th_db"] == found["p_max_db"] < found["high_db"]
    assert (found["scenario"]["ratio"], found["ratio"]) == ("auto", pytest.approx(0.12, abs=0.04))


def test_complexity_lists_every_receiver(cli):
    costs = cli("complexity --k 4 --channel TDL-C --json")
    assert {cost["receiver"]: cost["paper_macs"] for cost in costs} == {
        "noncoherent": None, "coherent": None, "low-complexity": 9408, "flat": None, "correlator": 4112,
        "robust": None,
    }  # fmt: skip


def test_complexity_measures_gain_against_cost(cli):
    ml, uep = cli("complexity --k 4 --rule ml,uep --measure --json")
    assert ml["gain_db"] == 0
    assert uep["gain_db"] == pytest.approx(ml["snr_th_db"] - uep["snr_th_db"])
    assert uep["decode_ns"] > 0


@pytest.mark.parametrize(
    ("line", "shown"),
    [
        ("simulate --snr-db -3,9 --estimator count --trials 1e4", "< "),
        ("threshold --rho 0,0.5 --tolerance-db 0.2", "rho=0.5"),
        ("complexity --rule ml,uep", "gain dB"),
        ("inspect --snr-db 0", "Commonest errors"),
    ],
)
def test_tables_and_plots_show_a_users_text_as_text(cli, line, shown):
    np.save(name := "_[red]$\\frac{$.npy", nr.encode(4, 32))
    printed = cli(f"{line} --codebook '{name}' --plot figure.svg")
    assert shown in printed
    assert name in printed
    assert name in Path("figure.svg").read_text()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("simulate --snr-db 0 --p 1", "less than 1"),
        ("simulate --snr-db 0 --shapng step", "--shaping"),
        ("simulate --snr-db 0 --doppler-hz 5", "fading channel"),
        ("simulate --snr-db 0 --codebook absent.npz", "absent.npz"),
        ("simulate --snr-db 0 --plot figure.doc", ".png"),
        ("simulate --snr-db 0 --plot absent/figure.png", "absent"),
        ("simulate --snr-db 0 --trials 1e16", "at most"),
        ("simulate --snr-db 0 --jobs many", "jobs"),
        ("simulate --snr-db -60:0.002:100 --rho 0,0.1", "100,000"),
        ("simulate", "--snr-db"),
        ("simulate absent.toml", "absent.toml"),
        ("inspect --k 3,4", "one value"),
        ("freeze nr", "--output"),
        ("simulat", "simulate"),
    ],
)
def test_bad_input_gets_one_short_line(cli, line, message):
    printed = cli(line, status=2)
    assert message in printed
    assert printed.startswith("error: ")
    assert len(printed) < 300


def test_a_warning_is_one_line(cli):
    assert cli("inspect --n 16").count("warning: 1024 of 2048 codewords are duplicates") == 1


def test_help_loads_nothing_heavy():
    script = "import sys, mcsim.cli as c; c.run(['--help'])\n"
    script += "print({'numba', 'matplotlib', 'torch'} & set(sys.modules))"
    printed = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    ).stdout
    assert "reproduce" in printed
    assert printed.endswith("set()\n")


@posix_only
def test_ctrl_c_under_the_progress_bar_shows_what_was_measured():
    screen, terminal = os.openpty()
    line = "simulate --k 4 --snr-db -3,-2 --trials 1e12 --estimator count --jobs 1 --json"
    process, seen = start(line, stderr=terminal, env=os.environ | {"TERM": "xterm", "COLUMNS": "100"}), []
    wait_until(lambda: seen.append(os.read(screen, 4096)) or b"left" in b"".join(seen))
    process.send_signal(signal.SIGINT)
    begun, waiting = json.loads(process.communicate(timeout=60)[0])
    assert process.returncode == 130
    assert (begun["status"], waiting["status"]) == ("interrupted", "not-run")
    assert begun["ack"]["rate"] > 0
    assert waiting["ack"]["rate"] is None


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_lost_output_is_never_a_success():
    with open("/dev/full", "w") as full:
        command = [sys.executable, "-m", "mcsim", "inspect", "--k", "4", "--json"]
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 2
    assert done.stderr.startswith("error: ")
    assert "Traceback" not in done.stderr


def test_a_list_of_numbers_may_have_spaces(cli):
    points = cli("simulate --k 4 --snr-db -2 0, 2 --trials 1e4 --json")
    assert [point["snr_db"] for point in points] == [-2, 0, 2]


@pytest.mark.parametrize(
    ("line", "status", "said"),
    [
        ("inspect tf-k4-binary.onnx", 0, "trained with step shaping"),
        ("inspect --k 4 --channel flat --hopping --first-prb 50", 0, "hops overlap"),
        ("inspect --k 4 --channel TDL-C --delay-spread-ns 300e-9", 2, "in nanoseconds"),
        ("inspect --k 4 --trials 1e4", 2, "Add --snr-db"),
        ("simulate book.npy --snr-db 0", 2, "--codebook book.npy"),
    ],
)
def test_likely_slips_are_pointed_out(cli, line, status, said):
    skip_unless_installed(line)
    assert said in cli(line, status)


def test_without_onnxruntime_only_onnx_files_are_refused(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "onnxruntime", None)
    cli("freeze tf-k4-binary -o a.npz")
    Path("a.onnx").write_bytes(b"a model")
    said = cli("inspect a.onnx", status=2)
    assert "a.onnx: ONNX files need onnxruntime" in said
    assert "pip install onnxruntime" in said


def test_a_crash_has_its_own_status():
    script = "import mcsim.cli, mcsim.studies.inspect as study; study.inspect = None; mcsim.cli.main()"
    done = subprocess.run([sys.executable, "-c", script, "inspect"], capture_output=True, text=True)
    assert done.returncode == 70
    assert "TypeError" in done.stderr
    assert "mcsim crashed" in done.stderr
