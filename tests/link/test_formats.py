"""The signals of the PUCCH formats, and what the standard forbids."""

import pickle

import numpy as np
import pytest

from mcsim import InputError, Scenario, decode, inspect, transmit
from mcsim.campaigns.plan import entries
from mcsim.files.resolve import resolve
from mcsim.link.codebook import Codebook
from mcsim.link.modes import low_rank
from mcsim.link.receiver import receiver_form
from mcsim.link.span import Span
from mcsim.scenario.requests import Run
from mcsim.studies.simulate import plan
from tests import twin
from tests.helpers import link_of, sampler_of
from tests.link.digests import confirmed_grids

ONE = {"channel": "TDLC300", "rx": 1}


def bits_of(text):
    return [int(bit) for bit in text]


def known_case(v):
    """Its scenario and bits. A polar codeword is sent as row 5 of a bit codebook."""
    if "bits" in v:
        return Scenario(**ONE, **v["scenario"], k=len(v["bits"])), bits_of(v["bits"])
    rows = np.random.default_rng(0).integers(2, size=(8, len(v["rate_matched"])))
    rows[5] = bits_of(v["rate_matched"])
    return Scenario(**ONE, **v["scenario"], codebook=rows, codebook_form="codewords"), [1, 0, 1]


def test_transmit_gives_the_known_answers(known_answers):
    vectors = known_answers("kat_pucch_formats.json")
    assert len(vectors) == 47
    for v in vectors:
        scenario, bits = known_case(v)
        known = np.add(v["re"], 1j * np.array(v["im"]))
        np.testing.assert_allclose(transmit(scenario, bits), known, atol=2e-5)
        ours = confirmed_grids(v["scenario"] | {"k": len(bits)})
        if "bits" in v:  # a polar codeword confirms the format, but is none of these grids
            np.testing.assert_allclose(ours[int(v["bits"], 2)], known, atol=2e-5)


@pytest.mark.filterwarnings("error::mcsim.ScenarioWarning")
@pytest.mark.parametrize("step", [12, pytest.param(1, marks=pytest.mark.validate)])
def test_decode_reads_the_known_answers(known_answers, step):
    for v in known_answers("kat_pucch_formats.json")[::step]:
        scenario, bits = known_case(v)
        assert decode(scenario, [np.add(v["re"], 1j * np.array(v["im"]))], 10).bits.tolist() == bits


def test_transmit_keeps_leading_axes_and_applies_the_shaping():
    scenario = Scenario(k=3, shaping="step", delta_db=10, p=0.5)
    sent = transmit(scenario, [[[1, 1, 1], [0, 0, 1]]] * 4)
    assert sent.shape == (4, 2, 16)
    np.testing.assert_allclose(np.abs(sent[0, :, 0]) ** 2, np.array([1, 10]) * 8 / 71)
    assert np.array_equal(transmit(scenario, "001"), sent[0, 1])
    assert transmit(Scenario(**ONE, format=3, k=3, prbs=2), np.ones((0, 3))).shape == (0, 14, 24)


@pytest.mark.parametrize(
    ("bits", "message"),
    [
        ([1, 0], r"\(\.\.\., 3\)"),
        (1, "shape"),
        ([0, 1, 2], "0 and 1"),
        ([[1], [1, 0]], "one length"),
        ("ack", "0 and 1"),
    ],
)
def test_bad_bits(bits, message):
    with pytest.raises(InputError, match=message):
        transmit(Scenario(k=3), bits)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"format": 5}, "at most 4"),
        ({"format": 0, "symbols": 3}, "Format 0 has 1 or 2 symbols"),
        ({"symbols": 14}, "Format 2 has 1 or 2 symbols"),
        ({"format": 1, "symbols": 3}, "4 to 14 symbols"),
        ({"format": 4, "prbs": 2}, "one PRB"),
        ({"format": 3, "prbs": 7}, "2, 3 and 5"),
        ({"format": 4, "occ_length": 3}, "2 or 4"),
        ({"format": 4, "occ_index": 2}, "occ_index must be under"),
        ({"format": 1, "occ_index": 3, "hopping": True}, "occ_index must be under"),
        ({"format": 3, "first_symbol": 1}, "overrun the slot"),
        ({"format": 0, "k": 3}, "carries 1 or 2 bits"),
        ({"format": 3, "k": 2}, "3 bits or more"),
        ({"format": 1, "dmrs": "none"}, "only the DMRS reveals"),
        ({"format": 0, "dmrs": "constant"}, "has no DMRS"),
        ({"format": 0, "receiver": "correlator"}, "estimates the channel from the DMRS"),
        ({"format": 0, "knowledge": "estimated"}, "estimated from the DMRS"),
        ({"format": 1, "rnti": 3}, "format 2, 3 or 4"),
        ({"format": 3, "dmrs_id": 3}, "format 2"),
        ({"sr": True}, "format 0"),
        ({"modulation": "pi/2-BPSK"}, "format 3 or 4"),
        ({"assumed_delay_ns": 100}, "robust"),
        ({"format": 0, "sr": True, "codebook": np.eye(4, 24)}, "codebook nr"),
        ({"format": 3, "codebook": "tf-k4-binary"}, "n = 288, not 32. Give a codebook of that length"),
        ({"timing_offset_ns": -1e-6}, "nanoseconds"),
        ({"receiver": "robust", "assumed_delay_ns": 1e-6}, "nanoseconds"),
        ({"format": 3, "n": 32}, "holds n = 288, not 32"),
    ],
    ids=str,
)
def test_what_the_standard_forbids_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        link_of(**ONE | keys)


@pytest.mark.parametrize(
    ("keys", "message"),
    [({"prbs": 16}, "k = 11. Use"), ({"prbs": 12, "dtx": 0.01}, "k = 11 for dtx")],
    ids=str,
)
def test_a_window_of_too_many_modes_is_refused_with_the_receivers_form(keys, message):
    link = link_of(channel="TDL-C", format=3, k=11, hopping=True, receiver="robust", **keys)
    with pytest.raises(InputError, match=message):
        receiver_form(link, 0.01)


def test_a_window_is_checked_at_the_highest_snr_before_any_trial():
    keys = {"channel": "TDL-C", "format": 3, "k": 11, "hopping": True, "prbs": 4, "receiver": "robust"}
    with pytest.raises(InputError, match="too many"):
        plan(sampler_of(**keys), [0, 100], Run())
    with pytest.raises(InputError, match="too many"):
        entries(keys | {"snr_db": [0, 100]})


def test_defaults_follow_the_format():
    short = Scenario(**ONE)
    assert [short.replace(format=number).symbols for number in range(5)] == [2, 14, 2, 14, 14]
    assert short.replace(format=3).replace(format=0).symbols == 2
    assert [(link.k, link.n) for link in (link_of(**ONE, format=number) for number in range(5))] == [
        (2, 24), (2, 2), (11, 32), (11, 288), (11, 144),
    ]  # fmt: skip
    assert link_of(**ONE, format=3, prbs=16, k=3).n == 4608
    link = link_of(**ONE, format=4, k=4)
    assert np.array_equal(pickle.loads(pickle.dumps(link)).grid.modulate(link.codewords), link.data)


def test_the_waveforms_papr_is_that_of_its_oversampled_symbols():
    papr = {
        name: inspect(Scenario(**ONE, k=4, rnti=5, **keys)).waveform_papr_db
        for name, keys in {
            "ofdm": {},
            "qpsk": {"format": 3},
            "bpsk": {"format": 3, "modulation": "pi2-bpsk"},
        }.items()
    }
    assert papr["bpsk"] < papr["qpsk"] < papr["ofdm"]
    grids = transmit(Scenario(**ONE, k=4, rnti=5, format=3), np.array(list(np.ndindex(2, 2, 2, 2))))
    waveform = grids @ np.exp(2j * np.pi * np.outer(np.arange(12), np.arange(96) / 96))
    assert papr["qpsk"] == pytest.approx(10 * np.log10(np.max(np.abs(waveform) ** 2) / 12))
    assert inspect(Scenario(k=4)).waveform_papr_db is None


@pytest.mark.parametrize(
    "keys",
    [
        {"channel": "TDL-D", "doppler_hz": 700, "hopping": True, "format": 1, "timing_offset_ns": 800},
        {"channel": "TDL-A", "prbs": 3, "k": 4, "frequency_offset_hz": -300, "receiver": "robust"},
        {
            "channel": "flat",
            "format": 3,
            "k": 3,
            "symbols": 9,
            "hopping": True,
            "receiver": "robust",
            "assumed_delay_ns": 900,
        },
    ],
    ids=str,
)
def test_modes_give_the_full_covariance(keys):
    link = link_of(**keys)
    scattered, specular = twin.channel(link)
    true, assumed = link.channel.modes, receiver_form(link, 1, 1e-12).model.modes
    np.testing.assert_allclose(
        true @ true.conj().T, scattered + np.outer(specular, specular.conj()), atol=1e-10
    )
    np.testing.assert_allclose(assumed @ assumed.conj().T, twin.assumed_covariance(link), atol=1e-10)


@pytest.mark.parametrize(
    ("keys", "most"),
    [
        ({"format": 0, "k": 1}, 6),
        ({"format": 1, "hopping": True}, 12),
        ({"format": 4, "k": 5, "occ_length": 4, "rnti": 3}, 40),
        ({"k": 4, "prbs": 16, "rnti": 3, "dmrs_id": 1}, 220),
        ({"k": 4}, 24),
    ],
    ids=str,
)
def test_a_span_keeps_all_that_the_receiver_reads(keys, most):
    link = link_of(channel="TDL-C", shaping="step", **keys)
    modes, other = (
        low_rank(link.channel.modes, peak_snr=0.1),
        link.channel.modes * np.exp(0.1j * link.grid.subcarrier)[:, None],
    )
    span = Span.read_by(link, modes, every_pilot=False)
    assert span.symbols.shape[1] <= most
    whole, reduced = (
        [np.hstack(list(symbols[:, :, None] * project(part))) for part in (modes, other)]
        for symbols, project in ((link.symbols, np.asarray), (span.symbols, span.project))
    )
    for truth in (0, 1):
        np.testing.assert_allclose(
            reduced[0].conj().T @ reduced[truth], whole[0].conj().T @ whole[truth], atol=1e-4
        )


def test_a_frozen_codebook_of_format_0_sends_the_same():
    link = link_of(**ONE, format=0, shaping="entropy")
    again = resolve(Scenario(**ONE, format=0), Codebook(link.codewords, link.powers))
    np.testing.assert_allclose(again.symbols, link.symbols)
