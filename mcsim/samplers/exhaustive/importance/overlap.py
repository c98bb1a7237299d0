"""Tables that weigh the midpoint tilt's pairs on a fading channel."""

from dataclasses import replace

import numpy as np

from mcsim.arrays import Floats
from mcsim.kernels.importance.overlap import FadingOverlap
from mcsim.kernels.metrics.correlation import Code
from mcsim.kernels.signals.fading import Fading
from mcsim.link.model import Model
from mcsim.samplers.exhaustive.metrics.projection import projector
from mcsim.samplers.exhaustive.packing import as_numpy, by_message, in_bits, table


def fading_overlap(
    truth: Model, gains: Floats, channel: Fading, code: Code, log_prior: Floats
) -> FadingOverlap:
    """`gains` are the antennas' amplitudes, or just one if all are alike."""
    dtype = channel.signals.dtype
    antennas = len(channel.gains) // len(gains)
    mixes = []
    log_det = np.zeros_like(log_prior)
    halved = np.zeros_like(log_prior)
    for gain in gains:
        log_det += antennas * (truth if gain == 1 else replace(truth, snr=truth.snr * gain**2)).white[1]
        white, block = replace(truth, snr=truth.snr * gain**2 / 2).white  # of K / 2
        halved += antennas * (block - truth.rank * np.log(2))
        mixes.append(as_numpy(by_message(white.conj() * (gain / np.sqrt(2)), dtype)).view(dtype))
    return FadingOverlap(
        channel,
        projector(truth, code, dtype),
        table(truth.modes, dtype),
        table(np.moveaxis(np.array(mixes), 1, -1), dtype),
        by_message(truth.amplitudes, dtype),
        by_message(np.add(*truth.grams()), dtype),
        of_u=in_bits(log_det / 2 - halved, dtype),
        of_v=in_bits(log_det / 2, dtype),
        root_prior=in_bits(log_prior / 2, dtype),
    )
