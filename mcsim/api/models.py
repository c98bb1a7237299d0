"""The functions that make a codebook: train and design."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from typing import Annotated, Any

from mcsim.api.options import File, Flag, OneScenario, Seed, as_path
from mcsim.errors import InputError
from mcsim.models.settings import Design, Training
from mcsim.reports.meter import Meter, Wanted, meter
from mcsim.reports.results import NamedRecord
from mcsim.studies.scenarios import Given

Output = Annotated[File, Flag("the .npz file to write; a stopped run leaves a .ckpt beside it", "-o")]
BinaryFlag = Annotated[bool, Flag("keep to QPSK symbols")]
LearnPowers = Annotated[bool, Flag("learn each codeword's power too")]
Steps = Annotated[float | str | None, Flag("of AdamW [2000]")]
Batch = Annotated[int | None, Flag("received words a step [1024]")]
TorchThreads = Annotated[int | None, Flag("threads [all cores]")]


def train(
    scenario: OneScenario = None,
    *,
    output: Output,
    onnx: Annotated[File | None, Flag("also write the encoder to this .onnx file")] = None,
    lookup: Annotated[File | None, Flag("also write the reduced look-up table to this .npz")] = None,
    tokens: Annotated[int | None, Flag("the paper's A [k / 3, rounded up]")] = None,
    binary: BinaryFlag = False,
    learn_powers: LearnPowers = False,
    free_lunch: Annotated[bool, Flag("train on 24 pairs of p and rho")] = False,
    loss: Annotated[str | None, Flag("paper, or tilted, which needs fewer steps [paper]")] = None,
    snr_ref_db: Annotated[
        float | None, Flag("training SNR at p = 0.9, rho = 0; tilted only starts there [-1 at n = 32]")
    ] = None,
    steps: Steps = None,
    batch: Batch = None,
    learning_rate: Annotated[float | None, Flag("at its peak [0.001]")] = None,
    seed: Seed = None,
    jobs: TorchThreads = None,
    progress: Wanted = False,
    **keys: Any,
) -> NamedRecord:
    """Train the paper's transformer encoder. Repeat a stopped run to resume it.

    It writes a codebook to `output`, and returns its recipe and its SNR_th with the keys of a threshold.
    docs/models.md describes the options. It needs torch.
    """
    options: dict[str, Any] = {"binary": binary, "learn_powers": learn_powers, "steps": steps, "batch": batch}
    options |= {"tokens": tokens, "free_lunch": free_lunch, "loss": loss, "snr_ref_db": snr_ref_db}
    given = Given.of(scenario, keys, seed=seed)
    link, settings = given.scenario(), Training.of(given.options | options | {"learning_rate": learning_rate})
    path = as_path(output)
    extras = {name: as_path(file) for name, file in (("onnx", onnx), ("lookup", lookup)) if file}
    with _torch(jobs, "onnx", "onnxscript"), meter(progress) as shown:
        from mcsim.models.train import train

        about = train(link, settings, path, _Steps(shown, settings.batch), **extras)
    shown.note(f"wrote {', '.join(map(str, (path, *extras.values())))}")
    return NamedRecord(about)


def design(
    scenario: OneScenario = None,
    *,
    output: Output,
    binary: BinaryFlag = False,
    learn_powers: LearnPowers = False,
    p_max_db: Annotated[float | None, Flag("hold P_max to this")] = None,
    spread_db: Annotated[float | None, Flag("hold the largest power over the least to this")] = None,
    papr_db: Annotated[float | None, Flag("hold each codeword's PAPR to this")] = None,
    nested: Annotated[bool, Flag("make one binary generator, to be cut to any k and n")] = False,
    least_k: Annotated[int | None, Flag("serve payloads from this k up too, padded with ACKs")] = None,
    trellis: Annotated[bool, Flag("make a trellis code, for payloads of any length")] = False,
    memory: Annotated[int | None, Flag("the trellis's, in bits [8]")] = None,
    free_lunch: Annotated[bool, Flag("make the trellis for many pairs of p and rho")] = False,
    steps: Steps = None,
    batch: Batch = None,
    learning_rate: Annotated[float | None, Flag("at its peak [0.02]")] = None,
    seed: Seed = None,
    jobs: TorchThreads = None,
    progress: Wanted = False,
    **keys: Any,
) -> NamedRecord:
    """Optimise a codebook for one scenario. Repeat a stopped run to resume it.

    It starts from the scenario's codebook if one is given, or else at random. The rest is as for `train`.
    """
    options: dict[str, Any] = {"binary": binary, "learn_powers": learn_powers, "steps": steps, "batch": batch}
    options |= {"p_max_db": p_max_db, "spread_db": spread_db, "learning_rate": learning_rate}
    options |= {"papr_db": papr_db, "nested": nested, "least_k": least_k}
    options |= {"trellis": trellis, "memory": memory, "free_lunch": free_lunch}
    given = Given.of(scenario, keys, seed=seed)
    link, settings, path = given.scenario(), Design.of(given.options | options), as_path(output)
    with _torch(jobs), meter(progress) as shown:
        from mcsim.models.design import design
        from mcsim.models.nested import design_nested
        from mcsim.models.trellis import design_trellis

        if settings.nested:
            about = design_nested(link, settings, path, _Steps(shown, 0))
        else:
            make = design_trellis if settings.trellis else design
            about = make(link, settings, path, _Steps(shown, settings.batch))
    shown.note(f"wrote {path}")
    return NamedRecord(about)


@contextmanager
def _torch(jobs: int | None, *packages: str) -> Iterator[None]:
    """torch on so many threads, and afterwards as the caller had it."""
    for package in ("torch", *packages):
        if find_spec(package) is None:
            raise InputError(f'This needs {package}. In the clone, run: pip install ".[train]"')

    import torch

    from mcsim.engine.pool import thread_count

    before = torch.get_num_threads()
    torch.set_num_threads(before if jobs is None else thread_count(jobs))
    try:
        yield
    finally:
        torch.set_num_threads(before)


class _Steps:
    """Shows a run's steps and notes on a meter."""

    def __init__(self, meter: Meter, batch: int) -> None:
        self._meter, self._batch = meter, batch
        self._first: tuple[int, float] | None = None  # a step, and when it was seen

    def stepped(self, done: int, steps: int) -> None:
        now = time.monotonic()
        if self._first is None or done <= self._first[0]:
            self._first = done, now
            return
        pace = (done - self._first[0]) / max(now - self._first[1], 1e-9)
        self._meter.show(f"step {done}/{steps}", done / steps, pace * self._batch, (steps - done) / pace)

    def note(self, message: str) -> None:
        self._meter.note(message)
