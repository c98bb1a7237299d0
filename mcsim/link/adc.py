"""The converter of `adc_bits`: equal steps between -4 and +4 times the RMS of a transmission's I and Q."""

import numpy as np

from mcsim.arrays import Floats

FULL_SCALE = 4


def step_sizes(flat: Floats, bits: int) -> Floats:
    """(transmissions, 1), for real samples (transmissions, values) before the converter."""
    rms = np.sqrt(np.mean(flat**2, axis=1, keepdims=True) + 1e-30)
    return np.asarray(rms * FULL_SCALE / 2 ** (bits - 1))


def converted(flat: Floats, bits: int) -> Floats:
    """Samples that already lie on such steps are taken to have been through it, and stay as they are."""
    steps = 2 ** (bits - 1)
    size = step_sizes(flat, bits)
    places = flat / (2 * np.abs(flat).min(axis=1, keepdims=True) + 1e-30) - 0.5
    is_done = np.all((np.abs(places - np.rint(places)) < 0.01) & (np.abs(places + 0.5) < steps), axis=1)
    fresh = (np.floor(flat / size).clip(-steps, steps - 1) + 0.5) * size
    return np.where(is_done[:, None], flat, fresh)
