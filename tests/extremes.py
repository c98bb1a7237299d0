"""Scenarios from the ends of every key's range, and the methods that must agree on them.

Kernels are compiled for each shape of link, which takes far longer than the trials. So a seed draws one
shape, and many values for it.
"""

import itertools
import math
import warnings
from unittest import mock

import numpy as np

from mcsim import InputError, ScenarioWarning
from mcsim.engine.measurement import Goal, Progress
from mcsim.engine.point import Point
from mcsim.engine.sampler import Need
from mcsim.engine.tally import METRICS
from mcsim.files.resolve import resolve
from mcsim.link.cell import why_counted
from mcsim.link.receiver import is_optimal
from mcsim.samplers.exhaustive.decisions import receivers
from mcsim.samplers.exhaustive.importance.posterior import decides_by_posterior
from mcsim.samplers.registry import sampler_of
from mcsim.scenario.keys import choices
from mcsim.scenario.sweeps import expand
from mcsim.studies.simulate import measure

REACH = 4.5  # standard errors: 500 scenarios make some 10,000 comparisons
TRIALS = {
    "count": 2**17,
    "tilted": 2**15,
    "own-test": 2**14,
    "posterior": 2**15,
    "guided": 2**15,
    "auto": 2**18,
}
AT_TARGETS = Need(0.02, (("ack", 0.01), ("nack", 1e-3)))

# The keys that change a kernel, with the values that they are drawn from.
SHAPES = {
    "channel": ["awgn"] * 5 + ["flat"] * 3 + ["TDL-C"] * 2 + ["TDL-D", "TDL-E", "TDLC300", "static"],
    "k": [1, 2, 3, 4, 4, 5, 7],
    "rule": ["uep", "uep", *choices("rule")],
    "dtx": [None, True],
    "rx": [1, 1, 2, 16],
    "format": [2, 2, 2, 0, 1, 3, 4],
    "receiver": ["noncoherent"] * 4 + list(choices("receiver")),
    "knowledge": ["genie"] * 5 + ["estimated"],
    "combining": ["joint"] * 5 + ["per-antenna"],
    "correlation": ["low"] * 5 + ["high"],
    "dmrs": ["shaped"] * 3 + list(choices("dmrs")),
    "hopping": [False] * 3 + [True],
    "delay_spread_ns": [0, 30, 300, 1e5],
    "doppler_hz": [0] * 4 + [1e5],
    "scs_khz": [30, 30, 1, 960],
    "frequency_offset_hz": [0] * 6 + [500, -1e5],
    "timing_offset_ns": [0] * 6 + [-700, 1e5],
    "assumed_delay_ns": [None, 0, 1e5],
    "assumed_doppler_hz": [0, 500],
    "modulation": choices("modulation"),
    "occ_length": [2, 4],
    "rnti": [None, 65535],
    "n": [32, 32, 1, 7, 512],
    "roles": [None] * 3 + ["hphhpph", "hshchhh", "hhschpc"],  # of which k takes the first
}
# A shared cell is only counted, so NumPy's count is its second method. That serves these keys.
CELL_SHAPES = {
    "channel": ["static", "flat", "TDL-C", "TDL-D", "TDLC300"],
    "format": [0, 1, 1, 2, 3, 4],
    "k": [1, 2, 4],
    "rx": [1, 2, 4, 16],
    "receiver": ["noncoherent", "noncoherent", "robust", "flat", "ideal"],
    "rejection": choices("rejection"),
    "users": [1, 2, 3, 4, 12],
    "interferers": [0, 0, 1, 16],
    **{key: SHAPES[key] for key in ("correlation", "dmrs", "hopping", "timing_offset_ns", "occ_length")},
}
CELL_VALUES = {
    "others_db": [-60, 0, 10, 60],
    "inr_db": [-30, 0, 10, 60],
    "shaping": ["none", "entropy"],
    "p": [0.5, 0.9],
}
# Those that change only its tables.
VALUES = {
    "p": [1e-4, 0.5, 0.9, 0.9, 0.99, 0.999, 0.9999],
    "rho": [0, 0, 0.5, 0.8, 0.99, 1],
    "assumed_p": [None] * 6 + [0.01, 0.9999],
    "assumed_rho": [None] * 6 + [0, 1],
    "shaping": ["none", "entropy", "entropy", "arithmetic", "step", "step"],
    "delta_db": [-30, 3, 10, 20, 30],
    "ratio": [1e-6, 1e-3, 0.1, 0.1, 1, 1e6],
    "sr_p": [1e-4, 0.1, 0.999],
    "dtx": [1e-9, 1e-4, 0.01, 0.01, 0.5],
}


def scenarios(seed, count, **fixed):
    """`count` pairs of a scenario and an SNR in dB, all of one shape. `fixed` keys are not drawn."""
    rng = np.random.default_rng(seed)
    while True:
        shape = _fitted(_drawn(rng, SHAPES) | fixed)
        tries = (_scenario(shape, _drawn(rng, VALUES)) for _ in range(2 * count))
        if len(found := list(filter(None, tries))[:count]) == count:
            return [(scenario, _snr_db(rng, scenario)) for scenario in found]


def cells(seed, count):
    """The same with other users, interferers and the receivers that meet them."""
    rng = np.random.default_rng(seed)
    while True:
        shape = _fitted(_drawn(rng, CELL_SHAPES))
        found = [_scenario(shape, _drawn(rng, CELL_VALUES)) for _ in range(count)]
        if all(found) and why_counted(found[0]):
            loudest = [max(0, one.inr_db * bool(one.interferers)) * rng.integers(2) for one in found]
            return [(one, min(_snr_db(rng, one), 5) + db) for one, db in zip(found, loudest, strict=True)]


def _drawn(rng, ranges):
    return {key: values[rng.integers(len(values))] for key, values in ranges.items()}


def _fitted(shape):
    """With a payload and a length that suit the format. Many modes or antennas get a short payload."""
    if shape["channel"] == "awgn":
        return shape
    pucch = shape["format"]
    k = min(shape["k"], 2) if pucch < 2 else max(shape["k"], 3)
    if shape["receiver"] == "robust" or shape["rx"] > 2:
        k = min(k, 4)
    return shape | {"n": None, "k": k, "symbols": 2 if pucch in (0, 2) else 4}


def _scenario(shape, values):
    keys = shape | values | {"dtx": shape.get("dtx") and values["dtx"]}
    keys["roles"] = keys.get("roles") and keys["roles"][: keys["k"]]
    try:
        (scenario,), _ = expand({key: value for key, value in keys.items() if value is not None})
        with warnings.catch_warnings(action="ignore", category=ScenarioWarning):
            sampler_of(scenario)
    except InputError:
        return None
    return scenario


def _link(scenario):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ScenarioWarning)  # duplicates, which are welcome here
        return resolve(scenario)


def _snr_db(rng, scenario):
    """Mostly where errors can be counted or lie just deeper, and now and then at a limit."""
    link = _link(scenario)
    unit_energy_db = -10 * math.log10(link.rx * link.prior @ link.energies)
    spans = [(-20, 5), (5, 15), (5, 15), (10, 25), (10, 25), (20, 35), (35, 70), (-200, -200), (200, 200)]
    return round(float(np.clip(unit_energy_db + rng.uniform(*spans[rng.integers(len(spans))]), -60, 100)), 1)


def measured(scenario, snr_db):
    """The point by each method that serves it, and by each again in float64 if it took float32."""
    if scenario.adc_bits:
        return {method: _point(scenario, snr_db, method) for method in ("count", "guided", "auto")}
    methods = ["count", "own-test", "auto"]
    if is_optimal(scenario):
        methods.append("tilted")
        if scenario.channel != "awgn" and decides_by_posterior(_link(scenario)):
            methods.append("posterior")
    points = {method: _point(scenario, snr_db, method) for method in methods}
    points["as in a search"] = _point(scenario, snr_db, "auto", AT_TARGETS)
    if receivers.ReceiverTables(_link(scenario), snr_db).dtype == np.float32:
        with mock.patch.object(receivers, "_FLOAT32_ENERGIES", (0, 0)):
            doubled = [method for method in methods if method != "auto"]
            points |= {f"{method} in float64": _point(scenario, snr_db, method) for method in doubled}
    return points


def _point(scenario, snr_db, method, need=None):
    goal = Goal(TRIALS[method], 0.02 if method == "auto" else None)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ScenarioWarning)  # a failed audit is read from the point
        point = Point(sampler_of(scenario), snr_db, goal, Progress(method), need=need)
        measure([point], jobs=1)
    return point


def disagreements(points):
    """In words, wherever two methods differ, an audit fails, or the DTX-to-ACK rate misses its target."""
    results = {method: point.result() for method, point in points.items()}
    found = [f"{method}: {point.progress.fault}" for method, point in points.items() if point.progress.fault]
    for (a, b), metric in itertools.product(itertools.combinations(results, 2), METRICS):
        ours, theirs = getattr(results[a], metric), getattr(results[b], metric)
        if ours and theirs and not agree(ours, theirs):
            found.append(f"{metric}: {a} gives {ours}, and {b} {theirs}")
    for method, result in results.items():
        if (
            result.dtx
            and result.dtx.rate - REACH / 1.96 * (result.dtx.rate - result.dtx.low) > result.scenario.dtx
        ):
            found.append(f"dtx: {method} gives {result.dtx}")
    return found


def agree(a, b):
    """Each interval's own side counts, since a bound or a few errors make it lopsided."""
    lower, upper = sorted((a, b), key=lambda rate: rate.rate)
    reach = math.hypot(lower.high - lower.rate, upper.rate - upper.low)
    return upper.rate - lower.rate <= REACH / 1.96 * reach
