"""Sionna on the nearest job that it can do. It is optional: pip install sionna-no-rt.

Sionna has no biased source, no per-codeword power and no bitwise MAP decoder for a block code. So both sides
send uniform bits through the NR (32, 11) code and QPSK over AWGN, and count block errors. We decode by exact
ML. Sionna uses ordered statistics of order 1, its cheapest decoder that comes near ML.
"""

from collections.abc import Callable
from functools import partial
from importlib.util import find_spec

import numpy as np

from bench.kernels import count, trials_in
from bench.timing import report, side_by_side
from mcsim import Scenario, simulate
from mcsim.files.resolve import resolve
from mcsim.link import nr

_SNR_DB, _BATCH, _BATCHES = 2.2, 2048, 20


def main() -> None:
    if not find_spec("sionna"):
        print("Sionna: skipped. To add it: pip install sionna-no-rt\n")
        return
    import sionna
    import torch
    from sionna.phy import channel, mapping
    from sionna.phy.fec.linear import LinearEncoder, OSDecoder

    torch.set_num_threads(1)
    generator = nr.encode(11, 32)[2 ** np.arange(10, -1, -1)]
    noise_var = torch.tensor(10 ** (-_SNR_DB / 10))
    source, encode, decode = mapping.BinarySource(), LinearEncoder(generator), OSDecoder(generator, t=1)
    modulate = mapping.Mapper("qam", 2)
    add_noise = channel.AWGN()
    demodulate = mapping.Demapper("maxlog", "qam", 2)

    def batch() -> torch.Tensor:
        coded = encode(source([_BATCH, 11]))
        return (
            (decode(demodulate(add_noise(modulate(coded), noise_var), noise_var)) != coded).any(dim=1).sum()
        )

    def block_error_rate(run: Callable[[], torch.Tensor]) -> float:
        with torch.no_grad():
            return sum(int(run()) for _ in range(_BATCHES)) / (_BATCH * _BATCHES)

    link = resolve(Scenario(p=0.5, rule="ml"))
    ways = {
        "eager": partial(block_error_rate, batch),
        "torch.compile": partial(block_error_rate, torch.compile(batch)),
    }
    trials = trials_in(link, _SNR_DB, 0.3)
    ours, *theirs = side_by_side(partial(count, link, _SNR_DB, trials), *ways.values(), rounds=5)
    block = simulate(link.scenario, _SNR_DB)[0].block
    assert block
    rows = [["mcsim, ML", f"{trials / ours / 1e6:.3g}", "", f"{block.rate:.1e}"]]
    for (name, way), took in zip(ways.items(), theirs, strict=True):
        speed = _BATCH * _BATCHES / took
        rows.append([f"Sionna, {name}", f"{speed / 1e6:.3g}", f"{trials / ours / speed:.0f}", f"{way():.1e}"])
    report(f"Sionna {sionna.__version__}, one core", ["", "Mtrials/s", "mcsim's ratio", "block error"], rows)
