"""Where the errors come from: bit positions, messages, and pairs of messages."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from mcsim.arrays import Floats
from mcsim.engine.point import Point
from mcsim.engine.tally import Rate, Sums, add_sums
from mcsim.link.link import Link
from mcsim.link.prior import marginals
from mcsim.samplers.exhaustive.choice import Method
from mcsim.samplers.exhaustive.packing import bit_reversal
from mcsim.samplers.exhaustive.tables import LinkTables
from mcsim.samplers.exhaustive.trials import Traced, trials

_SLIGHT = 1e-5  # of a trial's block error: smaller terms are left out of the pairs


@dataclass(frozen=True, eq=False)
class Breakdown:
    """Messages are in message order."""

    bits: Floats  # `Sums` (2, k, 6) of the ACK and the NACK errors at each position
    messages: Floats  # `Sums` (2^k, 6) of the block errors when each is sent
    pairs: Any  # sparse (2^k, 2^k): errors from the row's message to the column's
    pair_squares: Any

    def __add__(self, other: Self) -> "Breakdown":
        return Breakdown(
            add_sums(self.bits, other.bits),
            add_sums(self.messages, other.messages),
            self.pairs + other.pairs,
            self.pair_squares + other.pair_squares,
        )


def observe(
    tables: LinkTables, estimator: Method, key: NDArray[np.uint32], first: int, count: int
) -> Breakdown:
    """The breakdown of one chunk."""
    counted = estimator == "count"
    experiment = tables.counting if counted else tables.without_short_cuts(estimator)
    fields = "decided", "masses", "sent" if counted else "posterior"
    parts = (_of(tables.link, part) for part in trials(experiment, key, first, count, fields))
    return sum(parts, next(parts))


def per_bit(point: Point) -> list[tuple[Rate | None, Rate | None]]:
    """The ACK and NACK error rates of b0, b1 and so on."""
    ack, nack = (
        [point.measurement.estimate(Sums(*row), 1) for row in rows]
        for rows in point.progress.tally.detail.bits.tolist()
    )
    return list(zip(ack, nack, strict=True))


def per_message(point: Point) -> list[Rate | None]:
    """Each message's block error rate when it is sent; None where it was too rarely met to tell."""
    return [
        point.measurement.estimate(Sums(*row), 1) for row in point.progress.tally.detail.messages.tolist()
    ]


def top_pairs(point: Point, most: int) -> list[tuple[int, int, Rate | None]]:
    """The commonest errors: the message sent, the one decided, and how often that happens in a trial."""
    tally = point.progress.tally
    pairs, squares = tally.detail.pairs.tocoo(), tally.detail.pair_squares.tocsr()
    top = []
    for i in np.argsort(-pairs.data, kind="stable")[:most]:
        sent, decided, e = int(pairs.row[i]), int(pairs.col[i]), float(pairs.data[i])
        ee = float(squares[sent, decided])
        top.append(
            (sent, decided, point.measurement.estimate(Sums(e, ee, e, tally.trials, tally.trials, ee / e), 1))
        )
    return top


def _of(link: Link, part: Traced) -> Breakdown:
    k, count, order = link.k, len(link.prior), bit_reversal(len(link.prior))
    decided, size = part["decided"][:, 0], len(part["decided"])
    read_as_ack = decided[:, None] >> np.arange(k) & 1
    nacks, acks = part["masses"][:, :k], part["masses"][:, k:]
    errors = np.stack([acks * (1 - read_as_ack), nacks * read_as_ack], axis=1)
    if "sent" in part:
        sent = part["sent"][:, 0]
        bits = _sums(errors, np.stack([acks, nacks], axis=1))
        rows = np.flatnonzero(sent != decided)
        sent, values, n = sent[rows], np.ones(len(rows)), np.bincount(sent, minlength=count)
        e = np.bincount(sent, minlength=count)
        messages = np.column_stack([e, e, e, n, n, e > 0]).astype(np.float64)
    else:
        bits = _sums(errors, marginals(link.prior)[::-1])
        wrong = part["posterior"]
        wrong[np.arange(size), decided] = 0
        messages = _sums(wrong, link.prior[order])
        rows, sent = np.nonzero(wrong > _SLIGHT * wrong.sum(axis=1, keepdims=True))
        values = wrong[rows, sent]
    where = order[sent], order[decided[rows]]
    pairs, squares = (sparse.csr_array((data, where), shape=(count, count)) for data in (values, values**2))
    return Breakdown(bits, messages[order], pairs, squares)


def _sums(e: Floats, n: Floats) -> Floats:
    """`Sums` (..., 6) over the first axis of e; n is the same in every trial if it lacks that axis."""
    n = np.broadcast_to(n, e.shape)
    ee, en, nn = (np.einsum("t...,t...->...", a, b) for a, b in ((e, e), (e, n), (n, n)))
    return np.stack([e.sum(axis=0), ee, en, n.sum(axis=0), nn, e.max(axis=0)], axis=-1)
