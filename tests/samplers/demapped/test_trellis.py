import warnings

import numpy as np
import pytest
from scipy.io import savemat

import mcsim
from mcsim.files.codebooks.codebook import write_frozen
from mcsim.files.codebooks.trellis import read_trellis
from mcsim.files.long_words import resolve_long
from mcsim.link.prior import message_bits
from mcsim.samplers.demapped.trellis import WARM_UP
from mcsim.samplers.registry import sampler_of
from tests import twin_long
from tests.files.forms import text

TABLE = np.random.default_rng(0).standard_normal((16, 3))
OWN = {"codebook": TABLE, "codebook_form": "trellis"}
FADING = OWN | {"k": 32, "channel": "TDLC300", "doppler_hz": 300, "rx": 2}


def both(keys, snr_db):
    """The link, the kernel's reading of some samples, and the twin's soft values of them."""
    link, snr = resolve_long(mcsim.Scenario(**keys)), 10 ** (snr_db / 10)
    _, y, _ = twin_long.draw(np.random.default_rng(1), link, snr, 40)
    ours = mcsim.decode(mcsim.Scenario(**keys), twin_long.for_user(link, y, snr), snr_db)
    return link, ours, twin_long.demapped(link, y, snr)


def assert_same_llrs(ours, theirs):
    """Each branch's weight is off by 0.4% (RMS), and two rival paths have up to some 50 unshared branches."""
    errors = ours.clip(-25, 25) - theirs.clip(-25, 25)
    assert np.abs(errors).max() < 0.1
    assert np.sqrt(np.mean(errors**2)) < 0.004 * 50**0.5


@pytest.mark.parametrize(
    ("keys", "snr_db"),
    [
        (OWN | {"k": 33, "rho": 0.7}, -2),
        (OWN | {"k": 256, "n": 601, "rule": "max-log", "assumed_p": 0.6}, 0),
        ({"codebook": "conv-133-171-165", "k": 40, "n": 300, "rule": "ml"}, -7),
        (FADING | {"prbs": 2, "rnti": 7, "dmrs_id": 1, "interferers": 1, "inr_db": 3}, 2),
        (
            FADING
            | {"format": 3, "symbols": 5, "hopping": True, "receiver": "robust", "timing_offset_ns": 500},
            -2,
        ),
        (FADING | {"format": 3, "symbols": 4, "prbs": 3, "modulation": "pi2-bpsk", "rnti": 9}, -5),
        (FADING | {"format": 4, "occ_length": 4, "occ_index": 1, "users": 2, "receiver": "flat"}, -6),
    ],
)
def test_the_demapper_and_bcjr_match_their_twins(keys, snr_db):
    link, ours, soft = both(keys, snr_db)
    assert_same_llrs(ours.llr, twin_long.wrapped_llrs(link, *soft, WARM_UP * link.code.memory))
    np.testing.assert_array_equal(ours.bits, ours.llr < link.thresholds)


@pytest.mark.parametrize(
    "keys",
    [
        {"codebook": "conv-557-663-711", "k": 12, "rho": 0.5},
        OWN | {"k": 12, "n": 50},
        OWN | {"roles": "hhphhshcchhh", "rho": 0.6},
        OWN | {"k": 12, "rule": "ml"},
        OWN | {"k": 14, "rho": 0.9},
    ],
)
def test_a_short_word_has_the_llrs_of_listing_all_messages(keys):
    link, ours, soft = both(keys, -2)
    assert_same_llrs(ours.llr, twin_long.listed_llrs(link, *soft))


@pytest.mark.parametrize(
    ("keys", "snr_db"),
    [
        ({"codebook": "conv-133-171-165", "k": 14}, -1.5),
        ({"codebook": "trellis-harq", "k": 12}, -2),
        ({"codebook": "conv-133-171-165", "k": 14, "dtx": 0.01}, -3),
    ],
)
def test_a_short_word_is_settled_early_only_where_that_changes_little(keys, snr_db):
    link = mcsim.Scenario(**keys)
    quick = mcsim.vectors(link, snr_db, count=20000)
    exact = mcsim.decode(link, quick.y, snr_db)
    assert np.sum(exact.bits != quick.decided) < 0.01 * np.sum(exact.bits != quick.bits)


def test_noise_that_is_spared_the_last_efforts_keeps_its_dtx_rate_under_exact_decoding():
    link, count = mcsim.Scenario(codebook="conv-133-171-165", k=12, dtx=0.01), 60000
    noise = np.random.default_rng(3).normal(0, 0.5**0.5, (count, 36))
    rate = mcsim.decode(link, noise, 0).bits.mean()
    assert rate == pytest.approx(0.01, abs=4 * np.hypot((0.01 / count) ** 0.5, 0.01 * 0.03))


def test_each_rows_prior_is_that_of_listing_all_messages():
    link = resolve_long(mcsim.Scenario(**OWN, roles="hhhhhhphhhhshh", rho=0.6))
    words = message_bits(link.k)
    prior = link.source.chance(np.arange(link.k), words)
    listed = [np.bincount(rows, prior, len(TABLE)) for rows in link.code.windows(words).T]
    np.testing.assert_allclose(link.code.row_priors, listed, atol=1e-14)


def test_complexity_counts_the_passes_of_bcjr():
    """16 rows and 3 columns: a weight, two passes, 9 steps of warming up each way, and 12 readings."""
    (cost,) = mcsim.complexity(mcsim.Scenario(**OWN, k=35))
    assert cost["macs"] == 3 * 105 + 35 * 16 * 3 + 2 * 16 * (35 + 9) + 12 * 8 * 4


def test_the_file_sends_its_rows_in_turn(tmp_path):
    write_frozen(tmp_path / "code.npz", None, trellis=TABLE)
    np.savetxt(tmp_path / "code.csv", TABLE, delimiter=",")
    bits = np.random.default_rng(2).integers(2, size=13)
    rows = TABLE[[sum(bits[i - j] << j for j in range(4)) for i in range(13)]].ravel()
    for keys in (
        {"codebook": tmp_path / "code.npz"},
        {"codebook": tmp_path / "code.csv", "codebook_form": "trellis"},
    ):
        sent = mcsim.transmit(mcsim.Scenario(k=13, p=0.5, **keys), bits).view(float)[:39]
        np.testing.assert_allclose(sent, rows / np.sqrt(2 * np.mean(TABLE**2)))


def test_generators_are_read_as_in_lte():
    """TS 36.212, 5.1.3.1: a lone 1 gives each generator's bits, from the top."""
    sent = mcsim.transmit(mcsim.Scenario(codebook="conv-133-171-165", k=12), np.eye(12, dtype=int)[0])
    streams = (sent.view(float) < 0).astype(int).reshape(12, 3).T
    assert [int("".join(map(str, one[:7])), 2) for one in streams] == [0o133, 0o171, 0o165]


@pytest.mark.parametrize("k", [5, 11, 12])
def test_the_peak_power_is_that_of_the_strongest_word(k):
    code = resolve_long(mcsim.Scenario(**OWN, k=12, n=40)).code
    words = code.encode(np.arange(2**12)[:, None] >> np.arange(12) & 1)
    assert code.peak_power == pytest.approx(2 * np.mean(words**2, axis=1).max(), rel=1e-5)
    assert mcsim.simulate(**OWN, k=k, snr_db=20, trials=1000)[0].block.rate < 0.01


@pytest.mark.parametrize(
    "keys",
    [
        {"k": 12},
        {"k": 40, "p": 0.5},
        {"k": 20, "rho": 1, "ratio": 1e-6},
        {"k": 40, "rho": 1, "ratio": 1e-6},
        {"k": 20, "assumed_p": 0.9999, "ratio": 1e6},
        {"k": 40, "assumed_p": 0.9999, "ratio": 1e6},
    ],
)
def test_no_error_is_left_at_a_high_snr(keys):
    assert [point.block.rate for point in mcsim.simulate(**OWN, **keys, snr_db=[25, 100], trials=1e4)] == [
        0,
        0,
    ]


def test_a_header_is_read_as_a_codebooks_is(save, tmp_path):
    powers = np.arange(1, 17)
    np.savez(tmp_path / "a.npz", trellis=TABLE, powers=powers)
    for path in (
        save(text([["c0", "c1", "c2", "power"], *np.column_stack([TABLE, powers])])),
        tmp_path / "a.npz",
    ):
        np.testing.assert_allclose(read_trellis(str(path), "trellis"), TABLE * np.sqrt(powers)[:, None])
    numbered = [[row // 2, row % 2, *values] for row, values in enumerate(TABLE)]
    with pytest.raises(mcsim.InputError, match="Column state is not a symbol"):
        read_trellis(str(save(text([["state", "input", "c0", "c1", "c2"], *numbered]))), "trellis")


def test_a_table_has_one_identity_in_any_file(tmp_path):
    savemat(tmp_path / "a.mat", {"trellis": TABLE})
    one, other = (
        sampler_of(mcsim.Scenario(k=16, **keys)) for keys in (OWN, {"codebook": tmp_path / "a.mat"})
    )
    assert one.digest == other.digest


@pytest.mark.parametrize(
    ("name", "k", "n"),
    [
        ("conv-5-17", 12, 24),
        ("conv-7-7", 12, 24),
        ("conv-7-7", 13, 26),
        ("conv-5-7", 12, 12),
        ("conv-13-15-17", 12, 13),
        ("conv-13-15-17", 12, 36),
    ],
)
def test_words_that_are_sent_alike_get_a_warning(name, k, n):
    with warnings.catch_warnings(record=True, action="always") as caught:
        code = resolve_long(mcsim.Scenario(codebook=name, k=k, n=n)).code
    distinct = len(np.unique(code.encode(message_bits(k).astype(int)), axis=0))
    assert any("alike" in str(one.message) for one in caught) == (distinct < 2**k)
