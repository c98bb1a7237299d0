"""MAC counts, against a twin that decodes one transmission from the kernels' tables and counts as it goes."""

from collections import Counter
from functools import reduce
from itertools import product

import numpy as np
import pytest

import mcsim
from mcsim.kernels.metrics import correlation, despread, outer_product, projection, walsh
from mcsim.kernels.vectors.functions import LOG2_E
from mcsim.link.rule import rule
from mcsim.samplers.exhaustive.complexity import complexity
from mcsim.samplers.exhaustive.packing import by_message
from mcsim.samplers.exhaustive.tables import LinkTables
from tests import twin
from tests.helpers import FADING, link_of


class Counting:
    def __init__(self, link, structured):
        self.steps, self.structured = Counter(), structured
        self.rows = by_message(link.data, float).view(float)

    def mul(self, a, b):
        """Products, with whatever sum they then join."""
        self.steps["macs"] += np.broadcast(a, b).size * (1 + np.iscomplexobj(a)) * (1 + np.iscomplexobj(b))
        return a * b

    def add(self, a, b):
        self.steps["macs"] += np.broadcast(a, b).size * (1 + np.iscomplexobj(a + b))
        return a + b

    def larger(self, a, b):
        self.steps["comparisons"] += np.broadcast(a, b).size
        return np.maximum(a, b)

    def apply(self, matrix, vector):
        return self.mul(matrix, vector[..., None, :]).sum(axis=-1)

    def dot(self, a, b):
        return (self.mul(a.real, b.real) + self.mul(a.imag, b.imag)).sum(axis=-1)

    def signed_sums(self, values):
        if len(values) == 1:
            return np.array([values[0], -values[0]])
        half = len(values) // 2
        return self.add(self.signed_sums(values[half:])[:, None], self.signed_sums(values[:half])).ravel()

    def transform(self, legs):
        if (half := len(legs) // 2) == 0:
            return legs
        a, b = self.transform(legs[:half]), self.transform(legs[half:])
        return np.concatenate([self.add(a, b), self.add(a, -b)])

    def fold(self, fold, z):
        terms = self.mul(fold.weights, z[: len(fold.weights)])
        return [[terms[list(place)].sum() for place in group] for group in fold.members]

    def turned(self, value, steps, circle):
        turn = np.exp(2j * np.pi * steps / circle)
        return self.mul(value, turn) if 4 * steps % circle else value * turn

    def inverse_dft(self, rows):
        if (size := len(rows)) == 1:
            return rows
        radix = min(factor for factor in range(2, size + 1) if size % factor == 0)
        parts = [self.inverse_dft(rows[i::radix]) for i in range(radix)]
        legs = [
            np.array([self.turned(row, i * c, size) for c, row in enumerate(parts[i])]) for i in range(radix)
        ]
        sums = [legs[0]] * radix
        for i, d in product(range(1, radix), range(radix)):
            leg = self.turned(legs[i], i * d, radix)
            sums[d] = sums[d] + leg if 4 * i * d % radix else self.add(sums[d], leg)
        return np.concatenate(sums)

    def despread(self, way, z):
        shares = np.zeros(way.signs, complex)
        for sources, (samples, signs), weights in zip(
            way.sources, way.carriers.swapaxes(1, 2), way.weights, strict=True
        ):
            values = self.inverse_dft(np.append(z, 0)[sources]).T
            values = self.inverse_dft(self.mul(values, way.twiddles)) if len(values) > 1 else values
            np.add.at(shares, signs, self.mul(values.ravel()[samples], weights))
        return shares

    def correlate_complex(self, code, z):
        parts = z.view(float), (-1j * z).view(float)
        if self.structured and isinstance(getattr(code, "first", None), despread.Despread):
            shares = self.despread(code.first, z)
            code, parts = code.second, (shares.real, shares.imag)
        return self.correlate(code, parts[0]) + 1j * self.correlate(code, parts[1])

    def correlate(self, code, z):
        if isinstance(code, despread.Despread):
            return self.despread(code, z.view(complex)).real
        if isinstance(code, correlation.Fold):
            return np.array(self.fold(code, z)[0])
        if not self.structured:
            return self.apply(self.rows, z)
        if isinstance(code, correlation.Composed):
            return self.correlate(code.second, self.correlate(code.first, z))
        if isinstance(code, correlation.Dense):
            return self.apply(code.tiles.swapaxes(1, 2).reshape(-1, len(z)), z)
        groups = self.fold(code.fold, z)
        if len(code.entries) == 1:
            legs = np.array([[reduce(self.add, group)] for group in groups])
        else:
            table = np.concatenate([self.signed_sums(group) for group in groups])
            legs = table[
                code.entries.reshape(*code.entries.shape[:2], -1)[..., 0].T
                // (2 * code.fold.weights.itemsize)
            ]
        if isinstance(code, correlation.Binary):
            return reduce(self.add, legs)
        return (self.transform(legs).T[..., None] * [1, -1]).ravel()

    def precision(self, channel_estimator, y):
        if channel_estimator is None:
            return 1.0
        pilots = y[:, len(channel_estimator.data) :]
        residual = self.add(
            pilots, -self.apply(channel_estimator.pilots, self.apply(channel_estimator.analysis, pilots))
        )
        return pilots.size / self.dot(residual, residual).sum()

    def metrics(self, model, y, precision):
        if isinstance(model, projection.Correlator):
            size, channel_estimator = len(model.channel_estimator.data), model.channel_estimator
            h = self.apply(channel_estimator.data, self.apply(channel_estimator.analysis, y[:, size:]))
            combined, power = self.mul(h.conj(), y[:, :size]).sum(axis=0), self.dot(h.T, h.T)
            score = self.mul(model.gain, self.correlate(model.code, combined.view(float)))
            score += self.apply(
                model.energy, power if model.energy.shape[1] > 1 else power.sum(keepdims=True)
            )
            return self.mul(score, precision) + model.bias
        if isinstance(model, walsh.Transformed):
            return self.transformed(model, y) * precision + model.bias
        if isinstance(model, outer_product.OuterProduct):
            return (
                self.mul(self.correlate(model.code, self.outer(model, y)), precision * model.unit)
                + model.bias
            )
        if not hasattr(model, "projector"):
            return self.mul(model.gain, self.correlate(model.code, y[0].view(float))) + model.bias
        return self.mul(sum(self.score(model, antenna) for antenna in y), precision * LOG2_E) + model.bias

    def transformed(self, model, y):
        spectra, way = np.zeros((len(model.all_ack), model.terms)), model.spectra
        if isinstance(way, walsh.ByElements):
            size = (len(way.places) + len(way.pilots)) // 2
            element = np.repeat(np.arange(size), np.where(np.arange(size) < size - len(way.pilots), 2, 1))
            outer = self.outer(way, y)[element[:, None] * size + element]
            np.add.at(spectra, way.places, self.mul(outer[..., None], way.weights))
        else:
            z = np.array([np.vstack(self.project(way.projector, antenna)) for antenna in y])
            last = z.shape[1] - 1
            pairs = [(a, b, int(a // 4 > b // 4)) for a in range(last) for b in range(a // 4 * 4 + 4)]
            for a, b, kind in [*pairs, *((last, b, 2 + b // last) for b in range(last + 1))]:
                spectra[way.places[a, b]] += self.apply(
                    way.weights[:, kind].T, self.dot(z[:, a].T, z[:, b].T)
                )
        scores = 0
        for spectrum, mix in zip(spectra.T, model.mix, strict=False):
            values = self.transform(spectrum[model.entries.T.ravel()])
            if model.odd is not None:
                values = self.add(np.repeat(values, 2), self.correlate(model.odd, spectrum))
            scores += self.mul(values, mix)
        if model.terms > len(model.mix):
            scores[-1] = self.apply(model.all_ack[None], spectra[:, -1])[0]
        return scores

    def outer(self, model, y):
        data = y.shape[1] - model.pilots.shape[1]
        read = np.hstack([y[:, :data], self.apply(model.pilots, y[:, data:])]).T
        square = np.diag(self.dot(read, read))
        for i, j in zip(*np.tril_indices(len(read), -1), strict=True):
            product = self.mul(read[i], read[j].conj()).sum()
            square[i, j], square[j, i] = product.real, product.imag
        return np.pad(square.ravel(), (0, -square.size % 8))

    def project(self, projector, y):
        code, _, modes, pilot_modes = projector
        z = self.mul(modes, y[: modes.shape[1]])
        data = np.array([self.correlate_complex(code, row) for row in z]).T
        return data, self.apply(pilot_modes, y[modes.shape[1] :])

    def whiten(self, lower, t):
        below = [self.mul(lower[:, i, :i], t[:, :i]).sum(axis=1) for i in range(t.shape[1])]
        return self.mul(np.diagonal(lower, axis1=1, axis2=2).real, t) + np.transpose(below)

    def score(self, model, y):
        data, pilots = self.project(model.projector, y)
        if isinstance(model, projection.Noncoherent):
            t = self.mul(data, model.amplitudes[0, ..., 0]) + self.mul(pilots, model.amplitudes[0, ..., 1])
            t = t if model.whitening is None else self.whiten(model.whitening[0], t)
            return self.dot(t, t)
        seen, reference = self.mul(data, model.amplitudes[:, :1]), self.mul(pilots, model.amplitudes[:, 1:])
        estimate = self.apply(model.lmmse, reference)
        residual = self.add(seen, -self.apply(model.gram, estimate))
        match, white = self.add(seen, residual), self.apply(model.whitening, residual)
        return self.dot(estimate, self.add(match, reference) if model.dmrs_term else match) + self.dot(
            white, white
        )

    def sides(self, terms, combine, start):
        if len(terms) > 16:
            grid = terms.reshape(-1, 8)
            columns, rows = reduce(combine, grid, np.full(8, start)), reduce(combine, grid.T)
            return self.sides(columns, combine, start) + self.sides(rows, combine, start)
        low = [(reduce(combine, terms[0::2]), reduce(combine, terms[1::2]))]
        return low + (self.sides(combine(terms[0::2], terms[1::2]), combine, start) if len(terms) > 2 else [])

    def llr(self, rule, metrics):
        if rule == "max-log":
            nack, ack = np.array(self.sides(metrics, self.larger, -np.inf)).T
            return self.add(nack, -ack)
        terms = np.exp2(self.add(metrics, -reduce(self.larger, metrics, -np.inf)))
        self.steps["exponentials"] += len(terms)
        nack, ack = np.log2(self.sides(terms, self.add, 0.0)).T
        self.steps["exponentials"] += 2 * len(nack)
        return self.add(nack, -ack)

    def decode(self, receiver, y):
        precision = self.precision(receiver.channel_estimator, y)
        if receiver.prior_llr is None:
            llr = self.llr(receiver.rule, self.metrics(receiver.likelihood, y, precision))
        else:
            each = (
                self.llr(receiver.rule, self.metrics(receiver.likelihood, one[None], precision)) for one in y
            )
            llr = reduce(self.add, each, receiver.prior_llr * (1 - len(y)))
        self.larger(llr, receiver.thresholds[0])
        return llr / LOG2_E


@pytest.mark.parametrize(
    "keys",
    [
        {"k": 11, "shaping": "entropy"},
        {"kind": "binary", "k": 8, "rule": "max-log"},
        FADING,
        FADING | {"kind": "real", "combining": "per-antenna", "knowledge": "estimated"},
        FADING | {"receiver": "coherent", "k": 6},
        FADING | {"receiver": "low-complexity", "rule": "max-log", "knowledge": "estimated"},
        FADING | {"receiver": "flat", "rule": "glrt"},
        FADING | {"receiver": "correlator", "kind": "real"},
        FADING | {"k": 11},
        FADING | {"k": 7, "kind": "real"},
        FADING | {"k": 8, "format": 4, "symbols": 8, "rx": 1},
        FADING | {"k": 6, "format": 3, "symbols": 4, "prbs": 5, "rx": 1, "rnti": 1, "receiver": "correlator"},
        FADING | {"k": 9, "format": 3, "symbols": 4, "receiver": "flat"},
    ],
    ids=str,
)
@pytest.mark.parametrize("structured", [False, True])
def test_counts_match_an_instrumented_twin(keys, structured):
    link = link_of(**keys)
    tables, counter = LinkTables(link, 0, every_dimension=True), Counting(link, structured)
    noise = np.random.default_rng(0).standard_normal((1, link.rx, 2 * link.symbols.shape[1])).view(complex)
    y = link.symbols[3] + noise / np.sqrt(2)
    receiver = tables.receiver
    if not link.is_awgn:
        route = tables.channel_tables.route if structured else tables.channel_tables.projection_route
        receiver = receiver._replace(likelihood=route.likelihood(rule(link).log_prior))
    np.testing.assert_allclose(counter.decode(receiver, y[0]), twin.receive(link, y, 1.0)[0][0], atol=0.05)
    found = complexity(link, 0)
    assert found["structured_macs" if structured else "macs"] == counter.steps["macs"]
    assert (found["exponentials"], found["comparisons"]) == (
        counter.steps["exponentials"],
        counter.steps["comparisons"],
    )


def test_the_papers_formulas():
    cheap, ml, optimal = (
        complexity(link_of(**FADING, receiver=name), 0)
        for name in ("low-complexity", "correlator", "noncoherent")
    )
    assert (cheap["paper_macs"], ml["paper_macs"], optimal["paper_macs"]) == (9408, 4112, None)
    assert (cheap["vs_ml"], cheap["vs_ml_combined"]) == (cheap["macs"] / 4112, cheap["macs"] / 768)


def test_a_window_of_too_many_modes_is_left_out_unless_it_was_asked_for(monkeypatch):
    monkeypatch.setattr("mcsim.link.receiver.MOST_VALUES", 16 * 6**2)
    with pytest.warns(mcsim.ScenarioWarning, match="robust is left out"):
        costs = mcsim.complexity(k=4, channel="TDL-C")
    assert [cost.receiver for cost in costs] == [
        "noncoherent",
        "coherent",
        "low-complexity",
        "flat",
        "correlator",
    ]
    with pytest.raises(mcsim.InputError, match="too many"):
        mcsim.complexity(k=4, channel="TDL-C", receiver="robust")
