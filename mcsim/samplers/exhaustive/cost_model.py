"""What trials and tables cost. It is counted from sizes and never timed, so every machine chooses alike.

A step is one vector instruction. The routes count their own MACs, beside the tables that they build.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mcsim.engine.sampler import Need
from mcsim.kernels.importance.pairs import FadingPairs
from mcsim.link.link import Link
from mcsim.link.rule import adds_likelihoods
from mcsim.samplers.exhaustive.importance.chernoff import SEARCH_STEPS, row_count
from mcsim.samplers.exhaustive.metrics.correlation import generator_columns
from mcsim.samplers.exhaustive.metrics.span_code import correlation_macs
from mcsim.samplers.exhaustive.packing import reordered
from mcsim.samplers.exhaustive.signals.awgn import AwgnTables
from mcsim.samplers.exhaustive.signals.fading import FadingTables
from mcsim.samplers.exhaustive.tables import LinkTables

NORMAL_STEPS = 45  # of a complex normal number
_RULE_STEPS = 8  # of a message, in a rule
_SETTLED_SHARE = 0.9  # of the trials, by a first pass, as a rule
_POSTERIOR_TRIALS = 1.2  # plain ones, for each that is scored by the posterior
_PRODUCT_STEPS = 4  # of a complex product
_SCHUR_STEPS = 6  # times r^3: of a pair's Schur complement and its Cholesky factor
_PIVOT_STEPS = 40  # of each pivot's root, reciprocal and logarithm there
_SEARCH_MACS = 15.0  # of a version of T at a step of the search for t, beside its elimination
_NOISE_MACS = 10  # of a sample's noise
_RIVAL_MACS = 10  # of a rival's exponential, in a trial's weight
_STEP_NANOSECONDS = 0.025  # of a step in float32, in one lane
_MAC_NANOSECONDS = 0.15  # of a complex product in float64, in one lane
# The size of a chunk follows from these three, so a change to them needs a new STREAM_VERSION.
_DENSE_MACS_A_NANOSECOND = 60
_MESSAGE_MACS = 16  # what a message costs beside its correlation
_TRANSFORM_NANOSECONDS = 0.8  # of a message, in a Hadamard transform and the rule


class Cost(NamedTuple):
    """Of a tilt, in nanoseconds."""

    tables: float
    trial: float  # the receiver's work included

    def until(self, need: Need, scatter: float) -> float:
        """In all, if that is the relative variance of one trial."""
        return self.tables + self.trial * scatter / need.rel_error**2


def trial_nanoseconds(link: Link) -> float:
    """A counted trial's, from the link's size alone. It errs on the long side, and sets chunk boundaries."""
    reals = _sent_reals(link)
    nanoseconds = len(link.prior) * (reals + _MESSAGE_MACS) / _DENSE_MACS_A_NANOSECOND + reals
    return nanoseconds if link.is_awgn else nanoseconds * link.rx * _usual_modes(link) * _senders(link)


def counted_nanoseconds(link: Link) -> float:
    """The same, unless a Hadamard transform serves: its cost does not grow with the grid."""
    if link.is_awgn or not (link.has_constant_modulus and _is_linear(link)):
        return trial_nanoseconds(link)
    return link.rx * (
        _TRANSFORM_NANOSECONDS * len(link.prior) + _sent_reals(link) * _usual_modes(link) * _senders(link)
    )


def plain_nanoseconds(tables: LinkTables, *, first_pass: bool = False) -> float:
    """Of a plain trial, by the route that it will take."""
    if isinstance(channel := tables.channel_tables, AwgnTables):
        return trial_nanoseconds(tables.link) / 2  # which errs on the long side
    link = tables.link
    passes = link.rx // len(channel.projection_route.gains)
    steps = drawing_steps(channel) + passes * (channel.route.macs + _RULE_STEPS * len(link.prior))
    if first_pass and channel.shortlist_route:
        steps += channel.shortlist_route.macs - int(_SETTLED_SHARE * channel.route.macs)
    return steps * _STEP_NANOSECONDS


def drawing_steps(channel: FadingTables, normal_steps: float = NORMAL_STEPS) -> float:
    """Of a plain trial's samples."""
    size, rank = channel.truth.modes.shape
    antenna: float = (size + rank) * normal_steps + _PRODUCT_STEPS * (len(channel.sites) * rank + size)
    return channel.truth.link.rx * antenna


def midpoint_cost(tables: LinkTables, channel: FadingTables) -> Cost:
    """On AWGN its tables are always quick."""
    size, rank = channel.truth.modes.shape
    count = len(tables.link.prior)
    # Each of r^2 vectors is formed, projected, and correlated in I and Q. See `FadingOverlap.row`.
    projecting = rank**2 * (2 * _PRODUCT_STEPS * size + correlation_macs(channel.code, parts=2))
    determinants = count / 2 * (_SCHUR_STEPS * rank**3 + _PIVOT_STEPS * rank)  # B is symmetric
    steps = len(channel.distinct_gains) * count * (projecting + determinants)
    # A trial draws on two codewords, and sums the true likelihoods too: about two plain trials.
    return Cost(steps * _STEP_NANOSECONDS, 2 * plain_nanoseconds(tables))


def posterior_cost(tables: LinkTables) -> Cost:
    """Its trials run in the midpoint tilt's kernel, which takes longer to draw them."""
    return Cost(0, _POSTERIOR_TRIALS * plain_nanoseconds(tables))


def least_chernoff_nanoseconds(channel: FadingTables) -> float:
    """A lower bound on its tables' cost, which takes none of the large tables that the full count does."""
    model = channel.projection_route.form.model
    # A pair has at least 2 r terms, and so 2 r^2 inner products in its covariance.
    return 2 * len(model.link.prior) * len(model.modes) * model.values * _MAC_NANOSECONDS


def chernoff_cost(tables: LinkTables) -> Cost:
    """Each pair is described once, and its covariance eliminated at each step of the search for t."""
    link, pairs = tables.link, tables.channel_tables.pairs
    count = len(link.prior)
    versions = 1 + adds_likelihoods(link.scenario)
    describing = float(link.n)
    eliminating = _SEARCH_MACS * versions
    drawing = 0.0
    if isinstance(pairs, FadingPairs):
        size, rank = pairs.modes.shape
        blocks = len(pairs.coupling)
        squares = len(pairs.form.added) + len(pairs.form.taken)
        terms = 2 * squares + (0 if pairs.noise is None else len(pairs.noise.basis))
        passes = link.rx if link.scenario.combining == "per-antenna" else 1
        # As in `FadingPair`: the covariance's triangle, the terms on the modes, and their directions.
        describing = size * (blocks * terms**2 / 2 + terms * rank + squares * pairs.form.modes.shape[1])
        eliminating += blocks * (terms**3 / 6 + terms**2) * (1 if pairs.noise is None else versions)
        # A sample meets each term and each mode twice: for the plain draw, and for its move.
        drawing = passes * describing + link.rx * size * (2 * terms + 2 * rank + _NOISE_MACS)
        # One elimination weighs and one draws. With a rival for each antenna, four more look for a safe t.
        drawing += eliminating * (2 if passes == 1 else 5 * passes * blocks)
    building = count * (count * describing + row_count(link) * SEARCH_STEPS * eliminating)
    weighing = (drawing + _RIVAL_MACS * count * versions) * _MAC_NANOSECONDS
    return Cost(building * _MAC_NANOSECONDS, weighing + plain_nanoseconds(tables))


@lru_cache(8)
def _is_linear(link: Link) -> bool:
    return generator_columns(reordered(link.codewords).view(np.float64)) is not None


def _sent_reals(link: Link) -> int:
    return link.n if link.is_awgn else 2 * link.grid.data


def _senders(link: Link) -> int:
    return link.scenario.users + link.scenario.interferers


def _usual_modes(link: Link) -> int:
    """A guess at the channel's rank, which grows with the bandwidth."""
    return 2 + link.scenario.prbs
