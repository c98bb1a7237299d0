"""TS 38.104's missed-ACK test of PUCCH format 2 (clause 8.3.4.1), with DTX-to-ACK held at 1%.

The standard sends 4 random bits on 4 PRBs of one symbol through TDLC300 at 100 Hz, and allows 1% of ACKs
to be missed at the SNRs below (V18.4.0, 30 kHz, 20 MHz). We count per bit. Impairments such as frequency
and timing errors are not simulated, and a real receiver spends some of the margin on them.
"""

import argparse

import mcsim

REQUIRED_DB = {2: 5.6, 4: 0.2, 8: -3.6}
RECEIVERS = {
    "correlator": {"receiver": "correlator", "knowledge": "estimated"},
    "noncoherent": {"receiver": "noncoherent", "knowledge": "estimated"},
}
TEST = {"k": 4, "p": 0.5, "prbs": 4, "symbols": 1, "channel": "TDLC300", "doppler_hz": 100, "dmrs_id": 0}

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--rx", type=int, nargs="+", choices=REQUIRED_DB, default=REQUIRED_DB)
parser.add_argument("--tolerance-db", type=float, default=0.05)
options = parser.parse_args()
tolerance_db = options.tolerance_db

print("antennas  receiver     required    ours  margin  DTX to ACK")
for rx in options.rx:
    required_db = REQUIRED_DB[rx]
    for name, keys in RECEIVERS.items():
        link = mcsim.Scenario(**TEST, **keys, rx=rx, rule="ml", dtx=0.01)
        # Format 2 has no NACK-to-ACK requirement, so that target is set out of the way.
        found = mcsim.threshold(link, ack_target=0.01, nack_target=0.3, tolerance_db=tolerance_db)
        (point,) = mcsim.simulate(link, found.snr_th_db, trials=2e5)
        print(
            f"{rx:8}  {name:11}  {required_db:8.1f}  {found.snr_th_db:6.2f}"
            f"  {required_db - found.snr_th_db:6.2f}  {point.dtx.low:.2%} to {point.dtx.high:.2%}",
            flush=True,
        )
print(f"SNRs are in dB, and ours are good to {tolerance_db} dB.")
