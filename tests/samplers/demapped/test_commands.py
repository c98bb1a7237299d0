"""Long words in every command, and with the other keys."""

from pathlib import Path

import numpy as np
import pytest

import mcsim
from tests.helpers import assert_agree

CODES = ["--k 22 --n 128", "--k 22 --codebook conv-13-15-17"]


@pytest.mark.parametrize("code", CODES)
def test_every_command_serves_it(cli, code):
    (point,) = cli(f"simulate {code} --snr-db -3 --trials 2e4 --json --plot a.png")
    assert point["estimator"] == "count"
    assert 0 < point["ack"]["rate"] < 0.5
    assert "ACK error" in cli(f"simulate {code} --snr-db -3 --trials 2e4")
    (found,) = cli(f"threshold {code} --tolerance-db 0.3 --json")
    assert found["status"] == "converged"
    (cost,) = cli(f"complexity {code} --json")
    assert cost["macs"] > 1000
    assert "MAC" in cli(f"complexity {code}")
    cli(f"vectors {code} --snr-db -3 --count 20 --errors -o v.npz")
    with np.load("v.npz") as saved:
        assert (saved["bits"] != saved["decided"]).any(axis=1).tolist() == [True] * 20


def test_compare_sets_a_trellis_against_the_polar_code(cli):
    (cell,) = cli("compare conv-13-15-17 --k 22 --n 66 --baseline-keys rule=map --tolerance-db 0.3 --json")
    assert cell["gain_low_db"] > 0


def test_a_campaign_keeps_undetected_errors_and_goes_on(cli):
    Path("c.toml").write_text("k = 16\nn = 64\nsnr_db = -2\ntrials = 2e4\nrel_error = 0.001\n")
    cli("run c.toml --store a.db")
    (stored,) = mcsim.export("a.db")
    (direct,) = mcsim.simulate(k=16, n=64, snr_db=-2, trials=2e4, seed=stored["seed"])
    assert stored["undetected"]["rate"] == direct.undetected.rate > 0
    assert mcsim.check("a.db", "a.db").passed
    mcsim.report("a.db", "a.html")
    assert "undetected" in Path("a.html").read_text().lower()


def test_results_do_not_depend_on_the_threads():
    one, two = (mcsim.simulate(k=22, n=128, snr_db=-4, trials=3e5, jobs=jobs)[0] for jobs in (1, 2))
    assert one.ack == two.ack


def test_a_users_decoder_gets_the_same_trials():
    link = mcsim.Scenario(k=22, channel="TDL-C", prbs=2, rx=1, adc_bits=4)

    def decoder(y, snr_db):
        return mcsim.decode(link.replace(adc_bits=None), y, snr_db).bits

    ours, theirs = (mcsim.simulate(link, 4, trials=1e4, decoder=one)[0] for one in (None, decoder))
    assert_agree(theirs.block, ours.block.rate, errors=0.2)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("simulate --k 32 --shaping entropy --snr-db 0", "list of all messages"),
        ("simulate --k 32 --estimator tilted --snr-db 0", "Use auto or count"),
        ("simulate --k 32 --n 40 --snr-db 0", "n = 43 or more"),
        ("simulate --k 257 --snr-db 0", "256"),
        ("simulate --k 32 --rule glrt --snr-db 0", "Use ml, map or uep"),
        ("simulate --k 32 --dtx 1e-7 --snr-db 0", "plain noise"),
        ("simulate --k 11 --list-size 4 --snr-db 0", "polar code"),
        ("simulate --k 32 --channel TDL-C --prbs 4 --dmrs none --snr-db 0", "DMRS"),
        ("simulate --k 32 --channel TDL-C --format 1 --snr-db 0", "1 or 2"),
        ("simulate --codebook conv-139 --snr-db 0", "octal"),
        ("simulate --codebook conv-5-7 --k 32 --n 20 --snr-db 0", "cannot carry"),
        ("inspect --k 32", "all be listed"),
        ("freeze conv-5-7 -o a.npz", "list"),
    ],
)
def test_what_cannot_be_done_is_refused_with_the_reason(cli, line, cause):
    assert cause in cli(line, status=2)


def test_hexadecimal_vectors_hold_every_bit_of_a_long_word(cli):
    Path("a.toml").write_text('codebook = "conv-13-15-17"\nk = 70\np = 0.5\nadc_bits = 8')
    for name in ("v.npz", "v.hex"):
        cli(f"vectors a.toml --snr-db 0 --count 3 -o {name}")
    lines = [line.split() for line in Path("v.hex").read_text().splitlines() if not line.startswith("//")]
    with np.load("v.npz") as saved:
        for name, start in (("bits", 0), ("decided", 3)):
            numbers = [int("".join(words[start : start + 3]), 16) for words in lines]
            assert numbers == [int("".join(map(str, bits)), 2) for bits in saved[name]]
