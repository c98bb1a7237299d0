"""Which estimator a point gets: the quickest that is sound, by the cost model."""

import math

import numpy as np

from mcsim.engine.sampler import NO_GAIN, Method, Need
from mcsim.engine.stream import stream_key
from mcsim.errors import InputError
from mcsim.link.link import Link
from mcsim.link.model import MOST_PAIRED_VALUES
from mcsim.link.prior import marginals
from mcsim.link.receiver import is_optimal
from mcsim.link.rule import believed, prior_mismatch
from mcsim.samplers.exhaustive import cost_model
from mcsim.samplers.exhaustive.importance.chernoff import row_count
from mcsim.samplers.exhaustive.signals.awgn import AwgnTables
from mcsim.samplers.exhaustive.tables import LinkTables
from mcsim.samplers.exhaustive.trials import sums

_WORTHWHILE_TOTAL = 5.0  # past this, the midpoints do not suit a receiver with the wrong prior
_FEW_NANOSECONDS = 5e8  # midpoint tables that take less are built without asking whether they pay
_MOST_PAIRS = 2**26  # of a tilt's tables: 0.5 GB
_MOST_NANOSECONDS = 3e11  # and 5 minutes
_CHERNOFF_SCATTER = 20  # the relative variance of one trial, as a rule
_MIDPOINT_SCATTER = 3
_MISS_STRENGTHS = 0.5, 0.65, 0.8, 0.95  # t, from the midpoint towards silence
_DEEP_MISSES = 4  # misses are deep if another t tightens the midpoint's bound by more than this factor
_PILOT_SHARE = 1 / 32  # of a tilt's time, which a count may take to find the error rate
_LEAST_PILOT, _MOST_PILOT = 2**10, 2**22  # trials
_RULED_OUT = 1e20  # a prior that is wrong by more than this factor rules out a message that is sent
_FEWEST_BITS = 1e-15  # of each kind in a trial; with fewer, weighted sums could leave float64


def check_estimator(link: Link, estimator: str) -> None:
    """Refuse a tilt that cannot be had."""
    if (
        estimator == "tilted"
        and not _midpoint_suits(link)
        and row_count(link) * len(link.prior) > _MOST_PAIRS
    ):
        raise InputError(
            "The tilted estimator cannot serve this scenario: its tables would hold more than "
            f"{_MOST_PAIRS:,} pairs. Use auto or count."
        )


def choose(tables: LinkTables, wanted: Method, need: Need) -> Method:
    """Never one of UNDECIDED."""
    link = tables.link
    if wanted in ("count", "own-test"):
        return wanted
    if wanted == "safer":
        return "own-test" if affordable(tables) else "count"
    if marginals(link.prior).sum(axis=1).min() < _FEWEST_BITS:
        return "count"
    if _midpoint_suits(link):
        if wanted == "auto" and not _midpoint_pays(tables, need):
            return "count"  # the Chernoff tilt's tables would take longer still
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
    """Whether the Chernoff tilt's tables fit in memory, and take minutes at most."""
    fit = row_count(tables.link) * len(tables.link.prior) <= _MOST_PAIRS
    if not isinstance(channel := tables.channel_tables, AwgnTables):
        fit &= channel.projection_route.form.model.values <= MOST_PAIRED_VALUES
        fit &= cost_model.least_chernoff_nanoseconds(channel) <= _MOST_NANOSECONDS
    return fit and cost_model.chernoff_cost(tables).tables <= _MOST_NANOSECONDS


def midpoint_serves(link: Link) -> bool:
    return (link.is_awgn or link.channel.specular is None) and prior_mismatch(link) <= _RULED_OUT


def _midpoint_suits(link: Link) -> bool:
    return midpoint_serves(link) and is_optimal(link.scenario)


def _midpoint_pays(tables: LinkTables, need: Need) -> bool:
    if isinstance(channel := tables.channel_tables, AwgnTables):
        return True
    cost = cost_model.midpoint_cost(tables, channel)
    if cost.tables < _FEW_NANOSECONDS:
        return True
    return cost.tables <= _MOST_NANOSECONDS and _beats_counting(tables, need, cost, _MIDPOINT_SCATTER)


def _misses_are_deep(tables: LinkTables) -> bool:
    """Whether DTX misses lie so much nearer to silence than the midpoints that few draws would find them."""
    if tables.level is None or not is_optimal(tables.link.scenario):
        return False
    midpoint, level = tables.receiver_tables.midpoint, tables.level.value
    bounds = [midpoint.miss_bound(level, t) + midpoint.total for t in _MISS_STRENGTHS]
    return bool(bounds[0] > _DEEP_MISSES * min(bounds))


def _chernoff_pays(tables: LinkTables, need: Need) -> bool:
    if not affordable(tables):
        return False
    if not _beats_counting(tables, need, cost_model.chernoff_cost(tables), _CHERNOFF_SCATTER):
        return False
    return min(tables.experiment("own-test").heaviest[:2]) < NO_GAIN


def _beats_counting(tables: LinkTables, need: Need, cost: cost_model.Cost, scatter: float) -> bool:
    """Whether a count would take longer than such a tilt to meet the need."""
    nanoseconds = cost.tables + cost.trial * scatter / need.rel_error**2
    budget = nanoseconds / cost_model.plain_nanoseconds(tables, first_pass=True)  # in counted trials
    burst = 1 + tables.link.k / 4  # a wrong message errs in several bits, which widens a count's scatter
    errors = need.errors
    if errors is None:
        count = 1 << round(math.log2(min(max(budget * _PILOT_SHARE, _LEAST_PILOT), _MOST_PILOT)))
        seen = sums(tables.experiment("count").trials, stream_key("choice"), 0, count)[:2, 0]
        errors = min(seen) / count
    return bool(burst >= budget * errors * need.rel_error**2)
