"""What UEP and shaping gain on a full PRB and under an interferer. Every user has the same shaping."""

import warnings

import mcsim

FADING = {"channel": "TDLC300", "doppler_hz": 100}
SHARED = FADING | {"format": 1, "rx": 2, "hopping": True}
JAMMED = FADING | {"k": 4, "interferers": 1, "inr_db": 10}
CELLS = {
    "format 1, alone": SHARED,
    "6 users": SHARED | {"users": 6},
    "6 users, the others 6 dB up": SHARED | {"users": 6, "others_db": 6},
    "the same, rejected": SHARED | {"users": 6, "others_db": 6, "rejection": "users"},
    "12 users": SHARED | {"users": 12},
    "12 users, rejected": SHARED | {"users": 12, "rejection": "users"},
    "format 2, an interferer": JAMMED,
    "the same, with dmrs": JAMMED | {"rejection": "dmrs"},
}

warnings.simplefilter("ignore", mcsim.ScenarioWarning)  # the table marks where errors rise again
print("SNR_th in dB, ±0.1. uep has its best ratio. * marks targets that are missed again at a higher SNR.")
print(f"{'':28}{'ml':>8}{'uep':>8}{'+ step':>8}{'entropy':>8}")
for name, keys in CELLS.items():
    link = mcsim.Scenario(**keys)
    shaped = mcsim.sweep(link, ratio="auto", shaping=["none", "step", "entropy"])
    found = mcsim.threshold([link.replace(rule="ml"), *shaped], tolerance_db=0.1)
    cells = (
        one.status if one.snr_th_db is None else f"{one.snr_th_db:.1f}{'*' * (one.holds_to_db is not None)}"
        for one in found
    )
    print(f"{name:28}{''.join(f'{cell:>8}' for cell in cells)}", flush=True)
