import numpy as np
import pytest
from scipy.stats import norm

torch = pytest.importorskip("torch", reason="needs the train extra")

import mcsim
from mcsim.files.resolve import resolve
from mcsim.models.channels import TrainingAwgn, TrainingRayleigh
from mcsim.models.losses import paper_loss, tilted_loss
from mcsim.models.source import MessageSource
from mcsim.scenario.keys import Scenario


@pytest.fixture(autouse=True)
def _seed():
    torch.manual_seed(0)


def rows_of(link):
    return torch.tensor(link.codewords.view(np.float64)).float()


@pytest.mark.parametrize("loss", [paper_loss, tilted_loss])
@pytest.mark.parametrize(
    ("keys", "snr_db"),
    [
        ({"k": 11, "shaping": "entropy", "rho": 0.3}, -3.5),
        ({"k": 4, "channel": "TDL-C", "shaping": "step"}, -7),
        ({"k": 4, "channel": "TDL-C", "shaping": "step", "dmrs": "constant", "rnti": 7}, -7),
    ],
)
def test_the_rates_are_the_engines(loss, keys, snr_db):
    scenario = Scenario(**keys)
    source = MessageSource.of(resolve(scenario))
    source.snr_db = snr_db
    channel = source.channel(rows_of(source.link), source.powers)
    rates = np.array([loss(channel, source.prior, 0.1, 2048)[1:3] for _ in range(12)])
    (point,) = mcsim.simulate(scenario, snr_db=[snr_db], rel_error=0.01, jobs=1)
    spread = rates.std(0, ddof=1) / 12**0.5 + 0.01 * rates.mean(0)
    assert np.all(np.abs(rates.mean(0) - [point.ack.rate, point.nack.rate]) < 4 * spread)
    assert np.all(spread < 0.05 * rates.mean(0))


@pytest.mark.parametrize("loss", [paper_loss, tilted_loss])
def test_silence_is_one_more_codeword(loss):
    """One bit, with NACK too far off to matter: ACK against silence is a test between two Gaussians."""
    distance, weight, ratio = 3.0, 0.5, 2.0
    channel = TrainingAwgn(torch.tensor([[-9.0], [distance / 2**0.5], [0]], dtype=torch.cfloat))
    level = distance / 2 + np.log(weight / 0.1 / ratio) / distance
    _, ack, nack, false_ack = loss(channel, torch.tensor([0.1, 0.9, weight]), ratio, 2**16)
    assert [ack, false_ack] == pytest.approx([norm.cdf(level - distance), norm.sf(level)], rel=0.03)
    assert nack < 1e-5


def test_the_tilted_gradient_is_that_of_the_log_risk_for_one_bit():
    symbols = torch.tensor([[2.5 + 1j, 0], [0, -2j]], requires_grad=True)
    prior = torch.tensor([0.1, 0.9])
    tilted_loss(TrainingAwgn(symbols), prior, 1.0, 2**16).loss.backward()
    gap = (symbols[0] - symbols[1]).detach()
    half = float(gap.norm()) / 2**0.5  # of the distance, in deviations of the noise
    exact = -norm.pdf(half) / norm.sf(half) / 2**0.5 * gap / gap.norm()
    scale = float(symbols.grad[0].norm() / exact.norm())
    assert 0.8 < scale < 1.1  # the boundary's width costs a little
    assert torch.allclose(symbols.grad, scale * torch.stack([exact, -exact]), rtol=1e-3)  # a float32 sum


def test_rayleigh_matches_the_dense_gaussian_formulas():
    symbols, modes = torch.randn(3, 5, dtype=torch.cfloat), torch.randn(5, 2, dtype=torch.cfloat)
    channel, messages = TrainingRayleigh(symbols, modes, rx=2), torch.arange(3)
    spans = symbols[:, :, None] * modes
    covariances = torch.eye(5) + spans @ spans.mH
    inverses, log_dets = covariances.inverse(), covariances.slogdet().logabsdet

    y = torch.randn(4, 2, 5, dtype=torch.cfloat)
    dense = -torch.einsum("ban,mnp,bap->bm", y.conj(), inverses, y).real - 2 * log_dets
    assert torch.allclose(channel.log_likelihoods(y).diff(), dense.diff(), atol=1e-3)

    between = (inverses[:, None] + inverses) / 2
    overlaps = -2 * between.slogdet().logabsdet - log_dets[:, None] - log_dets
    assert torch.allclose(channel.log_overlaps(messages, messages), overlaps, atol=1e-3)

    draws = channel.draw_between(messages[:1].expand(50_000), messages[2:].expand(50_000)).flatten(0, 1)
    assert torch.allclose(draws.T @ draws.conj() / len(draws), between[0, 2].inverse(), atol=0.04)


def test_a_bit_that_never_changes_leaves_the_gradient_finite():
    symbols = torch.randn(4, 2, dtype=torch.cfloat, requires_grad=True)
    estimate = tilted_loss(TrainingAwgn(symbols), torch.tensor([0, 0, 0.1, 0.9]), 0.1, 256)
    estimate.loss.backward()
    assert symbols.grad.isfinite().all()
    assert symbols.grad[2:].abs().min() > 1e6 * symbols.grad[:2].abs().max()


def test_the_entropy_rule_counts_bits_from_the_papers_reference():
    assert MessageSource.of(resolve(Scenario())).snr_db == pytest.approx(-1)
    assert MessageSource.of(resolve(Scenario(p=0.5)), 2).snr_db == pytest.approx(
        2 + 11 * (1 - 0.469), abs=0.01
    )
