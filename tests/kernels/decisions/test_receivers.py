"""Every likelihood and rule against its full-matrix twin, on the kernel's own samples."""

import numpy as np
import pytest

from mcsim.kernels.vectors.functions import LOG2_E
from mcsim.link.prior import message_bits
from mcsim.link.rule import rule
from mcsim.samplers.exhaustive.tables import LinkTables
from tests import twin
from tests.helpers import FADING, as_complex, link_of, traced

REAL_GRID = {"rnti": 17, "n_id": 5, "dmrs_id": 9, "slot": 3}


def check(link, snr_db, *, atol, rtol=0.0, count=96, reach=np.inf, **options):
    """LLRs agree as far out as `reach` nats, and so do the decisions that are not within `atol` of a tie."""
    tables = LinkTables(link, snr_db, every_dimension=True, **options)
    got = traced(tables.counting, count, "samples", "llr", "evidence", "decided")
    llr, thresholds, evidence = twin.receive(link, as_complex(link, got["samples"]), 10 ** (snr_db / 10))
    reach = min(reach, 600 if tables.dtype == np.float64 else 60)
    slack = atol + rtol * np.abs(evidence)[:, None]
    clear = np.abs(llr - thresholds) > slack
    assert clear.mean() > 0.9
    assert np.array_equal(message_bits(link.k)[got["decided"]][clear], (llr < thresholds)[clear])
    if hasattr(tables.counting.receiver, "likelihood"):
        assert np.all(np.abs((got["llr"] / LOG2_E).clip(-reach, reach) - llr.clip(-reach, reach)) <= slack)
        assert np.all(np.abs(got["evidence"] / LOG2_E - evidence[:, None]) <= slack)
    return tables


@pytest.mark.parametrize(
    ("keys", "route"),
    [
        ({"k": 1}, "Linear Hadamard"),
        ({"k": 2, "n": 8, "rule": "map"}, "Linear Dense"),
        ({"k": 4, "shaping": "entropy", "assumed_p": 0.7}, "Linear Hadamard"),
        ({"k": 6, "n": 20, "rule": "max-log"}, "Linear Hadamard"),
        ({"k": 11}, "Factored Hadamard"),
        ({"k": 11, "shaping": "step", "delta_db": 5.5, "rho": 0.5}, "Factored Hadamard"),
        ({"k": 11, "shaping": "entropy"}, "Screened Hadamard"),
        ({"k": 11, "rule": "glrt", "shaping": "arithmetic", "rho": 0.7}, "Linear Hadamard"),
        ({"k": 11, "rule": "ml", "shaping": "entropy"}, "Linear Hadamard"),
        ({"k": 11, "rule": "ml"}, "peak"),
        ({"k": 7, "n": 24, "rule": "ml"}, "peak"),
        ({"k": 9, "rho": 1.0}, "Factored Hadamard"),
        ({"k": 9, "n": 100, "rho": 1.0, "shaping": "arithmetic"}, "Screened Hadamard"),
        ({"kind": "binary", "k": 11, "shaping": "step"}, "Factored Binary"),
        ({"kind": "binary", "k": 8, "n": 46, "shaping": "entropy"}, "Screened Binary"),
        ({"kind": "real", "k": 5, "n": 14}, "Linear Dense"),
        ({"kind": "real", "k": 11, "shaping": "entropy"}, "Screened Dense16"),
        ({"kind": "real", "k": 12, "n": 70, "rule": "max-log"}, "Linear Dense16"),
    ],
    ids=str,
)
def test_awgn(keys, route):
    link = link_of(**keys)
    for snr_db in (-4, 3):
        receiver = check(
            link, snr_db, atol=0.02 if route.endswith(("16", "peak")) else 1e-3, reach=11
        ).counting.receiver
    if route == "peak":
        assert type(receiver).__name__ == "PeakSearch"
    else:
        linear = receiver.likelihood[0] if route.startswith(("Screened", "Factored")) else receiver.likelihood
        assert f"{type(receiver.likelihood).__name__} {type(linear.code).__name__}" == route


@pytest.mark.parametrize("keys", [{"k": 11, "shaping": "entropy"}, {"kind": "binary", "k": 8}], ids=str)
def test_awgn_in_float64(keys):
    for snr_db in (-60, 0, 20):
        check(link_of(**keys), snr_db, atol=1e-8, precise=True)


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"rule": "ml", "dmrs": "constant", **REAL_GRID},
        {"combining": "per-antenna", "knowledge": "estimated"},
        {"dmrs": "none", "kind": "binary", "n": 48, "rule": "map"},
        {"kind": "real", "k": 3, "channel": "TDL-D", "doppler_hz": 500, "rx": 2},
        {"receiver": "coherent", "hopping": True, "rule": "glrt", "correlation": "high"},
        {"receiver": "coherent", "kind": "real", "dmrs": "constant", "knowledge": "estimated", **REAL_GRID},
        {"receiver": "low-complexity", "rule": "max-log", "knowledge": "estimated"},
        {"receiver": "low-complexity", "hopping": True, "combining": "per-antenna", "rule": "max-log"},
        {"receiver": "flat", "k": 8, "prbs": 3, "symbols": 1, "rx": 1},
        {"receiver": "correlator", "rule": "ml", "knowledge": "estimated", **REAL_GRID},
        {"receiver": "correlator", "kind": "real", "dmrs": "constant", "hopping": True},
    ],
    ids=str,
)
def test_fading(keys):
    check(link_of(**FADING | keys), -3, atol=0.01, rtol=3e-4, count=48)


LONG = {"channel": "TDLC300", "doppler_hz": 100, "rx": 2, "hopping": True}
GENERATOR = np.random.default_rng(1).integers(2, size=(8, 30))
OFFSETS = {"frequency_offset_hz": 400, "timing_offset_ns": -900}


@pytest.mark.parametrize(
    "keys",
    [
        {"format": 0, "k": 2, "sr": True, "cyclic_shift": 5},
        {"format": 1, "k": 2, "occ_index": 2, "receiver": "low-complexity", "knowledge": "estimated"},
        {"format": 3, "k": 6, "symbols": 5, "rnti": 9, "dmrs": "constant", "receiver": "robust", **OFFSETS},
        {"format": 3, "k": 3, "symbols": 4, "dmrs": "none", "kind": "real", "n": 96},
        {
            "format": 4,
            "k": 5,
            "symbols": 7,
            "occ_length": 4,
            "modulation": "pi2-bpsk",
            "receiver": "correlator",
        },
    ],
    ids=str,
)
def test_each_format_on_its_full_grid(keys):
    check(link_of(**FADING | LONG | keys), -8, atol=0.01, rtol=3e-4, count=32)


@pytest.mark.parametrize(
    ("keys", "route", "terms"),
    [
        ({"k": 11}, "Transformed ByElements Hadamard", (1, 2)),
        (
            {"k": 11, "shaping": "entropy", "rule": "max-log", "rx": 16, **REAL_GRID},
            "Transformed ByElements",
            (4, 4),
        ),
        (
            {"k": 9, "receiver": "low-complexity", "hopping": True, "knowledge": "estimated", "prbs": 2},
            "Transformed ByModes",
            (1, 2),
        ),
        (
            {"k": 11, "shaping": "entropy", "rx": 8, "dmrs": "constant", "receiver": "coherent"},
            "Transformed",
            None,
        ),
        (
            {"k": 11, "shaping": "none", "rx": 2, "receiver": "robust", "combining": "per-antenna"},
            "Transformed",
            (1, 1),
        ),
        ({"k": 8, "codebook": GENERATOR}, "Transformed ByElements NoneType", (1, 2)),
        (
            {"k": 8, "codebook": GENERATOR, "prbs": 15, "symbols": 1, "rnti": 3, "rx": 2},
            "Transformed ByModes NoneType",
            (1, 2),
        ),
        (
            {"k": 10, "format": 3, "symbols": 5, "hopping": True, "receiver": "low-complexity", "rnti": 3},
            "Transformed ByModes Hadamard",
            (1, 2),
        ),
        ({"k": 9, "kind": "real", "shaping": "entropy"}, "OuterProduct Dense16", None),
        (
            {"k": 7, "kind": "real", "receiver": "low-complexity", "rx": 8, "knowledge": "estimated"},
            "OuterProduct Dense16",
            None,
        ),
        ({"k": 6, "kind": "real", "symbols": 1, "n": 24, "dmrs": "none"}, "OuterProduct Dense", None),
    ],
    ids=lambda value: str(value)[:90],
)
def test_routes_that_sum_the_antennas_first(keys, route, terms):
    """`terms` are the transforms, and the spectra with all-ACK's."""
    tables = check(link_of(**FADING | keys), -2, atol=0.01, rtol=3e-4, count=32, reach=11)
    likelihood = tables.counting.receiver.likelihood
    likelihood = getattr(likelihood, "exact", likelihood)
    parts = [likelihood.code] if hasattr(likelihood, "code") else [likelihood.spectra, likelihood.odd]
    assert " ".join(type(part).__name__ for part in (likelihood, *parts)).startswith(route)
    assert terms is None or (len(likelihood.mix), likelihood.terms) == terms


@pytest.mark.parametrize(
    "keys",
    [
        {"k": 4, "prbs": 4, "rnti": 3, "dmrs_id": 1},
        {"k": 9, "prbs": 2},
        {"k": 4, "prbs": 4, "receiver": "correlator", "knowledge": "estimated"},
        {"k": 2, "format": 1, "occ_index": 1, **LONG},
        {"k": 6, "format": 3, "receiver": "correlator", **LONG},
        {"k": 8, "format": 4, "symbols": 10, "receiver": "low-complexity", **LONG},
    ],
    ids=str,
)
def test_a_span_gives_the_metrics_of_the_full_grid(keys):
    """Its samples are put back on the grid, with nothing in the dimensions that it leaves out."""
    link = link_of(**FADING | keys)
    tables = LinkTables(link, -8)
    got, span = traced(tables.counting, 16, "samples", "llr"), tables.channel_tables.span
    onto, multiples = span.project(np.eye(link.symbols.shape[1])), span.symbols.conj().T @ link.symbols
    assert len(onto) < onto.shape[1] - 12
    energies = np.sum(np.abs(span.symbols) ** 2, axis=0)[:, None]
    to_span = np.divide(onto * energies, multiples, out=np.zeros_like(onto), where=onto != 0)
    llr = twin.receive(link, as_complex(link, got["samples"]) @ to_span.conj(), 10**-0.8)[0]
    np.testing.assert_allclose((got["llr"] / LOG2_E).clip(-11, 11), llr.clip(-11, 11), atol=0.02)


def test_the_transform_in_float64():
    link = link_of(**FADING | {"k": 10, "shaping": "entropy", "rule": "max-log"})
    for snr_db in (-10, 30):
        tables = check(link, snr_db, atol=1e-6, rtol=1e-8, count=16, precise=True)
        assert type(tables.receiver.likelihood).__name__ == "Transformed"


@pytest.mark.parametrize("snr_db", [-10, 0, 10, 20, 30])
def test_coherent_and_noncoherent_agree_with_each_other_and_with_full_matrices(snr_db):
    llrs = []
    for receiver in ("noncoherent", "coherent"):
        link = link_of(**FADING, receiver=receiver, rule="max-log")
        tables = check(link, snr_db, atol=1e-6, rtol=1e-9, count=32, precise=True)
        # The cheapest route may be the same for both. By projections, each takes its own steps.
        own = tables.receiver_tables.with_likelihood(
            tables.channel_tables.projection_route.likelihood(rule(link).log_prior)
        )
        llrs += [
            traced(tables.counting._replace(receiver=one), 32, "llr")["llr"] for one in (tables.receiver, own)
        ]
    for llr in llrs[1:]:
        np.testing.assert_allclose(llr, llrs[0], rtol=1e-8, atol=1e-8)


@pytest.mark.parametrize("snr_db", [-10, 10, 30])
def test_the_modes_that_a_simulation_drops_do_not_matter(snr_db):
    check(link_of(**FADING, rule="max-log"), snr_db, atol=0.01, rtol=3e-4, count=32)
