"""Users' own samples, and users' own decoders."""

import warnings

import numpy as np
import pytest

from mcsim import InputError, Scenario, ScenarioWarning, decode, simulate, threshold, transmit
from mcsim.files.resolve import resolve
from mcsim.link.prior import message_bits
from mcsim.link.samples import for_user
from mcsim.samplers.exhaustive.fit import misfit
from mcsim.samplers.exhaustive.tables import LinkTables
from tests import twin
from tests.helpers import FADING, assert_agree, traced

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
    decoded = decode(scenario, [np.resize([1, -1j, -1, 1j], 16), resolve(scenario).symbols[-1]], 0)
    assert decoded.detected.tolist() == [False, True]
    assert decoded.bits.tolist() == [[0] * 4, [1] * 4]


def late(scenario, bits, nanoseconds):
    """Clean grids (..., rx, symbols, 12 prbs)."""
    link = resolve(scenario)
    turn = np.exp(-2j * np.pi * link.on_grid(link.grid.subcarrier) * 30e3 * 1e-9 * nanoseconds)
    return (transmit(scenario, bits) * turn)[..., None, :, :] * np.exp(1j * np.arange(link.rx))[:, None, None]


def heard(scenario, y, snr_db, **options):
    """The bits, and the warning if there is one."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ScenarioWarning)
        bits = decode(scenario, y, snr_db, **options).bits
    return bits, "".join(str(warning.message) for warning in caught)


WIDE = [
    {"k": k, "prbs": prbs, "hopping": hop}
    for k in (4, 11)
    for prbs in (1, 2, 4, 8, 16)
    for hop in (False, True)
]
WIDE += [
    {"format": 0, "k": 2},
    {"format": 1, "k": 2, "hopping": True},
    {"format": 3, "k": 4, "prbs": 16, "hopping": True},
]


@pytest.mark.parametrize(
    "keys", [WIDE[6], *(pytest.param(keys, marks=pytest.mark.validate) for keys in WIDE)], ids=str
)
def test_robust_reads_early_and_late_grids_and_the_default_receiver_reads_them_or_warns(keys):
    scenario = Scenario(channel="TDL-C", rx=2, **keys)
    bits = np.random.default_rng(0).integers(2, size=(8, keys["k"]))
    grids = np.array([late(scenario, bits, nanoseconds) for nanoseconds in np.linspace(-2000, 2000, 9)])
    read, warning = heard(scenario.replace(receiver="robust"), grids, 10)
    assert (np.all(read == bits), warning) == (True, "")
    wrong = np.any(heard(scenario, grids, 10)[0] != bits, axis=2)
    assert wrong.any() or keys.get("prbs", 1) < 8
    for grid in grids[wrong][:: 1 + wrong.sum() // 8]:
        assert "Use receiver = robust" in heard(scenario, grid, 10)[1]


@pytest.mark.parametrize("scale", [1e-3, 0.3, 30])
@pytest.mark.parametrize("scenario", [SMALL, Scenario(**FADING, dmrs_id=7, rnti=3)], ids=["awgn", "fading"])
def test_samples_of_another_scale_ask_for_noise_var(scenario, scale):
    link = resolve(scenario)
    y = for_user(link, traced(LinkTables(link, 3, precise=True).counting, 4, "samples")["samples"], 10**-0.3)
    assert "give noise_var" in heard(scenario, y * scale, 3)[1]
    assert heard(scenario, y * scale, 3, noise_var=10**-0.3 * scale**2)[1] == ""


def test_clean_grids_pass_at_a_low_snr_and_an_offset_past_the_window_is_named():
    scenario = Scenario(**FADING)
    assert heard(scenario, late(scenario, [1, 0, 1, 1], 0), -8)[1] == ""
    assert "robust with a larger assumed_delay_ns" in heard(scenario, late(scenario, [1] * 4, 12000), 20)[1]


FITTING = [
    FADING | {"dmrs_id": 7, "rnti": 3},
    {"k": 4, "shaping": "entropy"},
    {"k": 4, "channel": "TDL-D", "rx": 8, "shaping": "entropy", "receiver": "correlator"},
    {"k": 4, "channel": "TDL-C", "correlation": "high", "prbs": 4},
    {"k": 4, "channel": "TDL-C", "knowledge": "estimated", "rx": 1, "symbols": 1},
    {"format": 0, "channel": "TDLC300", "rx": 1, "symbols": 1},
    {"format": 1, "channel": "TDLC300", "doppler_hz": 300, "hopping": True, "receiver": "robust"},
]


@pytest.mark.parametrize(
    "keys", [*FITTING[:1], *(pytest.param(keys, marks=pytest.mark.validate) for keys in FITTING)], ids=str
)
def test_grids_that_fit_hardly_ever_give_a_warning(keys, monkeypatch):
    link, count = resolve(Scenario(**keys)), 20000
    monkeypatch.setattr(
        "mcsim.samplers.exhaustive.fit._FALSE_ALARMS", 1e-4 * count
    )  # as if each came in a call of its own
    for snr_db in (-5, 3, 20):
        counting = (tables := LinkTables(link, snr_db, precise=True)).counting
        for experiment in (counting, counting._replace(channel=tables.channel_tables.silence())):
            warning = misfit(link, snr_db, traced(experiment, count, "samples")["samples"])
            print(keys, snr_db, warning)
            assert int((warning or "0").split()[0].replace(",", "")) < count / 1000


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
