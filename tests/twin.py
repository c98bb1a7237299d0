"""Plain float64 twins of the kernels, written from the equations with full matrices.

They take samples with unit noise variance, in message order, and return natural logarithms.
"""

from functools import cache

import numpy as np
from scipy.linalg import block_diag
from scipy.special import j0, logsumexp

from mcsim.link.channel import _profiles
from mcsim.link.prior import FAMILY_RHO, markov, message_bits

MASK = 0xFFFFFFFF


def philox(counter, key):
    (a, b, c, d), (k0, k1) = counter, key
    for _ in range(10):
        p, q = a * 0xD2511F53, c * 0xCD9E8D57
        a, b, c, d = (q >> 32) ^ b ^ k0, q & MASK, (p >> 32) ^ d ^ k1, p & MASK
        k0, k1 = (k0 + 0x9E3779B9) & MASK, (k1 + 0xBB67AE85) & MASK
    return [a, b, c, d]


def words(key, trial):
    """xoshiro128++, seeded by Philox."""

    def rotate(x, bits):
        return (x << bits | x >> 32 - bits) & MASK

    key = [int(word) for word in key]
    s = philox([trial & MASK, trial >> 32, key[2], key[3]], key[:2])
    while True:
        yield (rotate((s[0] + s[3]) & MASK, 7) + s[0]) & MASK
        t = s[1] << 9 & MASK
        s[2] ^= s[0]
        s[3] ^= s[1]
        s[1] ^= s[2]
        s[0] ^= s[3]
        s[2] ^= t
        s[3] = rotate(s[3], 11)


def normal(first, second):
    """CN(0, 1) from two words."""
    uniform = (((first & 0x7FFFFFFF) << 12 | second & 0xFFF) + 0.5) / 2**43
    angle = ((second ^ 2**31) >> 12) + 0.5 - 2**19
    return np.sqrt(-np.log(uniform)) * np.exp(1j * np.pi * angle / 2**20) * (-1) ** (first >> 31)


def log_normal(y, mean, covariance):
    """log CN(y; mean, covariance) for rows of y, without the constant in pi."""
    residual = y - mean
    distance = np.sum(residual.conj() * (residual @ np.linalg.inv(covariance).T), axis=-1).real
    return -distance - np.linalg.slogdet(covariance)[1]


def covariance(x, channel, snr):
    return snr * x[:, None] * channel * x.conj() + np.eye(len(x))


def hertz_and_seconds(link):
    scs_hz = 1e3 * link.scenario.scs_khz
    return link.grid.subcarrier * scs_hz, link.grid.symbol * 15 / 14 / scs_hz


@cache
def channel(link, *, offsets=True):
    """The covariance (N, N) of the scattered part, and the line of sight (N,)."""
    s, (f, t), profile = link.scenario, hertz_and_seconds(link), _profiles()[link.scenario.channel]
    delays = 1e-9 * np.array(
        profile.get("delays_ns") or np.multiply(profile["delays_normalised"], s.delay_spread_ns)
    )
    powers, ray = (
        10 ** (np.array(profile["powers_db"]) / 10),
        10 ** (profile.get("los_power_db", -np.inf) / 10),
    )
    in_frequency = np.exp(-2j * np.pi * (f[:, None] - f)[..., None] * delays) @ powers
    scattered = in_frequency * j0(2 * np.pi * s.doppler_hz * (t[:, None] - t)) / (powers.sum() + ray)
    specular = np.sqrt(ray / (powers.sum() + ray)) * np.exp(2j * np.pi * 0.7 * s.doppler_hz * t)
    turn = np.exp(2j * np.pi * offsets * (s.frequency_offset_hz * t - s.timing_offset_ns * 1e-9 * f))
    return scattered * np.outer(turn, turn.conj()), specular * turn


def assumed_covariance(link):
    """(N, N), as the link's receiver takes it to be."""
    s, (f, t), same_hop = link.scenario, hertz_and_seconds(link), link.grid.hop[:, None] == link.grid.hop
    if s.receiver in ("flat", "low-complexity"):
        return same_hop.astype(complex)
    if s.receiver == "robust":
        reach = 144 / 2048 / (1e3 * s.scs_khz) if s.assumed_delay_ns is None else 1e-9 * s.assumed_delay_ns
        return (
            np.sinc(2 * reach * (f[:, None] - f))
            * np.sinc(2 * s.assumed_doppler_hz * (t[:, None] - t))
            * same_hop
        )
    scattered, specular = channel(link, offsets=False)
    return scattered + np.outer(specular, specular.conj())


def true_log_likelihood(link, y, snr):
    """(trials, 2^k), up to a constant; y is (trials, rx, N), and its antennas may be correlated."""
    if link.is_awgn:
        return -np.sum(np.abs(y[:, 0, None] - np.sqrt(snr) * link.symbols) ** 2, axis=2)
    flat = y.reshape(len(y), -1)
    return np.column_stack(
        [log_normal(flat, 0, joint_covariance(link, m, snr)) for m in range(len(link.prior))]
    )


def joint_covariance(link, m, snr):
    scattered, specular = channel(link)
    rays = np.tile(specular, link.rx)
    both = np.kron(link.channel.antennas, scattered) + np.outer(rays, rays.conj())
    return covariance(np.tile(link.symbols[m], link.rx), both, snr)


def robust_estimate(link, y, snr):
    """The channel (trials, rx, N) and the noise variance (trials, 1) from the robust MMSE smoother."""
    grid, data = link.grid, link.grid.data
    delays = (np.polynomial.legendre.leggauss(80)[0] + 1) * 250e-9
    taps = np.exp(-2j * np.pi * np.outer(grid.subcarrier * link.scenario.scs_khz * 1e3, delays))
    r = (taps * np.polynomial.legendre.leggauss(80)[1] / 2) @ taps.conj().T * (grid.hop[:, None] == grid.hop)
    w = r[:, data:] @ np.linalg.inv(r[data:, data:] + np.eye(len(grid.pilots)) / (snr * link.dmrs_powers[0]))
    h = (y[..., data:] / grid.pilots) @ w.T
    return h, np.mean(np.abs(y[..., data:] - h[..., data:] * grid.pilots) ** 2, axis=(1, 2))[:, None]


def noise_estimate(link, y):
    """(trials, 1)."""
    return (
        robust_estimate(link, y, 1.0)[1] if link.scenario.knowledge == "estimated" else np.ones((len(y), 1))
    )


def log_likelihoods(link, y, snr, *, unit_noise=False):
    """The receiver's log-likelihoods over that of silence, (trials, rx, 2^k)."""
    s = link.scenario
    if link.is_awgn:
        return (true_log_likelihood(link, y, snr) + np.sum(np.abs(y) ** 2, axis=2))[:, None]
    snr = 1.0 if s.knowledge == "estimated" else snr
    noise = np.ones((len(y), 1)) if unit_noise else noise_estimate(link, y)
    r = assumed_covariance(link)
    y, d = y / np.sqrt(noise)[..., None], link.grid.data
    energy, data_energy = (np.sum(np.abs(part) ** 2, axis=2) for part in (y, y[..., :d]))
    columns = []
    for x, beta in zip(link.symbols, link.dmrs_powers, strict=True):
        if s.receiver == "correlator":
            mean = robust_estimate(link, y, snr)[0][..., :d] * x[:d] / np.sqrt(beta)
            columns.append(data_energy - np.sum(np.abs(y[..., :d] - mean) ** 2, axis=2))
        elif s.receiver in ("noncoherent", "flat", "robust"):
            columns.append(energy + log_normal(y, 0, covariance(x, r, snr)))
        else:
            w = r[:d, d:] @ np.linalg.inv(r[d:, d:] + np.eye(len(x) - d) / (beta * snr))
            mean = (y[..., d:] / x[d:]) @ w.T * x[:d]
            given = data_energy + log_normal(
                y[..., :d], mean, covariance(x[:d], r[:d, :d] - w @ r[d:, :d], snr)
            )
            pilots = energy - data_energy + log_normal(y[..., d:], 0, covariance(x[d:], r[d:, d:], snr))
            columns.append(given + pilots * (s.receiver == "coherent"))
    return np.stack(columns, axis=2)


def receive(link, y, snr):
    """LLRs (trials, k), their thresholds (k,), and the evidence of a transmission (trials,)."""
    s, bits = link.scenario, message_bits(link.k).astype(bool)
    p = link.assumed @ bits
    prior = link.assumed
    if s.rule == "ml":
        prior = np.full(len(bits), 1 / len(bits))
    if s.rule == "glrt":
        prior = np.max([markov(link.k, p.mean(), rho) for rho in FAMILY_RHO], axis=0)
    likelihoods = log_likelihoods(link, y, snr)
    if s.combining == "joint":
        likelihoods = likelihoods.sum(axis=1, keepdims=True)
    with np.errstate(divide="ignore"):
        metrics = likelihoods + np.log(prior)
    combine = logsumexp if s.rule in ("uep", "map") else np.max
    llr = np.stack(
        [combine(metrics[..., ~b], axis=2) - combine(metrics[..., b], axis=2) for b in bits.T], axis=2
    )
    odds = np.log((1 - p) / p)
    thresholds = np.zeros(link.k) if s.rule in ("ml", "map") else np.log(s.ratio) + odds
    return (llr - odds).sum(axis=1) + odds, thresholds, combine(metrics, axis=2).sum(axis=1)


def pair_weights(link, snr, believed):
    """w (2^k, 2^k) of the tilted estimator."""
    messages = np.arange(len(link.prior))
    if link.is_awgn:
        overlap = np.exp(-snr * np.sum(np.abs(link.symbols[:, None] - link.symbols) ** 2, axis=2) / 4)
    else:
        each = np.array([joint_covariance(link, m, snr) for m in messages])
        alone, mean = np.linalg.slogdet(each)[1], np.linalg.slogdet((each[:, None] + each) / 2)[1]
        overlap = np.exp((alone[:, None] + alone) / 2 - mean)
    differing = np.bitwise_count(messages[:, None] ^ messages)
    return (link.prior / np.sqrt(believed))[:, None] * np.sqrt(believed) * overlap * differing


def hermitian(function, size):
    """The matrices (..., size, size) and constants (...) of y^H A y + b, from its values at a few y."""
    one = np.eye(size)
    points = np.vstack([(one[:, None] + turn * one).reshape(-1, size) for turn in (1, -1, 1j, -1j)])
    plus, minus, up, down = np.moveaxis(function(points), 0, -1).reshape(-1, 4, size, size).swapaxes(0, 1)
    return (plus - minus + 1j * (down - up)) / 4, minus[:, 0, 0]


def log_moment(link, snr, u, rivals, t, margin):
    """log of the mean of exp(t T) when u is sent, with a rival for each antenna. None is silence.

    T is the sum over antennas of Q_v - Q_u + (b_v - b_u) s2, plus margin x s2.
    """
    x = np.vstack([np.sqrt(snr) * link.symbols, np.zeros(link.symbols.shape[1])])
    u, rivals = -1 if u is None else u, [-1 if v is None else v for v in rivals]
    if link.is_awgn:
        distance = np.sum(np.abs(x[u] - x[rivals[0]]) ** 2)
        return t * margin - t * (1 - t) * distance
    forms, constants, residual = receiver_forms(link, snr)
    margin = margin + np.sum(constants[rivals] - constants[u])
    test = block_diag(*(forms[v] - forms[u] + margin * residual for v in rivals))
    sent = covariance(np.tile(x[u], link.rx), np.kron(link.channel.antennas, channel(link)[0]), 1)
    root = np.linalg.cholesky(sent)
    values, vectors = np.linalg.eigh(t * root.conj().T @ test @ root)
    mean = np.tile(x[u] * channel(link)[1], link.rx)
    shifts = np.abs(vectors.conj().T @ np.linalg.solve(root, mean)) ** 2
    if values.max() >= 1:
        return np.inf
    return np.sum(shifts * values / (1 - values) - np.log1p(-values)) + t * margin * (not residual.any())


@cache
def receiver_forms(link, snr):
    """On one antenna: each message's matrix and constant, then silence's; and the matrix of s2."""
    size = link.symbols.shape[1]
    forms, constants = hermitian(
        lambda y: log_likelihoods(link, y[:, None], snr, unit_noise=True)[:, 0], size
    )
    residual = hermitian(lambda y: noise_estimate(link, y[:, None]), size)[0][0] / link.rx
    return np.concatenate([forms, 0 * forms[:1]]), np.append(constants, 0), residual


def tilted_posterior(link, y, snr, believed, plain_share, miss_share=0):
    """prior x likelihood / q, (trials, 2^k), with q summed pair by pair."""
    logs, messages = true_log_likelihood(link, y, snr), np.arange(len(link.prior))
    f = np.exp(logs - logs.max(axis=1, keepdims=True))
    differing = np.bitwise_count(messages[:, None] ^ messages)
    pairs = np.sum((link.prior / np.sqrt(believed) * np.sqrt(f)) @ differing * np.sqrt(believed * f), axis=1)
    q = (1 - plain_share - miss_share) * pairs / pair_weights(link, snr, believed).sum()
    q += plain_share * f @ link.prior
    if miss_share:
        silence = np.exp(-np.sum(np.abs(y) ** 2, axis=(1, 2)) - logs.max(axis=1))
        weights = link.prior / np.sqrt(believed) * np.bitwise_count(messages)
        overlaps = np.exp([log_moment(link, snr, u, [None] * link.rx, 0.5, 0) for u in messages])
        q += miss_share * np.sqrt(f * silence[:, None]) @ weights / (weights @ overlaps)
    return link.prior * f / q[:, None]


def metric_bounds(link, y, snr):
    """Log-likelihoods (trials, 2^k) on the mean Gram matrix, with each form stretched to cover its own."""
    values, vectors = np.linalg.eigh(assumed_covariance(link))
    modes = (vectors * np.sqrt(values.clip(0)))[:, values > 1e-11]
    snr = 1.0 if link.scenario.knowledge == "estimated" else snr
    mean = link.powered(np.sqrt(np.mean(np.abs(link.data) ** 2, axis=0)), link.grid.pilots)
    own, shared = (
        np.eye(modes.shape[1]) + snr * modes.conj().T @ (np.abs(x[..., None]) ** 2 * modes)
        for x in (link.symbols, mean)
    )
    factors = np.linalg.eigvals(np.linalg.solve(own, shared)).real.max(axis=1)
    t = np.einsum("me,ej,tae->tmja", link.symbols.conj(), modes.conj(), np.sqrt(snr) * y, optimize=True)
    forms = np.sum(t.conj() * np.linalg.solve(shared, t), axis=(2, 3)).real / noise_estimate(link, y)
    return factors * forms - link.rx * np.linalg.slogdet(own)[1]


def converted(y, bits):
    """Transmissions (count, ...) after a converter: the nearest of 2^bits levels, for each I and Q."""
    values = y.astype(complex).reshape(len(y), -1).view(float)
    reach = 4 * np.sqrt(np.mean(values**2, axis=1, keepdims=True))
    edges = np.linspace(-1, 1, 2**bits + 1)
    middles = (edges[:-1] + edges[1:]) / 2
    return (middles[np.searchsorted(edges[1:-1], values / reach)] * reach).view(complex).reshape(y.shape)
