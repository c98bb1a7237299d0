"""Whole trials in float32 NumPy and BLAS, tuned as far as we can take them.

The bias rides in the matrix product, exponentials are in place, the bitwise sums go through a two-level
tree, and the caller picks the best batch size and `Exponential`. Noise is NumPy's fastest with an exact tail.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import hadamard
from scipy.sparse import csr_array

from mcsim.link.link import Link
from mcsim.link.model import channel_model, whitening
from mcsim.link.prior import message_bits
from mcsim.link.rule import rule
from mcsim.link.span import Span
from mcsim.samplers.exhaustive.metrics.correlation import compact

Singles = NDArray[np.float32]


class Exponential(NamedTuple):
    """NumPy's exp2 is the faster with AVX-512 and far the slower without. Both crawl where they underflow."""

    function: np.ufunc
    clamp: bool

    @property
    def per_nat(self) -> float:
        return 1 / math.log(self.function(1))


EXPONENTIALS = [Exponential(function, clamp) for function in (np.exp, np.exp2) for clamp in (False, True)]


class Baseline:
    """Rules uep and ml. Metrics are (2^k, batch), so that every pass runs along the batch."""

    def __init__(self, link: Link, batch: int, exp: Exponential) -> None:
        self.link = link
        self.batch = batch
        self.rule = rule(link)
        self._exp = exp
        self.rng = np.random.Generator(np.random.SFC64(0))
        self._cumulative = np.cumsum(link.prior)[:-1]
        self._bits = np.ascontiguousarray(message_bits(link.k).T.astype(bool))
        self._odds = np.exp(self.rule.thresholds).astype(np.float32)[:, None]
        self._high = link.k // 2 if link.k > 6 else 0
        self._sides = [
            np.vstack([1 - message_bits(bits).T, message_bits(bits).T]).astype(np.float32)
            for bits in (self._high, link.k - self._high)
        ]

    def metrics(self, sent: NDArray[np.intp]) -> Singles:
        raise NotImplementedError

    def decide(self, sent: NDArray[np.intp]) -> NDArray[np.bool_]:
        """(k, batch): the bits that are read as ACK."""
        metrics = self.metrics(sent)
        return self._ml(metrics, sent) if self.link.scenario.rule == "ml" else self._uep(metrics)

    def run(self, trials: int) -> tuple[float, float]:
        """The ACK and NACK error rates of so many trials, a whole number of batches."""
        counts = np.zeros(4)
        for _ in range(trials // self.batch):
            sent = np.searchsorted(self._cumulative, self.rng.random(self.batch))
            read = self.decide(sent)
            acks = self._bits.take(sent, axis=1)
            counts += *map(np.count_nonzero, (acks > read, acks, acks < read)), acks.size
        return counts[0] / counts[1], counts[2] / (counts[3] - counts[1])

    def _ml(self, metrics: Singles, sent: NDArray[np.intp]) -> NDArray[np.bool_]:
        wrong = np.flatnonzero(metrics.max(axis=0) > metrics[sent, np.arange(self.batch)])
        decided = sent.copy()
        decided[wrong] = metrics[:, wrong].argmax(axis=0)  # argmax is slow, so only where it is needed
        return self._bits.take(decided, axis=1)

    def _uep(self, metrics: Singles) -> NDArray[np.bool_]:
        metrics -= metrics.max(axis=0)
        if self._exp.clamp:
            np.maximum(metrics, -70, out=metrics)
        self._exp.function(metrics, out=metrics)
        parts = [metrics]
        batch = metrics.shape[1]
        if self._high:
            grid = metrics.reshape(2**self._high, -1, batch)
            rows, columns = (np.ones(size, np.float32) for size in grid.shape[:2])
            parts = [columns @ grid, (rows @ grid.reshape(len(rows), -1)).reshape(-1, batch)]
        sums = [
            (sides @ part).reshape(2, -1, batch)
            for sides, part in zip(self._sides[-len(parts) :], parts, strict=True)
        ]
        nack, ack = np.concatenate(sums, axis=1)
        return nack < self._odds * ack


class Awgn(Baseline):
    """With `reduced`, noise is drawn on the codebook's own span alone, as the kernels do."""

    def __init__(
        self, link: Link, snr_db: float, batch: int, exp: Exponential, *, reduced: bool = False
    ) -> None:
        super().__init__(link, batch, exp)
        x = link.symbols.view(np.float64) * np.sqrt(2 * 10 ** (snr_db / 10))  # for noise of variance 1
        x = compact(x) if reduced else x
        bias = self.rule.log_prior - np.sum(x**2, axis=1) / 2
        self._x = x.astype(np.float32)
        self._table = (np.column_stack([x, bias]) * exp.per_nat).astype(np.float32)
        self._y, self._metrics = (np.ones((rows, batch), np.float32) for rows in (x.shape[1] + 1, len(x)))

    def metrics(self, sent: NDArray[np.intp]) -> Singles:
        y = self._y[:-1]
        self.rng.standard_normal(dtype=np.float32, out=y)
        y += self._x.take(sent, axis=0).T
        return np.matmul(self._table, self._y, out=self._metrics)


class Fading(Baseline):
    """The noncoherent receiver on the kernels' few modes. With `reduced`, on their span too."""

    def __init__(
        self, link: Link, snr_db: float, batch: int, exp: Exponential, *, reduced: bool = False
    ) -> None:
        super().__init__(link, batch, exp)
        self._x, self._modes, rows, log_det = _whitened(link, snr_db, reduced)
        self._rows = rows.reshape(-1, rows.shape[2]) * np.float32(np.sqrt(exp.per_nat / 2))
        self._bias = ((self.rule.log_prior - link.rx * log_det) * exp.per_nat).astype(np.float32)[:, None]
        self._energy = np.empty(len(rows) * 2 * batch, np.float32)

    def samples(self, sent: NDArray[np.intp]) -> NDArray[np.complex64]:
        """(L, rx, batch), with noise of variance 2."""
        (size, rank), rx = self._modes.shape, self.link.rx
        white = self.rng.standard_normal((size + rank, 2 * rx * self.batch), np.float32).view(np.complex64)
        y = (self._modes @ white[size:]).reshape(size, rx, self.batch)
        y *= self._x.take(sent, axis=1)[:, None]
        y += white[:size].reshape(y.shape)
        return y

    def metrics(self, sent: NDArray[np.intp]) -> Singles:
        return self.metrics_of(self.samples(sent))

    def metrics_of(self, y: NDArray[np.complex64]) -> Singles:
        count, width = len(self._bias), 2 * y.shape[2]
        energy = self._energy[: count * width].reshape(-1, min(count, 128), width)
        rows = self._rows.reshape(len(energy), -1, len(y))
        for some, out in zip(rows, energy, strict=True):  # a slice of the messages stays in the cache
            parts = (some @ y.reshape(len(y), -1)).view(np.float32).reshape(len(out), -1, width)
            np.einsum("mjt,mjt->mt", parts, parts, out=out)
        energy = energy.reshape(count, width)
        return energy[:, 0::2] + energy[:, 1::2] + self._bias


class Summed(Fading):
    """The antennas' y y^H first. Then one product; or for a linear code a sparse one, and a transform."""

    def __init__(self, link: Link, snr_db: float, batch: int, exp: Exponential) -> None:
        super().__init__(link, snr_db, batch, exp, reduced=True)
        self._table = _on_outer(link, snr_db) * np.float32(exp.per_nat / 2)
        self._halves = [hadamard(2**bits).astype(np.float32) for bits in (link.k // 2, link.k - link.k // 2)]
        spectrum = self._transform(self._table) / len(self._table)
        spectrum[np.abs(spectrum) < 1e-5 * np.abs(spectrum).max()] = 0
        self._sparse = csr_array(spectrum) if np.count_nonzero(spectrum) < spectrum.size / 50 else None

    def metrics(self, sent: NDArray[np.intp]) -> Singles:
        y = np.ascontiguousarray(self.samples(sent).transpose(2, 0, 1))
        outer = y @ y.conj().swapaxes(1, 2)
        packed = (outer.real + outer.imag).reshape(self.batch, -1).T  # a Hermitian matrix loses nothing so
        metrics = self._table @ packed if self._sparse is None else self._transform(self._sparse @ packed)
        metrics += self._bias
        return metrics

    def _transform(self, columns: Singles) -> Singles:
        high, low = self._halves
        return (high @ (low @ columns.reshape(len(high), len(low), -1)).reshape(len(high), -1)).reshape(
            columns.shape
        )


class Shortlisted(Fading):
    """The kernels' first pass, for a linear code at one power after a DFT. Its arrays are (batch, 2^k)."""

    def __init__(self, link: Link, snr_db: float, batch: int, exp: Exponential) -> None:
        super().__init__(link, snr_db, batch, exp, reduced=True)
        self._signs, shares, self._own, self._factors = _on_signs(link, snr_db)
        self._shares = shares.reshape(-1, shares.shape[2]).T * np.float32(np.sqrt(exp.per_nat / 2))
        self._halves = [hadamard(2**bits).astype(np.float32) for bits in (link.k // 2, link.k - link.k // 2)]
        powers = 1 << np.arange(link.k)
        columns = powers @ (self._signs[powers] < 0)
        places = (columns[:, None] ^ columns).ravel()
        self._sparse = csr_array(
            (np.ones(len(places), np.float32), (places, np.arange(len(places)))), (2**link.k, len(places))
        )
        self._clear = 1 + np.exp(-np.abs(self.rule.thresholds).max())

    def decide(self, sent: NDArray[np.intp]) -> NDArray[np.bool_]:
        y = self.samples(sent)
        high, low = self._halves
        batch = self.batch
        bias = self._bias[:, 0]
        shares = (y.reshape(len(y), -1).T @ self._shares).reshape(
            self.link.rx, batch, self._signs.shape[1], -1
        )
        shares = (
            np.ascontiguousarray(shares.transpose(1, 2, 3, 0))
            .view(np.float32)
            .reshape(batch, shares.shape[2], -1)
        )
        spectrum = (self._sparse @ (shares @ shares.swapaxes(1, 2)).reshape(batch, -1).T).T
        bounds = (high @ (spectrum.reshape(-1, len(low)) @ low).reshape(batch, len(high), -1)).reshape(
            batch, -1
        )
        bounds *= self._factors
        bounds += bias
        listed = bounds.reshape(batch, 8, -1).argmax(axis=2) + np.arange(0, len(bias), len(bias) // 8)
        t = (self._signs[listed] @ shares).view(np.complex64).reshape(batch, 8, -1, self.link.rx)
        white = (self._own[listed] @ t).view(np.float32).reshape(batch, 8, -1)
        exact = np.einsum("tij,tij->ti", white, white) + bias[listed]
        np.put_along_axis(bounds, listed, exact, axis=1)
        bounds -= exact.max(axis=1, keepdims=True)
        self._exp.function(np.clip(bounds, -70, 1, out=bounds), out=bounds)
        read = self._bits.take(listed[np.arange(batch), exact.argmax(axis=1)], axis=1)
        if len(left := np.flatnonzero(bounds.sum(axis=1) >= self._clear)):
            read[:, left] = self._uep(self.metrics_of(y.take(left, axis=2)))
        return read


@lru_cache(1)
def _on_signs(link: Link, snr_db: float) -> tuple[NDArray[Any], ...]:
    """Signs (2^k, D) with the DMRS, their rows (D, r, L), and each message's whitening and bound on it."""
    x, modes, _, _ = _whitened(link, snr_db, True)
    signs = np.column_stack([np.sign(link.codewords.view(np.float64)[:, :32]), np.ones(x.shape[1])])
    signs *= signs[0]
    grams = modes.conj().T @ (np.abs(x.T[:, :, None]) ** 2 * modes)
    shared, own = whitening(grams.mean(axis=0))[0], whitening(grams)[0]
    rows = shared @ ((np.linalg.pinv(signs) @ x.T)[:, :, None] * modes).conj().swapaxes(1, 2)
    own = own @ np.linalg.inv(shared)
    factors = np.linalg.norm(own, 2, axis=(1, 2)) ** 2
    return (
        signs.astype(np.float32),
        rows.astype(np.complex64),
        own.astype(np.complex64),
        factors.astype(np.float32),
    )


@lru_cache(2)
def _whitened(link: Link, snr_db: float, reduced: bool) -> tuple[NDArray[Any], ...]:
    """Signals (L, 2^k), modes (L, r), rows (2^k, r, L) whose squares add up to a metric, and log det."""
    model = channel_model(link, link.channel.modes, 10 ** (snr_db / 10))
    model = model.on(Span.read_by(link, model.modes, every_pilot=False)) if reduced else model
    x = np.sqrt(model.snr) * model.span.symbols
    white, log_det = model.white
    rows = white @ (x[:, :, None] * model.modes).conj().swapaxes(1, 2)
    return *(np.ascontiguousarray(part, np.complex64) for part in (x.T, model.modes, rows)), log_det


@lru_cache(1)
def _on_outer(link: Link, snr_db: float) -> Singles:
    rows = _whitened(link, snr_db, True)[2]
    forms = rows.conj().swapaxes(1, 2) @ rows
    return (forms.real + forms.imag).reshape(len(rows), -1)
