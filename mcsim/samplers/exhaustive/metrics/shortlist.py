"""Tables for the shortlist, by which a count spares most trials the receiver's full work."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from mcsim.arrays import Floats
from mcsim.kernels.metrics.blocks import BLOCK
from mcsim.kernels.metrics.shortlist import Shortlist
from mcsim.kernels.vectors.functions import LOG2_E
from mcsim.link.forms import Conditional, Marginal
from mcsim.link.model import Model
from mcsim.samplers.exhaustive.metrics.outer_product import flat_forms
from mcsim.samplers.exhaustive.metrics.projection import ProjectionRoute
from mcsim.samplers.exhaustive.metrics.walsh import WalshRoute
from mcsim.samplers.exhaustive.packing import by_message, in_bits, table

_MOST_VALUES = 2**22  # in the Gram matrices: with more, the bounds take seconds to find
_GATHER = 32  # about as long as so many MACs


@dataclass(frozen=True, eq=False)
class ShortlistRoute:
    model: Model
    averaged: WalshRoute  # of the same model, with every message on the mean Gram matrix

    @classmethod
    def of(cls, full: ProjectionRoute) -> Self | None:
        """None unless the receiver's forms are those of `Marginal`, and the code is linear."""
        form, model = full.form, full.form.model
        is_marginal = isinstance(form, Marginal) or (isinstance(form, Conditional) and form.dmrs_term)
        if not is_marginal or model.values > _MOST_VALUES or model.has_one_gram:
            return None
        averaged = WalshRoute.of(Marginal(replace(model, averaged=True)), len(full.gains), full.dtype)
        return cls(model, averaged) if averaged else None

    @property
    def macs(self) -> int:
        rank, antennas, signs = self.model.rank, self.averaged.antennas, len(self.averaged.columns)
        listed = antennas * rank * (2 * signs + 4 + 2 * rank) + rank**2 * _GATHER
        return self.averaged.macs + BLOCK * listed + 12 * len(self.model.link.prior)

    def shortlist(self, log_prior: Floats) -> Shortlist:
        model, dtype = self.model, self.averaged.dtype
        basis, values, _ = self.averaged.form.model.diagonalising()
        white, log_det = model.white
        from_basis = np.linalg.inv(basis).conj().T
        # In this basis the averaged form is diagonal, with these square roots in its denominators.
        roots = np.sqrt(1 + model.amplitudes[:, :1] ** 2 * values)
        factors = np.empty(len(white))
        flat = np.empty((len(white), model.rank**2), dtype)
        for some in model.slices(len(white)):
            rows = white[some] @ from_basis
            forms = rows.conj().swapaxes(1, 2) @ rows
            factors[some] = np.linalg.eigvalsh(forms * roots[some, :, None] * roots[some, None, :])[:, -1]
            flat[some] = flat_forms(forms) * LOG2_E
        bounds = self.averaged.likelihood(log_prior, factors)
        return Shortlist(
            bounds._replace(bias=in_bits(log_prior - self.averaged.antennas * log_det, dtype)),
            table(self.averaged.padded_columns, np.int32),
            by_message(model.amplitudes.T, dtype, axis=1),
            by_message(flat, dtype),
        )
