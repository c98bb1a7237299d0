"""The rates in a point's details: by bit, by message, by pair of messages and by ratio."""

import numpy as np

from mcsim.engine.curve import RATIOS
from mcsim.engine.point import Point
from mcsim.engine.tally import Rate, Sums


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


def per_ratio(point: Point) -> list[tuple[float, Rate | None, Rate | None]]:
    """Each ratio with its ACK and NACK rates; None where tilted weights cannot be trusted that far out."""
    ack, nack = (
        [point.measurement.estimate(Sums(*row), point.measurement.burst("ack")) for row in rows]
        for rows in point.progress.tally.detail.sums.tolist()
    )
    return list(zip(RATIOS.tolist(), ack, nack, strict=True))
