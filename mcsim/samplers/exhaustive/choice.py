"""Which estimator a point gets: the quickest that is sound, by the cost model."""

import math

import numpy as np

from mcsim.engine.sampler import NO_GAIN, Method, Need
from mcsim.engine.stream import stream_key
from mcsim.errors import InputError
from mcsim.link.cell import why_counted
from mcsim.link.link import Link
from mcsim.link.model import MOST_PAIRED_VALUES
from mcsim.link.prior import marginals
from mcsim.link.receiver import is_optimal
from mcsim.link.rule import believed, prior_mismatch
from mcsim.samplers.exhaustive import cost_model
from mcsim.samplers.exhaustive.importance import posterior
from mcsim.samplers.exhaustive.importance.chernoff import row_count
from mcsim.samplers.exhaustive.signals.awgn import AwgnTables
from mcsim.samplers.exhaustive.tables import LinkTables
from mcsim.samplers.exhaustive.trials import sums
from mcsim.scenario.rates import RATES

_WORTHWHILE_TOTAL = 5.0  # past this, the midpoints do not suit a receiver with the wrong prior
_FEW_NANOSECONDS = 5e8  # midpoint tables that take less are built without asking whether they pay
_MOST_PAIRS = 2**26  # of a tilt's tables: 0.5 GB
_MOST_NANOSECONDS = 3e11  # and 5 minutes
_CHERNOFF_SCATTER = 20  # the relative variance of one trial, as a rule
_MIDPOINT_SCATTER = 3
_MIDPOINT_NACK_SCATTER = 10  # on fading, at rates as high as a target
_USUAL_WEIGHT = 0.2  # of a plain draw that holds NACK errors, over the heaviest
_PILOT_SHARE = 1 / 32  # of a tilt's time, which a count may take to find the error rate
_LEAST_PILOT, _MOST_PILOT = 2**10, 2**22  # trials
_RULED_OUT = 1e20  # a prior that is wrong by more than this factor rules out a message that is sent
_FEWEST_BITS = 1e-15  # of each kind in a trial; with fewer, weighted sums could leave float64


def check_estimator(link: Link, estimator: str) -> None:
    """Refuse a tilt whose tables would be too large."""
    if not why_counted(link.scenario) and (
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
    if why_counted(link.scenario):
        return "count"
    if wanted in ("count", "own-test", "posterior"):
        return wanted
    if wanted == "safer":
        return "own-test" if affordable(tables) else "count"
    if marginals(link.prior).sum(axis=1).min() < _FEWEST_BITS:
        return "count"
    if _midpoint_suits(link):
        if wanted == "auto" and _posterior_pays(tables, need):
            return "posterior"
        if wanted == "auto" and not _midpoint_pays(tables, need):
            return "count"  # the Chernoff tilt's tables would take longer still
        right_prior = np.array_equal(believed(link)[1], link.prior)
        loose = (
            wanted == "auto"
            and not right_prior
            and tables.receiver_tables.midpoint.total >= _WORTHWHILE_TOTAL
        )
        if not loose and not (tables.misses_are_deep and affordable(tables)):
            return "tilted"
    return "own-test" if wanted == "tilted" or _chernoff_pays(tables, need) else "count"


def affordable(tables: LinkTables) -> bool:
    """Whether the Chernoff tilt serves, and its tables fit in memory and take minutes at most."""
    if why_counted(tables.link.scenario):
        return False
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


def _chernoff_pays(tables: LinkTables, need: Need) -> bool:
    if not affordable(tables):
        return False
    if not _beats_counting(tables, need, cost_model.chernoff_cost(tables), _CHERNOFF_SCATTER):
        return False
    return min(tables.experiment("own-test").heaviest[:2]) < NO_GAIN


def _posterior_pays(tables: LinkTables, need: Need) -> bool:
    """Whether plain draws that are scored by the posterior beat both the midpoints and a count."""
    link, channel = tables.link, tables.channel_tables
    if isinstance(channel, AwgnTables) or not (need.expected and posterior.decides_by_posterior(link)):
        return False
    bursts = _bursts(link) | {"nack": posterior.heaviest(link)[1] * _USUAL_WEIGHT}
    scatter = max(bursts[metric] / errors for metric, errors in need.expected)
    midpoint = cost_model.midpoint_cost(tables, channel)
    cost = cost_model.posterior_cost(tables)
    tilted_scatter = _MIDPOINT_NACK_SCATTER if "nack" in dict(need.expected) else _MIDPOINT_SCATTER
    is_quicker = cost.until(need, scatter) < midpoint.until(need, tilted_scatter)
    return is_quicker and _beats_counting(tables, need, cost, scatter)


def _beats_counting(tables: LinkTables, need: Need, cost: cost_model.Cost, scatter: float) -> bool:
    """Whether a count would take longer than such a tilt to meet the need."""
    budget = cost.until(need, scatter) / cost_model.plain_nanoseconds(tables, first_pass=True)  # in trials
    bursts = _bursts(tables.link)
    expected = need.expected
    if not expected:
        count = 1 << round(math.log2(min(max(budget * _PILOT_SHARE, _LEAST_PILOT), _MOST_PILOT)))
        seen = sums(tables.experiment("count").trials, stream_key("choice"), 0, count)[:2, 0]
        expected = (("nack", min(seen) / count),)  # which is the scarcer, as a rule
    return any(bursts[metric] >= budget * errors * need.rel_error**2 for metric, errors in expected)


def _bursts(link: Link) -> dict[str, float]:
    """The errors that come together in a counted trial, and so widen its scatter. A DTX miss loses all."""
    wrong_bits = 1 + link.k / 4
    return dict.fromkeys(RATES, wrong_bits) | {"ack": link.k if link.scenario.dtx else wrong_bits, "block": 1}
