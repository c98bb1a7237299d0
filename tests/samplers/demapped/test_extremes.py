"""Long words from the ends of every key's range: the kernels' count against NumPy's channel and demapper."""

import numpy as np
import pytest

import mcsim
from mcsim.engine.sampler import Setting
from mcsim.engine.stream import stream_key
from mcsim.engine.tally import Tally
from mcsim.files.long_words import resolve_long
from mcsim.samplers.demapped.chain import Chain
from mcsim.samplers.demapped.code_tables import unpacked
from mcsim.samplers.demapped.runner import calibrated
from mcsim.samplers.demapped.trellis import TrellisTables
from mcsim.scenario.sweeps import expand
from tests import extremes, twin_long

KEYS = {
    "codebook": ["nr", "conv-13-15-17"],
    "k": [12, 19, 20, 70, 256],
    "channel": ["awgn", "awgn", "static", "flat", "TDL-C", "TDL-D"],
    "n": [None, 511],
    "format": [2, 3, 4],
    "prbs": [1, 1, 5],
    "rx": [1, 2, 16],
    "list_size": [1, 3, 32],
    "list_decoder": ["fixed", "adaptive"],
    "rule": ["uep", "map", "ml"],
    "receiver": ["noncoherent", "robust", "flat"],
    "rejection": ["none", "none", "dmrs"],
    "users": [1, 1, 2],
    "interferers": [0, 0, 1, 16],
    "adc_bits": [None, None, 2],
    "rnti": [None, 65535],
    **{
        key: extremes.SHAPES[key]
        for key in ("correlation", "hopping", "timing_offset_ns", "modulation", "occ_length")
    },
    **{key: extremes.VALUES[key] for key in ("p", "rho", "assumed_p", "ratio")},
    **{key: extremes.CELL_VALUES[key] for key in ("others_db", "inr_db")},
}
SHORT = KEYS | {
    "codebook": ["conv-133-171-165", "trellis-harq"],
    "k": [12, 13, 23],
    "list_size": [None],
    "list_decoder": [None],
    "rule": ["uep", "map", "ml", "max-log"],
    "dtx": [None, 0.5, 0.01, 0.001],
}
TRIALS = 2000


def drawn(rng, choices=KEYS):
    while True:
        keys = {key: values[rng.integers(len(values))] for key, values in choices.items()}
        keys["symbols"] = 2 if keys["format"] == 2 else 5
        try:
            (scenario,), _ = expand({key: value for key, value in keys.items() if value is not None})
            return resolve_long(scenario)
        except mcsim.InputError:
            continue


@pytest.mark.parametrize(
    "seed", [*range(2), *(pytest.param(s, marks=pytest.mark.validate) for s in range(2, 40))]
)
@pytest.mark.filterwarnings("ignore::mcsim.ScenarioWarning")
def test_a_count_agrees_with_decoding_numpys_samples(seed):
    link = drawn(rng := np.random.default_rng(seed))
    s = link.scenario
    usual_db = 10 * np.log10(link.k / link.data_size / link.rx) + max(s.inr_db, 0) * bool(s.interferers)
    for snr_db in (-60, round(usual_db + rng.uniform(-2, 6), 1), 100):
        snr = 10 ** (snr_db / 10)
        bits, y, _ = twin_long.draw(rng, link, snr, TRIALS)
        decided = mcsim.decode(s, twin_long.for_user(link, y, snr), snr_db).bits
        (ours,) = mcsim.simulate(s, snr_db, trials=4 * TRIALS)
        theirs = Tally.of_bits(bits > 0, decided > 0)
        for metric in ("ack", "nack", "block"):
            other = theirs[metric].counted(1 if metric == "block" else link.k)
            if (rate := getattr(ours, metric)) and other:
                assert extremes.agree(rate, other), (s, snr_db, metric)


@pytest.mark.parametrize("seed", [0, *(pytest.param(s, marks=pytest.mark.validate) for s in range(1, 40))])
@pytest.mark.filterwarnings("ignore::mcsim.ScenarioWarning")
def test_settling_a_short_word_early_agrees_with_trying_every_first_state(seed):
    link = drawn(rng := np.random.default_rng(seed), SHORT)
    s = link.scenario
    usual_db = 10 * np.log10(link.k / link.data_size / link.rx) + max(s.inr_db, 0) * bool(s.interferers)
    for snr_db in (round(usual_db + rng.uniform(-6, 6), 1), 100):
        chain = Chain(link, TrellisTables(link, link.code), None, snr_db)
        level = calibrated(chain, Setting(snr_db, calibration=TRIALS))
        sent, y, _ = chain.samples(stream_key(seed), np.arange(TRIALS))
        bits = unpacked(sent, link.k)
        ways = [
            unpacked(chain.read(y, exact=one).gated(level and level.value), link.k) for one in (False, True)
        ]
        for bit in (0, 1):
            quick, exact = (np.sum((decided != bit) & (bits == bit), axis=1) for decided in ways)
            change = quick - exact
            assert abs(change.sum()) <= 0.01 * exact.sum() + 4 * np.sqrt(np.sum(change**2)), (s, snr_db)
