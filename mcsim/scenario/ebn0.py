"""Eb/N0, the other axis. It counts all that is sent, DMRS too, at one antenna."""

import math

from mcsim.scenario.keys import Scenario


def resource_elements(scenario: Scenario) -> float:
    """The complex symbols of one transmission. On AWGN an odd n ends with half of one."""
    if scenario.channel != "awgn":
        return 12 * scenario.prbs * scenario.symbols
    assert scenario.n
    return scenario.n / 2


def to_snr_db(scenario: Scenario, ebn0_db: float) -> float:
    """SNR = Eb/N0 + 10 log10(k / resource elements), where k, less any padding, and n are filled in.

    >>> to_snr_db(Scenario(k=4, n=80), 3)
    -7.0
    """
    assert scenario.k
    bits = scenario.k - (scenario.roles or "").count("p")
    # Rounded, since an SNR names a point's trials and machines differ in a logarithm's last bits.
    return round(ebn0_db + 10 * math.log10(bits / resource_elements(scenario)), 9) + 0.0


def to_ebn0_db(scenario: Scenario, snr_db: float) -> float:
    """The inverse, a digit coarser, so that an Eb/N0 comes back as it was given."""
    return round(snr_db - to_snr_db(scenario, 0), 8) + 0.0
