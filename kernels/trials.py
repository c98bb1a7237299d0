"""The trial, from random bits to a decision, and the three kernels that run it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mcsim.kernels.batches import ROUND, Batches, Queue, batches_of, in_order, numbers_of, rounds
from mcsim.kernels.decisions.receivers import AnyReceiver, Decision, FirstPass, Receiver
from mcsim.kernels.importance.chernoff import Chernoff
from mcsim.kernels.importance.midpoint import Midpoint, Posterior
from mcsim.kernels.scoring import AnyChannel, Counting, Roles, Scores, Sent, Weighted
from mcsim.kernels.signals.rng import Stream
from mcsim.kernels.signals.rows import UserRows
from mcsim.kernels.vectors.compile import kernel
from mcsim.kernels.vectors.flow import loop, when
from mcsim.kernels.vectors.memory import Array, Index, as_int32, buffer, filled, variable
from mcsim.kernels.vectors.vector import LANES, Vec, full, maximum, where


class Experiment(NamedTuple):
    """All the tables of one scenario at one SNR."""

    channel: AnyChannel
    estimator: Counting | Midpoint | Chernoff
    receiver: AnyReceiver
    dtx_band: Array | None = None  # (2,) levels to either side of the receiver's
    first_pass: FirstPass | None = None  # spares a count the receiver's work on most trials
    roles: Roles | None = None  # None if all bits are HARQ-ACK

    @property
    def rows(self) -> int:
        """Of its scores."""
        return 3 if self.roles is None else len(self.roles.chances)

    def score(self, truth: Sent | Posterior | Weighted, decision: Decision) -> Scores:
        scores = truth.score(decision)
        if self.roles is None:
            return scores
        return self.roles.score(
            truth.masses(decision), scores[2][0], decision.message, is_plain=isinstance(truth, Sent)
        )

    def run(self, key: Array, numbers: Vec) -> tuple[Array, Sent | Posterior | Weighted, Decision]:
        """The LANES trials with these numbers, int64."""
        rng, coin = _begin(key, numbers)
        return self.estimator.trial(rng, self.channel, self.receiver, coin)


@kernel
def tally(experiment: Experiment, key: Array, first: Vec, count: Vec, out: Array) -> None:
    """Run `count` trials, at most 2^24, and leave each lane's sums in `out` (rows, 7, LANES) float64.

    For each rate, with e errors in n chances: sums of e, e^2, e n, n and n^2, and the largest e.
    Last comes how much the sum of e grows as the DTX level crosses its band.
    """
    is_whole = isinstance(experiment.estimator, Counting) and experiment.roles is None
    sums = filled(0, experiment.rows, 7, dtype=np.int32 if is_whole else np.float64)
    batches = in_order(first, count)
    if experiment.first_pass is not None:
        batches = _unsettled(experiment._replace(receiver=experiment.first_pass), key, first, count, sums)
    if isinstance(estimator := experiment.estimator, Chernoff) and estimator.keeps_pairs:
        batches = _by_pair(estimator, key, first, count)
        experiment = experiment._replace(estimator=estimator._replace(kept=variable(full(-1, np.int32))))
    for numbers, wanted in batches:
        _, truth, decision = experiment.run(key, numbers)
        _add(sums, experiment.score(truth, decision), wanted)
        if experiment.dtx_band is not None:
            assert decision.soft is not None
            low, high = (decision.soft.evidence > experiment.dtx_band[side] for side in (0, 1))
            shut, opened = (
                experiment.score(truth, decision._replace(silent=full(way, bool))) for way in (True, False)
            )
            for row in range(experiment.rows):
                sums[row, 6] += where(wanted & low & ~high, shut[row][0] - opened[row][0], 0)
    for row, column in np.ndindex(*sums.shape):
        out.vectors()[row, column] = sums[row, column].astype(np.float64)


def _unsettled(first_pass: Experiment, key: Array, first: Vec, count: Vec, sums: Array) -> Batches:
    """Add the trials that a first pass settles to `sums`, and give the others."""
    for start, size in rounds(first, count):
        queue = Queue()
        for batch, wanted in batches_of(size):
            left = variable(wanted.astype(np.int32))
            # Where it leaves more than half of the trials, the pass does not pay.
            with when(queue.length < (batch + 4) * (LANES // 2)):
                _, truth, decision = first_pass.run(key, numbers_of(start, batch))
                assert decision.settled is not None
                _add(sums, first_pass.score(truth, decision), wanted & decision.settled)
                left[()] = (wanted & ~decision.settled).astype(np.int32)
            queue.add(batch, left[()])
        yield from queue.batches(start)


def _by_pair(estimator: Chernoff, key: Array, first: Vec, count: Vec) -> Batches:
    """The trials in the order of the pairs that they draw."""
    pairs = buffer(ROUND // LANES, dtype=np.int32)
    for start, size in rounds(first, count):
        for batch, wanted in batches_of(size):
            rng, _ = _begin(key, numbers_of(start, batch))
            pairs[batch] = where(wanted, estimator.pair_number(rng), -1)
        queue = Queue()
        for pair in loop(estimator.cumulative.size):
            for batch, _ in batches_of(size):
                chosen = pairs[batch].equals(as_int32(pair))
                with when(chosen.any()):
                    queue.add(batch, chosen.astype(np.int32))
        yield from queue.batches(start)


def _begin(key: Array, numbers: Vec) -> tuple[Stream, Vec]:
    """The trials' random numbers, and the coins that settle their ties."""
    rng = Stream(key, numbers)
    return rng, rng.word()


def _add(sums: Array, scores: Scores, wanted: Vec) -> None:
    for row, (errors, chances) in enumerate(scores):
        e, n = where(wanted, errors, 0), where(wanted, chances, 0)
        for column, term in enumerate((e, e * e, e * n, n, n * n)):
            sums[row, column] += term
        sums[row, 5] = maximum(sums[row, 5], e)


class Trace(NamedTuple):
    """What to keep of each trial. Every array is (batches, rows, LANES); None skips the work too."""

    samples: Array | None = None  # y, flat and real
    sent: Array | None = None  # one row, int32; not at the midpoints
    decided: Array | None = None  # one row, int32
    llr: Array | None = None  # k rows
    evidence: Array | None = None  # one row
    masses: Array | None = None  # 2 k rows, float64: each bit's weight as a NACK, and then as an ACK
    posterior: Array | None = None  # 2^k rows, float64: each message's weight; tilted only
    user: UserRows | None = None  # y again, with a row a trial

    @classmethod
    def of(cls, arrays: Mapping[str, Array]) -> "Trace":
        return cls(**arrays, user=None)

    def keep(self, batch: Index, **rows: list[Vec]) -> None:
        for name, values in rows.items():
            if (array := getattr(self, name)) is not None:
                for row, value in enumerate(values):
                    array.vectors()[batch, row] = value

    def keep_decision(self, batch: Index, decision: Decision) -> None:
        self.keep(batch, decided=[decision.message])
        if decision.soft is not None:
            self.keep(batch, llr=decision.soft.llr, evidence=[decision.soft.evidence])


@kernel
def record(experiment: Experiment, key: Array, first: Vec, batches: Vec, trace: Trace) -> None:
    """Run the same trials as `tally`, and keep them one by one."""
    for batch in loop(batches):
        y, truth, decision = experiment.run(key, numbers_of(first, batch))
        trace.keep_decision(batch, decision)
        trace.keep(
            batch, masses=[mass for side in zip(*truth.masses(decision), strict=True) for mass in side]
        )
        if not isinstance(truth, Posterior):
            trace.keep(batch, sent=[truth.message])
        if trace.posterior is not None and not isinstance(truth, Sent):
            for m in loop(trace.posterior.shape[1]):
                trace.posterior.vectors()[batch, m] = truth.weight_of(m, decision)
        flat = flattened(y)
        if trace.user is not None:
            trace.user.store(flat, batch)
        if trace.samples is not None:
            for d in loop(len(flat)):
                trace.samples.vectors()[batch, d] = flat[d]


def flattened(y: Array) -> Array:
    return y.parts() if y.is_complex else y


def given_samples(flat: Array, antennas: int) -> Array:
    """Real samples as a receiver takes them. `antennas` is 0 for AWGN."""
    return replace(flat, shape=(antennas, len(flat) // (2 * antennas)), is_complex=True) if antennas else flat


@kernel
def receive(receiver: Receiver, antennas: int, key: Array, first: Vec, batches: Vec, trace: Trace) -> None:
    """Decide on the samples in `trace`, and fill in the rest of it."""
    for batch in loop(batches):
        if trace.samples is None:
            assert trace.user is not None
            y = given_samples(trace.user.load(batch, receiver.thresholds.dtype), antennas)
        else:
            y = given_samples(trace.samples.vectors()[batch], antennas)
        _, coin = _begin(key, numbers_of(first, batch))
        trace.keep_decision(batch, receiver.decide(y, coin))
