"""Test vectors, and the converter."""

import re
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat

import mcsim
from mcsim import Scenario
from tests import twin
from tests.helpers import FADING

CHEAP = FADING | {"receiver": "low-complexity", "rule": "max-log"}
LINKS = [{"k": 4}, {"k": 3, "n": 7}, FADING, {"k": 4, "channel": "TDL-D", "correlation": "high", "rx": 2}]


def noise_of(found):
    """At unit variance."""
    sent = mcsim.transmit(found.scenario, found.bits)
    faded = found.channel * (sent if found.y.ndim == 2 else sent[:, None])
    return (found.y - faded) * 10 ** (found.snr_db / 20)


@pytest.mark.parametrize("keys", LINKS, ids=str)
def test_samples_are_the_channel_times_what_was_sent_plus_noise(keys):
    found = mcsim.vectors(snr_db=3, count=4000, **keys)
    noise = noise_of(found)
    assert np.mean(np.abs(noise) ** 2) == pytest.approx(1, abs=4 / np.sqrt(noise.size))
    assert abs(np.mean(noise * found.channel.conj())) < 4 / np.sqrt(noise.size)
    assert np.mean(np.abs(found.channel) ** 2) == pytest.approx(1, abs=4 / np.sqrt(4000))
    decoded = mcsim.decode(found.scenario, found.y, 3)
    assert np.array_equal(decoded.bits, found.decided)
    np.testing.assert_allclose(found.llr.clip(-50, 50), decoded.llr.clip(-50, 50), atol=0.02)


@pytest.mark.parametrize("keys", LINKS[:3], ids=str)
@pytest.mark.parametrize("bits", [2, 5, 16])
def test_the_converter_matches_its_twin(keys, bits):
    plain, converted = (mcsim.vectors(snr_db=0, count=50, adc_bits=adc, **keys) for adc in (None, bits))
    differences = (
        np.abs(converted.y - twin.converted(plain.y, bits)).reshape(50, -1) / converted.adc_step[:, None]
    )
    assert np.mean(differences < 0.05) > 0.98  # rounding puts the rest on the next step
    assert differences.max() < 1.5
    for y in (plain.y, converted.y):  # the second has been through it already
        assert np.array_equal(mcsim.decode(converted.scenario, y, 0).bits, converted.decided)


def test_a_hundred_failing_inputs_from_a_floor():
    found = mcsim.vectors(snr_db=40, errors=True, **CHEAP)
    assert len(np.unique(found.y[:, 0, 0, 0])) == 100
    assert (found.decided != found.bits).any(axis=1).all()
    assert np.mean(mcsim.decode(Scenario(**CHEAP), found.y, 40).bits == found.decided) > 0.99
    assert np.array_equal(mcsim.decode(Scenario(**FADING), found.y, 40).bits, found.bits)
    assert np.mean(np.abs(noise_of(found)) ** 2) == pytest.approx(1, abs=0.1)


def test_the_three_formats_hold_the_same(cli):
    for name in ("a.npz", "a.mat", "a.hex"):
        cli(f"vectors --k 4 --channel TDL-C --adc-bits 6 --snr-db -5 --count 9 -o {name}")
    saved, matlab = np.load("a.npz"), loadmat("a.mat")
    for name in ("y", "bits", "channel", "decided", "llr"):
        assert np.array_equal(saved[name], matlab[name])
    text = Path("a.hex").read_text()
    words = np.array(
        [[int(word, 16) for word in line.split()] for line in text.splitlines() if line[0] != "/"], np.uint32
    )
    fields = {
        name: words[:, int(at) :][:, : int(size)].copy()
        for name, size, at in re.findall(r"(\w+): (\d+) from word (\d+)", text)
    }
    codes = fields["y"].astype(">u4").view(">i2")
    assert -32 <= codes.min() < 0 < codes.max() < 32
    y = (codes + 0.5) * fields["adc_step"].view(np.float32)
    np.testing.assert_allclose(y, saved["y"].reshape(9, -1).view(np.float32), rtol=1e-5)
    assert np.array_equal(fields["bits"][:, 0], saved["bits"] @ [8, 4, 2, 1])
    assert np.array_equal(fields["llr"].view(np.float32), saved["llr"].astype(np.float32))


@pytest.mark.parametrize(
    ("flags", "message"),
    [("", "one SNR"), ("--snr-db 0 --count 1e9", "past the limit"), ("--snr-db 0 -o a.csv", ".npz")],
)
def test_refusals(cli, flags, message):
    assert message in cli(f"vectors --k 4 {flags}", status=2)
