"""The mixture of guides: importance sampling for a receiver that is only a function. See docs/maths.md."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcsim.arrays import Floats
from mcsim.engine.sampler import PLAIN_SHARE
from mcsim.kernels.guides import hand_over
from mcsim.kernels.vectors.vector import LANES
from mcsim.link.link import Link
from mcsim.samplers.exhaustive.packing import reordered
from mcsim.samplers.external.draws import Key
from mcsim.samplers.external.guide import SIDES, STRENGTHS, Guide
from mcsim.samplers.external.layout import batches_of
from mcsim.samplers.external.port import Answers, Port, Words
from mcsim.samplers.external.truths import SentWords

# Which trials need a weight, given what was sent and the answers.
Wanted = Callable[[Words, Answers], NDArray[np.bool_]]
_EVEN_SHARE = 0.25  # of the tilted draws: it stays spread over all parts, whatever a pilot finds
_LEAST_WEIGHT = 1e-110  # keeps squares in range, and lies under any rate that is reported
_MOST_VALUES = 2**20  # in an array of trials by rivals


class Drawn(NamedTuple):
    """One batch."""

    truth: SentWords
    answers: Answers
    weighed: NDArray[np.intp]  # the trials that got a weight
    credit: Floats  # (parts, weighed): each part's share in the density of a trial
    raw: Floats  # (trials, values): the samples before any converter; overwritten by the next batch


class Mixture(NamedTuple):
    """A part is one guide, one side and one strength. Beside them all, PLAIN_SHARE of the draws are plain."""

    link: Link
    guides: Sequence[Guide]
    shares: Floats  # (guides, SIDES, strengths), adding up to 1

    @classmethod
    def even(cls, link: Link, guides: Sequence[Guide]) -> "Mixture":
        shape = len(guides), SIDES, len(STRENGTHS)
        return cls(link, guides, np.full(shape, 1 / math.prod(shape)))

    def adapted(self, errors: Floats, credit: Floats) -> "Mixture":
        """With more draws for the parts that found a pilot's ACK and NACK errors (2, trials)."""
        found = [credit @ row / row.sum() for row in errors if row.any()]
        earned = np.sum([shares / shares.sum() for shares in found if shares.any()], axis=0)
        if not earned.any():
            return self
        shares = (1 - _EVEN_SHARE) * earned / earned.sum() + _EVEN_SHARE / earned.size
        return self._replace(shares=shares.reshape(self.shares.shape))

    def draw(self, port: Port, key: Key, first: int, count: int, wanted: Wanted) -> Iterator[Drawn]:
        """Within a batch, trials come in the order of their parts."""
        batch = min(port.batch, _MOST_VALUES // len(self.link.prior))
        raw = np.zeros((batch + LANES, len(port.user.order)))
        prior = reordered(self.link.prior)
        for done in range(0, count, batch):
            size = min(batch, count - done)
            sent, is_plain = self._fill(raw, key, first + done, size, prior)
            hand_over(raw[:1], np.int64(batches_of(size)), port.user)
            answers = port.answers([port.decode(size)])
            places = np.flatnonzero(wanted(sent, answers))
            rows = raw[places]
            densities = np.array([guide.densities(sent[places], rows) for guide in self.guides])
            parts = ((1 - PLAIN_SHARE) * self.shares[..., None] * densities).reshape(self.shares.size, -1)
            total = parts.sum(axis=0) + PLAIN_SHARE * prior[sent[places]] + np.finfo(float).tiny
            weights = np.zeros(size)
            weights[places] = (prior[sent[places]] / total).clip(_LEAST_WEIGHT)
            yield Drawn(
                SentWords(sent, self.link.k, weights, is_plain), answers, places, parts / total, raw[:size]
            )

    def _fill(
        self, raw: Floats, key: Key, first: int, size: int, prior: Floats
    ) -> tuple[Words, NDArray[np.bool_]]:
        """Draw a batch into `raw`. Returns what was sent, and which trials are plain."""
        # Each count of Philox gives four numbers, so a trial's choices follow from its own number.
        uniforms = np.random.Generator(np.random.Philox(key=key.view("<u8"), counter=first)).random((size, 4))
        limits = PLAIN_SHARE + (1 - PLAIN_SHARE) * np.append(0, np.cumsum(self.shares)[:-1])
        parts = np.searchsorted(limits, uniforms[:, 0], side="right") - 1  # -1 is the plain one
        order = np.argsort(parts, kind="stable")
        picks = uniforms[order, 1]
        ends = np.searchsorted(parts[order], np.arange(self.shares.size + 1))
        choices = np.zeros((size, 4))
        choices[:, 0] = first + order
        running = np.cumsum(prior)
        choices[: ends[0], 1] = np.searchsorted(running / running[-1], picks[: ends[0]], side="right")
        for part, (place, side, strength) in enumerate(np.ndindex(*self.shares.shape)):
            own = slice(ends[part], ends[part + 1])
            choices[own, 1:] = np.transpose(self.guides[place].choose(side, strength, picks[own]))
        start = 0  # the first guide also draws the plain trials, whose t is 0
        for guide, end in zip(self.guides, ends[:: self.shares[0].size][1:], strict=True):
            if end > start:
                guide.draw(key, choices[start:end], raw[start:])
            start = end
        return choices[:, 1].astype(np.int32), np.arange(size) < ends[0]
