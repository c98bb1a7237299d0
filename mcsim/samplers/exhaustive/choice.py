"""Which estimator is the quickest. Costs are counted, never timed, so that every machine chooses alike."""

import math
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np

from mcsim.engine.stream import stream_key
from mcsim.errors import InputError
from mcsim.kernels.importance.pairs import FadingPairs
from mcsim.link.link import Link
from mcsim.link.model import MOST_PAIRED_VALUES
from mcsim.link.prior import marginals
from mcsim.link.receiver import is_optimal, true_likelihood
from mcsim.link.rule import adds_likelihoods, believed, prior_mismatch
from mcsim.samplers.exhaustive.importance.chernoff import SEARCH_STEPS
from mcsim.samplers.exhaustive.metrics.correlation import generator_columns
from mcsim.samplers.exhaustive.packing import by_message
from mcsim.samplers.exhaustive.signals.awgn import AwgnTables
from mcsim.samplers.exhaustive.tables import LinkTables
from mcsim.samplers.exhaustive.trials import sums

# As users ask for them; and `own-test`, which they see as tilted. A tally that is `tilted` is the midpoint's.
# `safer` asks for what takes the midpoints' place: the own test, or counting where there is none to be had.
Method = Literal["auto", "count", "tilted", "own-test", "safer"]
UNDECIDED = ("auto", "safer")
NO_GAIN = 0.5  # a tilt whose trials can each be worth this many errors does no better than counting
_WORTHWHILE_TOTAL = 5.0  # past this, the midpoints do not suit a receiver with the wrong prior
_FEW_NANOSECONDS = 5e8  # midpoint tables that take less are built without asking whether they pay
_MOST_PAIRS, _MOST_NANOSECONDS = 2**26, 3e11  # of a tilt's tables: 0.5 GB, and 5 minutes
_SCATTER, _MIDPOINT_SCATTER = 20, 3  # the relative variance of one trial of each tilt, as a rule
_MAC_NANOSECONDS = 0.15  # of a complex product in float64, in one lane
_STEP_NANOSECONDS = 0.025  # of a vector instruction in float32, in one lane
_RULED_OUT = 1e20
_FEWEST_BITS = 1e-15  # of each kind in a trial; with fewer, weighted sums could leave float64


class Need(NamedTuple):
    """What a point is expected to ask of its estimator."""

    rel_error: float = 0.02
    errors: float | None = None  # in a trial, of the scarcest kind; if None, a short count finds out


def check_estimator(link: Link, estimator: str) -> None:
    """Refuse a tilt that cannot be had."""
    if estimator != "tilted":
        return
    if link.decoder is not None and not _midpoint_serves(link):
        reason = "a decoder of your own needs Rayleigh fading or AWGN, and a prior that rules nothing out"
    elif not _midpoint_suits(link) and _rows(link) * len(link.prior) > _MOST_PAIRS:
        reason = f"its tables would hold more than {_MOST_PAIRS:,} pairs"
    else:
        return
    raise InputError(f"The tilted estimator cannot serve this scenario: {reason}. Use auto or count.")


def choose(tables: LinkTables, wanted: Method, need: Need) -> Method:
    """Never one of UNDECIDED."""
    link = tables.link
    if wanted in ("count", "own-test"):
        return wanted
    if wanted == "safer":
        return "own-test" if link.decoder is None and affordable(tables) else "count"
    if marginals(link.prior).sum(axis=1).min() < _FEWEST_BITS:
        return "count"
    if link.decoder is not None:  # nothing is known of where it errs
        return "count" if wanted == "auto" else "tilted"
    if _midpoint_suits(link):
        if wanted == "auto" and not _midpoint_pays(tables, need):
            return "count"  # the own test's tables would take longer still
        right_prior = np.array_equal(believed(link)[1], link.prior)
        loose = (
            wanted == "auto"
            and not right_prior
            and tables.receiver_tables.midpoint.total >= _WORTHWHILE_TOTAL
        )
        if not loose and not (_misses_are_deep(tables) and affordable(tables)):
            return "tilted"
    return "own-test" if wanted == "tilted" or _chernoff_pays(tables, need) else "count"


def affordable(tables: LinkTables) -> bool:
    """Whether the own test's tables fit in memory, and take minutes at most."""
    count, channel = len(tables.link.prior), tables.channel_tables
    fit = _rows(tables.link) * count <= _MOST_PAIRS
    if not isinstance(channel, AwgnTables):  # the full count builds large tables, so a lower bound goes first
        model = channel.projection_route.form.model
        least = 2 * count * len(model.modes) * model.values * _MAC_NANOSECONDS
        fit &= model.values <= MOST_PAIRED_VALUES and least <= _MOST_NANOSECONDS
    return fit and _chernoff_nanoseconds(tables)[0] <= _MOST_NANOSECONDS


def trial_nanoseconds(link: Link) -> float:
    """A counted trial's, from the link's size alone. It errs on the long side, and sets chunk boundaries."""
    nanoseconds = len(link.prior) * (_sent_reals(link) + 16) / 60 + _sent_reals(link)
    return nanoseconds if link.is_awgn else nanoseconds * link.rx * (2 + link.scenario.prbs)


def counted_nanoseconds(link: Link) -> float:
    """The same, unless a Hadamard transform serves: its cost does not grow with the grid."""
    if link.is_awgn or not (link.has_constant_modulus and _is_linear(link)):
        return trial_nanoseconds(link)
    return link.rx * (0.8 * len(link.prior) + _sent_reals(link) * (2 + link.scenario.prbs))


@lru_cache(8)
def _is_linear(link: Link) -> bool:
    return generator_columns(by_message(link.codewords, np.float64).view(np.float64)) is not None


def _sent_reals(link: Link) -> int:
    return link.n if link.is_awgn else 2 * link.grid.data


def _midpoint_serves(link: Link) -> bool:
    return (link.is_awgn or link.channel.specular is None) and prior_mismatch(link) <= _RULED_OUT


def _midpoint_suits(link: Link) -> bool:
    return _midpoint_serves(link) and (link.decoder is not None or is_optimal(link.scenario))


def _midpoint_pays(tables: LinkTables, need: Need) -> bool:
    if isinstance(channel := tables.channel_tables, AwgnTables):
        return True
    if (building := channel.overlap_steps * _STEP_NANOSECONDS) < _FEW_NANOSECONDS:
        return True
    whole = building + 2 * _plain_nanoseconds(tables)[0] * _MIDPOINT_SCATTER / need.rel_error**2
    return building <= _MOST_NANOSECONDS and _beats_counting(tables, need, whole)


def _misses_are_deep(tables: LinkTables) -> bool:
    """Whether DTX misses lie so much nearer to silence than the midpoints that few draws would find them."""
    if tables.level is None or not true_likelihood(tables.link):
        return False
    midpoint, level = tables.receiver_tables.midpoint, tables.level.value
    bounds = [midpoint.miss_bound(level, t) + midpoint.total for t in (0.5, 0.65, 0.8, 0.95)]
    return bool(bounds[0] > 4 * min(bounds))


def _chernoff_pays(tables: LinkTables, need: Need) -> bool:
    if not affordable(tables):
        return False
    building, trial = _chernoff_nanoseconds(tables)
    whole = building + (trial + _plain_nanoseconds(tables)[0]) * _SCATTER / need.rel_error**2
    return _beats_counting(tables, need, whole) and bool(
        min(tables.experiment("own-test").heaviest[:2]) < NO_GAIN
    )


def _plain_nanoseconds(tables: LinkTables) -> tuple[float, float]:
    """Of a trial that the full receiver decides, and of a counted one."""
    if isinstance(channel := tables.channel_tables, AwgnTables):
        return (each := trial_nanoseconds(tables.link) / 2), each
    return channel.trial_steps * _STEP_NANOSECONDS, channel.counted_steps * _STEP_NANOSECONDS


def _beats_counting(tables: LinkTables, need: Need, nanoseconds: float) -> bool:
    """Whether a count would take longer than that to meet the need."""
    budget = nanoseconds / _plain_nanoseconds(tables)[1]  # in counted trials
    errors, burst = need.errors, 1 + tables.link.k / 4
    if errors is None:
        count = 1 << round(math.log2(min(max(budget / 32, 2**10), 2**22)))
        seen = sums(tables.experiment("count").trials, stream_key("choice"), 0, count)[:2, 0]
        errors = min(seen) / count
    return bool(burst >= budget * errors * need.rel_error**2)


def _rows(link: Link) -> int:
    s = link.scenario
    return len(link.prior) * ((link.k if s.combining == "per-antenna" else 2) + (s.dtx is not None))


def _chernoff_nanoseconds(tables: LinkTables) -> tuple[float, float]:
    """Of its tables, and of what a trial adds to the receiver's work."""
    link, pairs = tables.link, tables.channel_tables.pairs
    versions, count = 1 + adds_likelihoods(link.scenario), len(link.prior)
    describing, eliminating, drawing = float(link.n), 15.0 * versions, 0.0
    if isinstance(pairs, FadingPairs):
        (size, rank), squares = pairs.modes.shape, len(pairs.form.added) + len(pairs.form.taken)
        terms = 2 * squares + (0 if pairs.noise is None else len(pairs.noise.basis))
        describing = size * (
            len(pairs.coupling) * terms**2 / 2 + terms * rank + squares * pairs.form.modes.shape[1]
        )
        eliminating += (
            len(pairs.coupling) * (terms**3 / 6 + terms**2) * (1 if pairs.noise is None else versions)
        )
        passes = link.rx if link.scenario.combining == "per-antenna" else 1
        drawing = passes * describing + link.rx * size * (2 * terms + 2 * rank + 10)
        drawing += eliminating * (2 if passes == 1 else 5 * passes * len(pairs.coupling))
    building = count * (count * describing + _rows(link) * SEARCH_STEPS * eliminating)
    return building * _MAC_NANOSECONDS, (drawing + 10 * count * versions) * _MAC_NANOSECONDS
