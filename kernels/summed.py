"""Likelihoods that add up the antennas first, so that the work on each codeword is done once.

Both take any receiver's form. See docs/maths.md.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mcsim.kernels.codes import Blocks, Dense, Dense16, as_int32, transform
from mcsim.kernels.likelihoods import Projector
from mcsim.kernels.rules import BLOCK, Metrics
from mcsim.kernels.vectors.emit import has
from mcsim.kernels.vectors.flow import dot, inner, loop, sum_of_products
from mcsim.kernels.vectors.memory import Array, Index, Table, buffer, filled
from mcsim.kernels.vectors.vector import Vec, fma, full, intrinsic, where

TILE = 4  # signs whose products with as many others are held in registers
_RADIX = 16  # of the transform's first pass


class Transformed(NamedTuple):
    """A linear code at constant modulus: the product of two signs is a Walsh function of the message.

    So each product's coefficient is added at the XOR of two generator columns, and a Hadamard transform
    gives every metric. Messages of several powers mix a few such transforms, the terms.
    """

    projector: Projector  # its code gives the coefficient of each of the D distinct signs
    places: Table  # (D + 1, D + 1) int32: the entry that each product is added to. Sign D is the DMRS.
    weights: Table  # (r, 4, terms): of products in a diagonal tile, in another, with the DMRS, and of its own
    entries: Table  # (2^k / radix, radix) int32: each Walsh function's entry
    mix: Table  # (terms, 2^k)
    all_ack: Table  # (entries,) its Walsh functions, for when it has a last term to itself
    bias: Table  # (2^k,)

    def metrics(self, y: Array, precision: Vec | None = None) -> Metrics:
        spectra, count = self._spectra(self._coefficients(y)), len(self.bias)
        own = dot(self.all_ack, spectra[len(self.mix)]) if len(spectra) > len(self.mix) else None

        def blocks() -> Blocks:
            for m, block in self._transforms(spectra):
                if own is not None:
                    block[-1] = where(as_int32(m).equals(count - BLOCK), own, block[-1])
                yield m, [_biased(t, precision, self.bias[m + i]) for i, t in enumerate(block)]

        return Metrics(count, y.dtype, blocks())

    def _coefficients(self, y: Array) -> Array:
        """(r, 2 antennas, D + 1): of each sign in each mode's projection, as I and Q."""
        rank, signs = len(self.weights), len(self.places) - 1
        z = buffer(rank, 2 * len(y), signs + 1, dtype=y.dtype)
        for antenna in loop(len(y)):
            data, pilots = self.projector.project(y[antenna], signs)
            for j in loop(rank):
                for a in loop(signs):
                    z[j, 2 * antenna, a], z[j, 2 * antenna + 1, a] = data[j, a].re, data[j, a].im
                z[j, 2 * antenna, signs], z[j, 2 * antenna + 1, signs] = pilots[j].re, pilots[j].im
        return z

    def _spectra(self, z: Array) -> Array:
        spectra, dmrs = buffer(self.weights.shape[2], len(self.all_ack), dtype=z.dtype), z.shape[2] - 1
        for entry in loop(len(spectra) * len(self.all_ack)):
            spectra.reshape(len(spectra) * len(self.all_ack))[entry] = full(0, z.dtype)

        def add(rows: Array, left: Sequence[Index], right: Sequence[Index], weights: Array) -> None:
            pairs = [(a, b) for a in left for b in right]
            sums = filled(-0.0, len(pairs), dtype=z.dtype)
            for row in loop(len(rows), unroll=2):
                for i, (a, b) in enumerate(pairs):
                    sums[i] = fma(rows[row, a], rows[row, b], sums[i])
            for term in loop(len(spectra)):
                for i, pair in enumerate(pairs):
                    entry = self.places[pair]
                    spectra[term, entry] = fma(sums[i], weights[term], spectra[term, entry])

        height = TILE if has("avx512f") else 1
        for j in loop(len(z)):
            for a in loop(dmrs, step=TILE):
                for b in loop(a + TILE, step=TILE):
                    kind = (as_int32(b, wide=False) < as_int32(a, wide=False)).astype(np.int32)
                    for first in loop(TILE, step=height):
                        add(z[j], _run(a + first, height), _run(b, TILE), self.weights[j, kind])
                add(z[j], [dmrs], _run(a, TILE), self.weights[j, 2])
            add(z[j], [dmrs], [dmrs], self.weights[j, 3])
        return spectra

    def _transforms(self, spectra: Array) -> Blocks:
        """High bits first. The rest is then done piece by piece, each in the first-level cache."""
        terms, (size, radix) = len(self.mix), self.entries.shape
        work = buffer(terms, radix, size + 1, dtype=spectra.dtype)  # the odd pitch spreads the cache sets
        for term in loop(terms):
            for i in loop(size):
                values = transform([spectra[term, self.entries[i, piece]] for piece in range(radix)])
                for piece, value in enumerate(values):
                    work[term, piece, i] = value
        for part in loop(radix):
            for term in loop(terms * (size > BLOCK)):
                for i in loop(BLOCK):
                    places = [i + start for start in range(0, size, BLOCK)]
                    for place, value in zip(
                        places, transform([work[term, part, p] for p in places]), strict=True
                    ):
                        work[term, part, place] = value
            for first in loop(size, step=BLOCK):
                m, sums = part * size + first, filled(-0.0, BLOCK, dtype=spectra.dtype)
                for term in loop(terms):
                    for i, value in enumerate(transform([work[term, part, p] for p in _run(first, BLOCK)])):
                        sums[i] = fma(value, self.mix[term, m + i], sums[i])
                yield m, [sums[i] for i in range(BLOCK)]


def first_radix(messages: int) -> int:
    return min(_RADIX, messages // BLOCK)


class Outer(NamedTuple):
    """Any codebook: a metric is linear in the antennas' summed y y^H, so one matrix product gives all."""

    pilots: Table | None  # (size, N_p) complex: an orthonormal basis of what is read of the DMRS
    code: Dense | Dense16  # takes the sum as a real square, with Re below the diagonal and Im above it
    unit: Table  # of the code's output
    bias: Table  # (2^k,)

    def metrics(self, y: Array, precision: Vec | None = None) -> Metrics:
        outer, scale = self._outer(self._read(y)), self.unit if precision is None else precision * self.unit
        if isinstance(self.code, Dense16):  # each trial's sum is brought to length 1, and so fills the range
            length = intrinsic("sqrt", dot(outer, outer) + 1e-30)
            scale, shrink = scale * length, 1 / length
            for entry in loop(len(outer)):
                outer[entry] *= shrink
        blocks = (
            (m, [fma(t, scale, self.bias[m + i]) for i, t in enumerate(block)])
            for m, block in self.code.correlate(outer)
        )
        return Metrics(len(self.bias), y.dtype, blocks)

    def _read(self, y: Array) -> Array:
        """(size, antennas): the data, and then the DMRS in its basis."""
        extra, pilots = (0, 0) if self.pilots is None else self.pilots.shape
        data = y.shape[1] - pilots
        read = buffer(data + extra, len(y), dtype=y.dtype, is_complex=True)
        for antenna in loop(len(y)):
            for e in loop(data):
                read[e, antenna] = y[antenna, e]
            if self.pilots is not None:
                for j in loop(extra):
                    read[data + j, antenna] = inner(self.pilots[j], y[antenna].tail(data))
        return read

    def _outer(self, read: Array) -> Array:
        size, antennas = read.shape
        outer = buffer(padded(size**2), dtype=read.dtype)
        for entry in range(size**2, len(outer)):
            outer[entry] = full(0, read.dtype)
        for i in loop(size):
            for j in loop(i):
                products = ((read[i, a], read[j, a].conj()) for a in loop(antennas, unroll=4))
                total = sum_of_products(products, read.dtype)
                outer[i * size + j], outer[j * size + i] = total.re, total.im
            outer[i * size + i] = dot(read[i].parts(), read[i].parts())
        return outer


def padded(entries: int) -> int:
    """Whole runs of the matrix product."""
    return entries + -entries % 8


def _run(first: Index, count: int) -> list[Index]:
    return [first + i for i in range(count)]


def _biased(score: Vec, precision: Vec | None, bias: Vec) -> Vec:
    return score + bias if precision is None else fma(score, precision, bias)
