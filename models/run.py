"""A run from start to end: its stages, their validation by the engine, and the record of what it made."""

import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import torch

from mcsim.engine.result import Threshold
from mcsim.errors import ScenarioWarning
from mcsim.files.codebooks.codebook import write_codebook
from mcsim.files.resolve import resolve
from mcsim.link.codebook import Codebook
from mcsim.models.descent import Descent, Observer
from mcsim.models.fit import Fit
from mcsim.models.settings import Settings
from mcsim.samplers.exhaustive.sampler import ExhaustiveSampler
from mcsim.scenario.keys import Scenario
from mcsim.studies.threshold import find_threshold
from mcsim.version import __version__

_STAGES = 4
_P_MAX_SLACK_DB = 0.1
_ROUGH_DB, FINE_DB = 0.1, 0.01


def checkpoint_path(output: Path) -> Path:
    return output.expanduser().with_suffix(".ckpt")


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    """Seed torch for a block, and leave the caller's random numbers as they were."""
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(seed)
        yield


def in_stages(fit: Descent[Any], observer: Observer, measure: Callable[[float], Threshold]) -> None:
    """Take the steps that are left. Validation only informs: the last weights are the result."""
    steps = fit.settings.steps
    if fit.history.step:
        observer.note(f"resuming at step {fit.history.step} of {steps}")
    for stop in (steps * stage // _STAGES for stage in range(1, _STAGES)):
        if stop > fit.history.step:
            fit.run(stop, observer)
            found = measure(_ROUGH_DB)
            figure = f"none ({found.status})" if found.snr_th_db is None else f"{found.snr_th_db:.1f} dB"
            observer.note(f"step {stop} of {steps}: SNR_th {figure}")
    fit.run(steps, observer)


def optimise(fit: Fit, observer: Observer) -> Codebook:
    in_stages(fit, observer, lambda tolerance: _measure(fit, fit.learner.freeze(fit.sources[0]), tolerance))
    return fit.learner.freeze(fit.sources[0])


def publish(fit: Fit, codebook: Codebook, output: Path, *, padded: bool = False) -> dict[str, Any]:
    """Measure the codebook, and write it with its `about`, which is returned."""
    about = record(_measure(fit, codebook, FINE_DB), fit.settings, fit.scenario, fit.history.cpu_seconds)
    about |= fit.history.detours()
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


def warn_of_p_max(about: dict[str, Any], limit_db: float | None) -> None:
    if limit_db is not None and (about["p_max_db"] or math.inf) > limit_db + _P_MAX_SLACK_DB:
        message = f"The codebook does not meet its targets within P_max = {limit_db:g} dB. Raise it."
        warnings.warn(message, ScenarioWarning, stacklevel=3)


def at_best_ratio(scenario: Scenario) -> Scenario:
    """Unless it names a ratio, or its rule takes none."""
    is_open = "ratio" in scenario.to_dict() and "ratio" not in scenario.model_fields_set
    return scenario.replace(ratio="auto") if is_open else scenario


def _measure(fit: Fit, codebook: Codebook, tolerance_db: float) -> Threshold:
    """SNR_th in the run's own scenario."""
    scenario = at_best_ratio(fit.scenario)
    if fit.settings.learn_powers:
        scenario = scenario.replace(shaping="codebook")
    link = resolve(scenario, codebook)
    jobs = torch.get_num_threads()
    return find_threshold(
        ExhaustiveSampler(link), tolerance_db=tolerance_db, seed=fit.settings.seed, jobs=jobs
    )
