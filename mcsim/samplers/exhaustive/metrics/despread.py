"""The way back from a span's samples to a code's signs, where a DFT has mixed them."""

from functools import lru_cache
from typing import Any

import numpy as np

from mcsim.arrays import Complexes, Floats
from mcsim.kernels.metrics.correlation import Dense
from mcsim.kernels.metrics.despread import Despread
from mcsim.kernels.signals.dft import inverse_dft_macs
from mcsim.kernels.vectors.memory import Array
from mcsim.link.link import Link
from mcsim.link.span import Classes
from mcsim.samplers.exhaustive.metrics.correlation import compact, correlator, dense
from mcsim.samplers.exhaustive.packing import reordered, table

_PRB = 12  # subcarriers


@lru_cache(8)
def coded_signs(link: Link) -> Floats | None:
    """The distinct coded symbols (2^k, D) before modulation, if they have a structure."""
    rows = reordered(link.codewords).view(np.float64)
    return None if isinstance(correlator(rows, np.float32), Dense) else compact(rows)


def unmixing(classes: Classes, dtype: np.dtype[Any]) -> Dense | Despread:
    """The cheaper of a matrix product and a fast transform."""
    spreading = _spreading(classes.link)
    rows = spreading.take(classes.firsts, axis=1).view(np.float64)
    ways: list[Dense | Despread] = [dense(np.pad(rows, ((0, -len(rows) % 8), (0, 0))), dtype)]
    if spreading.shape[1] % (_PRB * classes.link.scenario.prbs) == 0:
        ways.append(_despread(classes, spreading, dtype))
    return min(ways, key=lambda way: unmixing_macs(way, 2))


def unmixing_macs(way: Dense | Despread, parts: int) -> int:
    """For the I of a correlation, or for its Q too if there are two parts."""
    if isinstance(way, Dense):
        return parts * way.tiles.size
    return len(way.sources) * transform_macs(len(way.twiddles)) + 4 * way.weights.size


def transform_macs(prbs: int) -> int:
    """Of one OFDM symbol."""
    return prbs * inverse_dft_macs(_PRB) + _PRB * inverse_dft_macs(prbs) + 4 * _PRB * prbs * (prbs > 1)


def twiddles(prbs: int, dtype: np.dtype[Any]) -> Array:
    return table(np.exp(2j * np.pi * np.outer(np.arange(prbs), np.arange(_PRB)) / (_PRB * prbs)), dtype)


@lru_cache(8)
def _spreading(link: Link) -> Complexes:
    """What each of the `coded_signs` puts on the data (D, N_d)."""
    signs = coded_signs(link)
    assert signs is not None
    in_message_order = reordered(np.linalg.pinv(signs), axis=1)
    return np.asarray(in_message_order @ np.ascontiguousarray(link.data).view(np.float64)).view(np.complex128)


def _despread(classes: Classes, spreading: Complexes, dtype: np.dtype[Any]) -> Despread:
    """Each class stands at its first resource element. OFDM symbols that are left empty are skipped."""
    prbs = classes.link.scenario.prbs
    firsts = np.array(classes.firsts)
    size = _PRB * prbs
    sources = np.full(spreading.shape[1], -1)
    sources[firsts] = np.arange(len(firsts))
    used = np.unique(firsts // size)
    parts = (
        np.fft.ifft(spreading.reshape(len(spreading), -1, size)[:, used])
        .swapaxes(0, 1)
        .reshape(len(used), -1)
    )
    absent = np.abs(parts) < 1e-9
    # Samples go first, so that one sum is not updated twice in a row.
    order = np.argsort(absent * size + np.arange(parts.shape[1]) % size, axis=1, kind="stable")
    order = order[:, : (~absent).sum(axis=1).max()]
    return Despread(
        sources=table(sources.reshape(-1, _PRB, prbs)[used], np.int32),
        twiddles=twiddles(prbs, dtype),
        carriers=table(np.stack([order % size, order // size], axis=2), np.int32),
        weights=table(np.take_along_axis(parts, order, axis=1).conj(), dtype),
        signs=len(spreading),
    )
