"""Tables for other users and interferers."""

from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from mcsim.arrays import Complexes, Floats, Ints
from mcsim.kernels.signals.cell import Transmitters
from mcsim.link import cell
from mcsim.link.link import Link
from mcsim.link.modes import low_rank
from mcsim.link.span import Span
from mcsim.samplers.exhaustive.packing import alias, by_message, number, reordered, table


def users(span: Span, sites: Ints, shares: Floats, snr: float, dtype: np.dtype[Any]) -> Transmitters | None:
    link = span.link
    if not (symbols := other_symbols(link)):
        return None
    snr *= cell.others_gain(link.scenario)
    modes = _modes(link, snr * link.powers.max())
    if span.projection is None:
        signals, each = np.array(symbols), modes[None, sites[:, 0]]
    else:  # on the elements that are read, another user sends our symbols times a fixed pattern
        ours = link.symbols
        energies = np.sum(np.abs(ours) ** 2, axis=0).clip(1e-9)
        patterns = [np.sum(theirs * ours.conj(), axis=0) / energies for theirs in symbols]
        signals, each = span.symbols[None], np.array([span.project(one[:, None] * modes) for one in patterns])
    parts = np.stack([signals.real, signals.imag], axis=1).transpose(0, 3, 1, 2)
    return Transmitters(
        by_message(parts, dtype, axis=3),
        alias(reordered(link.prior)),
        table(np.sqrt(snr) * each, dtype),
        None if link.channel.specular is None else table(shares, dtype),
        number(len(symbols), np.int64),
    )


def interferers(link: Link, sites: Ints, shares: Floats, dtype: np.dtype[Any]) -> Transmitters | None:
    """On the whole grid."""
    s = link.scenario
    if not s.interferers:
        return None
    return Transmitters(
        None,
        None,
        table(
            np.sqrt(cell.inr(s) / cell.noise_rise(s) / s.interferers)
            * _modes(link, cell.inr(s))[None, sites[:, 0]],
            dtype,
        ),
        None if link.channel.specular is None else table(shares, dtype),
        number(s.interferers, np.int64),
    )


@lru_cache(4)
def other_symbols(link: Link) -> list[Complexes]:
    """What each other user may send (2^k, N), at our mean power."""
    return [replace(link, scenario=theirs).symbols for theirs in cell.other_users(link.scenario)]


def _modes(link: Link, peak_snr: float) -> Complexes:
    """Of our profile, without our timing and frequency error."""
    channel = link.channel
    parts = [low_rank(channel.scattered, peak_snr=peak_snr), channel.specular]
    return np.column_stack([part for part in parts if part is not None]) * channel.offsets.conj()[:, None]
