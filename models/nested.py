"""A nested binary generator, annealed so that its cut to every k and n does well beside NR's.

A cell is one k and one n. Its figure is the SNR at which the union bound on ML's block errors is 1%.
"""

import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch
from scipy.special import ndtr

from mcsim.arrays import Floats, Ints
from mcsim.errors import InputError
from mcsim.files.codebooks.codebook import write_frozen
from mcsim.files.resolve import resolve
from mcsim.link import nr
from mcsim.link.codebook import Codebook
from mcsim.link.prior import message_bits
from mcsim.models import checkpoint
from mcsim.models.anneal import sweep
from mcsim.models.descent import Observer
from mcsim.models.run import FINE_DB, checkpoint_path, record
from mcsim.models.settings import Design
from mcsim.output import check_writable
from mcsim.samplers.exhaustive.sampler import ExhaustiveSampler
from mcsim.scenario import limits
from mcsim.scenario.keys import Scenario
from mcsim.studies.threshold import find_threshold

_TARGET = 0.01
_LINK: dict[str, Any] = {"p": 0.5, "rule": "ml", "channel": "awgn"}
_COLUMNS = 128
_LEAST_K = 3
_MAX_SNR = 10.0  # a cell that needs more has a floor
_HEAT_DB = 2e-3, 1e-4  # at the start and at the end
_SLACK_DB = 0.01  # by which a cell may trail NR before its price rises
_PRICE_PER_DB = 2.0  # of a step's rise
_SAVE_STEPS = 100


@dataclass
class _State:
    """Cells' arrays are (lengths, payloads)."""

    columns: Ints  # (n,) as in `anneal`
    snrs: Floats
    prices: Floats  # what a dB is worth in each cell, beyond its fair share
    best: Ints
    best_score: float = -np.inf
    step: int = 0
    cpu_seconds: float = 0.0

    def saved(self) -> dict[str, Any]:
        return {name: np.asarray(value).tolist() for name, value in vars(self).items()}

    def restore(self, saved: dict[str, Any]) -> None:
        for name in vars(self):
            setattr(self, name, np.array(saved[name]) if isinstance(saved[name], list) else saved[name])


def design_nested(scenario: Scenario, settings: Design, output: Path, observer: Observer) -> dict[str, Any]:
    """Anneal, or go on from the checkpoint beside `output`; write the generator; return its `about`."""
    check_writable(output, [".npz"])
    k, n = _size(scenario)
    path = checkpoint_path(output)
    recipe = settings.recipe(scenario)
    cells = _Cells(min(settings.least_k or _LEAST_K, k), k, n)
    state = cells.start(np.random.default_rng(settings.seed))
    checkpoint.load(path, recipe, state.restore)
    while state.step < settings.steps:
        if state.step % _SAVE_STEPS == 0:
            checkpoint.save(path, recipe, state.saved())
        started = time.process_time()
        cells.step(state, state.step / settings.steps, np.random.default_rng([settings.seed, state.step]))
        state.step += 1
        state.cpu_seconds += time.process_time() - started
        observer.stepped(state.step, settings.steps)

    generator = state.best >> np.arange(k)[:, None] & 1
    link = resolve(Scenario(**_LINK), Codebook.from_bits(message_bits(k) @ generator % 2))
    search = {"block_target": _TARGET, "tolerance_db": FINE_DB, "seed": settings.seed}
    found = find_threshold(ExhaustiveSampler(link), jobs=torch.get_num_threads(), **search)
    about = record(found, settings, scenario, state.cpu_seconds)
    write_frozen(output, about, generator=generator.astype(np.uint8))
    path.unlink(missing_ok=True)
    return about


def _size(scenario: Scenario) -> tuple[int, int]:
    for key in sorted(scenario.model_fields_set - {"k", "n"}):
        if getattr(scenario, key) != _LINK.get(key):
            raise InputError(
                f"A nested generator is designed for ML on AWGN, from k and n alone. Drop {key}."
            )
    k, n = scenario.k or limits.MAX_K_NR, scenario.n or _COLUMNS
    if not k < n <= limits.MAX_N:
        raise InputError(f"A nested generator of {k} rows needs n from {k + 1} to {limits.MAX_N}. Change n.")
    return k, n


class _Cells:
    """Every payload from `least_k` to k, at every length from k + 1 to n."""

    def __init__(self, least_k: int, k: int, n: int) -> None:
        self._k, self._n = k, n
        self._payloads, self._lengths = np.arange(least_k, k + 1), np.arange(k + 1, n + 1)
        messages = np.arange(2**k, dtype=np.uint16)
        self._parities = (np.bitwise_count(messages[:, None] & messages) & 1).astype(np.int16)
        self._shares = np.outer(
            1 / self._lengths, np.ones(len(self._payloads))
        )  # each octave counts the same
        self._shares /= self._shares.sum()
        self._guess = np.broadcast_to(8 / self._lengths[:, None], self._shares.shape)
        rivals = (nr.encode(one, n) for one in self._payloads.clip(max=limits.MAX_K_NR).tolist())
        spectra = [self._spectrum(words[1:].cumsum(1).T[k:]) for words in rivals]
        self._nr, _ = _thresholds(np.stack(spectra, 1), self._guess, 30)
        self._has_rival = (self._nr < _MAX_SNR) & (self._payloads <= limits.MAX_K_NR)

    def start(self, rng: np.random.Generator) -> _State:
        columns = rng.integers(1, 2**self._k, self._n)
        prices = np.zeros(self._shares.shape)
        if self._k >= 6 and self._n >= 32:
            # At k = 6 and n = 32 NR is the Reed-Muller code, which a search from random does not find.
            columns[:32] = columns[:32] & ~63 | 32 | rng.permutation(32)
            prices[np.ix_(self._lengths == 32, self._payloads == 6)] = 300
        return _State(columns, self._guess.copy(), prices, columns.copy())

    def step(self, state: _State, progress: float, rng: np.random.Generator) -> None:
        """Judge the generator, raise the prices of the cells that trail NR, and sweep it at those prices."""
        weights = self._parities[state.columns].cumsum(0, dtype=np.int16)[self._k :]
        spectra = np.stack([self._spectrum(weights[:, 1 : 2**k]) for k in self._payloads], 1)
        state.snrs, slopes = _thresholds(spectra, state.snrs, 3 if state.step else 30)
        gains = 10 * np.log10(self._nr / state.snrs)
        lags = np.where(self._has_rival, -gains - _SLACK_DB, 0)
        score = np.sum(self._shares * gains) - 2 * max(lags.max(), 0) - lags.clip(0).sum() / 10
        if score > state.best_score:
            state.best, state.best_score = state.columns.copy(), score
        state.prices = (state.prices + _PRICE_PER_DB * lags.clip(-0.1, 0.1)).clip(0)

        worth = self._shares * (1 + state.prices) / (_TARGET * slopes)  # in dB, of an error
        holds = np.arange(self._k)[:, None] < self._payloads  # whether a payload has each bit
        costs = holds @ (worth[..., None] * _pair_errors(state.snrs, self._n))
        heat = _HEAT_DB[0] ** (1 - progress) * _HEAT_DB[1] ** progress
        sweep(state.columns, weights, costs, self._parities, heat, rng)

    def _spectrum(self, weights: Any) -> Ints:
        """How many codewords have each weight (lengths, n + 1), from their weights (lengths, codewords)."""
        size = self._n + 1
        places = weights + size * np.arange(len(weights))[:, None]
        return np.bincount(places.ravel(), minlength=size * len(weights)).reshape(-1, size)


def _pair_errors(snrs: Floats, n: int) -> Floats:
    """The chance (..., n + 1) of preferring a codeword at each Hamming distance, for linear `snrs` (...)."""
    return np.asarray(ndtr(-np.sqrt(snrs[..., None] * np.arange(n + 1))))


def _thresholds(spectra: Ints, snrs: Floats, rounds: int) -> tuple[Floats, Floats]:
    """By Newton's method from `snrs`: where the union bound meets the target, and its fall in nepers a dB."""
    distances = np.arange(spectra.shape[-1])
    for _ in range(rounds):
        terms = spectra * _pair_errors(snrs, len(distances) - 1)
        bound = terms.sum(-1)
        fall = snrs * (terms @ distances) / (2 * bound) + 0.35  # per neper of SNR; Q's factor adds about 0.35
        snrs = (snrs * (1 + np.log(bound / _TARGET) / fall).clip(0.5, 2)).clip(max=_MAX_SNR)
    return snrs, fall * np.log(10) / 10
