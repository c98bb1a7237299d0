"""Float64 twins of other users, interferers and the receivers that meet them. The noise has variance 1."""

import numpy as np
from scipy.special import logsumexp

from mcsim.engine.tally import Tally
from mcsim.files.resolve import resolve
from mcsim.link.prior import message_bits
from tests import twin


def neighbours(link):
    """Each other user's symbols (2^k, N)."""
    s = link.scenario
    if s.format == 4:
        keys = [{"occ_index": (s.occ_index + j) % s.occ_length} for j in range(1, s.users)]
    else:
        step = (12 if s.format == 1 else 12 // 2**link.k) // s.users
        keys = [{"cyclic_shift": (s.cyclic_shift + j * step) % 12} for j in range(1, s.users)]
    return [resolve(s.replace(users=None, **one)).symbols for one in keys]


def white(rng, *shape):
    return rng.normal(0, 0.5**0.5, (*shape, 2)).view(complex)[..., 0]


def _root(covariance):
    values, vectors = np.linalg.eigh(covariance)
    return (vectors * np.sqrt(values.clip(0)))[:, values > 1e-13 * values.max()]


def channels(rng, link, count, *, ours):
    scattered, specular = twin.channel(link, offsets=ours)
    across, along = _root(link.channel.antennas), _root(scattered)
    turns = np.exp(2j * np.pi * rng.random((count, 1, 1)) * (not ours or link.scenario.channel != "static"))
    return across @ white(rng, count, across.shape[1], along.shape[1]) @ along.T + turns * specular


def draw(rng, link, snr, count):
    """Messages (count,), and the samples and our channel (count, rx, N)."""
    s = link.scenario
    sent = rng.choice(len(link.prior), count, p=link.prior)
    h = channels(rng, link, count, ours=True)
    y = np.sqrt(snr) * link.symbols[sent, None] * h + white(rng, *h.shape)
    for symbols in neighbours(link):
        x = symbols[rng.choice(len(link.prior), count, p=link.prior), None]
        y += np.sqrt(snr * 10 ** (s.others_db / 10)) * x * channels(rng, link, count, ours=False)
    return sent, y + interference(rng, link, count), h


def interference(rng, link, count):
    s, total = link.scenario, 0
    for _ in range(s.interferers):
        x = np.exp(0.5j * np.pi * (rng.integers(4, size=(count, 1, len(link.grid.position))) + 0.5))
        total += np.sqrt(10 ** (s.inr_db / 10) / s.interferers) * x * channels(rng, link, count, ours=False)
    return total


def whitened(link, y, snr):
    """Across the antennas, by each hop's DMRS residual."""
    grid, data = link.grid, link.grid.data
    r = twin.assumed_covariance(link)[data:, data:]
    smoother = r @ np.linalg.inv(r + np.eye(len(r)) / (snr * link.dmrs_powers[0]))
    residual = y[..., data:] - (y[..., data:] / grid.pilots) @ smoother.T * grid.pilots
    white = np.empty_like(y)
    for hop in set(grid.hop):
        own = residual[..., grid.hop[data:] == hop]
        covariance = own @ own.conj().swapaxes(1, 2) / own.shape[2] + np.eye(link.rx)
        white[..., grid.hop == hop] = np.linalg.solve(np.linalg.cholesky(covariance), y[..., grid.hop == hop])
    return white


def log_likelihoods(link, y, h, snr):
    """(trials, 2^k), up to a constant in each trial."""
    s = link.scenario
    noise = 1 + 10 ** (s.inr_db / 10) * bool(s.interferers)
    if s.receiver == "ideal":
        return np.column_stack(
            [-np.sum(np.abs(y - np.sqrt(snr) * x * h) ** 2, axis=(1, 2)) / noise for x in link.symbols]
        )
    if s.rejection == "dmrs":
        return twin.log_likelihoods(link, whitened(link, y, snr), snr).sum(axis=1)
    if s.rejection == "none":
        return twin.log_likelihoods(link, y / np.sqrt(noise), snr / noise).sum(axis=1)
    r = twin.assumed_covariance(link)
    rest = (noise - 1) * np.eye(len(r), dtype=complex)
    for symbols in neighbours(link):
        for x, chance in zip(symbols, link.prior, strict=True):
            rest += chance * snr * 10 ** (s.others_db / 10) * x[:, None] * r * x.conj()
    return np.column_stack(
        [twin.log_normal(y, 0, twin.covariance(x, r, snr) + rest).sum(axis=1) for x in link.symbols]
    )


def llrs(link, y, h, snr):
    """(trials, k), under uep or map."""
    with np.errstate(divide="ignore"):
        metrics = log_likelihoods(link, y, h, snr) + np.log(link.prior)
    sides = message_bits(link.k).T.astype(bool)
    return np.column_stack(
        [logsumexp(metrics[:, ~b], axis=1) - logsumexp(metrics[:, b], axis=1) for b in sides]
    )


def count(link, snr_db, trials, seed=0):
    """The tally of HARQ-ACK bits under uep."""
    snr = 10 ** (snr_db / 10)
    sent, y, h = draw(np.random.default_rng(seed), link, snr, trials)
    p = link.prior @ message_bits(link.k)
    decided = llrs(link, y, h, snr) < np.log(link.scenario.ratio * (1 - p) / p)
    return Tally.of_bits(message_bits(link.k)[sent] > 0, decided)
