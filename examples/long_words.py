"""SNR_th past 11 bits: NR's polar code with and without the prior, and the shipped trellis codes."""

import argparse

import numpy as np
from matplotlib.figure import Figure

import mcsim

FORMAT_3 = {"channel": "TDLC300", "doppler_hz": 100, "format": 3, "hopping": True, "rx": 2}
POLAR = {"polar, ml": {"rule": "ml"}, "polar, map": {"rule": "map"}}
TRELLISES = {
    name: {"codebook": name, "ratio": "auto"} for name in ("trellis-qpsk", "trellis-harq", "trellis-dtx")
}

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--k", type=int, nargs="+", default=[12, 16, 32, 64, 128])
parser.add_argument("--tolerance-db", type=float, default=0.1, help="of the polar code on AWGN")
parser.add_argument("--plot", default="long_words.png")
options = parser.parse_args()


def row(name, is_awgn, **keys):
    links = [mcsim.Scenario(k=k, **{"n": 3 * k} if is_awgn else FORMAT_3, **keys) for k in options.k]
    tolerance_db = options.tolerance_db * (1 if is_awgn else 1.5) * (2 if "codebook" in keys else 1)
    found = mcsim.threshold(links, tolerance_db=tolerance_db, seed=101)
    snrs = np.array([one.snr_th_db for one in found], float)
    cells = (f"{one.status:>8}" if one.snr_th_db is None else f"{one.snr_th_db:8.2f}" for one in found)
    print(f"{name:24}{''.join(cells)}", flush=True)
    return snrs


figure = Figure(figsize=(8, 5.5), layout="constrained")
panels = figure.subplots(2, 2, sharex=True, sharey=True)
for is_awgn, pair in zip((True, False), panels, strict=True):
    for dtx, panel in zip((None, 0.01), pair, strict=True):
        title = f"{'AWGN, n = 3 k' if is_awgn else 'Format 3'}{', DTX at 1%' if dtx else ''}"
        print(f"\n{title:24}{''.join(f'{k:8}' for k in options.k)}")
        codes = {name: keys for name, keys in (POLAR | TRELLISES).items() if dtx or name != "trellis-dtx"}
        (_, baseline), *others = ((name, row(name, is_awgn, dtx=dtx, **keys)) for name, keys in codes.items())
        for (name, snrs), marker in zip(others, "osD^", strict=False):
            panel.plot(options.k, baseline - snrs, marker=marker, label=name)
        for name, keys in POLAR.items() if dtx is None else ():
            row(f"{name}, rho 0.7", is_awgn, rho=0.7, **keys)
        panel.set(title=title, xscale="log", xticks=options.k, xticklabels=options.k)
        panel.minorticks_off()
        panel.grid(alpha=0.3)
figure.supxlabel("payload bits")
figure.supylabel("gain over the polar code with ml, dB")
panels[1, 1].legend()
figure.savefig(options.plot, dpi=110)
