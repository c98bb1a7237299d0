"""Received samples as users hold them, and as kernels do.

Users' samples have unit mean signal power. They are complex: (trials, n/2) on AWGN, and
(trials, rx, symbols, 12 prbs) on a fading channel. Kernels' samples are flat and real, with noise and
interference of variance 1. An odd n is rounded up, and the last Q is then noise alone.
"""

import numpy as np
from numpy.typing import ArrayLike

from mcsim.arrays import Complexes, Floats
from mcsim.errors import InputError
from mcsim.link.air import Air
from mcsim.link.cell import noise_rise
from mcsim.link.codebook import paired
from mcsim.scenario.keys import Scenario


def trial_shape(s: Scenario) -> tuple[int, ...]:
    """For a scenario with n filled in."""
    return (((s.n or 0) + 1) // 2,) if s.channel == "awgn" else (s.rx, s.symbols, 12 * s.prbs)


def for_user(link: Air, flat: Floats, noise_var: float) -> Complexes:
    y = flat.view(np.complex128).reshape(len(flat), link.rx, -1) * np.sqrt(
        noise_var * noise_rise(link.scenario)
    )
    return np.asarray(y[:, 0] if link.is_awgn else link.on_grid(y))


def from_user(link: Air, samples: ArrayLike, noise_var: float) -> tuple[Floats, tuple[int, ...]]:
    """Kernel samples (trials, values), and the leading axes that the user's array had."""
    try:
        y = np.asarray(samples)
        y = y.astype(np.complex128 if np.iscomplexobj(y) else np.float64)
    except (TypeError, ValueError):
        raise InputError(
            "y is not an array of numbers. Pass the received samples as a NumPy array."
        ) from None
    shape = trial_shape(link.scenario)
    given = y.shape
    if link.is_awgn and y.dtype.kind == "f" and given[-1:] == (link.n,):
        y = paired(y)
    flat_grid = (link.rx, int(np.prod(shape[1:])))
    form = next(
        (form for form in (shape, flat_grid)[: 2 - link.is_awgn] if y.shape[-len(form) :] == form), None
    )
    if form is None or (link.is_awgn and y.dtype.kind == "f"):
        other = f"(..., {link.n}) real" if link.is_awgn else f"(..., {flat_grid[0]}, {flat_grid[1]})"
        wanted = ", ".join(map(str, shape))
        raise InputError(
            f"y has shape {given}. This scenario takes (..., {wanted}) complex samples, or {other}."
        )
    leading = y.shape[: -len(form)]
    y = y.reshape(-1, link.rx, int(np.prod(shape)) // link.rx) / np.sqrt(
        noise_var * noise_rise(link.scenario)
    )
    if not np.all(np.abs(y) < 1e8):
        raise InputError("y holds NaN, infinity, or samples far above the noise. Check y and its scale.")
    y = np.ascontiguousarray(y if link.is_awgn else y[..., link.grid.position], np.complex128)
    return y.reshape(len(y), int(np.prod(shape))).view(np.float64), leading
