"""Float64 twins of the long words' channel, demapper, list decoder and BCJR. The noise has variance 1."""

import numpy as np
from scipy.special import logsumexp

from mcsim.link.codebook import paired
from mcsim.link.formats import grid_of
from mcsim.link.prior import message_bits
from tests import twin, twin_cell


def draw(rng, link, snr, count):
    """Bits (count, k), and samples: real (count, n) on AWGN, and else (count, rx, N) with our channel."""
    s = link.scenario

    def word(grid):
        bits = link.source.draw(rng, count)
        data = grid.modulate(paired(link.code.encode(bits)))
        return bits, np.hstack([data, np.tile(grid.pilots, (count, 1))])[:, None]

    if link.is_awgn:
        bits = link.source.draw(rng, count)
        return bits, np.sqrt(snr) * link.code.encode(bits) + rng.normal(0, 0.5**0.5, (count, link.n)), None
    (bits, x), h = word(link.grid), twin_cell.channels(rng, link, count, ours=True)
    y = np.sqrt(snr) * x * h + twin_cell.white(rng, *h.shape)
    for user in range(1, s.users):
        _, x = word(grid_of(s.replace(occ_index=(s.occ_index + user) % s.occ_length)))
        y += np.sqrt(snr * 10 ** (s.others_db / 10)) * x * twin_cell.channels(rng, link, count, ours=False)
    return bits, y + twin_cell.interference(rng, link, count), h


def demapped(link, y, snr, h=None):
    """(match, energy), each (trials, n): a coded symbol x has the log-likelihood match x - energy x^2."""
    if link.is_awgn:
        return 2 * np.sqrt(snr) * y, np.full(y.shape, snr)
    s, grid, data = link.scenario, link.grid, link.grid.data
    noise = 1 + 10 ** (s.inr_db / 10) * bool(s.interferers)
    y, snr = y / np.sqrt(noise), snr / noise
    if s.receiver == "ideal":
        h, error = np.sqrt(snr) * h[..., :data], 0
    else:
        r = snr * twin.assumed_covariance(link)
        seen = grid.pilots[:, None] * r[data:, data:] * grid.pilots.conj() + np.eye(len(grid.pilots))
        across = r[:data, data:] * grid.pilots.conj()
        smoother = across @ np.linalg.inv(seen)
        h, error = y[..., data:] @ smoother.T, np.diag(r[:data, :data] - smoother @ across.conj().T).real
    repeats = s.occ_length if s.format == 4 else 1
    variance = 1 / repeats + error  # over the power on a subcarrier that we use
    z, gain = np.sum(h.conj() * y[..., :data], axis=1) / variance, np.sum(abs(h) ** 2, axis=1) / variance
    sent = grid.modulate(paired(np.eye(link.n)))  # (n, N_d): what each real symbol puts on the grid
    if s.format == 2:
        return 2 * (z @ sent.conj().T).real, gain @ abs(sent.T) ** 2
    shares = abs(sent.T) ** 2 / (abs(sent) ** 2).sum(axis=1)
    left = 1 / (1 + gain) @ shares  # the MMSE equaliser's error
    size = (abs(sent) ** 2).sum(axis=1) / repeats
    return 2 * (z / (1 + gain) @ sent.conj().T).real / left / repeats, (1 - left) / left * size


def _transform(u):
    if u.shape[1] == 1:
        return u
    left, right = map(_transform, np.hsplit(u, 2))
    return np.hstack([left ^ right, right])


def _next_llr(llr, u):
    """By min-sum, for each path's bits so far (paths, i)."""
    if llr.shape[1] == 1:
        return llr[:, 0]
    (a, b), half = np.hsplit(llr, 2), llr.shape[1] // 2
    if u.shape[1] < half:
        return _next_llr(np.sign(a * b) * np.minimum(abs(a), abs(b)), u)
    return _next_llr(b + (1 - 2 * _transform(u[:, :half])) * a, u[:, half:])


def list_decode(link, match, size):
    """One word's bits, leaf by leaf; None if no CRC holds."""
    code, source, uses_prior = link.code, link.believed, link.scenario.rule != "ml"
    llr = np.bincount(code.sources, match * np.sqrt(2), code.size)
    llr[code.shortened] = 1e12
    payload = {place: j for j, place in enumerate(code.places[: code.k])}
    u, metrics, last = np.zeros((1, 0), int), np.zeros(1), np.zeros(1, int)
    for i in range(code.size):
        own, role = _next_llr(np.tile(llr, (len(u), 1)), u), link.roles[payload[i]] if i in payload else ""
        if i in code.places and not (uses_prior and role == "p"):
            parents, bits = np.divmod(np.arange(2 * len(u)), 2)
        else:
            checked = code.places[(code.places < i) & ((i - code.places) % 5 == 0)]
            parents, bits = np.arange(len(u)), u[:, checked].sum(axis=1) % 2 * (i in code.parity_places)
        metrics = metrics[parents] + np.maximum((2 * bits - 1) * own[parents], 0)
        if uses_prior and role:
            one = source.ones_given[payload[i], last[parents]]
            metrics -= np.log(np.where(bits, one, 1 - one).clip(1e-300))
        kept = np.argsort(metrics, kind="stable")[:size]
        last = (bits if role == "h" else last[parents])[kept]
        u, metrics = np.column_stack([u[parents], bits])[kept], metrics[kept]
    sound = u[np.bitwise_xor.reduce(u[:, code.places] * code.checks, axis=1) == 0]
    return sound[0, code.places[: code.k]] if len(sound) else None


def _total(link):
    return np.max if link.scenario.rule in ("ml", "max-log") else logsumexp


def listed_llrs(link, match, energy):
    """(trials, k), from all messages."""
    bits = message_bits(link.k).astype(int)
    x, total = link.code.encode(bits), _total(link)
    prior = link.believed.chance(np.arange(link.k), bits)
    metrics = match @ x.T - energy @ x.T**2 + np.log(prior.clip(1e-300))
    return np.column_stack(
        [total(metrics[:, b == 0], axis=1) - total(metrics[:, b == 1], axis=1) for b in bits.T]
    )


def wrapped_llrs(link, match, energy, warm_up):
    """(trials, k), by BCJR over the word with so many steps of itself before and after. No roles."""
    code, k, total = link.code, link.k, _total(link)
    rows, places = np.arange(len(code.table)), np.eye(k * code.table.shape[1])[code.sources]
    match, energy = ((part @ places).reshape(len(part), k, -1) for part in (match, energy))
    ones = link.believed.ones_given[:, rows >> 1 & 1]
    gammas = match @ code.rows.T - energy @ code.rows.T**2 + np.log(np.where(rows & 1, ones, 1 - ones))
    states = len(rows) // 2
    alphas, betas = ({end: np.zeros((len(match), states))} for end in (-warm_up, k + warm_up))
    for t in range(-warm_up, k):
        alphas[t + 1] = total((alphas[t][:, rows // 2] + gammas[:, t % k]).reshape(-1, 2, states), axis=1)
    for t in range(k + warm_up - 1, -1, -1):
        betas[t] = total((betas[t + 1][:, rows % states] + gammas[:, t % k]).reshape(-1, states, 2), axis=2)
    joint = np.stack(
        [alphas[t][:, rows // 2] + gammas[:, t] + betas[t + 1][:, rows % states] for t in range(k)], 1
    )
    return total(joint[..., 0::2], axis=2) - total(joint[..., 1::2], axis=2)


def for_user(link, y, snr):
    """As `mcsim.decode` takes them."""
    return (y if link.is_awgn else link.on_grid(y)) / np.sqrt(snr)
