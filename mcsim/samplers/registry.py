"""Which sampler serves a scenario."""

from mcsim.engine.sampler import Sampler
from mcsim.samplers.demapped.sampler import DemappedSampler
from mcsim.samplers.exhaustive.sampler import ExhaustiveSampler
from mcsim.samplers.external.sampler import ExternalSampler
from mcsim.scenario.keys import Scenario

# The first that serves is taken.
SAMPLERS: list[type[Sampler]] = [DemappedSampler, ExternalSampler, ExhaustiveSampler]


def sampler_of(scenario: Scenario) -> Sampler:
    return next(kind for kind in SAMPLERS if kind.serves(scenario)).of(scenario)


def sampler_with_samples(scenario: Scenario) -> Sampler:
    """One for `vectors`. The exhaustive sampler's samples never leave its kernels."""
    sampler = sampler_of(scenario)
    return ExternalSampler(sampler.link) if isinstance(sampler, ExhaustiveSampler) else sampler
