"""Trellis design: one table for payloads of any length, trained through its decoder."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from mcsim.arrays import Floats
from mcsim.engine.result import Threshold
from mcsim.engine.sampler import Sampler
from mcsim.errors import InputError
from mcsim.files.codebooks.codebook import write_frozen
from mcsim.files.codebooks.trellis import MOST_OUTPUTS
from mcsim.files.long_words import USUAL_K, USUAL_SYMBOLS_A_BIT
from mcsim.files.resolve import trellis_of
from mcsim.link.long_link import bit_source
from mcsim.link.trellis import TrellisCode, convolutional
from mcsim.models.descent import Descent, Observer
from mcsim.models.losses import Estimate
from mcsim.models.run import at_best_ratio, checkpoint_path, in_stages, record, seeded, warn_of_p_max
from mcsim.models.settings import Design
from mcsim.models.source import family
from mcsim.models.trellis_loss import TrellisSource, WorkingPoint
from mcsim.output import check_writable
from mcsim.samplers.registry import sampler_of
from mcsim.scenario import limits
from mcsim.scenario.keys import Scenario
from mcsim.studies.threshold import find_threshold

_USUAL_MEMORY = 8
# Convolutional codes of rate 1/3 with the greatest free distance, by memory. Other rates cut or repeat them.
_GENERATORS = {
    1: (0o3, 0o2, 0o3),
    2: (0o5, 0o7, 0o7),
    3: (0o13, 0o15, 0o17),
    4: (0o25, 0o33, 0o37),
    5: (0o47, 0o53, 0o75),
    6: (0o133, 0o171, 0o165),
    7: (0o225, 0o331, 0o367),
    8: (0o557, 0o663, 0o711),
    9: (0o1117, 0o1365, 0o1633),
    10: (0o2353, 0o2671, 0o3175),
}
_ALL_ACK_POWER = 0.3  # at the start, against the 1 that each NACK adds to a row
_FINE_DB = 0.03  # a count to the 0.01 dB of other designs would outlast the training
_JITTER = 0.1
_INERTIA = 0.25  # of Adam's full step: what a steady gradient must outweigh to flip a sign
_PROJECTIONS = 8
_MOST_SAMPLES = 2**24  # of a step


def design_trellis(scenario: Scenario, settings: Design, output: Path, observer: Observer) -> dict[str, Any]:
    """Optimise, or go on from the checkpoint beside `output`; write the table; return its `about`."""
    check_writable(output, [".npz"])
    with seeded(settings.seed):
        fit = TrellisFit(_start(scenario, settings), scenario, settings, checkpoint_path(output))
    fit.sampler()  # which refuses what could not be measured
    in_stages(fit, observer, fit.measure)
    about = record(fit.measure(_FINE_DB), settings, scenario, fit.history.cpu_seconds) | fit.history.detours()
    write_frozen(output, about, trellis=fit.frozen())
    checkpoint_path(output).unlink(missing_ok=True)
    warn_of_p_max(about, settings.p_max_db)
    return about


class TrellisFit(Descent[TrellisSource]):
    settings: Design

    def __init__(self, start: Floats, scenario: Scenario, settings: Design, path: Path) -> None:
        self._k = scenario.k or USUAL_K
        n = self._k * start.shape[1]
        if settings.batch * n > _MOST_SAMPLES:
            raise InputError(f"That batch takes too much memory. Lower it to {_MOST_SAMPLES // n} or less.")
        codes = (
            TrellisCode(start, n, bit_source(one.replace(k=self._k))) for one in family(scenario, settings)
        )
        self._table = torch.nn.Parameter(torch.tensor(start).float())
        groups = [{"params": [self._table], "lr": settings.learning_rate, "weight_decay": 0}]
        sources = [TrellisSource(code, scenario.dtx) for code in codes]
        super().__init__(torch.nn.ParameterList([self._table]), groups, sources, scenario, settings, path)

    def frozen(self) -> Floats:
        with torch.no_grad():
            return self._rows().double().numpy()

    def sampler(self) -> Sampler:
        scenario = self.scenario.replace(codebook=self.frozen(), codebook_form="trellis", k=self._k)
        return sampler_of(at_best_ratio(scenario))

    def measure(self, tolerance_db: float) -> Threshold:
        jobs = torch.get_num_threads()
        return find_threshold(self.sampler(), tolerance_db=tolerance_db, seed=self.settings.seed, jobs=jobs)

    def _rows(self) -> Tensor:
        table: Tensor = self._table
        if self.settings.binary:  # gradients pass straight through the signs, but cannot change a row's power
            signs = torch.where(table < 0, -1.0, 1.0) + (table - table.detach())
            return signs / signs.square().mean(1, keepdim=True).sqrt()
        return table

    def _estimate(self, sources: list[TrellisSource], batch: int, progress: float) -> list[Estimate]:
        rows = self._rows()
        estimates = [source.estimate(rows, batch) for source in sources]
        torch.autograd.backward([estimate.loss for estimate in estimates])
        return estimates

    def _follow(self, source: TrellisSource, estimate: Estimate, gain: float) -> None:
        source.follow(estimate, gain)
        self._limit_powers()

    def _limit_powers(self) -> None:
        """Limits hold for each row, and so for a word of any length."""
        table, settings, own = self._table.data, self.settings, self.sources[0]
        if settings.binary:
            table.add_(table.sign(), alpha=_INERTIA * self._optimiser.param_groups[0]["lr"]).clamp_(-1, 1)
            return
        table /= own.mean_power(table).sqrt()
        for _ in range(_PROJECTIONS * (settings.p_max_db is not None or settings.spread_db is not None)):
            powers = 2 * table.square().mean(1, keepdim=True)
            most = powers.max()
            if settings.p_max_db is not None:
                peak = max(10 ** ((settings.p_max_db - own.point.snr_db) / 10), 1)
                most = most.minimum(peak * own.mean_power(table))
            least = most * 0
            if settings.spread_db is not None:
                spread = 10 ** (settings.spread_db / 10)
                least = (
                    powers.min().minimum(most).maximum((powers.min() * most / spread).sqrt()).minimum(most)
                )
                most = most.minimum(least * spread)
            table *= (powers.clamp(least, most) / powers).sqrt()

    def _points(self) -> dict[str, Any]:
        return {"points": [asdict(source.point) for source in self.sources]}

    def _set_points(self, state: dict[str, Any]) -> None:
        for source, point in zip(self.sources, state["points"], strict=True):
            source.point = WorkingPoint(**point)


def _start(s: Scenario, settings: Design) -> Floats:
    """The scenario's trellis, or a convolutional code whose rows have more power the more NACKs they hold."""
    k = s.k or USUAL_K
    if s.channel != "awgn" or s.roles or s.decoder or s.adc_bits:
        raise InputError(
            "A trellis is learnt on AWGN for HARQ-ACK bits and BCJR, and then serves any link. "
            "Drop channel, roles, decoder and adc_bits."
        )
    if k <= limits.MAX_K_NR or s.rho == 1:
        cure = "Lower rho" if s.rho == 1 else "Raise k"
        raise InputError(f"A trellis is learnt on words of over {limits.MAX_K_NR} bits that vary. {cure}.")
    if "codebook" in s.model_fields_set:
        given = trellis_of(s)
        if (
            given is None
            or settings.memory not in (None, len(given).bit_length() - 2)
            or s.n not in (None, k * given.shape[1])
        ):
            raise InputError(
                f"{s.codebook} is no trellis of that memory and rate. Drop codebook, or memory and n."
            )
        return np.asarray(given / np.sqrt(np.mean(given**2)) + _JITTER**2 * torch.randn(given.shape).numpy())
    outputs, rest = divmod(s.n or k * USUAL_SYMBOLS_A_BIT, k)
    if rest or not 2 <= outputs <= MOST_OUTPUTS:
        raise InputError(f"A trellis is learnt at n = r k, for a whole r of 2 to {MOST_OUTPUTS}. Change n.")
    memory = settings.memory or _USUAL_MEMORY
    signs = convolutional(np.resize(_GENERATORS[memory], outputs).tolist())
    nacks = memory + 1 - np.bitwise_count(np.arange(len(signs)))[:, None]
    sizes = 1 if settings.binary or s.p <= 0.5 else np.sqrt(_ALL_ACK_POWER + nacks)
    return np.asarray(signs * sizes + _JITTER * torch.randn(signs.shape).numpy())
