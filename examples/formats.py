"""What UEP and shaping gain on each PUCCH format, for a receiver that is not told the offsets."""

import argparse

import mcsim

LINK = {"channel": "TDLC300", "doppler_hz": 100, "rx": 2, "hopping": True, "receiver": "robust"}
OFFSETS = {"timing_offset_ns": 500, "frequency_offset_hz": 200}

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--format", type=int, nargs="+", choices=range(5), default=range(5))
parser.add_argument("--tolerance-db", type=float, default=0.1)
options = parser.parse_args()

print(
    f"SNR_th in dB with rule ml, and the gains of uep at its best ratio. Each SNR is ±{options.tolerance_db}."
)
print("format  k   dtx       ml      uep  + step 3 dB  + entropy")
for number in options.format:
    for dtx in (None, 0.01):
        link = mcsim.Scenario(format=number, k=2 if number < 2 else 4, dtx=dtx, **LINK, **OFFSETS)
        shaped = mcsim.sweep(link, ratio="auto", shaping=["none", "step", "entropy"])
        ml, *others = mcsim.threshold([link.replace(rule="ml"), *shaped], tolerance_db=options.tolerance_db)
        uep, step, entropy = (ml.snr_th_db - other.snr_th_db for other in others)
        figures = f"{ml.snr_th_db:7.1f}  {uep:+7.1f}  {step:+11.1f}  {entropy:+9.1f}"
        print(f"{number:6}  {link.k}  {dtx or 'off':>4}  {figures}", flush=True)
