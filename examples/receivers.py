"""Each receiver's error floor and SNR_th against its MACs, on TDL-C with 4 antennas."""

import argparse

from matplotlib.figure import Figure

import mcsim

RECEIVERS = {  # each with the rule that suits it
    "noncoherent": "uep",
    "robust": "uep",
    "flat": "uep",
    "low-complexity": "max-log",
    "correlator": "ml",
}
FLOOR_DB = 40

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("output", nargs="?", default="receivers.png")
parser.add_argument("--codebook", nargs="+", default=["nr", "tf-k4-binary"])
parser.add_argument("--receiver", nargs="+", choices=RECEIVERS, default=list(RECEIVERS))
parser.add_argument("--tolerance-db", type=float, default=0.03)
options = parser.parse_args()

figure = Figure(figsize=(10, 4.5), layout="constrained")
thresholds, floors = figure.subplots(1, 2)
print(f"codebook      receiver          MACs  SNR_th dB  NACK error at {FLOOR_DB} dB")
for codebook, marker in zip(options.codebook, "os^Dv", strict=False):
    for place, receiver in enumerate(options.receiver):
        keys = {"receiver": receiver, "rule": RECEIVERS[receiver]}
        link = mcsim.Scenario(k=4, channel="TDL-C", codebook=codebook, shaping="step", **keys)
        tuned = link if link.rule == "ml" else link.replace(ratio="auto")
        found = mcsim.threshold(tuned, tolerance_db=options.tolerance_db)
        nack = mcsim.simulate(link.replace(ratio=found.ratio), FLOOR_DB)[0].nack
        macs = mcsim.complexity(link, found.snr_th_db)[0].structured_macs
        interval = f"{nack.rate:.1e} ({nack.low:.1e} to {nack.high:.1e})"
        print(f"{codebook:12}  {receiver:14}  {macs:6,}  {found.snr_th_db:9.2f}  {interval}", flush=True)

        look = {"color": f"C{place}", "marker": marker, "linestyle": "", "capsize": 2}
        reach = (found.high_db - found.low_db) / 2
        thresholds.errorbar(macs, found.snr_th_db, reach, label=f"{receiver}, {codebook}", **look)
        floors.errorbar(macs, nack.rate, [[nack.rate - nack.low], [nack.high - nack.rate]], **look)

thresholds.set(xlabel="MACs", ylabel="SNR_th (dB)", xlim=(0, None))
floors.set(xlabel="MACs", ylabel=f"NACK error rate at {FLOOR_DB} dB", xlim=(0, None), yscale="log")
for axes in (thresholds, floors):
    axes.grid(color="0.9")
figure.legend(loc="outside right center", frameon=False)
figure.savefig(options.output, dpi=120)
