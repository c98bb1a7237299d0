"""The commands that make a codebook: train and design."""

import time
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Any

from cyclopts import Parameter

from mcsim.cli.keys import Json, Keys, ScenarioFile, Seed, given_keys, one_scenario
from mcsim.cli.output import say, show
from mcsim.cli.progress import Meter
from mcsim.errors import InputError
from mcsim.models.settings import Design, Training
from mcsim.reports import tables

Output = Annotated[
    Path,
    Parameter(name=("--output", "-o"), help="the .npz file to write; a stopped run leaves a .ckpt beside it"),
]
Binary = Annotated[bool, Parameter(help="keep to QPSK symbols")]
LearnPowers = Annotated[bool, Parameter(help="learn each codeword's power too")]
Steps = Annotated[str | None, Parameter(help="of AdamW [2000]")]
Threads = Annotated[int | None, Parameter(help="threads [all cores]")]
Batch = Annotated[int | None, Parameter(help="received words a step [1024]")]


def train(
    file: ScenarioFile = None,
    /,
    *,
    output: Output,
    onnx: Annotated[Path | None, Parameter(help="also write the encoder to this .onnx file")] = None,
    lookup: Annotated[
        Path | None, Parameter(help="also write the reduced look-up table to this .npz")
    ] = None,
    tokens: Annotated[int | None, Parameter(help="the paper's A [k / 3, rounded up]")] = None,
    binary: Binary = False,
    learn_powers: LearnPowers = False,
    free_lunch: Annotated[bool, Parameter(help="train on 24 pairs of p and rho")] = False,
    loss: Annotated[str | None, Parameter(help="paper, or tilted, which needs fewer steps [paper]")] = None,
    snr_ref_db: Annotated[
        float | None,
        Parameter(help="training SNR at p = 0.9, rho = 0; tilted only starts there [-1 at n = 32]"),
    ] = None,
    steps: Steps = None,
    batch: Batch = None,
    learning_rate: Annotated[float | None, Parameter(help="at its peak [0.001]")] = None,
    seed: Seed = None,
    jobs: Threads = None,
    json: Json = False,
    keys: Keys = None,
) -> None:
    """Train the paper's transformer encoder. Repeat a stopped command to resume it."""
    given, options = given_keys(file, keys, seed=seed)
    scenario = one_scenario(given)
    options |= {"binary": binary, "learn_powers": learn_powers, "steps": steps, "batch": batch}
    options |= {"tokens": tokens, "free_lunch": free_lunch, "loss": loss and loss.lower()}
    settings = Training.of(options | {"snr_ref_db": snr_ref_db, "learning_rate": learning_rate})
    _require("torch", "onnx", "onnxscript")

    from mcsim.models.train import train

    _run(
        lambda log: train(scenario, settings, output, log, onnx=onnx, lookup=lookup),
        settings.batch,
        jobs,
        json,
    )
    say(f"wrote {', '.join(str(path) for path in (output, onnx, lookup) if path)}")


def design(
    file: ScenarioFile = None,
    /,
    *,
    output: Output,
    binary: Binary = False,
    learn_powers: LearnPowers = False,
    p_max_db: Annotated[float | None, Parameter(help="hold P_max to this")] = None,
    spread_db: Annotated[
        float | None, Parameter(help="hold the largest power over the least to this")
    ] = None,
    steps: Steps = None,
    batch: Batch = None,
    learning_rate: Annotated[float | None, Parameter(help="at its peak [0.02]")] = None,
    seed: Seed = None,
    jobs: Threads = None,
    json: Json = False,
    keys: Keys = None,
) -> None:
    """Optimise a codebook for one scenario. Repeat a stopped command to resume it."""
    given, options = given_keys(file, keys, seed=seed)
    scenario = one_scenario(given)
    options |= {"binary": binary, "learn_powers": learn_powers, "steps": steps, "batch": batch}
    settings = Design.of(
        options | {"p_max_db": p_max_db, "spread_db": spread_db, "learning_rate": learning_rate}
    )
    _require("torch")

    from mcsim.models.design import design

    _run(lambda log: design(scenario, settings, output, log), settings.batch, jobs, json)
    say(f"wrote {output}")


def _require(*packages: str) -> None:
    for package in packages:
        if find_spec(package) is None:
            raise InputError(f'This command needs {package}. In the clone, run: pip install ".[train]"')


def _run(make: Callable[["_Log"], dict[str, Any]], batch: int, jobs: int | None, as_json: bool) -> None:
    import torch

    from mcsim.engine.pool import thread_count

    if jobs is not None:
        torch.set_num_threads(thread_count(jobs))
    with Meter() as meter:
        about = make(_Log(meter, batch))
    show([about], tables.thresholds_table, as_json=as_json)


class _Log:
    """Shows a run's steps on a meter, and its notes as lines."""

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
        say(message)
