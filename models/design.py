"""Codebook design: optimise the table itself, and its powers, for one scenario."""

import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from mcsim.errors import InputError, ScenarioWarning
from mcsim.files.resolve import resolve
from mcsim.link.codebook import Codebook
from mcsim.link.prior import marginals
from mcsim.models.descent import Observer
from mcsim.models.fit import Fit
from mcsim.models.losses import tilted_loss
from mcsim.models.papr import flatten_peaks
from mcsim.models.run import checkpoint_path, optimise, publish, seeded, warn_of_p_max
from mcsim.models.search import FlipSearch
from mcsim.models.settings import Design
from mcsim.models.source import MessageSource, blank_link
from mcsim.models.table import TableLearner
from mcsim.output import check_writable
from mcsim.scenario.keys import Scenario

_ROUNDS = 8
_JUDGING_BATCHES = 64


def design(scenario: Scenario, settings: Design, output: Path, observer: Observer) -> dict[str, Any]:
    """Optimise, or go on from the checkpoint beside `output`; write the codebook; return its `about`."""
    check_writable(output, [".npz"])
    source = MessageSource.of(
        resolve(scenario) if "codebook" in scenario.model_fields_set else blank_link(scenario)
    )
    with seeded(settings.seed):
        table = TableLearner(source, settings)

    if (settings.least_k or 0) > source.link.k:
        raise InputError(f"least_k = {settings.least_k} is more than k = {source.link.k}. Lower it.")
    sources = [source, *map(source.shortened, range(settings.least_k or source.link.k, source.link.k))]

    fit = Fit(table, sources, scenario, settings, checkpoint_path(output))
    codebook = optimise(fit, observer)
    if settings.binary:
        observer.note("local search")
        started = time.process_time()
        with seeded(settings.seed), torch.no_grad():
            codebook = _polish(codebook, sources, settings, observer)
        fit.history.cpu_seconds += time.process_time() - started
    if settings.papr_db is not None:
        codebook, reached = flatten_peaks(codebook, source, settings.papr_db)
        if reached > settings.papr_db:
            message = f"The codebook's PAPR is {reached:.2f} dB, over the limit. Raise papr_db."
            warnings.warn(message, ScenarioWarning, stacklevel=2)
    about = publish(fit, codebook, output, padded=settings.least_k is not None)
    checkpoint_path(output).unlink(missing_ok=True)
    warn_of_p_max(about, settings.p_max_db)
    return about


def _polish(
    codebook: Codebook, sources: list[MessageSource], settings: Design, observer: Observer
) -> Codebook:
    """Rounds of local search. Its pairwise sum overcounts errors, so the true risk judges each round."""
    powers = torch.tensor(codebook.powers).float()
    best = torch.tensor(codebook.codewords.view(np.float64)).sign().float()
    least = _risk(best, powers, sources, settings.batch)
    for turn in range(_ROUNDS):
        search = FlipSearch(best, powers, sources)
        for step in range(settings.steps):
            search.move(step / settings.steps)
            observer.stepped(turn * settings.steps + step + 1, _ROUNDS * settings.steps)
        if (risk := _risk(search.signs, powers, sources, settings.batch)) < least:
            best, least = search.signs, risk
    return Codebook(best.double().numpy().view(np.complex128) / np.sqrt(2), codebook.powers)


def _risk(signs: Tensor, powers: Tensor, sources: list[MessageSource], batch: int) -> float:
    """The sum of each source's risk, as a share of that at its targets."""
    total = 0.0
    for source in sources:
        channel = source.channel(source.own_rows(signs), source.own_powers(powers))
        weights = source.weights
        silence = float(weights[len(source.prior) :].sum()) / marginals(source.link.prior)[0].mean()
        for _ in range(_JUDGING_BATCHES):
            _, ack, nack, false_ack = tilted_loss(channel, weights, source.ratio, batch, source.link.roles)
            total += (nack + source.ratio * ack + silence * false_ack) / source.target_risk
    return total
