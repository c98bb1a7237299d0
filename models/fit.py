"""The descent of a learner whose codewords can all be listed."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import torch

from mcsim.models.descent import Descent
from mcsim.models.learner import Learner
from mcsim.models.losses import Estimate, crowding, paper_loss, tilted_loss
from mcsim.models.settings import Settings
from mcsim.models.source import MessageSource
from mcsim.scenario.keys import Scenario


class Fit(Descent[MessageSource]):
    """With the tilted loss, each source follows its SNR_th."""

    def __init__(
        self,
        learner: Learner,
        sources: Sequence[MessageSource],
        scenario: Scenario,
        settings: Settings,
        path: Path,
    ) -> None:
        sources[0].check_size(settings.batch)
        self.learner = learner
        super().__init__(learner, learner.groups(settings.learning_rate), sources, scenario, settings, path)

    def _estimate(self, sources: list[MessageSource], batch: int, progress: float) -> list[Estimate]:
        is_tilted = self.settings.is_tilted
        loss = tilted_loss if is_tilted else paper_loss
        codewords = self.learner.codewords(progress)
        estimates = []
        try:
            for source in sources:
                channel = source.channel(source.own_rows(codewords), self.learner.powers(codewords, source))
                estimates.append(loss(channel, source.weights, source.ratio, batch, source.link.roles))
        except torch.linalg.LinAlgError:  # type: ignore[attr-defined]
            raise self._diverged() from None
        penalties = [crowding(codewords)] if self.settings.binary and is_tilted else []
        penalties += self.learner.penalties(codewords, self.sources[0], progress)
        torch.autograd.backward([*penalties, *(estimate.loss for estimate in estimates)])
        return estimates

    def _follow(self, source: MessageSource, estimate: Estimate, gain: float) -> None:
        source.hold_dtx(estimate, gain)
        if self.settings.is_tilted:
            source.follow(estimate, gain)

    def _points(self) -> dict[str, Any]:
        return {
            "sources": [(source.snr_db, source.ratio) for source in self.sources],
            "gates": [source.gate for source in self.sources],
        }

    def _set_points(self, state: dict[str, Any]) -> None:
        for source, point in zip(self.sources, state["sources"], strict=True):
            source.snr_db, source.ratio = point
        for source, gate in zip(self.sources, state.get("gates", ()), strict=False):
            source.gate = gate
