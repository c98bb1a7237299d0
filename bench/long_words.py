"""Whole trials of long words on one core: the polar code against Sionna, and BCJR against NumPy."""

from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np

from bench.kernels import cpu_name
from bench.process import command
from bench.timing import report, seconds, side_by_side
from mcsim import Scenario, simulate
from mcsim.files.long_words import resolve_long
from mcsim.link.polar import PolarCode
from mcsim.samplers.demapped.trellis import WARM_UP, log_priors

_POLAR = ((22, 128, -1.6), (32, 256, -3.7))
_GROWTH = ((32, 256, 1), (32, 256, 8), (32, 256, 32), (64, 512, 8), (128, 1024, 8), (256, 1024, 8))
_LARGEST = "--k 256 --channel TDL-C --format 3 --prbs 16 --list-size 32 --snr-db -12 --trials 1e3"
_TRELLIS_SNR_DB = -2.8
Timed = tuple[Callable[[], float], int]  # work that returns an error rate, and its trials


def counted(snr_db: float, metric: str = "block", **keys: Any) -> Timed:
    def run(trials: int) -> float:
        return float(getattr(simulate(Scenario(**keys), snr_db, trials=trials, jobs=1)[0], metric).rate)

    run(1000)
    trials = int(2**12 / seconds(partial(run, 2**12)))
    return partial(run, trials), trials


def sionna(k: int, n: int, snr_db: float, batch: int, **options: Any) -> Timed:
    import torch
    from sionna.phy import channel, mapping
    from sionna.phy.fec.polar import Polar5GDecoder, Polar5GEncoder

    torch.set_num_threads(1)
    encode, noise_var = Polar5GEncoder(k, n), torch.tensor(10 ** (-snr_db / 10))
    decode, source = Polar5GDecoder(encode, dec_type="SCL", list_size=8, **options), mapping.BinarySource()
    modulate, add_noise, demodulate = (
        mapping.Mapper("qam", 2),
        channel.AWGN(),
        mapping.Demapper("maxlog", "qam", 2),
    )

    def run() -> float:
        with torch.no_grad():
            bits = source([batch, k])
            decided = decode(demodulate(add_noise(modulate(encode(bits)), noise_var), noise_var))
            return float((decided != bits).any(dim=1).float().mean())

    return run, batch


class NumpyBcjr:
    """The same trial in float32, with words along the last axis. Each branch is weighed once."""

    def __init__(self, scenario: Scenario, batch: int) -> None:
        self._link, self._batch, self._rng = resolve_long(scenario), batch, np.random.default_rng(0)
        self._code: Any = self._link.code
        self._rows = np.float32(10 ** (_TRELLIS_SNR_DB / 20) * self._code.rows)
        offsets = np.log(2) * log_priors(self._link.source, self._code.memory)[-1] - np.sum(
            self._rows**2, axis=1
        )
        # Rows by their newest bit and then their state, so that every slice below is contiguous.
        self._order = np.arange(len(offsets)).reshape(-1, 2).T.ravel()
        self._weights = np.float32(np.column_stack([2 * self._rows, offsets]))[self._order]

    def run(self, batches: int) -> float:
        return float(np.mean([self._ack_errors() for _ in range(batches)]))

    def _ack_errors(self) -> float:
        link, words, k = self._link, self._batch, self._link.k
        bits = link.source.draw(self._rng, words)
        y = np.ones((k, self._rows.shape[1] + 1, words), np.float32)
        y[:, :-1] = self._rows[self._code.windows(bits).T].swapaxes(1, 2)
        y[:, :-1] += self._rng.standard_normal(y[:, :-1].shape, np.float32) * np.float32(0.5**0.5)
        gammas = self._weights @ y
        gammas = np.exp(gammas, out=gammas).reshape(k, 2, 2, -1, words)  # newest bit, oldest bit, the rest
        half, lap = gammas.shape[3], WARM_UP * self._code.memory
        ones, work = np.ones(2 * half, np.float32), np.empty_like(gammas[0])
        alphas = np.ones((k + 1, half, 2, words), np.float32)
        for t in range(-lap, k):
            np.multiply(gammas[t], alphas[max(t, 0)].reshape(2, half, words), out=work)
            after = alphas[max(t + 1, 0)]
            np.add(work[:, 0], work[:, 1], out=after.swapaxes(0, 1))
            if t % 4 == 0:
                after /= ones @ after.reshape(-1, words)
        beta, masses = np.ones((half, 2, words), np.float32), np.empty((k, 2, words), np.float32)
        for t in range(k + lap - 1, -1, -1):
            if t < k:
                masses[t] = (ones[:half] @ (alphas[t + 1] * beta).reshape(half, -1)).reshape(2, words)
            np.multiply(gammas[t % k], beta.swapaxes(0, 1)[:, None], out=work)
            np.add(work[0], work[1], out=beta.reshape(2, half, words))
            if t % 4 == 0:
                beta /= ones @ beta.reshape(-1, words)
        is_nack = masses[:, 0] >= masses[:, 1] * np.exp(link.thresholds)[:, None]
        return float(np.mean(is_nack[bits.T > 0]))


def fastest(*ways: Timed) -> Timed:
    times = side_by_side(*(work for work, _ in ways), rounds=1)
    return ways[int(np.argmin(np.divide(times, [trials for _, trials in ways])))]


def speeds(*ways: Timed) -> list[float]:
    times = side_by_side(*(work for work, _ in ways), rounds=3)
    return [trials / time for (_, trials), time in zip(ways, times, strict=True)]


def polar() -> None:
    rows = []
    for k, n, snr_db in _POLAR:
        ways = [
            counted(snr_db, k=k, n=n, p=0.5, rule="ml", list_decoder=how) for how in ("fixed", "adaptive")
        ]
        if find_spec("sionna"):
            ways.append(fastest(*(sionna(k, n, snr_db, batch) for batch in (500, 2000))))
        found = speeds(*ways)
        for name, speed, (work, _) in zip(("fixed", "adaptive", "Sionna"), found, ways, strict=False):
            ratio = f"{speed / found[2]:.0f}" if found[2:] else ""
            rows.append([f"({k}, {n}) {name}", f"{speed:,.0f}", ratio, f"{work():.1e}"])
    report(
        f"A list of 8 on one core of {cpu_name()}", ["case", "trials/s", "times Sionna", "block error"], rows
    )


def growth() -> None:
    ways = [counted(0, k=k, n=n, p=0.5, rule="ml", list_size=size) for k, n, size in _GROWTH]
    rows = []
    for (k, n, size), speed in zip(_GROWTH, speeds(*ways), strict=True):
        length = PolarCode(k, n).size
        rows.append(
            [
                f"({k}, {n}), list of {size}",
                f"{speed:,.0f}",
                f"{1e9 / speed / (size * length * np.log2(length)):.2f}",
            ]
        )
    peak = command("simulate", *_LARGEST.split()).megabytes
    note = f"256 bits in n = 4,608 with a list of 32 take {peak:.0f} MB."
    report(
        "Growth of the list decoder's time", ["case", "trials/s", "ns for each list x N log N"], rows, note
    )


def trellis() -> None:
    rows = []
    for name, k in (("trellis-harq", 32), ("trellis-harq", 128), ("trellis-harq", 256), ("trellis-qpsk", 32)):
        plain = [NumpyBcjr(Scenario(codebook=name, k=k), batch) for batch in (16, 32, 64, 256)]
        batches = [max(1, 2**16 // k // one._batch) for one in plain]
        theirs = fastest(
            *(
                (partial(one.run, count), count * one._batch)
                for one, count in zip(plain, batches, strict=True)
            )
        )
        ours = counted(_TRELLIS_SNR_DB, "ack", codebook=name, k=k)
        speed, other = speeds(ours, theirs)
        errors = f"{ours[0]():.4f} / {theirs[0]():.4f}"
        rows.append(
            [f"{name}, k = {k}", f"{speed:,.0f}", f"{1e9 / speed / k:.0f}", f"{speed / other:.1f}", errors]
        )
    report("BCJR on one core", ["case", "trials/s", "ns a bit", "times NumPy", "ACK error of each"], rows)


def main() -> None:
    polar()
    growth()
    trellis()
