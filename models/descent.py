"""The AdamW loop that `train` and `design` share, with its checkpoints."""

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Generic, Protocol, TypeVar

import numpy as np
import torch

from mcsim.errors import InputError
from mcsim.models import checkpoint
from mcsim.models.losses import Estimate
from mcsim.models.settings import Settings
from mcsim.scenario.keys import Scenario

Source = TypeVar("Source")
_CHECKPOINT_SECONDS = 10.0
_WARM_UP_STEPS = 50
_SOURCES_A_STEP = 2
_STRIDE = 7  # through the sources, so that one step's differ in both p and rho
_GUESSING = 0.5  # the ACK and NACK error rates of a useless code add up to 1


class Observer(Protocol):
    """Hears how a run goes."""

    def stepped(self, done: int, steps: int) -> None:
        """Another step is taken."""

    def note(self, message: str) -> None:
        """Something worth a line in a log."""


@dataclass
class History:
    """What a checkpoint holds of a run, beside its weights."""

    step: int = 0
    cpu_seconds: float = 0.0
    least_errors: float = 1.0
    learning_rates: list[tuple[int, float]] = field(default_factory=list)  # each from its first step

    def detours(self) -> dict[str, Any]:
        """For a file's `about`: what its recipe alone would not repeat."""
        return {"learning_rates": self.learning_rates} if len(self.learning_rates) > 1 else {}


class Descent(ABC, Generic[Source]):
    """One run. The first source is the scenario's own."""

    def __init__(
        self,
        weights: torch.nn.Module,
        groups: list[dict[str, Any]],
        sources: Sequence[Source],
        scenario: Scenario,
        settings: Settings,
        path: Path,
    ) -> None:
        self.sources = sources
        self.settings = settings
        self.history = History()
        self.scenario = scenario
        self._weights = weights
        self._path = path
        self._identity = settings.recipe(scenario, without=["learning_rate"])
        self._optimiser = torch.optim.AdamW(groups, betas=(0.9, 0.99), fused=True)
        self._peak_rates = [group["lr"] for group in self._optimiser.param_groups]
        self._saved_at = -math.inf
        checkpoint.load(path, self._identity, self._restore)
        if [rate for _, rate in self.history.learning_rates[-1:]] != [settings.learning_rate]:
            self.history.learning_rates.append((self.history.step, settings.learning_rate))

    def run(self, until: int, observer: Observer) -> None:
        """Take the steps before `until`. Each has its own seed, so a resumed run is the same run."""
        with torch.random.fork_rng(devices=[]):
            while self.history.step < until:
                started = time.process_time()
                torch.manual_seed(_step_seed(self.settings.seed, self.history.step))
                estimates = self._differentiate()
                if time.monotonic() - self._saved_at >= _CHECKPOINT_SECONDS:
                    self._save()  # only now are these weights known to be good
                self._update(estimates)
                self.history.cpu_seconds += time.process_time() - started
                observer.stepped(self.history.step, self.settings.steps)

    @abstractmethod
    def _estimate(self, sources: list[Source], batch: int, progress: float) -> list[Estimate]:
        """Leave the gradient of their losses in the weights."""

    @abstractmethod
    def _follow(self, source: Source, estimate: Estimate, gain: float) -> None:
        """Move the source's working point, after a step."""

    @abstractmethod
    def _points(self) -> dict[str, Any]:
        """The working points, for a checkpoint."""

    @abstractmethod
    def _set_points(self, state: dict[str, Any]) -> None: ...

    def _turn(self) -> tuple[list[Source], int]:
        """This step's sources, and the batch of each. Those of the free lunch are many, and take turns."""
        if not self.settings.free_lunch:
            return list(self.sources), self.settings.batch
        turns = range(_SOURCES_A_STEP * self.history.step, _SOURCES_A_STEP * (self.history.step + 1))
        sources = [self.sources[turn * _STRIDE % len(self.sources)] for turn in turns]
        return sources, self.settings.batch // _SOURCES_A_STEP

    def _differentiate(self) -> dict[Source, Estimate]:
        sources, batch = self._turn()
        self._optimiser.zero_grad()
        estimates = self._estimate(sources, batch, self.history.step / self.settings.steps)
        norm = torch.nn.utils.clip_grad_norm_(self._weights.parameters(), 1.0)
        errors = float(np.mean([estimate.ack + estimate.nack for estimate in estimates]))
        if not math.isfinite(norm + errors) or errors > max(_GUESSING, 10 * self.history.least_errors):
            raise self._diverged()
        return dict(zip(sources, estimates, strict=True))

    def _update(self, estimates: dict[Source, Estimate]) -> None:
        history = self.history
        share = min((history.step + 1) / _WARM_UP_STEPS, 1 - history.step / self.settings.steps)
        for group, peak in zip(self._optimiser.param_groups, self._peak_rates, strict=True):
            group["lr"] = share * peak
        self._optimiser.step()
        gain = 0.05 if len(estimates) == len(self.sources) else 0.2
        for source, estimate in estimates.items():
            history.least_errors = min(history.least_errors, estimate.ack + estimate.nack)
            self._follow(source, estimate, gain)
        history.step += 1

    def _diverged(self) -> InputError:
        kept = f" The last good checkpoint is {self._path}." if self._path.exists() else ""
        return InputError(
            f"The run diverged at step {self.history.step}.{kept} Run again with a lower learning_rate."
        )

    def _save(self) -> None:
        state = {
            "history": asdict(self.history),
            "learner": self._weights.state_dict(),
            "optimiser": self._optimiser.state_dict(),
            **self._points(),
        }
        checkpoint.save(self._path, self._identity, state)
        self._saved_at = time.monotonic()

    def _restore(self, state: dict[str, Any]) -> None:
        self.history = History(**state["history"])
        self._weights.load_state_dict(state["learner"])
        self._optimiser.load_state_dict(state["optimiser"])
        self._set_points(state)


def _step_seed(seed: int, step: int) -> int:
    return int(np.random.SeedSequence([seed, step]).generate_state(1)[0])
