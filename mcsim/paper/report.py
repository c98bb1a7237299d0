"""The paper's figures, drawn from our results."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure

from mcsim.files.resolve import resolve
from mcsim.link.prior import FAMILY_RHO
from mcsim.paper import schemes as s
from mcsim.paper.claims import mse_db
from mcsim.paper.lab import SWEEPS, Lab, Sweep
from mcsim.paper.schemes import Keys, at
from mcsim.reports import plots
from mcsim.reports.page import Section
from mcsim.reports.sheet import Sheet
from mcsim.reports.tables import Table, claims_table
from mcsim.reports.text import Record, reach_text
from mcsim.scenario.keys import Scenario


def sections(lab: Lab, claims: Sequence[Record]) -> list[Section]:
    sweeps = [Section(sweep.title, [_against_rho(lab, sweep), _sweep_table(lab, sweep)]) for sweep in SWEEPS]
    fixed = {"entropy": s.FREE_LUNCH, "arithmetic": s.ARITHMETIC} | {
        f"step {d:g} dB": s.STEP[d] for d in s.DELTAS
    }
    levels = [
        _power_levels(fixed, (0, 0.5, 0.9)),
        _power_levels({"learnt for this source": s.LEARNT, "entropy": s.FREE_LUNCH}, (0,)),
        _power_levels({"learnt free-lunch": s.ROBUST, "arithmetic": s.ARITHMETIC}, (0, 0.5, 0.9)),
    ]
    return [
        Section("Claims", [claims_table(claims)]),
        Section(
            "ACK and NACK curves",
            [plots.curves("", {name: lab.curve(keys) for name, keys in s.LADDER.items()})],
        ),
        *sweeps[:3],
        Section("Power levels", [*levels]),
        *sweeps[3:],
        Section("The effect of β", [_effect_of_beta(lab)]),
        Section("Channel-estimation MSE", [_estimation_mse()]),
    ]


def _against_rho(lab: Lab, sweep: Sweep) -> Figure:
    both = {"snr_th_db": "P_ave = SNR_th (dB)", "p_max_db": "P_max (dB)"}
    names = both if sweep.with_p_max else {"snr_th_db": "SNR_th (dB)"}
    sheet = Sheet(len(names))
    looks = sheet.looks(sweep.lines)
    for one, (key, name) in zip(sheet.axes, names.items(), strict=True):
        for label, keys in sweep.lines.items():
            found = [lab.snr_th(keys, rho, key) for rho in FAMILY_RHO]
            one.errorbar(
                FAMILY_RHO, [v.value for v in found], [v.reach for v in found], capsize=2, **looks[label]
            )
        one.set(xlabel="Correlation rho", ylabel=name)
    sheet.legend(looks)
    return sheet.figure


def _sweep_table(lab: Lab, sweep: Sweep) -> Table:
    lines = {label: [lab.snr_th(keys, rho) for rho in FAMILY_RHO] for label, keys in sweep.lines.items()}
    rows = [[label, *(reach_text(one.value, one.reach) for one in found)] for label, found in lines.items()]
    return Table("SNR_th in dB", ["", *(f"rho {rho:g}" for rho in FAMILY_RHO)], rows, words=1)


def _power_levels(schemes: Mapping[str, Keys], rhos: Sequence[float]) -> Figure:
    sheet = Sheet(len(rhos), width=3.6)
    looks = sheet.looks(schemes, linestyle="", markersize=3)
    for one, rho in zip(sheet.axes, rhos, strict=True):
        for label, keys in schemes.items():
            link = resolve(Scenario(**at(keys, rho)))
            spots = np.unique(np.log10([link.prior, link.powers]).round(2), axis=1)
            one.plot(10 ** spots[0], 10 * spots[1], **looks[label])
        one.set(
            xlabel="Probability of the message",
            ylabel="Power over the mean (dB)",
            xscale="log",
            title=f"rho = {rho:g}",
        )
    sheet.legend(looks)
    return sheet.figure


def _effect_of_beta(lab: Lab) -> Figure:
    sheet = Sheet(len(s.RATIOS), width=3.6)
    looks = sheet.looks(["ACK", "NACK"])
    for one, (name, keys) in zip(sheet.axes, s.RATIOS.items(), strict=True):
        points = lab.curve(keys)
        for (metric, target), look in zip(plots.TARGETS.items(), looks.values(), strict=True):
            plots.draw_rates(
                one, [point["snr_db"] for point in points], [point[metric] for point in points], look
            )
            one.axhline(target, color=look["color"], linestyle="--", linewidth=0.9)
        one.set(xlabel="SNR (dB)", ylabel="Error rate", yscale="log", ylim=(1e-6, 0.5), title=name)
    sheet.legend(looks)
    return sheet.figure


def _estimation_mse() -> Figure:
    sheet = Sheet(1, "Robust MMSE estimation on TDL-C at a true SNR of -3 dB")
    (axes,) = sheet.axes
    nominal_db = np.arange(-20.0, 13.0)
    axes.plot(nominal_db, [mse_db(snr_db) for snr_db in nominal_db], **sheet.looks([""])[""])
    axes.set(xlabel="SNR assumed by the estimator (dB)", ylabel="MSE (dB)")
    return sheet.figure
