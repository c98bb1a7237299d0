"""The paper's AWGN threshold ladder beside its own figures, and a plot of the curves. See `make run`."""

import sys

import mcsim
from mcsim.reports import plots

LADDER = {
    "NR, ML": ({"rule": "ml"}, 2.2),
    "NR, MAP": ({"rule": "map"}, 1.62),
    "NR, entropy shaping, MAP": ({"rule": "map", "shaping": "entropy"}, 0.36),
    "NR, UEP": ({}, 0.2),
    "NR, entropy shaping, UEP": ({"shaping": "entropy"}, -1.26),
    "transformer, entropy shaping, UEP": ({"codebook": "tf-k11.onnx", "shaping": "entropy"}, -1.93),
}

plot, curves = sys.argv[1] if len(sys.argv) > 1 else "ladder.png", {}
print("SNR_th in dB for 1% ACK and 0.1% NACK errors: 11 bits, 90% ACK, AWGN\n")
print(f"{'':34} {'paper':>6} {'mcsim':>6}   95% interval")
for name, (keys, paper_db) in LADDER.items():
    link = mcsim.Scenario(k=11, **keys)
    found = mcsim.threshold(link)
    print(
        f"{name:34} {paper_db:6.2f} {found.snr_th_db:6.2f}   {found.low_db:5.2f} to {found.high_db:5.2f}",
        flush=True,
    )
    curves[name] = [point.to_dict() for point in mcsim.simulate(link, snr_db="-4:0.5:4", rel_error=0.02)]
plots.save(plots.curves("11 bits, 90% ACK, AWGN", curves), plot)
print(f"\nThe curves are in {plot}.")
