"""TS 38.104's missed-ACK test of PUCCH format 2, for the correlator and the noncoherent receiver.

Both estimate the noise. `mcsim conformance` runs all the standard's requirements.
"""

import argparse

import mcsim

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--rx", type=int, nargs="+", choices=(2, 4, 8), default=[2, 4, 8])
parser.add_argument("--tolerance-db", type=float, default=0.05)
options = parser.parse_args()

receivers = {"receiver": ["correlator", "noncoherent"], "knowledge": "estimated"}
print(mcsim.conformance(k=4, scs_khz=30, rx=options.rx, tolerance_db=options.tolerance_db, **receivers))
