"""Codebook design: optimise the table itself, and its powers, for one scenario."""

import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from mcsim.errors import ScenarioWarning
from mcsim.files.output import check_writable
from mcsim.files.resolve import resolve
from mcsim.link.codebook import Codebook
from mcsim.models.fit import Fit, Observer
from mcsim.models.losses import tilted_loss
from mcsim.models.run import checkpoint_path, optimise, publish, seeded
from mcsim.models.search import FlipSearch
from mcsim.models.settings import Design
from mcsim.models.source import Source, blank_link
from mcsim.models.table import Table
from mcsim.scenario import Scenario

_ROUNDS = 8
_JUDGING_BATCHES = 64
_P_MAX_SLACK_DB = 0.1


def design(scenario: Scenario, settings: Design, output: Path, observer: Observer) -> dict[str, Any]:
    """Optimise, or go on from the checkpoint beside `output`; write the codebook; return its `about`."""
    check_writable(output, [".npz"])
    source = Source.of(resolve(scenario) if "codebook" in scenario.model_fields_set else blank_link(scenario))
    with seeded(settings.seed):
        table = Table(source, settings)

    fit = Fit(table, [source], scenario, settings, checkpoint_path(output))
    codebook = optimise(fit, observer)
    if settings.binary:
        observer.note("local search")
        started = time.process_time()
        with seeded(settings.seed), torch.no_grad():
            codebook = _polish(codebook, source, settings, observer)
        fit.history.cpu_seconds += time.process_time() - started
    about = publish(fit, codebook, output)
    checkpoint_path(output).unlink(missing_ok=True)
    if settings.p_max_db is not None and (about["p_max_db"] or np.inf) > settings.p_max_db + _P_MAX_SLACK_DB:
        message = f"The codebook does not meet its targets within P_max = {settings.p_max_db:g} dB. Raise it."
        warnings.warn(message, ScenarioWarning, stacklevel=2)
    return about


def _polish(codebook: Codebook, source: Source, settings: Design, observer: Observer) -> Codebook:
    """Rounds of local search. Its pairwise sum overcounts errors, so the true risk judges each round."""
    powers = torch.tensor(codebook.powers).float()
    best = torch.tensor(codebook.codewords.view(np.float64)).sign().float()
    least = _risk(best, powers, source, settings.batch)
    for turn in range(_ROUNDS):
        search = FlipSearch(best, powers, source)
        for step in range(settings.steps):
            search.move(step / settings.steps)
            observer.stepped(turn * settings.steps + step + 1, _ROUNDS * settings.steps)
        if (risk := _risk(search.signs, powers, source, settings.batch)) < least:
            best, least = search.signs, risk
    return Codebook(best.double().numpy().view(np.complex128) / np.sqrt(2), codebook.powers)


def _risk(signs: Tensor, powers: Tensor, source: Source, batch: int) -> float:
    channel = source.channel(signs, powers)
    estimates = [tilted_loss(channel, source.prior, source.ratio, batch) for _ in range(_JUDGING_BATCHES)]
    return sum(estimate.nack + source.ratio * estimate.ack for estimate in estimates) / len(estimates)
