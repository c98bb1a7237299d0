"""The route by one Hadamard transform, for a linear code whose messages have one Gram matrix."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from mcsim.arrays import Floats, Ints
from mcsim.kernels.metrics.blocks import BLOCK
from mcsim.kernels.metrics.correlation import Composed, Dense, Fold, Hadamard
from mcsim.kernels.metrics.despread import Despread
from mcsim.kernels.metrics.walsh import RADIX, TILE, ByElements, ByModes, Transformed
from mcsim.kernels.vectors.functions import LOG2_E
from mcsim.link.forms import Form
from mcsim.link.model import Model
from mcsim.link.terms import Terms
from mcsim.samplers.exhaustive.metrics.correlation import correlator, generator_columns
from mcsim.samplers.exhaustive.metrics.despread import coded_signs, unmixing
from mcsim.samplers.exhaustive.metrics.outer_product import Reading
from mcsim.samplers.exhaustive.metrics.projection import projector
from mcsim.samplers.exhaustive.metrics.span_code import correlation_macs, real_rows
from mcsim.samplers.exhaustive.packing import by_message, in_bits, table

_TOLERANCE = {4: 1e-6, 8: 1e-11}  # of the terms, by the bytes of a float
_NEVER = 2**62  # the MACs of a way that is not open


@dataclass(frozen=True, eq=False)
class WalshRoute:
    form: Form
    antennas: int
    dtype: np.dtype[Any]
    unmixing: Dense | Despread | None  # from the span's classes to the signs, where a DFT hides them
    first_row: Floats  # the signs of message 0
    repeats: list[list[int]]  # the positions of each distinct sign
    columns: Ints  # and its column of the generator

    @classmethod
    def of(cls, form: Form, antennas: int, dtype: np.dtype[Any]) -> Self | None:
        """None if the link has no such route."""
        model, classes = form.model, form.model.span.classes
        if len(model.link.prior) < 2 * BLOCK:
            return None
        spread = not model.link.has_constant_modulus
        rows = coded_signs(model.link) if spread else real_rows(classes)
        if rows is None or (found := generator_columns(rows)) is None or not model.has_one_gram:
            return None
        return cls(form, antennas, dtype, unmixing(classes, dtype) if spread else None, rows[0], *found)

    @property
    def macs(self) -> int:
        terms, count = self._terms.mix.shape
        k = count.bit_length() - 1
        apart = (len(self._terms.matrices) - terms) * (len(self._functions) + 1)
        transform = count * k
        if self._odd is not None:
            transform = count // 2 * (k - 1) + correlation_macs(self._odd) + count
        return int(min(self._by_elements_macs, self._by_modes_macs) + apart + terms * (transform + count))

    def likelihood(self, log_prior: Floats, factors: Floats | None = None) -> Transformed:
        """`factors` (2^k,) multiply the messages' forms."""
        factors = np.ones_like(log_prior) if factors is None else factors
        functions = self._functions
        count = len(log_prior)
        entry = np.full(count, len(functions))  # the last entry stays 0
        entry[functions] = np.arange(len(functions))
        transformed = entry if self._odd is None else entry[::2]
        by_elements = self._by_elements_macs <= self._by_modes_macs
        return Transformed(
            self._by_elements(entry) if by_elements else self._by_modes(entry),
            entries=table(transformed.reshape(min(RADIX, len(transformed) // BLOCK), -1).T, np.int32),
            odd=self._odd,
            mix=by_message(self._terms.mix * factors, self.dtype, axis=1),
            all_ack=table(np.append((-1.0) ** np.bitwise_count(functions), 0) * factors[-1], self.dtype),
            terms=len(self._terms.matrices),
            bias=in_bits(log_prior - self.antennas * self.form.log_det(), self.dtype),
        )

    @property
    def padded_columns(self) -> Ints:
        """Those of the signs that `ByModes` reads, in whole tiles."""
        return np.pad(self.columns, (0, -len(self.columns) % TILE))

    @cached_property
    def _terms(self) -> Terms:
        return Terms.of(self.form, _TOLERANCE[self.dtype.itemsize])

    @cached_property
    def _model(self) -> Model:
        return self.form.model.in_basis(self._terms.basis)

    @cached_property
    def _functions(self) -> Ints:
        """The Walsh functions in the spectrum, with those that see b0 first. The DMRS has column 0."""
        columns = np.append(self.columns, 0)
        functions = np.unique(columns[:, None] ^ columns)
        return np.asarray(functions[np.argsort(~functions & 1, kind="stable")])

    @cached_property
    def _odd(self) -> Hadamard | None:
        if not np.all(self.columns & 1):
            return None
        messages = np.arange(len(self.form.model.link.prior))
        code = correlator((-1.0) ** np.bitwise_count(messages[:, None] & np.unique(self.columns)), self.dtype)
        return code if isinstance(code, Hadamard) else None

    @property
    def _by_elements_macs(self) -> int:
        if self.unmixing:
            return _NEVER
        reading = Reading.of(self._model)
        parts = 2 * reading.size - len(reading.basis)
        return reading.macs(self.antennas) + len(self._terms.matrices) * parts**2

    def _by_elements(self, entry: Ints) -> ByElements:
        reading = Reading.of(self._model)
        runs = np.diff(self._model.span.starts)
        size = reading.size
        extra = len(reading.basis)
        flips = np.zeros(len(self.first_row), int)
        for same, bits in zip(self.repeats, self.columns, strict=True):
            flips[same] = bits
        element = np.append(np.repeat(np.arange(size - extra), 2), np.arange(size - extra, size))
        value = np.append(np.repeat(self.first_row.reshape(-1, 2) * [1, 1j], runs, axis=0), np.ones(extra))
        column = np.append(np.repeat(flips.reshape(-1, 2), runs, axis=0), np.zeros(extra, int))
        on_parts = reading.to_modes[:, element] * value.conj()
        forms = on_parts.conj().T @ self._terms.matrices @ on_parts
        below = element[:, None] >= element
        weights = np.where(below, forms.real, -forms.imag) * np.where(element[:, None] == element, 1, 2)
        return ByElements(
            reading.table(self.dtype),
            table(entry[column[:, None] ^ column], np.int32),
            table(weights.transpose(1, 2, 0) * LOG2_E, self.dtype),
        )

    @property
    def _by_modes_macs(self) -> int:
        model = self._model
        signs = len(self.padded_columns)
        products = signs * (signs + TILE) // 2 + signs + 1
        projection = self.antennas * (4 * model.modes.size + model.rank * correlation_macs(self._code, 2))
        spectra = model.rank * products * (2 * self.antennas + len(self._terms.matrices))
        return int(projection + spectra) if self._terms.separable else _NEVER

    @property
    def _code(self) -> Fold | Composed:
        spare = len(self.padded_columns) - len(self.columns)
        fold = Fold(((*map(tuple, self.repeats), *[()] * spare),), table(self.first_row, self.dtype))
        return Composed(self.unmixing, fold) if self.unmixing else fold

    def _by_modes(self, entry: Ints) -> ByModes:
        rank = self._model.rank
        columns = np.append(self.padded_columns, 0)
        blocks = np.diagonal(self._terms.matrices.real.reshape(-1, 2, rank, 2, rank), axis1=2, axis2=4)
        weights = blocks.reshape(-1, 4, rank)[:, [0, 0, 1, 3]].T * np.array([[1], [2], [2], [1]]) * LOG2_E
        return ByModes(
            projector(self._model, self._code, self.dtype),
            table(entry[columns[:, None] ^ columns], np.int32),
            table(weights, self.dtype),
        )
