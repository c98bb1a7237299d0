"""Errors that no receiver avoids, at any SNR. docs/maths.md derives them, under "The audit".

They come from the link alone, and share no table with an estimator, which is why they can check one.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from mcsim.arrays import Complexes, Floats
from mcsim.link.link import Link
from mcsim.link.prior import message_bits
from mcsim.link.roles import having

_RIVALS = 8  # of the likeliest message
# Craig's integrand rises with the angle, so the left ends of these steps give a sum that errs low.
_CRAIG_STEPS = 32
_CRAIG_RATES = 0.25 / np.sin(np.arange(1, _CRAIG_STEPS) * (np.pi / 2 / _CRAIG_STEPS)) ** 2


class ForcedErrors(NamedTuple):
    """Lower bounds on the mean errors of a trial."""

    ack: float
    bits: float  # ACK and NACK errors together
    block: float


class _Energies(NamedTuple):
    """Each signal's received energy is `fixed` plus a sum of |sqrt(variance) w + mean|^2, for white w."""

    fixed: Floats  # (signals,)
    variances: Floats  # (signals, terms)
    squared_means: Floats  # (signals, terms)

    def mean_decay(self, rates: Floats) -> Floats:
        """E exp(-rate x energy), as (rates, signals)."""
        rate = rates[:, None]
        exponent = rate * self.fixed
        if self.variances.size:
            spread = rate[..., None] * self.variances
            shifts = rate[..., None] * self.squared_means / (1 + spread)
            exponent = exponent + np.sum(np.log1p(spread) + shifts, axis=2)
        return np.asarray(np.exp(-exponent))


class _Pairs(NamedTuple):
    """The likeliest message against each of its nearest rivals."""

    masses: Floats  # the prior that both sides of a pair can spare for it
    differing: Floats  # bits
    distances: _Energies  # of the difference of the two signals


def forced_errors(link: Link, snr: float, false_acks: float | None) -> ForcedErrors:
    """At a linear SNR. `false_acks` is the most of silence's bits that may be read as ACK, if limited."""
    pairs = _pairs(link)
    confusions = pairs.distances.mean_decay(snr * _CRAIG_RATES).sum(axis=0) / (2 * _CRAIG_STEPS)
    blocks = 2 * pairs.masses * confusions
    ack = 0.0 if false_acks is None else _missed_acks(link, snr, false_acks)
    return ForcedErrors(
        ack, max(float(blocks @ pairs.differing), ack), max(float(blocks.sum()), ack / link.k)
    )


def _missed_acks(link: Link, snr: float, false_acks: float) -> float:
    """A receiver that rarely reads silence as ACK must miss some of the message that sends the most ACKs."""
    acks = message_bits(link.k)[:, having(link.roles, "h")].sum(axis=1)
    message = int(np.argmax(link.prior * acks))
    alarms = min(
        false_acks * link.roles.count("h") / acks[message], 1
    )  # on this message's ACK bits, at the most
    if link.is_awgn:  # Neyman and Pearson's test
        miss = float(ndtr(-ndtri(alarms) - math.sqrt(2 * snr * link.energies[message])))
    else:
        miss = (1 - alarms) * _received(link, link.symbols_of([message])).mean_decay(np.array([snr])).item()
    return float(link.prior[message] * acks[message] * miss)


@lru_cache(8)
def _pairs(link: Link) -> _Pairs:
    likeliest = int(np.argmax(link.prior))
    data = link.data.view(np.float64)
    amplitudes = np.sqrt(link.powers)
    products = amplitudes * amplitudes[likeliest] * (data @ data[likeliest])
    distances = link.powers * (data[0] @ data[0]) - 2 * products  # squared, up to a constant
    # The nearest rivals force the most at a high SNR, and the likeliest at a low one.
    others = np.flatnonzero((link.prior > 0) & (np.arange(len(data)) != likeliest))
    orders = np.lexsort((-link.prior[others], distances[others].round(6))), np.argsort(-link.prior[others])
    rivals = sorted({int(others[place]) for order in orders for place in order[: _RIVALS // 2]})
    sent, *rest = link.symbols_of([likeliest, *rivals])
    return _Pairs(
        masses=np.minimum(link.prior[rivals], link.prior[likeliest] / max(len(rivals), 1)),
        differing=message_bits(link.k)[np.array(rivals, int) ^ likeliest] @ (1.0 * having(link.roles, "h")),
        distances=_received(link, np.reshape(rest, (-1, len(sent))) - sent),
    )


def _received(link: Link, signals: Complexes) -> _Energies:
    """The energies of signals (count, N) after the channel, over all antennas."""
    if link.is_awgn:
        nothing = np.empty((len(signals), 0))
        return _Energies(np.sum(np.abs(signals) ** 2, axis=1), nothing, nothing)
    channel = link.channel
    gains, eigenmodes = np.linalg.eigh(channel.antennas)
    directions, sizes, _ = np.linalg.svd(signals[:, :, None] * channel.scattered, full_matrices=False)
    rays = signals * (0 if channel.specular is None else channel.specular)
    along = np.abs(np.einsum("sn,snr->sr", rays.conj(), directions)) ** 2
    across = (np.sum(np.abs(rays) ** 2, axis=1) - along.sum(axis=1)).clip(0)
    shape = len(signals), sizes.shape[1] * link.rx
    return _Energies(
        fixed=link.rx * across,
        variances=np.multiply.outer(sizes**2, gains.clip(0)).reshape(shape),
        squared_means=np.multiply.outer(along, eigenmodes.sum(axis=0) ** 2).reshape(shape),
    )
