"""Tables for the Chernoff tilt: a bound on every pair of messages."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcsim.arrays import Floats, Ints
from mcsim.engine import stages
from mcsim.engine.stream import stream_key
from mcsim.kernels.importance.chernoff import Chernoff, GoldenSection, Tests, sample_bounds, weigh_pairs
from mcsim.kernels.importance.pairs import FadingPairs, Pairs
from mcsim.kernels.vectors.functions import LOG2_E
from mcsim.kernels.vectors.vector import LANES
from mcsim.link.link import Link
from mcsim.link.prior import marginals
from mcsim.link.rule import adds_likelihoods, rule
from mcsim.samplers.built_once import built_once
from mcsim.samplers.exhaustive.importance.pairs import in_silence, rival_by_antenna
from mcsim.samplers.exhaustive.importance.tilt import Tilt
from mcsim.samplers.exhaustive.packing import alias, as_table, number, reordered, table

SMALLEST_BOUND = 1e-120  # under it the squares of the weights would leave float64
SEARCH_STEPS = 14
_SPARE = 1 / 8  # what the rivals' slacks add up to, as likelihoods: the bounds grow by this share
_USELESS = 4  # a row whose bound is this many times its bits is drawn as the channel would draw it
_HUGE = 1e30
_SAMPLED_BATCHES = 256
_FEW_PAIRS = 64  # with more, most batches would hold a new one
_DEAR_VALUES = 128  # in a receiver's modes, from which a pair's algebra outweighs sorting the trials


class Rows(NamedTuple):
    """Rows of `Chernoff`, in kernel order."""

    masks: Ints
    offsets: Floats
    cumulative: NDArray[np.float32]
    strengths: NDArray[np.float32]
    bounds: Floats  # on the mean errors among the row's bits, when its message is sent
    factors: Floats  # from the sum of the row's terms to its bound; 0 where the row is not tilted


def row_count(link: Link) -> int:
    s = link.scenario
    return len(link.prior) * ((link.k if s.combining == "per-antenna" else 2) + (s.dtx is not None))


def strength_range(link: Link, snr: float) -> Floats:
    """Of log2 t. A floor's t falls as the energy grows, and a weak signal's as its root."""
    energies = snr * link.rx * link.energies
    return np.log2([0.01 / max(energies.max(), 1), 100 / np.sqrt(np.clip(energies.mean(), 1e-9, 1))])


def _is_dear(pairs: Pairs) -> bool:
    return isinstance(pairs, FadingPairs) and pairs.form.modes.size >= _DEAR_VALUES


class ChernoffTables:
    """One link at one SNR. `bias` (2^k,) is that of the receiver's metrics, in kernel order and units."""

    def __init__(self, link: Link, snr: float, pairs: Pairs, bias: NDArray[Any]) -> None:
        self._link = link
        self._pairs = pairs
        self._rule = rule(link)
        self._bias = np.append(bias.astype(np.float64), 0)
        self._messages = np.arange(len(bias))
        self._passes = link.rx if link.scenario.combining == "per-antenna" else 1
        self._range = strength_range(link, snr)

    def errors(self, level: float | None) -> Tilt[Chernoff]:
        """For the link's errors. `level` is that of its DTX test, in the kernels' units."""
        count = len(self._messages)
        rows = self._bit_rows
        tests = self._tests(_SPARE)
        first_miss = len(rows.masks)
        if level is not None:
            misses = self._weigh(
                tests, self._messages[None], np.full((1, count), max(level, -_HUGE)), miss=True
            )
            rows = Rows._make(np.concatenate(parts) for parts in zip(*list[Any]([rows, misses]), strict=True))
        sent = np.arange(len(rows.masks)) % count
        prior = reordered(self._link.prior)[sent]
        of_nacks = (rows.masks & sent == 0).astype(int)
        bounds = prior * rows.bounds
        union = np.bincount(of_nacks, bounds, 2).astype(np.float64)
        drawn = union > SMALLEST_BOUND if union.max() > SMALLEST_BOUND else np.ones(2, bool)
        heaviest = union * drawn.sum()  # each kind of error gets an equal share of the draws
        chances = np.where(drawn[of_nacks], bounds / heaviest.clip(1e-300)[of_nacks], 0)
        chances[0] += not chances.any()
        weights = np.divide(prior, chances, out=np.zeros_like(prior), where=chances > 1e-30)
        padded = np.pad(chances, (0, (1 << (len(chances) - 1).bit_length()) - len(chances)))
        bits = marginals(self._link.prior).sum(axis=1)[::-1]
        estimator = self._estimator(tests, rows, weights, first_miss, bits)._replace(rows=alias(padded))
        if self._passes == 1:
            return Tilt(estimator, heaviest, union)
        # A mix of rivals is not in the tables, and there are too many to list, so they are sampled.
        picked, scales = np.empty((_SAMPLED_BATCHES, LANES), np.int32), np.empty((_SAMPLED_BATCHES, LANES))
        sample_bounds(estimator, stream_key("union bound"), picked, scales)
        terms = np.where(rows.factors[picked], scales * rows.factors[picked], (weights * rows.bounds)[picked])
        terms = np.array([terms * (of_nacks[picked] == kind) for kind in (0, 1)]).reshape(2, -1)
        sampled = terms.mean(axis=1) + 4 * terms.std(axis=1) / np.sqrt(picked.size)
        return Tilt(estimator, np.maximum(terms.max(axis=1), heaviest), np.where(drawn, sampled, union))

    def false_acks(self, level: float) -> Chernoff:
        """For the ACKs that noise alone gives past a level. They count as NACK errors."""
        tests = self._tests(1)  # less would swamp the evidence of a weak signal
        if isinstance(tests.pairs, FadingPairs):
            tests = tests._replace(pairs=in_silence(tests.pairs))
        rows = self._weigh(tests, self._messages[None, -1:], np.full((1, 1), min(-level, _HUGE)), silent=True)
        return self._estimator(tests, rows, np.ones(1), 1, np.array([0, self._link.k]))

    @built_once
    def _bit_rows(self) -> Rows:
        """A message's ACK bits make a row, and its NACK bits another. Added LLRs need a row for each bit."""
        sent = self._messages
        bits = 1 << np.arange(self._link.k)
        masks = np.array([sent, sent[-1] - sent]) if self._passes == 1 else np.outer(bits, np.ones_like(sent))
        thresholds = (self._rule.thresholds + (self._passes - 1) * self._rule.prior_llr) * LOG2_E
        signed = np.where(sent[:, None] & bits, -thresholds, thresholds)
        loosest = np.where(masks[..., None] & bits, signed, signed.min()).max(axis=2)
        return self._weigh(self._tests(_SPARE), masks, loosest)

    def _tests(self, spare: float) -> Tests:
        """If likelihoods that add up to 1 pass a test, one passes with its share of the prior for the 1."""
        slack = None
        if adds_likelihoods(self._link.scenario):
            logs = self._rule.log_prior * LOG2_E + np.log2(spare) / self._passes
            slack = as_table(np.append(reordered(np.minimum(-logs, 80)), 0))
        own_bias = np.where(self._bias < -_HUGE, 3, 1) * self._bias
        return Tests(self._pairs, as_table(self._bias), as_table(own_bias), slack)

    def _estimator(
        self, tests: Tests, rows: Rows, weights: Floats, first_miss: int, bits: Floats
    ) -> Chernoff:
        if self._passes > 1 and isinstance(tests.pairs, FadingPairs):
            tests = tests._replace(pairs=rival_by_antenna(tests.pairs))
        return Chernoff(
            tests,
            None,
            table(rows.masks, np.int32),
            as_table(rows.offsets),
            as_table(weights),
            number(first_miss, np.int32),
            as_table(rows.cumulative),
            as_table(rows.strengths),
            table(bits, np.float64),
            self._passes,
            keeps_pairs=self._passes == 1 and rows.cumulative.size <= _FEW_PAIRS and _is_dear(tests.pairs),
        )

    def _weigh(
        self, tests: Tests, masks: Ints, offsets: Floats, *, miss: bool = False, silent: bool = False
    ) -> Rows:
        """The rows with these masks and offsets (kinds, senders). Their rival is silence if they `miss`."""
        count = len(self._messages)
        shape = (*masks.shape, 1 if miss else -(-len(self._messages) // LANES), LANES)
        low, high = self._range
        search = GoldenSection(
            number(low, np.float64),
            number(high, np.float64),
            number(SEARCH_STEPS, np.int64),
            number(miss * count, np.int32),
            self._passes,
            silent,
        )
        all_strengths, all_moments = np.zeros(shape, np.float32), np.empty(shape, np.float32)
        filled = all_strengths[-1, -1, :, 0]  # a block of rivals at a time
        name = stages.CALIBRATING if silent else stages.TABLES
        with stages.stage(name, lambda: np.count_nonzero(filled) / len(filled)):
            weigh_pairs(tests, search, offsets, all_strengths, all_moments)
        masks = masks.ravel()
        width = 1 if miss else count
        strengths, moments = (
            array.reshape(len(masks), -1)[:, :width] for array in (all_strengths, all_moments)
        )
        times = np.ones((len(masks), 1), np.uint8) if miss else self._multiplicities(masks, silent=silent)
        if self._passes > 1:  # the antennas' rivals must share one t
            strengths[:] = strengths.min(axis=1, where=times > 0, initial=2**high, keepdims=True)
            weigh_pairs(
                tests, search._replace(steps=number(0, np.int64)), offsets, all_strengths, all_moments
            )
            moments /= self._passes

        top = moments.max(axis=1, where=times > 0, initial=-_HUGE, keepdims=True)
        cumulative = np.exp2((moments - top).clip(-100, 0)) * times
        np.cumsum(cumulative, axis=1, out=cumulative)
        logs = self._passes * (top[:, 0] + np.log2(cumulative[:, -1].clip(1e-30), dtype=np.float64))
        bits = np.bitwise_count(masks).astype(np.float64)
        doubled = tests.slack is not None
        factors = bits / (1 + doubled) if miss else np.full(len(masks), 1 / (1 - _SPARE * doubled))
        bounds = np.exp2(logs.clip(max=1000)) * factors * (bits > 0)
        plain = (bounds > _USELESS * bits) & (not silent)
        strengths[plain], cumulative[plain] = 0, np.cumsum(times[plain], axis=1)
        full = (
            np.ascontiguousarray(np.broadcast_to(part, (len(masks), count)))
            for part in (cumulative, strengths)
        )
        return Rows(
            masks, offsets.ravel(), next(full), next(full), np.where(plain, bits, bounds), factors * ~plain
        )

    def _multiplicities(self, masks: Ints, *, silent: bool) -> NDArray[np.uint8]:
        """(rows, 2^k), as `Chernoff` counts them."""
        messages = self._messages.astype(np.uint16)
        if silent:
            return np.bitwise_count(messages * (self._passes == 1)).clip(1)[None]
        sent = np.resize(messages, len(masks))
        return np.bitwise_count((sent[:, None] ^ messages) & masks.astype(np.uint16)[:, None])
