"""The channel that some samples came through.

No kernel keeps it, and a tilt never draws one. Given the message and the samples it is Gaussian, and a draw
from that law has just the joint distribution with them that the true one has.
"""

import numpy as np

from mcsim.arrays import Complexes, Floats, Ints
from mcsim.link.link import Link
from mcsim.link.model import channel_model


def draw_channels(link: Link, snr_db: float, sent: Ints, flat: Floats, rng: np.random.Generator) -> Complexes:
    """h, shaped like a user's y, from messages and their samples (transmissions, values) with unit noise."""
    if link.is_awgn:
        return np.ones((len(sent), flat.shape[1] // 2), complex)
    snr = 10 ** (snr_db / 10)
    statistics = link.channel
    if link.scenario.channel == "static":
        return link.on_grid(np.tile(statistics.offsets, (len(sent), link.rx, 1)))
    modes = channel_model(link, statistics.scattered, snr).modes
    powers, mixing = np.linalg.eigh(statistics.antennas)
    gains = np.sqrt(powers.clip(0))[:, None]
    # The antennas' eigenmodes are independent.
    y = mixing.T @ flat.view(np.complex128).reshape(len(sent), link.rx, len(modes))
    h = np.zeros_like(y)
    for message in np.unique(sent):
        own = np.flatnonzero(sent == message)
        x = np.sqrt(snr) * link.symbols_of([message])[0]
        left, sizes, right = np.linalg.svd(x[:, None] * modes, full_matrices=False)
        spread = 1 + (gains * sizes) ** 2  # (rx, r): the variance of y along each of `left`
        rest = y[own]
        if statistics.specular is not None:
            ray = np.outer(mixing.sum(axis=0), statistics.specular)
            whitened = x * ray - ((x * ray) @ left.conj() * (1 - 1 / spread)) @ left.T
            match = np.einsum("tan,an->t", rest, whitened.conj())
            h[own] = np.exp(1j * rng.vonmises(np.angle(match), 2 * np.abs(match)))[:, None, None] * ray
            rest = rest - x * h[own]
        white = rng.normal(0, 0.5**0.5, (len(own), *spread.shape, 2)).view(np.complex128)[..., 0]
        weights = rest @ left.conj() * gains * sizes / spread + white / np.sqrt(spread)
        h[own] += (gains * weights) @ right.conj() @ modes.T
    return link.on_grid(mixing @ h)
