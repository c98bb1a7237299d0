"""Receivers as quadratic forms. Each scores message m on one antenna as Q_m(y), less a log-determinant.

A form sees y through two projections on its model's modes U: d = U^H diag(c_m)^H y on the data, and
p = U^H y on the DMRS. It is a signed sum of squares of those, which is all that the tilt needs to know.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mcsim.arrays import Complexes, Floats, Ints
from mcsim.link.model import Model


class Squares(NamedTuple):
    """Q_m = |added_m [d, p]|^2 - |taken_m [d, p]|^2. Each is (2^k, squares, 2 r)."""

    added: Complexes
    taken: Complexes

    def matrices(self, messages: slice | Ints, change: Complexes) -> Complexes:
        """K with Q = v^H K v for some messages, where [d, p] = change v."""
        added, taken = (rows[messages] @ change for rows in self)
        return np.asarray(added.conj().swapaxes(1, 2) @ added - taken.conj().swapaxes(1, 2) @ taken)


@dataclass(frozen=True, eq=False)
class Marginal:
    """log p(y | m) over that of silence, for a Gaussian channel."""

    model: Model

    def squares(self) -> Squares:
        return Squares(added := _on_both(self.model.white[0], self.model.amplitudes), added[:, :0])

    def log_det(self) -> Floats:
        return self.model.white[1]


@dataclass(frozen=True, eq=False)
class Conditional:
    """log p(data | DMRS, m), through the LMMSE estimate; with `dmrs_term`, plus log p(DMRS | m)."""

    model: Model
    dmrs_term: bool

    def squares(self) -> Squares:
        whole = Marginal(self.model).squares()
        if self.dmrs_term:
            return whole
        return whole._replace(taken=_on_both(self.model.pilot_white[0], self.model.amplitudes * [0, 1]))

    def log_det(self) -> Floats:
        return self.model.white[1] - (0 if self.dmrs_term else self.model.pilot_white[1])


@dataclass(frozen=True, eq=False)
class PlugIn:
    """The likelihood of AWGN, with the MMSE estimate U e taken for the channel: 2 Re e^H d - e^H G e.

    The estimate is made for the DMRS power of all-NACK.
    """

    model: Model

    @cached_property
    def estimator(self) -> Complexes:
        """(r, r): from p to e."""
        pilots = self.model.pilot_modes
        snr = self.model.snr * self.model.link.dmrs_powers[0]
        identity = np.eye(pilots.shape[1])
        return np.asarray(np.linalg.solve(identity + snr * pilots.conj().T @ pilots, snr * identity), complex)

    @property
    def analysis(self) -> Complexes:
        """(r, N_p): from the DMRS samples to e."""
        return self.estimator @ self.model.pilot_modes.conj().T

    @property
    def boost(self) -> Floats:
        """(2^k,) each message's data power over its DMRS power."""
        link = self.model.link
        return np.ones_like(link.powers) if link.scenario.dmrs == "shaped" else link.powers

    def squares(self) -> Squares:
        """With a = e and b = d - G e / 2, 2 Re a^H b is (|a + b|^2 - |a - b|^2) / 2."""
        boost = self.boost[:, None, None]
        identity = np.eye(len(self.estimator))
        gram = boost * self.model.data_grams
        a = np.hstack([0 * identity, self.estimator])
        b = np.concatenate([np.sqrt(boost) * identity, -gram @ self.estimator / 2], axis=2)
        # Each mode's a and b are brought to one size, or their difference would drown in rounding.
        size = np.sqrt(np.diagonal(gram, axis1=1, axis2=2).real + 1e-30)[..., None]
        return Squares(*((a * size + sign * b / size) / np.sqrt(2) for sign in (1, -1)))

    def log_det(self) -> Floats:
        return np.zeros_like(self.boost)

    def residual(self) -> Complexes:
        """S (N_p, N_p): y_p^H S y_p is the mean squared DMRS residual, which estimates the noise variance."""
        miss = np.eye(len(self.model.pilot_modes)) - self.model.pilot_modes @ self.analysis
        return np.asarray(miss.conj().T @ miss / len(miss))


Form = Marginal | Conditional | PlugIn


def _on_both(rows: Complexes, amplitudes: Floats) -> Complexes:
    """Rows (2^k, r, r) that act on a d + b p, as rows on [d, p]. `amplitudes` (2^k, 2) holds a and b."""
    return (rows[:, :, None] * amplitudes[:, None, :, None]).reshape(*rows.shape[:2], -1)
