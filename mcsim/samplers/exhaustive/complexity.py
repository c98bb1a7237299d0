"""What a receiver costs for one transmission, in real multiply-accumulates (MACs).

A complex product is 4 MACs, and a lone addition or product is 1. The counts follow the kernels step by step.
"""

import time
from dataclasses import replace
from typing import Any

import numpy as np

from mcsim.engine.stream import stream_key
from mcsim.kernels.metrics.blocks import BLOCK
from mcsim.kernels.metrics.correlation import Code
from mcsim.kernels.metrics.projection import ChannelEstimator
from mcsim.kernels.trials import Trace, receive
from mcsim.kernels.vectors.vector import LANES
from mcsim.link.link import Link
from mcsim.link.rule import rule
from mcsim.samplers.exhaustive.metrics.correlation import dense
from mcsim.samplers.exhaustive.metrics.span_code import correlation_macs, real_rows
from mcsim.samplers.exhaustive.packing import as_table, to_lanes
from mcsim.samplers.exhaustive.signals.awgn import AwgnTables
from mcsim.samplers.exhaustive.tables import LinkTables
from mcsim.samplers.exhaustive.trials import trials


def complexity(link: Link, snr_db: float) -> dict[str, Any]:
    """As `mcsim complexity --json` prints it. The SNR sets how many of the channel's modes are kept."""
    s = link.scenario
    count = len(link.prior)
    rx = link.rx
    n = link.n if link.is_awgn else 2 * link.grid.data
    receiver_tables = _tables(link, snr_db).receiver_tables
    tables = receiver_tables.channel_tables
    log_prior = rule(receiver_tables.link).log_prior
    if isinstance(tables, AwgnTables):
        receiver, before = receiver_tables.receiver, 0
        plain, structured = count * n + count, correlation_macs(tables.code) + count
    else:
        receiver = receiver_tables.with_likelihood(tables.projection_route.likelihood(log_prior))
        any_code = dense(real_rows(tables.span.classes), tables.projection_route.dtype)
        plain, structured = tables.projection_route.macs_with(any_code), tables.route.macs
        before = tables.rejection.macs if tables.rejection else 0
    passes = 1 if receiver.prior_llr is None else rx
    rule_macs, exponentials, comparisons = _rule(receiver.rule, link.k)
    rest = (
        _noise_estimate(receiver.channel_estimator, rx) + passes * rule_macs + (passes > 1) * passes * link.k
    )
    rest += before
    macs = passes * plain + rest

    ml = _ml_macs(link)["ml_macs"]
    paper = {"low-complexity": count * (rx * (9 * n // 2 + 2) + link.k), "correlator": ml}.get(s.receiver)
    return opaque_complexity(link, macs) | {
        "receiver": "awgn" if link.is_awgn else s.receiver,
        "rule": s.rule,
        "structured_macs": passes * structured + rest,
        "exponentials": passes * exponentials,
        "comparisons": passes * comparisons + link.k * (s.rule != "ml"),
        "table_bytes": 4 * (count * n + _table_values(receiver, set())),
        "paper_macs": paper,
    }


def opaque_complexity(link: Link, macs: int | None) -> dict[str, Any]:
    """The same record for a decoder, of which the MACs at most are known."""
    unknown = ("structured_macs", "exponentials", "comparisons", "table_bytes", "paper_macs")
    ml = _ml_macs(link)
    return {
        "scenario": link.scenario.to_dict(),
        "receiver": link.scenario.decoder,
        "rule": None,
        "macs": macs,
        **dict.fromkeys(unknown),
        **ml,
        "vs_ml": macs and macs / ml["ml_macs"],
        "vs_ml_combined": macs and macs / ml["ml_combined_macs"],
    }


def _ml_macs(link: Link) -> dict[str, int]:
    count = len(link.prior)
    n = link.n if link.is_awgn else 2 * link.grid.data
    return {"ml_macs": count * (2 * n * link.rx + 1), "ml_combined_macs": 2 * n * link.rx + count * n}


def decode_nanoseconds(link: Link, snr_db: float) -> float:
    """The time of one decision on one core, in a batch: the best of several."""
    tables = _tables(link, snr_db)
    key = stream_key("timing")
    rows = next(trials(tables.counting, key, 0, 1024, ["samples"]))["samples"]
    samples = to_lanes(np.resize(rows, (1024, rows.shape[1])))
    trace = Trace(as_table(samples), decided=as_table(np.empty((len(samples), 1, LANES), np.int32)))
    times: list[float] = []
    while len(times) < 3 or sum(times[1:]) < 0.1:
        start = time.perf_counter()
        receive(
            tables.receiver, link.rx * (not link.is_awgn), key, np.int64(0), np.int64(len(samples)), trace
        )
        times.append(time.perf_counter() - start)
    return min(times) / 1024 * 1e9


def _tables(link: Link, snr_db: float) -> LinkTables:
    return LinkTables(_plain(link), snr_db, every_dimension=True)


def _plain(link: Link) -> Link:
    """Neither the ratio nor the DTX level changes the cost, so neither is searched for."""
    keys = {"dtx": None} | ({"ratio": 0.1} if link.scenario.ratio == "auto" else {})
    return replace(link, scenario=link.scenario.replace(**keys))


def _noise_estimate(channel_estimator: ChannelEstimator | None, antennas: int) -> int:
    if channel_estimator is None:
        return 0
    return antennas * (8 * channel_estimator.analysis.size + 4 * len(channel_estimator.pilots))


def _rule(rule: str, k: int) -> tuple[int, int, int]:
    """MACs, exponentials with logarithms, and comparisons."""
    count = 2**k
    if rule == "argmax":
        return 0, 0, 2 * count
    if rule == "max-log":
        return k, 0, _tree(count)
    return count + _tree(count) + k, count + 2 * k, count


def _tree(count: int) -> int:
    """The steps that `kernels.decisions.rules.sides` takes."""
    if count > 2 * BLOCK:
        return 2 * count - count // BLOCK + _tree(BLOCK) + _tree(count // BLOCK)
    return 0 if count == 2 else count - 2 + count // 2 + _tree(count // 2)


def _table_values(part: Any, seen: set[int]) -> int:
    """The real numbers in a receiver's tables, the codebook's apart."""
    if id(part) in seen or isinstance(part, Code):
        return 0
    seen.add(id(part))
    if isinstance(part, np.ndarray):
        return part.size * (1 + np.iscomplexobj(part))
    return sum(_table_values(field, seen) for field in part) if isinstance(part, tuple) else 0
