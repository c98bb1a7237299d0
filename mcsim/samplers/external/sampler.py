"""Trials of a listed code whose samples leave the kernels: for a user's decoder, or through a converter."""

import math
import time
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from mcsim.engine.result import Decoded, Vectors
from mcsim.engine.sampler import USUAL_CALIBRATION, Runner, Sampler, Setting
from mcsim.engine.stream import stream_key
from mcsim.errors import InputError
from mcsim.files.resolve import resolve
from mcsim.kernels.vectors.vector import LANES
from mcsim.link import adc, samples
from mcsim.link.digest import digest
from mcsim.link.link import Link
from mcsim.samplers.exhaustive import complexity, sizes
from mcsim.samplers.external.decoders.built_in import BuiltInDecoder
from mcsim.samplers.external.decoders.crashes import suspecting
from mcsim.samplers.external.decoders.decoder import Decoder
from mcsim.samplers.external.decoders.named import named_decoder
from mcsim.samplers.external.guide import MOST_MESSAGES
from mcsim.samplers.external.port import Answers, Port
from mcsim.samplers.external.rig import Rig
from mcsim.samplers.external.runner import ExternalRunner
from mcsim.samplers.external.vectors import draw_vectors
from mcsim.samplers.listed import ListedSampler
from mcsim.samplers.recent import Recent
from mcsim.scenario import limits
from mcsim.scenario.keys import Scenario
from mcsim.scenario.live_decoder import LiveDecoder

_CHUNK_VALUES = 2**24  # complex samples and metrics in a chunk; a decoder's own speed is not known
_LARGEST_CHUNK = 2**16
_TILTED_COST = 2  # of a trial, over a counted one's
_FEW_MESSAGES = 2**8  # with more, the guides' tables are too large to keep for later
_TIMING_SECONDS = 0.1
_rigs = Recent[Rig](lambda rig: len(rig.link.prior) <= _FEW_MESSAGES)


class ExternalSampler(ListedSampler):
    def __init__(self, link: Link, decoder: Decoder | None = None) -> None:
        """Without a `decoder`, the scenario's own receiver decides."""
        super().__init__(link)
        self.refuse_ideal("vectors")
        self._decoder = decoder or BuiltInDecoder(link)
        if (link.scenario.dtx or 1) < limits.LEAST_PLAIN_DTX:
            raise InputError(
                f"With a decoder, adc_bits or vectors, the DTX level is found on plain noise, which cannot "
                f"reach dtx = {link.scenario.dtx:g}. Give {limits.LEAST_PLAIN_DTX:g} or more."
            )

    @classmethod
    def serves(cls, scenario: Scenario) -> bool:
        return scenario.decoder is not None or scenario.adc_bits is not None

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        decoder = None if scenario.decoder is None else named_decoder(scenario.decoder)
        return cls(resolve(scenario), decoder)

    @property
    def digest(self) -> str:
        return digest(super().digest, self._decoder.digest)

    @property
    def parts(self) -> dict[str, str]:
        return super().parts | {"receiver": self._decoder.digest}

    def compile(self, setting: Setting) -> Runner:
        return ExternalRunner(self._rig(setting.snr_db), setting, self.chances)

    def with_receiver(self, scenario: Scenario) -> Sampler:
        decoder = None if scenario.decoder is None else self._decoder
        return ExternalSampler(replace(self.link, scenario=scenario), decoder)

    def check(self, snr_db: float, estimator: str = "auto") -> None:
        s = self.scenario
        if self._decoder.is_built_in:
            sizes.check_runnable(self.link, snr_db)
        if not self.gives_way(estimator) and estimator == "tilted" and len(self.link.prior) > MOST_MESSAGES:
            raise InputError(
                f"The guides' tables hold {MOST_MESSAGES:,} messages at most. Use auto or count."
            )
        # A function given in Python is called only for trials, and may be given a ratio that it ignores.
        if isinstance(s.decoder, LiveDecoder) and s.ratio != "auto":
            return
        if s.decoder is not None and self.ratio is None and "ratio" in s.model_fields_set:
            raise self._decoder.fault(
                "returns no llr, so ratio has no meaning. Return llr too, or drop ratio."
            )

    def highest_snr_db(self, estimator: str, table_bytes: int | None = None) -> float:
        if self._decoder.is_built_in:
            return sizes.highest_snr_db(self.link, "auto", table_bytes)
        return limits.MAX_SNR_DB

    def largest_chunk(self, *, counted: bool = False) -> int:
        values = math.prod(samples.trial_shape(self.scenario)) + len(self.link.prior)
        trials = min(1 << int(math.log2(_CHUNK_VALUES / values)), _LARGEST_CHUNK)
        return max(trials if counted else trials // _TILTED_COST, LANES)

    @property
    def ratio(self) -> float | str | None:
        return super().ratio if self._decoder.is_built_in or self._sample.llr is not None else None

    @property
    def calibrates_dtx(self) -> bool:
        return self._decoder.is_built_in or self._sample.evidence is not None

    def cost(self, snr_db: float) -> dict[str, Any]:
        if self._decoder.is_built_in:
            return complexity.complexity(self.link, snr_db)
        return complexity.opaque_complexity(self.link, self._decoder.macs(self.scenario))

    def decode(self, y: ArrayLike, snr_db: float, noise_var: float, seed: int) -> Decoded:
        flat, leading = samples.from_user(self.link, y, noise_var)
        if self.scenario.adc_bits:
            flat = adc.converted(flat, self.scenario.adc_bits)
        given = samples.for_user(self.link, flat, 10 ** (-snr_db / 10))
        rig = self._rig(snr_db)
        with suspecting(self._decoder):
            level = rig.level(Setting(snr_db, calibration=USUAL_CALIBRATION))
            answers = _answers(rig.port, given) if len(given) else self._sample
        decided = answers.gated(level and level.value)[: len(given), None] >> np.arange(self.link.k) & 1
        is_heard = np.ones(len(given), bool)
        if level is not None and answers.evidence is not None:
            is_heard = answers.evidence > level.value

        def shaped(values: Any, *last: int) -> Any:
            return None if values is None else values[: len(given)].reshape((*leading, *last))

        k = self.link.k
        return Decoded(
            shaped(decided.astype(np.uint8), k),
            shaped(answers.llr, k),
            shaped(is_heard),
            shaped(answers.evidence),
        )

    def decode_nanoseconds(self, snr_db: float) -> float | None:
        if self._decoder.is_built_in:
            return complexity.decode_nanoseconds(self.link, snr_db)
        rig = self._untuned._rig(snr_db)
        times: list[float] = []
        with suspecting(self._decoder):
            next(rig.draws.plain(rig.port, stream_key("timing"), 0, rig.port.batch))
            while len(times) < 3 or sum(times) < _TIMING_SECONDS:
                start = time.perf_counter()
                rig.port.decode(rig.port.batch)
                times.append(time.perf_counter() - start)
        return min(times) / rig.port.batch * 1e9

    def vectors(self, snr_db: float, count: int, seed: int, *, errors: bool) -> Vectors:
        setting = Setting(snr_db, seed, "vectors", calibration=USUAL_CALIBRATION)
        with suspecting(self._decoder):
            return draw_vectors(self._rig(snr_db), setting, count, errors=errors)

    def _rig(self, snr_db: float) -> Rig:
        return _rigs.get((self, snr_db), lambda: Rig(self.link, self._decoder, snr_db))

    @property
    def _untuned(self) -> "ExternalSampler":
        """With a ratio that can be run, if the scenario's is still to be found."""
        return ExternalSampler(replace(self.link, scenario=self.scenario.replace(ratio=None)), self._decoder)

    @cached_property
    def _sample(self) -> Answers:
        """Its answers to a few transmissions, which show what outputs it has, and that it runs at all."""
        link = self._untuned.link
        shape = LANES, *samples.trial_shape(self.scenario), 2
        noise = np.random.default_rng(0).standard_normal(shape).view(np.complex128)[..., 0]
        with suspecting(self._decoder):
            return _answers(Port(link, self._decoder, 0.0), noise)


def _answers(port: Port, y: Any) -> Answers:
    outputs = []
    for first in range(0, len(y), port.batch):
        part = y[first : first + port.batch]
        port.y[: len(part)] = part
        outputs.append(port.decode(len(part)))
    return port.answers(outputs)
