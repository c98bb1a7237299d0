"""An analogue-to-digital converter behind an ideal gain control."""

from typing import NamedTuple

from mcsim.kernels.vectors.flow import dot, loop
from mcsim.kernels.vectors.memory import Array, buffer
from mcsim.kernels.vectors.vector import Vec, intrinsic, maximum, minimum


class Adc(NamedTuple):
    steps: Vec  # on each side of 0
    step: Vec  # over the RMS of a transmission's I and Q

    def convert(self, flat: Array) -> Array:
        """Each value goes to the middle of its step, or of the last one."""
        step = intrinsic("sqrt", dot(flat, flat) * (1 / len(flat)) + 1e-30) * self.step.astype(flat.dtype)
        steps = self.steps.astype(flat.dtype)
        per_step = 1 / step
        converted = buffer(len(flat), dtype=flat.dtype)
        for d in loop(len(flat)):
            code = minimum(maximum(intrinsic("floor", flat[d] * per_step), -steps), steps - 1)
            converted[d] = (code + 0.5) * step
        return converted
