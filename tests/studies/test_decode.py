"""Users' own samples, and users' own decoders."""

import numpy as np
import pytest

from mcsim import InputError, Scenario, decode, simulate, threshold
from mcsim.files.resolve import resolve
from mcsim.link.prior import message_bits
from tests import twin
from tests.helpers import FADING, assert_agree

SMALL = Scenario(k=4, shaping="entropy")


def noisy(link, count, snr_db):
    rng = np.random.default_rng(0)
    noise = rng.standard_normal((count, link.n)).view(complex) / np.sqrt(2 * 10 ** (snr_db / 10))
    return link.symbols[rng.integers(len(link.prior), size=count)] + noise


@pytest.mark.parametrize("snr_db", [-5, 12, 40])
def test_llrs_are_exact_at_any_size(snr_db):
    link, snr = resolve(SMALL), 10 ** (snr_db / 10)
    y = noisy(link, 5000, snr_db)
    llr, thresholds, _ = twin.receive(link, y[:, None] * np.sqrt(snr), snr)
    decoded = decode(SMALL, y, snr_db)
    assert np.all(np.abs(decoded.llr - llr) <= np.where(np.abs(llr) < 590, 1e-8, np.log(8)))
    assert np.mean(decoded.bits == (llr < thresholds)) > 0.9995


def test_shapes_and_scales():
    y = noisy(resolve(SMALL), 6, 0)
    llr = decode(SMALL, y, 0).llr
    assert np.array_equal(decode(SMALL, y.view(float), 0).llr, llr)
    assert np.array_equal(decode(SMALL, y[2].tolist(), 0).llr, llr[2])
    assert np.array_equal(decode(SMALL, y.reshape(2, 3, 16), 0).llr, llr.reshape(2, 3, 4))
    np.testing.assert_allclose(decode(SMALL, 300 * y, 0, noise_var=300**2).llr, llr)
    assert decode(SMALL, y[:0], 0).bits.shape == (0, 4)


def test_silence_is_not_detected():
    scenario = Scenario(k=4, dtx=0.01)
    decoded = decode(scenario, [np.zeros(16), resolve(scenario).symbols[-1]], 0)
    assert decoded.detected.tolist() == [False, True]
    assert decoded.bits.tolist() == [[0] * 4, [1] * 4]


@pytest.mark.parametrize(
    ("y", "options", "message"),
    [
        (np.zeros((3, 15), complex), {}, r"\(\.\.\., 16\) complex"),
        (np.zeros(16), {}, r"\(\.\.\., 32\) real"),
        (np.full(32, np.nan), {}, "NaN"),
        ("samples", {}, "not an array"),
        (np.zeros(32), {"noise_var": 0}, "noise_var"),
    ],
)
def test_bad_samples(y, options, message):
    with pytest.raises(InputError, match=message):
        decode(SMALL, y, 0, **options)


@pytest.mark.parametrize("estimator", ["count", "tilted"])
@pytest.mark.parametrize("scenario", [SMALL, Scenario(**FADING, dmrs_id=7, rnti=3)], ids=["awgn", "fading"])
def test_a_users_decoder_is_measured_as_a_built_in_one(scenario, estimator):
    (own,) = simulate(
        scenario,
        -7,
        trials=20001,
        estimator=estimator,
        decoder=lambda y, snr_db: decode(scenario, y, snr_db).bits,
    )
    (built_in,) = simulate(scenario, -7, rel_error=0.005)
    assert own.estimator == estimator
    for metric in ("ack", "nack", "block"):
        assert_agree(getattr(own, metric), getattr(built_in, metric).rate, getattr(built_in, metric).se)


def test_a_users_decoder_has_a_threshold():
    scenario = Scenario(k=4, p=0.5, rule="ml")
    codewords = resolve(scenario).symbols
    own = threshold(
        scenario,
        tolerance_db=0.1,
        decoder=lambda y, _: message_bits(4)[(y @ codewords.conj().T).real.argmax(1)],
    )
    assert own.snr_th_db == pytest.approx(threshold(scenario).snr_th_db, abs=0.2)


@pytest.mark.parametrize("bits", [lambda y: np.zeros((len(y), 5)), lambda y: np.full((len(y), 4), 0.7)])
def test_a_decoder_must_return_hard_bits(bits):
    with pytest.raises(InputError, match="hard bits"):
        simulate(SMALL, 0, trials=10, decoder=lambda y, snr_db: bits(y))
