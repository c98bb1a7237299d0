"""What `train` and `design` are asked for, beside a scenario. Needs no torch."""

import shlex
from collections.abc import Collection, Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field

from mcsim.errors import InputError
from mcsim.scenario import limits
from mcsim.scenario.keys import Scenario
from mcsim.scenario.requests import CheckedOptions, Whole

Level = Annotated[float, Field(ge=limits.MIN_SNR_DB, le=limits.MAX_SNR_DB)]
_NESTED_KEYS = {"nested", "binary", "least_k", "steps", "seed"}


class Settings(CheckedOptions):
    """docs/models.md describes every field."""

    command: ClassVar[str]

    binary: bool = False
    learn_powers: bool = False
    free_lunch: bool = False
    steps: Annotated[Whole, Field(ge=1, le=10**9)] = 2000
    batch: Annotated[Whole, Field(ge=16, le=2**16)] = 1024
    learning_rate: Annotated[float, Field(gt=0)]
    seed: Annotated[Whole, Field(ge=0, lt=2**63)] = 0

    @classmethod
    def of(cls, keys: Mapping[str, Any]) -> Self:
        """From keys, of which None is as good as absent."""
        settings = super().of(keys)
        settings._check()
        return settings

    @property
    def is_tilted(self) -> bool:
        return True

    def recipe(self, scenario: Scenario, *, without: Collection[str] = ()) -> str:
        """The command that makes the same model, whatever the defaults of these settings become."""
        keys = scenario.model_dump(exclude_unset=True, exclude_none=True)
        keys |= self.model_dump(exclude_none=True, exclude={*without})
        words = ["mcsim", self.command]
        for key, value in keys.items():
            flag = "--" + key.replace("_", "-")
            if key in Scenario.model_fields or not isinstance(value, bool):
                words += [flag, str(value).removesuffix(".0") if isinstance(value, float) else str(value)]
            elif value:
                words.append(flag)
        return shlex.join(words)

    def _check(self) -> None:
        """Refuse fields that clash."""


class Training(Settings):
    """How to train a transformer."""

    command = "train"

    learning_rate: Annotated[float, Field(gt=0)] = 1e-3
    tokens: Annotated[int, Field(ge=1, le=limits.MAX_K)] | None = None
    loss: Annotated[Literal["paper", "tilted"], BeforeValidator(lambda word: str(word).lower())] = "paper"
    snr_ref_db: Level | None = None

    @property
    def is_tilted(self) -> bool:
        return self.loss == "tilted"

    def _check(self) -> None:
        if self.binary and self.learn_powers:
            raise InputError("A binary encoder's outputs all have one power. Drop binary or learn_powers.")


class Design(Settings):
    """How to optimise a table."""

    command = "design"

    learning_rate: Annotated[float, Field(gt=0)] = 0.02
    p_max_db: Level | None = None
    spread_db: Annotated[float, Field(ge=0, le=100)] | None = None
    papr_db: Annotated[float, Field(ge=0, le=100)] | None = None
    nested: bool = False
    least_k: Annotated[Whole, Field(ge=1, le=limits.MAX_K)] | None = None
    trellis: bool = False
    memory: Annotated[Whole, Field(ge=1, le=limits.MAX_MEMORY)] | None = None

    def recipe(self, scenario: Scenario, *, without: Collection[str] = ()) -> str:
        return super().recipe(scenario, without={*without, *self._idle()})

    def _idle(self) -> set[str]:
        return type(self).model_fields.keys() - _NESTED_KEYS if self.nested else set()

    def _check(self) -> None:
        if idle := [
            key for key in sorted(self._idle() & self.model_fields_set) if getattr(self, key) is not False
        ]:
            raise InputError(f"A nested generator is annealed, and has no use for {idle[0]}. Drop it.")
        if self.trellis:
            for key in ("papr_db", "least_k", *["learn_powers", "p_max_db", "spread_db"] * self.binary):
                if getattr(self, key) is not None and getattr(self, key) is not False:
                    raise InputError(f"A {'binary ' * self.binary}trellis has no use for {key}. Drop it.")
            return
        if self.memory or self.free_lunch:
            raise InputError(
                "design takes memory and free_lunch for a trellis only. Add trellis, or drop them."
            )
        limited = [key for key in ("p_max_db", "spread_db") if getattr(self, key) is not None]
        if limited and not self.learn_powers:
            raise InputError(f"{limited[0]} limits learnt powers. Add learn_powers, or drop it.")
        if self.least_k is not None and self.learn_powers:
            raise InputError("With least_k, one shaping sets the powers at every k. Drop learn_powers.")
        if self.papr_db is not None and self.binary:
            raise InputError("papr_db shapes the symbols, which binary holds to QPSK. Drop one.")
