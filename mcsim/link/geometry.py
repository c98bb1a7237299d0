"""A codebook's powers and distances."""

from typing import Any

import numpy as np

from mcsim.arrays import Floats
from mcsim.link.link import Link

_SPECTRUM_LINES = 12
OVERSAMPLING = 8
_WAVEFORM_KEYS = ("waveform_papr_db", "papr_1_percent_db", "cubic_metric_db", "papr_ccdf")
_REFERENCE_CUBIC_DB, _CUBIC_SLOPE = 1.52, 1.56  # TS 25.101, 6.2.2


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
        **(dict.fromkeys(_WAVEFORM_KEYS) if link.is_awgn else _waveform_figures(link)),
        "cosine_ack_nack": float(np.vdot(c[0], c[-1]).real / (link.n / 2)),
        "duplicates": link.duplicates,
        "spectrum": distance_spectrum(link),
        "powers": link.powers.tolist(),
    }


def _waveform_figures(link: Link) -> dict[str, Any]:
    """Each message is set against its own mean power, and counts as often as it is sent. Silence does not."""
    heard = (link.prior > 0) & (link.powers > 0)
    papr, sixth_moments = (figure[heard] for figure in _envelopes(link))
    prior = link.prior[heard] / link.prior[heard].sum()
    papr_db, step = np.unique((10 * np.log10(papr)).round(2) + 0.0, return_inverse=True)
    above = np.append(np.cumsum(np.bincount(step, prior)[:0:-1])[::-1], 0)
    cubic_db = (10 * np.log10(prior @ sixth_moments) - _REFERENCE_CUBIC_DB) / _CUBIC_SLOPE
    ccdf = [
        {"papr_db": level, "above": share}
        for level, share in zip(papr_db.tolist(), above.tolist(), strict=True)
    ]
    figures = _db(papr.max()), float(papr_db[np.argmax(above <= 0.01)]), float(cubic_db), ccdf
    return dict(zip(_WAVEFORM_KEYS, figures, strict=True))


def _envelopes(link: Link) -> tuple[Floats, Floats]:
    """The largest power of each message's waveform, and the mean cube of that power, at a mean power of 1."""
    grids = link.on_grid(link.symbols)
    _, symbols, subcarriers = grids.shape
    scale = symbols / link.energies.clip(1e-30)[:, None]
    peaks, cubes = [], []
    for row in grids.swapaxes(0, 1):
        power = scale * np.abs(np.fft.ifft(row, OVERSAMPLING * subcarriers, norm="forward")) ** 2
        peaks.append(power.max(axis=1))
        cubes.append(np.mean(power**3, axis=1))
    return np.max(peaks, axis=0), np.mean(cubes, axis=0)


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
