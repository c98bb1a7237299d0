"""A decoder's rates, from the waterfall to its floor, against independent models and built-in receivers."""

import json
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pytest

import mcsim
from mcsim import Scenario, ScenarioWarning, simulate, threshold
from mcsim.engine.sampler import Setting
from mcsim.files.resolve import resolve
from mcsim.samplers.exhaustive.packing import bit_reversal
from mcsim.samplers.external.decoders.built_in import BuiltInDecoder
from mcsim.samplers.external.guide import STRENGTHS
from mcsim.samplers.registry import sampler_of
from tests import extremes
from tests.helpers import FADING, assert_agree

REFERENCE = json.loads((Path(__file__).parents[2] / "reference_receivers.json").read_text())
ESTIMATES = Path(__file__).with_name("estimates.py")
BITS = np.arange(16)[:, None] >> np.arange(3, -1, -1) & 1
WORDS = mcsim.transmit(Scenario(k=4), BITS)


class Wrapped:
    """A built-in receiver as a user's, giving only some of its outputs."""

    def __init__(self, *outputs, **keys):
        self.outputs, self.keys = outputs, keys

    def open(self, scenario, snr_db):
        receive = BuiltInDecoder(resolve(scenario.replace(**self.keys))).open(scenario, snr_db)

        def decode(y, snr_db):
            found = receive(y.astype(np.complex64))
            return {name: getattr(found, name) for name in self.outputs}

        return decode


def nearest(y, snr_db):
    return BITS[(y @ WORDS.conj().T).real.argmax(axis=1)]


def keys_of(row):
    keys = dict(row["scenario"])
    if estimate := keys.pop("estimate", None):
        keys["decoder"] = f"{ESTIMATES}:{estimate}"
    return keys


@pytest.mark.parametrize("row", REFERENCE, ids=lambda row: str(row["scenario"]))
def test_reference_floors(row):
    (found,) = simulate(rel_error=0.05, trials=1e6, **keys_of(row))
    print(found.trials)
    assert (found.estimator, found.status) == ("tilted", "converged")
    assert_agree(found.ack, row["ack"], row["ack_se"])
    assert_agree(found.nack, row["nack"], row["nack_se"])
    assert 1e-6 < found.plain_bound["nack"] < 0.1


@pytest.mark.validate
@pytest.mark.parametrize("row", REFERENCE[1::4], ids=lambda row: str(row["scenario"]))
def test_intervals_hold_a_floor_95_times_in_100(row):
    keys = keys_of(row)
    runs = [simulate(rel_error=0.05, seed=seed, jobs=1, **keys)[0] for seed in range(200)]
    held = {
        metric: np.mean(
            [getattr(run, metric).low <= row[metric] <= getattr(run, metric).high for run in runs]
        )
        for metric in ("ack", "nack")
    }
    print(held)
    assert all(0.92 <= share <= 0.98 for share in held.values())


@pytest.mark.validate
@pytest.mark.parametrize("dtx", [None, 0.01])
def test_intervals_at_the_midpoints_hold_a_mismatched_rate(dtx):
    keys = FADING | {"snr_db": -4, "dtx": dtx}
    cheap = {"receiver": "low-complexity", "rule": "max-log"}
    (truth,) = simulate(rel_error=0.003, seed=1000, **keys, **cheap)
    decoder = Wrapped("llr", "evidence", **cheap)
    runs = [simulate(rel_error=0.06, seed=seed, jobs=1, decoder=decoder, **keys)[0] for seed in range(200)]
    held = np.mean([run.nack.low <= truth.nack.rate <= run.nack.high for run in runs])
    print(held, np.mean([run.trials for run in runs]))
    assert 0.92 <= held <= 0.99


def test_the_mixtures_weights_match_their_twin():
    """On AWGN each part is noise about x_u + t (x_v - x_u)."""
    rig = sampler_of(Scenario(k=4, shaping="step", decoder=nearest))._rig(3.0)
    setting = Setting(3.0)
    mixture = rig.piloted(setting).mixture
    (drawn,) = mixture.draw(rig.port, setting.key("twin"), 0, 100, lambda sent, _: sent >= 0)
    order = bit_reversal(16)
    x = np.vstack([10**0.15 * rig.link.symbols[order].view(float), np.zeros(32)])
    prior, (guide,) = rig.link.prior[order], mixture.guides
    for u, y, weight in zip(drawn.truth.words, drawn.raw, drawn.truth.weights, strict=True):
        density = prior[u] / 4
        for (side, place), share in np.ndenumerate(mixture.shares[0]):
            means = x[u] + (guide._t[u] * STRENGTHS[place])[:, None] * (x - x[u])
            ratios = np.exp(np.sum((y - x[u]) ** 2) - np.sum((y - means) ** 2, axis=1))
            density += 0.75 * share * np.diff(guide._cumulative[side]).reshape(16, 17)[u] @ ratios
        assert weight == pytest.approx(prior[u] / density, rel=1e-4)


def validated(*cases):
    return [pytest.param(*case, marks=pytest.mark.validate) for case in cases]


LINKS = [
    ({"k": 4}, -2),
    (FADING, -4),
    *validated(
        ({"k": 2, "channel": "TDL-C", "format": 0}, -4),
        ({"k": 2, "channel": "TDL-C", "format": 1, "symbols": 4}, -5),
        ({"k": 4, "channel": "TDL-C", "format": 3, "symbols": 4}, -6),
        ({"k": 4, "channel": "TDL-D", "correlation": "high", "rx": 2}, 0),
        ({"k": 3, "n": 7}, 4),
    ),
]


@pytest.mark.parametrize("dtx", [None, 0.01])
@pytest.mark.parametrize(("keys", "snr_db"), LINKS, ids=str)
def test_a_wrapped_receiver_has_the_built_in_ones_rates_and_threshold(keys, snr_db, dtx):
    own = {"decoder": Wrapped("llr", "evidence"), "dtx": dtx} | keys
    (built_in,) = simulate(snr_db=snr_db, dtx=dtx, seed=1, **keys)
    for how in ({"estimator": "count", "trials": 3e5}, {"estimator": "tilted", "rel_error": 0.04}, {}):
        (found,) = simulate(snr_db=snr_db, **own, **how)
        for metric in ("ack", "nack", "block", *["dtx"] * bool(dtx)):
            ours, theirs = getattr(found, metric), getattr(built_in, metric)
            assert extremes.agree(ours, theirs), (how, metric, ours, theirs)
    theirs, ours = (threshold(tolerance_db=0.05, **given) for given in (keys | {"dtx": dtx}, own))
    assert abs(ours.snr_th_db - theirs.snr_th_db) < 4 * np.hypot(0.05, 0.05) / 1.96


@pytest.mark.parametrize("dtx", [None, 0.01])
def test_the_guides_agree_with_the_built_in_tilt_at_depth(dtx):
    (found,), (built_in,) = (
        simulate(k=4, snr_db=6, dtx=dtx, rel_error=0.04, decoder=decoder)
        for decoder in (Wrapped("llr", "evidence"), None)
    )
    assert found.nack.rate < 1e-12
    assert_agree(found.ack, built_in.ack.rate, built_in.ack.se)
    assert_agree(found.nack, built_in.nack.rate, built_in.nack.se)


def test_llrs_take_a_ratio_and_find_the_best():
    (found,), (built_in,) = (
        simulate(k=4, snr_db=-2, ratio=0.003, decoder=one) for one in (Wrapped("llr"), None)
    )
    assert_agree(found.nack, built_in.nack.rate, built_in.nack.se)
    ours, theirs = (
        threshold(k=4, ratio="auto", tolerance_db=0.04, decoder=one) for one in (Wrapped("llr"), None)
    )
    assert ours.snr_th_db == pytest.approx(theirs.snr_th_db, abs=0.12)
    assert ours.ratio == pytest.approx(theirs.ratio, rel=0.25)
    with pytest.raises(mcsim.InputError, match="returns no llr"):
        threshold(k=4, ratio="auto", decoder=nearest)


@pytest.mark.parametrize(("level", "is_over"), [(2.0, True), (3.6, False)])
def test_a_decoders_own_dtx_test_is_measured_and_held_to_the_limit(level, is_over):
    def gated(y, snr_db):
        heard = (y @ WORDS.conj().T).real.max(axis=1) > level * np.sqrt(8 * 10 ** (-snr_db / 10))
        return nearest(y, snr_db) * heard[:, None]

    (point,) = simulate(k=4, snr_db=0, dtx=0.01, trials=1e5, decoder=gated)
    assert (point.dtx.low > 0.01, "over-dtx" in point.status) == (is_over, is_over)
    with pytest.warns(ScenarioWarning, match="over-dtx") if is_over else nullcontext():
        found = threshold(k=4, dtx=0.01, tolerance_db=0.2, decoder=gated)
    assert (found.status, found.snr_th_db is None) == ("over-dtx" if is_over else "converged", is_over)
    assert_agree(found.dtx, point.dtx.rate, point.dtx.se)


def test_a_fault_that_no_guide_visits_is_seen_by_the_plain_trials():
    def overflowing(y, snr_db):
        peak = np.abs(y[:, 0].real) > 2**-0.5 + 3.3 * np.sqrt(10 ** (-snr_db / 10) / 2)
        return nearest(y, snr_db) ^ peak[:, None]

    with pytest.warns(ScenarioWarning, match="no guide that fits"):
        (found,) = simulate(k=4, snr_db=12, estimator="tilted", rel_error=0.1, decoder=overflowing)
    assert_agree(found.block, 4.83e-4)  # Q(3.3)


@pytest.mark.validate
@pytest.mark.parametrize("seed", range(100, 108))
def test_the_guides_agree_with_counting_at_the_ends_of_every_range(seed):
    fixed = {"k": 3, "rx": 1 + seed % 2, "receiver": "noncoherent"}
    for place, (scenario, snr_db) in enumerate(extremes.scenarios(seed, 8, **fixed)):
        converted = scenario.replace(
            adc_bits=(2, 4, 16)[place % 3], dtx=scenario.dtx and max(scenario.dtx, 0.01)
        )
        assert not extremes.disagreements(extremes.measured(converted, snr_db)), (converted, snr_db)
