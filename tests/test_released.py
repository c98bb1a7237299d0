"""What programs written against a release rely on. Names may be added, but none of these may go.

The first release's names stand here. released/ holds what ebcc35b listed and wrote, and is never rewritten.
"""

import inspect
import json
import re
from pathlib import Path

import numpy as np
import pytest

import mcsim
from tests.helpers import skip_unless_installed

FOLDER = Path(__file__).parent / "released"
LATER = json.loads((FOLDER / "ebcc35b.json").read_text())
ARGUMENTS = {  # those before * may be given by position
    "simulate": "scenario snr_db * trials rel_error seconds estimator seed jobs decoder",
    "threshold": "scenario * ack_target nack_target tolerance_db estimator seed jobs decoder",
    "decode": "scenario y snr_db * noise_var seed",
    "one_bit": "scenario snr_db * nack_target",
    "channel_mse": "scenario snr_db * nominal_snr_db robust",
    "load": "store *",
    "Rate": "rate se low high *",
    "Result": "scenario snr_db trials estimator status seconds ack nack block dtx *",
    "Threshold": "scenario status snr_th_db low_db high_db snr_ack_db snr_nack_db p_max_db ratio ack_target "
    "nack_target ack_floor nack_floor trials seconds *",
}
KEYS = """k n p rho prior assumed_p assumed_rho codebook shaping delta_db rule ratio channel delay_spread_ns
    doppler_hz scs_khz rx correlation prbs symbols hopping dmrs receiver knowledge combining dtx rnti n_id
    dmrs_id slot first_symbol first_prb second_prb"""
TRAINING = "output binary learn_powers steps batch learning_rate seed jobs json"
FLAGS = {
    "simulate": f"snr_db trials rel_error seconds estimator seed jobs json plot {KEYS}",
    "threshold": f"ack_target nack_target tolerance_db estimator seed jobs json plot {KEYS}",
    "complexity": f"snr_db measure tolerance_db seed jobs json plot {KEYS}",
    "inspect": f"snr_db trials rel_error seconds estimator seed jobs json plot {KEYS}",
    "freeze": f"output {KEYS}",
    "train": f"onnx lookup tokens free_lunch loss snr_ref_db {TRAINING} {KEYS}",
    "design": f"p_max_db spread_db {TRAINING} {KEYS}",
    "run": "store budget seed jobs scheduler dry_run",
    "export": "json output",
    "merge": "output",
    "check": "max_ack max_nack max_block max_snr_th_db junit json",
    "report": "output baseline",
    "reproduce": "output store quick seed jobs scheduler json",
}
POINT = (
    "scenario snr_db trials estimator status seconds ack.rate ack.se ack.low ack.high nack.rate block.rate"
)
THRESHOLD = ARGUMENTS["Threshold"].removesuffix(" *")
JSON = {
    "simulate --k 4 --snr-db 0 --dtx 0.01 --trials 1e4": f"{POINT} dtx.rate",
    "threshold --k 4 --tolerance-db 0.3": THRESHOLD,
    "complexity --k 4 --measure --tolerance-db 0.3": """scenario receiver rule macs structured_macs
        exponentials comparisons table_bytes paper_macs ml_macs ml_combined_macs vs_ml vs_ml_combined
        decode_ns snr_th_db threshold.low_db gain_db gain_reach_db""",
    "inspect --k 4 --snr-db 0": f"""{POINT} min_power_db max_power_db power_spread_db papr_db cosine_ack_nack
        duplicates spectrum.squared_distance spectrum.pairs spectrum.neighbours powers union_bound.ack
        union_bound.nack bits.ack.rate bits.nack.rate messages.sent messages.prior messages.block.rate
        pairs.sent pairs.decided pairs.rate.rate tradeoff.ratio tradeoff.ack.rate tradeoff.nack.rate""",
    "design --k 2 --steps 2 --batch 16 -o d.npz": f"recipe seed version cpu_minutes {THRESHOLD}",
}


def paths(record, above=""):
    """Every key, with those of nested records after a dot. A list stands for its first item."""
    for key, value in record.items():
        yield above + key
        inner = value[0] if isinstance(value, list) and value else value
        if isinstance(inner, dict):
            yield from paths(inner, f"{above}{key}.")


def missing(names, found):
    return set(names.split()) - set(found)


def test_public_names():
    assert {*ARGUMENTS, "Scenario", "InputError", "ScenarioWarning", *LATER["names"].split()} <= set(
        mcsim.__all__
    )
    assert issubclass(mcsim.InputError, ValueError)
    assert issubclass(mcsim.ScenarioWarning, UserWarning)
    assert not missing(f"{KEYS} {LATER['keys']}", mcsim.Scenario.model_fields)
    assert isinstance(mcsim.__version__, str)


@pytest.mark.parametrize(("name", "arguments"), [*ARGUMENTS.items(), *LATER["arguments"].items()])
def test_arguments(name, arguments):
    placed, named = (part.split() for part in arguments.split("*"))
    signature = inspect.signature(getattr(mcsim, name))
    bind = signature.bind_partial if name in ("merge", "train", "design") else signature.bind  # need `output`
    assert list(bind(*placed).arguments.items()) == list(zip(placed, placed, strict=True))
    assert set(signature.bind(**dict.fromkeys(placed + named)).arguments) == {*placed, *named}


@pytest.mark.parametrize("name", ["compare", "merge"])
def test_any_number_of_files(name):
    assert inspect.signature(getattr(mcsim, name)).bind_partial("a", "b", "c").args == ("a", "b", "c")


@pytest.mark.parametrize(
    "name", ["sweep", "conformance", *(name for name, flags in LATER["flags"].items() if "KEYS" in flags)]
)
def test_scenario_keys_as_arguments(name):
    inspect.signature(getattr(mcsim, name)).bind_partial(**dict.fromkeys(LATER["keys"].split()))


def test_what_the_functions_return():
    link = mcsim.Scenario(k=4)
    points = mcsim.simulate(link, [-3, -2], trials=100)
    assert isinstance(points, list)
    assert [type(point) for point in points] == [mcsim.Result] * 2
    assert type(points[0].ack) is mcsim.Rate
    assert type(mcsim.threshold(link, tolerance_db=0.3)) is mcsim.Threshold


@pytest.mark.parametrize("command", FLAGS | LATER["flags"])
def test_flags(cli, command, monkeypatch):
    monkeypatch.setenv("COLUMNS", "200")
    listed = cli(f"{command} --help")
    flags = f"{FLAGS.get(command, '')} {LATER['flags'][command]}".replace("KEYS", LATER["keys"])
    assert not missing(flags.replace("_", "-"), re.findall(r"^\W+--([\w-]+)", listed, re.M))
    assert " -o " in listed or "output" not in flags


@pytest.mark.parametrize("line", JSON | LATER["json"])
def test_json_keys(cli, line):
    skip_unless_installed(line)
    records = cli(f"{line} --json")
    records = [one for one in records if one.get("test") != "format2_uci_bler"]  # which a later release added
    assert len(records) == (3 if line.startswith("conformance") else 1)
    assert not missing(f"{JSON.get(line, '')} {LATER['json'][line]}", paths(records[0]))


def test_a_stores_keys(cli):
    sweeps = "[[sweep]]\nsnr_db = 0\nmax_nack = 0.1\n[[sweep]]\nthreshold = true\ntolerance_db = 0.3"
    Path("c.toml").write_text(f"k = 4\n{sweeps}")
    cli("run c.toml --store a.db")
    point, found = cli("export a.db --json")
    assert not missing(f"{POINT} seed identity", paths(point))
    assert not missing(f"{THRESHOLD} seed identity", found)
    assert not missing("name outcome detail", cli("check a.db --json")[0])
    point, found = mcsim.load("a.db")
    assert not missing(POINT.replace(".", "_").replace("scenario", "k n rule seed identity"), point)
    assert not missing("k snr_th_db low_db high_db used_ratio ack_target nack_target", found)
    ours = {name: cli(f"{name} a.db --json") for name in ("export", "check")} | {"load": mcsim.load("a.db")}
    for name, records in ours.items():
        for keys, record in zip(LATER["store"][name], records, strict=True):
            assert not missing(keys, paths(record))


@pytest.mark.parametrize(
    ("name", "keys", "k", "n"),
    [
        ("format2-odd", {}, 3, 3),
        ("format3-padded", {}, 3, 4),
        ("format3-padded", {"k": 2}, 2, 4),
        ("format3-generator", {}, 3, 8),
        ("format3-generator", {"k": 2, "n": 6}, 2, 6),
    ],
)
def test_a_codebook_file_sends_what_it_did(name, keys, k, n):
    scenario = mcsim.Scenario(codebook=FOLDER / f"{name}.npz", **keys)
    with np.load(FOLDER / "transmitted.npz") as then:
        sent = mcsim.transmit(scenario, list(np.ndindex((2,) * k)))
        np.testing.assert_allclose(sent, then[f"{name}-k{k}-n{n}"], atol=1e-12, strict=True)


def test_the_plots_that_its_example_drew(tmp_path):
    from mcsim.reports import plots

    points = [point.to_dict() for point in mcsim.simulate(mcsim.Scenario(k=4), "-4:2:0", rel_error=0.1)]
    plots.save(plots.curves("a title", {"a curve": points}), str(tmp_path / "ladder.svg"))
    assert "a curve" in (tmp_path / "ladder.svg").read_text()
