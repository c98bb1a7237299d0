"""A guide: a built-in receiver whose Chernoff tilts stand in for those of a decoder. See docs/maths.md.

Messages are in kernel order, rival 2^k is silence, and logarithms are in base 2.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from mcsim.arrays import Floats, Ints
from mcsim.engine.stream import stream_key
from mcsim.errors import InputError
from mcsim.kernels.decisions.receivers import Exact
from mcsim.kernels.guides import draw_pairs, score_rows
from mcsim.kernels.importance.chernoff import GoldenSection, Tests, weigh_pairs
from mcsim.kernels.vectors.functions import LOG2_E
from mcsim.kernels.vectors.vector import LANES
from mcsim.link.link import Link
from mcsim.link.rule import rule, safe_log
from mcsim.link.samples import trial_shape
from mcsim.samplers.exhaustive.choice import affordable
from mcsim.samplers.exhaustive.importance.chernoff import SEARCH_STEPS, strength_range
from mcsim.samplers.exhaustive.packing import as_numpy, as_table, number, reordered, to_lanes
from mcsim.samplers.exhaustive.tables import LinkTables
from mcsim.samplers.external.draws import Key, with_built_in
from mcsim.samplers.external.layout import batches_of
from mcsim.scenario.constraints import has_dmrs

STRENGTHS = np.array([1, 0.6, 0.3], np.float32)  # of Chernoff's t: a decoder may err before its guide does
SIDES = 2  # pairs are chosen for ACK errors, and for NACK errors
MOST_MESSAGES = 2**11  # the tables then take about 400 MB
_NOISE_TRIALS = 2048
_LARGEST_ODDS = 60  # of a prior, which may rule a message out
_LARGEST_EXPONENT = 900


def guide_tables(link: Link, snr_db: float) -> Iterator[LinkTables]:
    """Of the guides that suit a link, and are not too large."""
    names = ["noncoherent"]
    if not link.is_awgn:
        names += ["flat", *["correlator"] * has_dmrs(link.scenario), link.scenario.receiver]
    for name in dict.fromkeys(names if len(link.prior) <= MOST_MESSAGES else []):
        try:
            tables = LinkTables(with_built_in(link, name), snr_db, every_dimension=True, double=True)
        except InputError:  # too many modes
            continue
        if affordable(tables):
            yield tables


class Guide:
    def __init__(self, link: Link, tables: LinkTables) -> None:
        self._link = link
        self._pairs = tables.channel_tables.pairs
        likelihood = tables.receiver.likelihood
        assert isinstance(likelihood, Exact)
        self._likelihood = likelihood
        self._width = len(link.prior) + 1
        # Under DTX silence scores the level, so that its test is like any other rival's.
        self._level = 0.0 if link.scenario.dtx is None else self._noise_level(link.scenario.dtx)
        self._t, self._log_moments = self._weigh(10 ** (tables.snr_db / 10))
        self._cumulative = [np.append(0, np.cumsum(self._choices(side))) for side in range(SIDES)]
        for running in self._cumulative:
            running /= running[-1]

    def choose(self, side: int, strength: int, uniforms: Floats) -> tuple[Ints, Ints, Floats]:
        """Pairs u and v, and their t."""
        places = np.searchsorted(self._cumulative[side], uniforms, side="right") - 1
        u, v = np.divmod(places, self._width)
        return u, v, self._t[u, v] * STRENGTHS[strength]

    def draw(self, key: Key, choices: Floats, rows: Floats) -> None:
        """Fill `rows` for `choices` (trials, 4): each trial's number, u, v and t. It spoils LANES more."""
        lanes = to_lanes(choices)
        draw_pairs(self._pairs, key, np.int64(len(lanes)), lanes[:1], rows[:1])

    def densities(self, sent: NDArray[np.int32], rows: Floats) -> Floats:
        """(SIDES, strengths, trials): each part's density of a message and its samples, over f_u."""
        metrics = np.column_stack([self._metrics(rows), np.full(len(rows), self._level)])
        tests = metrics - metrics[np.arange(len(sent)), sent, None]
        places = sent[:, None] * self._width + np.arange(self._width + 1)
        chances = [np.diff(running[places]) for running in self._cumulative]
        t = self._t[sent]
        densities = np.empty((SIDES, len(STRENGTHS), len(sent)))
        for place, strength in enumerate(STRENGTHS):
            ratios = np.exp2(
                (t * strength * tests - self._log_moments[place, sent]).clip(-1000, _LARGEST_EXPONENT)
            )
            for side in range(SIDES):
                densities[side, place] = np.einsum("tv,tv->t", chances[side], ratios)
        return densities

    def _metrics(self, rows: Floats) -> Floats:
        batches = batches_of(len(rows))
        whole = np.zeros((batches * LANES, rows.shape[1]))
        whole[: len(rows)] = rows
        metrics = np.empty((len(whole), self._width - 1))
        antennas = self._link.rx * (not self._link.is_awgn)
        score_rows(self._likelihood, antennas, whole[:1], np.int64(batches), metrics[:1])
        return metrics[: len(rows)]

    def _noise_level(self, dtx: float) -> float:
        """Roughly its own DTX level. Only the efficiency depends on it."""
        values = 2 * int(np.prod(trial_shape(self._link.scenario)))
        rng = np.random.default_rng(stream_key("guide"))
        slices = (rng.normal(0, 0.5**0.5, (256, values)) for _ in range(_NOISE_TRIALS // 256))
        return float(np.quantile([self._metrics(noise).max(axis=1) for noise in slices], 1 - dtx))

    def _weigh(self, snr: float) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
        """Chernoff's t (2^k, 2^k + 1) for every pair, and log M (strengths, 2^k, 2^k + 1)."""
        count = self._width - 1
        bias = as_table(np.append(as_numpy(self._likelihood.bias), self._level))
        tests = Tests(self._pairs, bias, bias, None)
        low, high = (number(end, np.float64) for end in strength_range(self._link, snr))
        shape = 1, count, batches_of(self._width), LANES

        def weighed(strengths: NDArray[np.float32], steps: int) -> NDArray[np.float32]:
            search = GoldenSection(low, high, number(steps, np.int64), number(0, np.int32), 1, False)
            moments = np.empty(shape, np.float32)
            weigh_pairs(tests, search, np.zeros((1, count)), strengths, moments)
            return moments.reshape(count, -1)[:, : self._width]

        t = np.zeros(shape, np.float32)
        moments = [weighed(t, SEARCH_STEPS), *(weighed(t * strength, 0) for strength in STRENGTHS[1:])]
        return np.ascontiguousarray(t.reshape(count, -1)[:, : self._width]), np.array(moments)

    def _choices(self, side: int) -> Floats:
        """How often each pair (2^k, 2^k + 1) is drawn, up to a factor.

        A decoder may know the prior or not, and its worst pairs may be others. So three orders are mixed.
        """
        count = self._width - 1
        sent = np.arange(count, dtype=np.uint16)[:, None]
        rivals = np.append(sent, np.uint16(0))  # silence reads as all NACK
        wrong = np.bitwise_count(sent & ~rivals if side == 0 else ~sent & rivals)
        believed = rule(self._link)
        odds = reordered(believed.log_prior * LOG2_E).clip(-_LARGEST_ODDS)
        lean = (
            np.append(odds, odds.max()) - odds[:, None] + (2 * side - 1) * believed.thresholds.mean() * LOG2_E
        )
        log_prior = reordered(safe_log(self._link.prior) * LOG2_E)[:, None]
        blind = self._log_moments[0].astype(np.float64)
        knowing = np.minimum(blind + self._t * lean, 0)
        groups = [slice(count)] + [slice(count, None)] * (side == 0 and self._link.scenario.dtx is not None)
        choices = np.zeros(wrong.shape)
        for logs in (log_prior + blind, log_prior + knowing, (log_prior + blind) / 2):
            for group in groups:
                top = logs[:, group].max(where=wrong[:, group] > 0, initial=-np.inf)
                terms = np.exp2((logs[:, group] - top).clip(-1000, 0)) * wrong[:, group]
                choices[:, group] += terms / terms.sum()
        return choices
