"""A codebook's powers and distances."""

from typing import Any

import numpy as np

from mcsim.arrays import Floats
from mcsim.link.link import Link

_SPECTRUM_LINES = 12
OVERSAMPLING = 8


def geometry(link: Link) -> dict[str, Any]:
    """Figures of the data symbols, at a mean power of 1. Powers are those of messages that are sent."""
    sent = link.prior > 0
    c = link.codewords
    low, high = link.powers[sent].min(), link.powers[sent].max()
    return {
        "min_power_db": _db(low),
        "max_power_db": _db(high),
        "power_spread_db": _db(high / low) if low else None,
        "papr_db": _db(np.max(np.abs(c) ** 2)),
        "waveform_papr_db": None if link.is_awgn else _db(waveform_papr(link)[sent].max()),
        "cosine_ack_nack": float(np.vdot(c[0], c[-1]).real / (link.n / 2)),
        "duplicates": link.duplicates,
        "spectrum": distance_spectrum(link),
        "powers": link.powers.tolist(),
    }


def waveform_papr(link: Link) -> Floats:
    """Each message's peak power over its mean (2^k,), on the oversampled OFDM symbols, DMRS included."""
    grids = link.on_grid(link.symbols)
    waveforms = (
        np.fft.ifft(row, OVERSAMPLING * row.shape[1], norm="forward") for row in grids.swapaxes(0, 1)
    )
    peaks = np.max([np.abs(waveform).max(axis=1) for waveform in waveforms], axis=0)
    return np.asarray(peaks**2 * grids.shape[1] / link.energies.clip(1e-300))


def distance_spectrum(link: Link) -> list[dict[str, float]]:
    """The smallest squared distances, to three digits or as few as gives a short list.

    `pairs` counts the unordered pairs; `neighbours` is how many the codeword sent has on average.
    """
    x = (np.sqrt(link.powers)[:, None] * link.data).view(np.float64)
    energies = np.sum(x**2, axis=1)
    u, v = np.triu_indices(len(x), 1)
    distances = (energies[:, None] + energies - 2 * x @ x.T)[u, v].clip(0).round(9)
    decade = 10.0 ** np.floor(np.log10(np.maximum(distances, 1e-9)))
    for digits in (3, 2):
        values, line = np.unique(
            (np.round(distances / decade, digits - 1) * decade).round(9), return_inverse=True
        )
        if len(values) <= 8 * _SPECTRUM_LINES:
            break
    pairs, neighbours = np.bincount(line), np.bincount(line, link.prior[u] + link.prior[v])
    return [
        {"squared_distance": float(values[i]), "pairs": int(pairs[i]), "neighbours": float(neighbours[i])}
        for i in range(min(_SPECTRUM_LINES, len(values)))
    ]


def _db(ratio: float) -> float | None:
    return float(10 * np.log10(ratio)) if ratio > 0 else None
