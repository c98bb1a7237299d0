"""A run from start to end: its stages, their validation by the engine, and the record of what it made."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import torch

from mcsim.engine.result import Threshold
from mcsim.files.codebooks.codebook import write_codebook
from mcsim.files.resolve import resolve
from mcsim.link.codebook import Codebook
from mcsim.models.fit import Fit, Observer
from mcsim.models.settings import Settings
from mcsim.samplers.exhaustive.sampler import ExhaustiveSampler
from mcsim.scenario.keys import Scenario
from mcsim.studies.threshold import find_threshold
from mcsim.version import __version__

_STAGES = 4
_ROUGH_DB, FINE_DB = 0.1, 0.01


def checkpoint_path(output: Path) -> Path:
    return output.expanduser().with_suffix(".ckpt")


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    """Seed torch for a block, and leave the caller's random numbers as they were."""
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(seed)
        yield


def optimise(fit: Fit, observer: Observer) -> Codebook:
    """Take the steps that are left. Validation only informs: the last weights are the result."""
    steps = fit.settings.steps
    if fit.history.step:
        observer.note(f"resuming at step {fit.history.step} of {steps}")
    for stop in (steps * stage // _STAGES for stage in range(1, _STAGES)):
        if stop > fit.history.step:
            fit.run(stop, observer)
            found = _measure(fit, fit.learner.freeze(fit.sources[0]), _ROUGH_DB)
            figure = f"none ({found.status})" if found.snr_th_db is None else f"{found.snr_th_db:.1f} dB"
            observer.note(f"step {stop} of {steps}: SNR_th {figure}")
    fit.run(steps, observer)
    return fit.learner.freeze(fit.sources[0])


def publish(fit: Fit, codebook: Codebook, output: Path, *, padded: bool = False) -> dict[str, Any]:
    """Measure the codebook, and write it with its `about`, which is returned."""
    about = record(_measure(fit, codebook, FINE_DB), fit.settings, fit.scenario, fit.history.cpu_seconds)
    if len(fit.history.learning_rates) > 1:  # then the recipe alone does not make this model
        about["learning_rates"] = fit.history.learning_rates
    write_codebook(output, codebook, about, padded=padded)
    return about


def record(found: Threshold, settings: Settings, scenario: Scenario, cpu_seconds: float) -> dict[str, Any]:
    """A file's `about`: how it was made, and what it measured."""
    figures = found.to_dict()
    del figures["scenario"]["codebook"]  # it names the start, not this result
    return {
        "recipe": settings.recipe(scenario),
        "seed": settings.seed,
        "version": __version__,
        "cpu_minutes": round(cpu_seconds / 60, 1),
        **figures,
    }


def _measure(fit: Fit, codebook: Codebook, tolerance_db: float) -> Threshold:
    """SNR_th in the run's own scenario, at the best ratio unless the scenario names one."""
    scenario = fit.scenario
    if fit.settings.learn_powers:
        scenario = scenario.replace(shaping="codebook")
    if "ratio" in scenario.to_dict() and "ratio" not in scenario.model_fields_set:
        scenario = scenario.replace(ratio="auto")
    link = resolve(scenario, codebook)
    jobs = torch.get_num_threads()
    return find_threshold(
        ExhaustiveSampler(link), tolerance_db=tolerance_db, seed=fit.settings.seed, jobs=jobs
    )
