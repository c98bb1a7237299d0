"""Which sampler serves a scenario."""

from mcsim.engine.sampler import Sampler
from mcsim.samplers.exhaustive.sampler import ExhaustiveSampler
from mcsim.samplers.external.sampler import ExternalSampler
from mcsim.scenario.keys import Scenario

SAMPLERS: list[type[Sampler]] = [ExternalSampler, ExhaustiveSampler]  # the first that serves is taken


def sampler_of(scenario: Scenario) -> Sampler:
    return next(kind for kind in SAMPLERS if kind.serves(scenario)).of(scenario)


def sampler_with_samples(scenario: Scenario) -> Sampler:
    """One for `vectors`. The exhaustive sampler's samples never leave its kernels."""
    sampler = sampler_of(scenario)
    return ExternalSampler(sampler.link) if isinstance(sampler, ExhaustiveSampler) else sampler
