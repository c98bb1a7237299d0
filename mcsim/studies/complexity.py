"""What a receiver costs for one transmission, in real multiply-accumulates (MACs).

A complex product is 4 MACs, and a lone addition or product is 1. The counts follow the kernels step by step.
"""

import time
from dataclasses import replace
from typing import Any

import numpy as np

from mcsim.kernels.awgn import Factored, Linear, Screened
from mcsim.kernels.codes import Binary, Code, Dense, Dense16
from mcsim.kernels.likelihoods import Coherent, Correlator, Smoother
from mcsim.kernels.receivers import Likelihood
from mcsim.kernels.rules import BLOCK
from mcsim.kernels.trials import Trace, receive
from mcsim.kernels.vectors.vector import LANES
from mcsim.link.link import Link
from mcsim.tables.link_tables import LinkTables
from mcsim.tables.packing import to_lanes
from mcsim.tables.stream import stream_key
from mcsim.tables.trace import trials


def complexity(link: Link, snr_db: float) -> dict[str, Any]:
    """As `mcsim complexity --json` prints it. The SNR sets how many of the channel's modes are kept."""
    s, count, n, rx = link.scenario, len(link.prior), link.n, link.rx
    tables = _tables(link, snr_db)
    receiver = tables.receiver
    passes = 1 if receiver.prior_llr is None else rx
    rule_macs, exponentials, comparisons = _rule(receiver.rule, link.k)

    def macs(correlation: int) -> int:
        likelihood = _likelihood(receiver.likelihood, count, rx // passes, correlation)
        combining = 0 if passes == 1 else passes * link.k
        return _noise_estimate(receiver.smoother, rx) + passes * (likelihood + rule_macs) + combining

    ml, ml_combined = count * (2 * n * rx + 1), 2 * n * rx + count * n
    paper = {"low-complexity": count * (rx * (9 * n // 2 + 2) + link.k), "correlator": ml}.get(s.receiver)
    return {
        "scenario": s.to_dict(),
        "receiver": "awgn" if link.is_awgn else s.receiver,
        "rule": s.rule,
        "macs": macs(count * n),
        "structured_macs": macs(_correlation(tables.channel_tables.code, count, n)),
        "exponentials": passes * exponentials,
        "comparisons": passes * comparisons + link.k * (s.rule != "ml"),
        "table_bytes": 4 * (count * n + _table_values(receiver, set())),
        "paper_macs": paper,
        "ml_macs": ml,
        "ml_combined_macs": ml_combined,
        "vs_ml": macs(count * n) / ml,
        "vs_ml_combined": macs(count * n) / ml_combined,
    }


def decode_nanoseconds(link: Link, snr_db: float) -> float:
    """The time of one decision on one core, in a batch: the best of several."""
    tables, key = _tables(link, snr_db), stream_key("timing")
    rows = next(trials(tables.counting, key, 0, 1024, ["samples"]))["samples"]
    samples = to_lanes(np.resize(rows, (1024, rows.shape[1])))
    trace = Trace(samples=samples, decided=np.empty((len(samples), 1, LANES), np.int32))
    times: list[float] = []
    while len(times) < 3 or sum(times[1:]) < 0.1:
        start = time.perf_counter()
        receive(
            tables.receiver, link.rx * (not link.is_awgn), key, np.int64(0), np.int64(len(samples)), trace
        )
        times.append(time.perf_counter() - start)
    return min(times) / 1024 * 1e9


def _tables(link: Link, snr_db: float) -> LinkTables:
    """Neither the ratio nor the DTX level changes the cost, so neither is searched for."""
    keys = {"dtx": None} | ({"ratio": 0.1} if link.scenario.ratio == "auto" else {})
    return LinkTables(replace(link, scenario=link.scenario.replace(**keys)), snr_db, every_dimension=True)


def _likelihood(likelihood: Likelihood, count: int, antennas: int, correlation: int) -> int:
    if isinstance(likelihood, Linear | Screened | Factored):
        return correlation + count
    if isinstance(likelihood, Correlator):
        (size, rank), pools = likelihood.smoother.data.shape, likelihood.energy.shape[1]
        per_antenna = 4 * likelihood.smoother.analysis.size + size * (4 * rank + 6)
        return int(antennas * per_antenna + correlation + count * (2 + pools))
    projector = likelihood.projector
    rank, size = projector.data.shape
    projection = rank * (4 * size + 2 * correlation) + (
        0 if projector.pilots is None else 4 * projector.pilots.size
    )
    if isinstance(likelihood, Coherent):
        score = 12 * rank**2 + (12 + 2 * likelihood.dmrs_term) * rank
    else:
        score = 6 * rank + (0 if likelihood.whitening is None else 4 * rank**2)
    return int(antennas * (projection + count * score) + count)


def _noise_estimate(smoother: Smoother | None, antennas: int) -> int:
    return 0 if smoother is None else antennas * (8 * smoother.analysis.size + 4 * len(smoother.pilots))


def _correlation(code: Code, count: int, n: int) -> int:
    """One correlation with all codewords."""
    if isinstance(code, Dense | Dense16):
        return count * n
    rows, groups, sizes = len(code.entries), len(code.fold.members), list(map(len, code.fold.members))
    partial_sums = sum(map(_signed_sums, sizes))
    if isinstance(code, Binary):
        return n + partial_sums + rows * (groups - 1)
    return n + (partial_sums if rows > 1 else sum(sizes) - groups) + rows * groups * (groups.bit_length() - 1)


def _signed_sums(places: int) -> int:
    return (
        0 if places == 1 else (1 << places) + _signed_sums(places // 2) + _signed_sums(places - places // 2)
    )


def _rule(rule: str, k: int) -> tuple[int, int, int]:
    """MACs, exponentials with logarithms, and comparisons."""
    count = 2**k
    if rule == "argmax":
        return 0, 0, 2 * count
    if rule == "max-log":
        return k, 0, _tree(count)
    return count + _tree(count) + k, count + 2 * k, count


def _tree(count: int) -> int:
    """The steps that `kernels.rules.sides` takes."""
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
