"""The `Breakdown` of a chunk, from its trials one by one."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from mcsim.engine.breakdown import Breakdown
from mcsim.engine.sampler import Method
from mcsim.engine.tally import sums_of
from mcsim.link.link import Link
from mcsim.link.prior import marginals
from mcsim.samplers.exhaustive.packing import bit_reversal
from mcsim.samplers.exhaustive.tables import LinkTables
from mcsim.samplers.exhaustive.trials import Traced, trials

_SLIGHT = 1e-5  # of a trial's block error: smaller terms are left out of the pairs


def observe(
    tables: LinkTables, estimator: Method, key: NDArray[np.uint32], first: int, count: int
) -> Breakdown:
    """The breakdown of one chunk."""
    counted = estimator == "count"
    experiment = tables.counting if counted else tables.without_short_cuts(estimator)
    fields = "decided", "masses", "sent" if counted else "posterior"
    parts = (breakdown_of(tables.link, part) for part in trials(experiment, key, first, count, fields))
    return sum(parts, next(parts))


def breakdown_of(link: Link, part: Traced) -> Breakdown:
    k = link.k
    count = len(link.prior)
    order = bit_reversal(len(link.prior))
    decided = part["decided"][:, 0]
    size = len(part["decided"])
    read_as_ack = decided[:, None] >> np.arange(k) & 1
    nacks, acks = part["masses"][:, :k], part["masses"][:, k:]
    errors = np.stack([acks * (1 - read_as_ack), nacks * read_as_ack], axis=1)
    if "sent" in part:
        sent = part["sent"][:, 0]
        bits = sums_of(errors, np.stack([acks, nacks], axis=1))
        rows = np.flatnonzero(sent != decided)
        n = np.bincount(sent, minlength=count)
        sent = sent[rows]
        values = np.ones(len(rows))
        e = np.bincount(sent, minlength=count)
        messages = np.column_stack([e, e, e, n, n, e > 0]).astype(np.float64)
    else:
        bits = sums_of(errors, marginals(link.prior)[::-1])
        wrong = part["posterior"]
        wrong[np.arange(size), decided] = 0
        messages = sums_of(wrong, link.prior[order])
        rows, sent = np.nonzero(wrong > _SLIGHT * wrong.sum(axis=1, keepdims=True))
        values = wrong[rows, sent]
    where = order[sent], order[decided[rows]]
    pairs, squares = (sparse.csr_array((data, where), shape=(count, count)) for data in (values, values**2))
    return Breakdown(bits, messages[order], pairs, squares)
