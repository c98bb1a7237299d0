"""Counted trials on TDL-C, on one core: the kernels beside NumPy and the CPU's own limit."""

from dataclasses import replace
from functools import partial

import numpy as np

from bench import baseline
from bench.kernels import NORMAL_PAIR, PEAK_STEPS, PHILOX, count, cpu_name, peak_step, trials_in, tuned
from bench.timing import report, side_by_side
from mcsim import Scenario
from mcsim.files.resolve import resolve
from mcsim.link.codebook import Codebook
from mcsim.link.link import Link
from mcsim.samplers.exhaustive.cost_model import drawing_steps
from mcsim.samplers.exhaustive.signals.awgn import MANY
from mcsim.samplers.exhaustive.tables import LinkTables

_LONG = {"symbols": 14, "hopping": True}
_CASES = {  # keys, and an SNR near SNR_th
    "NR k=11": ({"k": 11}, -0.5),
    "NR k=11, step": ({"k": 11, "shaping": "step"}, -1),
    "NR k=11, entropy": ({"k": 11, "shaping": "entropy"}, -1.5),
    "dense k=11": ({"k": 11}, -0.5),
    "NR k=4, step": ({"k": 4, "shaping": "step"}, -4),
    "NR k=4, 4 PRBs": ({"k": 4, "prbs": 4}, -9.5),
    "NR k=4, 16 PRBs, 16 antennas": ({"k": 4, "prbs": 16, "rx": 16}, -20),
    "NR k=11, format 3, hopping": ({"k": 11, "format": 3, **_LONG}, -11),
    "the same, scrambled": ({"k": 11, "format": 3, "rnti": 17, **_LONG}, -11),
    "format 1, hopping": ({"k": 2, "format": 1, **_LONG}, -13),
}


def steps(link: Link, snr_db: float) -> float:
    """The vector instructions that a trial needs of the multipliers; with a first pass, in that alone."""
    tables = LinkTables(link, snr_db)
    drawing = PHILOX + drawing_steps(tables.channel_tables, NORMAL_PAIR)
    route = tables.channel_tables.rough_route if len(link.prior) >= MANY else tables.channel_tables.route
    if first_pass := tables.channel_tables.shortlist_route:
        return drawing + first_pass.macs
    return drawing + route.macs + len(link.prior) * (1 if len(link.prior) >= MANY else 5)


def main() -> None:
    dense = Codebook.from_symbols(np.random.default_rng(0).standard_normal((2048, 32)).view(complex))
    rows = []
    for name, (keys, snr_db) in _CASES.items():
        link = resolve(Scenario(channel="TDL-C", **keys), dense if name.startswith("dense") else None)
        plain, theirs = tuned(partial(baseline.Fading, link, snr_db))
        ways = [partial(baseline.Fading, link, snr_db, reduced=True)]
        ways += [partial(baseline.Summed, link, snr_db)] * (link.n == 32)
        ways += [partial(baseline.Shortlisted, link, snr_db)] * (link.scenario.format == 3)
        alike, also = tuned(*ways)
        ours = trials_in(link, snr_db, 0.4)
        times = side_by_side(
            partial(count, link, snr_db, ours),
            partial(plain.run, theirs),
            partial(alike.run, also),
            peak_step(),
            lambda link=link, snr_db=snr_db: LinkTables(replace(link), snr_db).counting,  # nothing is cached
            rounds=5,
        )
        trial, numpy_trial, alike_trial, step, tables = np.divide(times, [ours, theirs, also, PEAK_STEPS, 1])
        errors = count(link, snr_db, ours)[0], plain.run(4 * theirs)[0], alike.run(4 * also)[0]
        ratios = f"{numpy_trial / trial:.1f}", f"{alike_trial / trial:.1f}"
        share = f"{steps(link, snr_db) * step / trial:.0%}"
        rows.append(
            [
                name,
                f"{1e-6 / trial:.3g}",
                *ratios,
                share,
                f"{1e3 * tables:.0f}",
                " / ".join(f"{e:.3f}" for e in errors),
            ]
        )
    header = [
        "case",
        "Mtrials/s",
        "times NumPy",
        "and with our methods",
        "of limit",
        "tables ms",
        "ACK error of each",
    ]
    report(f"TDL-C on one core, kernels for {cpu_name()}", header, rows)
