"""Which sampler serves a scenario."""

from mcsim.engine.sampler import Sampler
from mcsim.files.resolve import resolve
from mcsim.link.link import Decoder
from mcsim.samplers.exhaustive.sampler import ExhaustiveSampler
from mcsim.samplers.external.sampler import ExternalSampler
from mcsim.scenario.keys import Scenario

SAMPLERS: list[type[Sampler]] = [ExhaustiveSampler]  # the first that serves is taken


def sampler_of(scenario: Scenario, decoder: Decoder | None = None) -> Sampler:
    if decoder is not None:
        return ExternalSampler(resolve(scenario, decoder=decoder))
    return next(kind for kind in SAMPLERS if kind.serves(scenario)).of(scenario)
