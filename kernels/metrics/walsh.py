"""All of a linear code's fading metrics from one Hadamard transform. See docs/maths.md.

At constant modulus a metric is quadratic in the codeword's signs, and the product of two signs is a Walsh
function of the message: that of the XOR of their generator columns. So the metrics have a sparse spectrum.
Messages of several powers mix a few such spectra, the terms.
"""

from collections.abc import Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from mcsim.kernels.metrics.blocks import BLOCK, Metrics
from mcsim.kernels.metrics.correlation import Blocks, Hadamard, transform
from mcsim.kernels.metrics.outer_product import elements, summed_product
from mcsim.kernels.metrics.projection import Projector
from mcsim.kernels.vectors.emit import has
from mcsim.kernels.vectors.flow import copy, dot, loop
from mcsim.kernels.vectors.memory import Array, Index, as_int32, buffer, filled
from mcsim.kernels.vectors.vector import Vec, fma, full, where

TILE = 4  # signs whose products with as many others are held in registers
RADIX = 16  # of the transform's first pass


class ByElements(NamedTuple):
    """Spectra from the antennas' summed y y^H, which is cheap on a small grid."""

    pilots: Array | None  # as for `summed_outer`
    # An element's parts are the I and the Q of its symbol, or for the DMRS just one.
    places: Array  # (parts, parts) int32: the entry that each product of two parts is added to
    weights: Array  # (parts, parts, terms): on their elements' entry of `summed_outer`

    def read(self, y: Array) -> Array:
        return elements(y, self.pilots)

    def add_to(self, spectra: Array, read: Array) -> None:
        data = len(self.places) - len(read)

        def add(p: Index, q: Index, value: Vec, mirrored: Vec | None = None) -> None:
            entry = self.places[p, q]
            for term in loop(len(spectra), unroll=4):
                total = fma(value, self.weights[p, q, term], spectra[term, entry])
                spectra[term, entry] = (
                    total if mirrored is None else fma(mirrored, self.weights[q, p, term], total)
                )

        def add_pair(i: Index, j: Index, of_i: Sequence[Index], of_j: Sequence[Index]) -> None:
            total = summed_product(read, i, j)
            for p, q in product(of_i, of_j):
                add(p, q, total.re, total.im)

        def add_own(i: Index, parts: Sequence[Index]) -> None:
            energy = dot(read[i].parts(), read[i].parts())
            for p, q in product(parts, parts):
                add(p, q, energy)

        for i in loop(data):
            for j in loop(i):
                add_pair(i, j, _run(2 * i, 2), _run(2 * j, 2))
            add_own(i, _run(2 * i, 2))
        for i in loop(len(read) - data):
            for j in loop(data):
                add_pair(data + i, j, [2 * data + i], _run(2 * j, 2))
            for j in loop(i):
                add_pair(data + i, data + j, [2 * data + i], [2 * data + j])
            add_own(data + i, [2 * data + i])


class Shares(NamedTuple):
    data: Array  # (r, antennas, 2, D): each sign's share in the I and the Q of a projection
    pilots: Array  # (r, antennas) complex


class ByModes(NamedTuple):
    """Spectra from each sign's share in each mode's projection, whose cost grows little with the grid."""

    projector: Projector  # its code prepares the D distinct signs
    places: Array  # (D + 1, D + 1) int32: the entry that each product is added to. Sign D is the DMRS.
    weights: Array  # (r, 4, terms): of products in a diagonal tile, in another, with the DMRS, and of its own

    def read(self, y: Array) -> Shares:
        return Shares(*self.projector.project(y))

    def add_to(self, spectra: Array, read: Shares) -> None:
        shares, pilots = read
        rows = 2 * pilots.shape[1]
        signs = len(self.places) - 1
        height = TILE if has("avx512f") else 1

        def add(j: Index, left: Sequence[Index | None], right: Sequence[Index | None], kind: Index) -> None:
            pairs = [(a, b) for a in left for b in right]
            sums = filled(-0.0, len(pairs), dtype=spectra.dtype)
            for row in loop(rows):
                z, p = shares[j].reshape(rows, signs)[row], pilots[j].parts()[row]
                for i, (a, b) in enumerate(pairs):
                    sums[i] = fma(p if a is None else z[a], p if b is None else z[b], sums[i])
            for term in loop(len(spectra)):
                weight = self.weights[j, kind, term]
                for i, (a, b) in enumerate(pairs):
                    entry = self.places[signs if a is None else a, signs if b is None else b]
                    spectra[term, entry] = fma(sums[i], weight, spectra[term, entry])

        for j in loop(len(shares)):
            for a in loop(signs, step=TILE):
                for b in loop(a + TILE, step=TILE):
                    is_below = as_int32(b, wide=False) < as_int32(a, wide=False)
                    for first in loop(TILE, step=height):
                        add(j, _run(a + first, height), _run(b, TILE), is_below.astype(np.int32))
                add(j, [None], _run(a, TILE), 2)
            add(j, [None], [None], 3)


class Transformed(NamedTuple):
    """If b0 flips every sign, as in NR, only products with the DMRS see it, and the transform halves."""

    spectra: ByElements | ByModes
    entries: Array  # (length / radix, radix) int32: each Walsh function's entry in a spectrum
    odd: Hadamard | None  # for the functions that see b0, whose entries then come first
    mix: Array  # (terms, 2^k)
    all_ack: Array  # (entries,) its Walsh functions, for when it has a last term to itself
    terms: int  # with that one
    bias: Array  # (2^k,)

    def metrics(self, y: Array, precision: Vec | None = None) -> Metrics:
        return self.metrics_of(self.spectra.read(y), precision)

    def metrics_of(self, read: Any, precision: Vec | None) -> Metrics:
        """From what `spectra` read of the samples."""
        dtype = self.bias.dtype
        count = len(self.bias)
        spectra = buffer(self.terms, len(self.all_ack), dtype=dtype)
        flat = spectra.reshape(self.terms * len(self.all_ack))
        for entry in loop(len(flat)):
            flat[entry] = full(0, dtype)
        self.spectra.add_to(spectra, read)
        if precision is not None:
            for entry in loop(len(flat)):
                flat[entry] *= precision
        if self.terms == len(self.mix):
            return Metrics(count, dtype, self._transforms(spectra))
        own = dot(self.all_ack, spectra[self.terms - 1]) + self.bias[count - 1]
        blocks = (
            (m, [*block[:-1], where(as_int32(m).equals(count - len(block)), own, block[-1])])
            for m, block in self._transforms(spectra)
        )
        return Metrics(count, dtype, blocks)

    def _transforms(self, spectra: Array) -> Blocks:
        """High bits first. The rest is then done part by part, each in the first-level cache."""
        terms = len(self.mix)
        size, radix = self.entries.shape
        odd = self.odd
        work = buffer(terms, radix, size + 1, dtype=spectra.dtype)  # the odd pitch spreads the cache sets
        prepared = None
        for term in loop(terms):
            if odd:
                ready = odd.prepare(spectra[term])
                prepared = buffer(terms, len(ready), dtype=ready.dtype)
                copy(ready, prepared[term])
            for i in loop(size):
                values = transform([spectra[term, self.entries[i, row]] for row in range(radix)])
                for row, value in enumerate(values):
                    work[term, row, i] = value
        for part in loop(radix):
            if size > BLOCK:
                for term in loop(terms):
                    for i in loop(BLOCK):
                        places = [i + start for start in range(0, size, BLOCK)]
                        values = transform([work[term, part, place] for place in places])
                        for place, value in zip(places, values, strict=True):
                            work[term, part, place] = value
            for step in loop(size // BLOCK):
                block = part * (size // BLOCK) + step
                sums = buffer(BLOCK << bool(odd), dtype=spectra.dtype)
                m = block * len(sums)
                for i in range(len(sums)):
                    sums[i] = self.bias[m + i]
                for term in loop(terms):
                    values = transform([work[term, part, place] for place in _run(step * BLOCK, BLOCK)])
                    if odd and prepared:
                        values = [values[i // 2] + t for i, t in enumerate(odd.block(prepared[term], block))]
                    for i, value in enumerate(values):
                        sums[i] = fma(value, self.mix[term, m + i], sums[i])
                yield m, [sums[i] for i in range(len(sums))]


def _run(first: Index, count: int) -> list[Index]:
    return [first + i for i in range(count)]
