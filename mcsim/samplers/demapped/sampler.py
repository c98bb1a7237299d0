"""The sampler of NR's polar code and of trellis codes. It only counts."""

import math
import time
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from mcsim.arrays import Complexes, Ints
from mcsim.engine.result import Decoded, Vectors
from mcsim.engine.sampler import USUAL_CALIBRATION, Runner, Sampler, Setting
from mcsim.engine.stream import stream_key
from mcsim.errors import InputError
from mcsim.files.long_words import is_long, resolve_long
from mcsim.kernels.vectors.vector import LANES
from mcsim.link import adc, samples
from mcsim.link.cell import noise_rise
from mcsim.link.digest import digest, long_digests
from mcsim.link.long_link import LongLink
from mcsim.link.polar import PolarCode
from mcsim.link.roles import counted_sides
from mcsim.samplers.built_once import built_once
from mcsim.samplers.demapped.chain import Chain, Heard
from mcsim.samplers.demapped.code_tables import CodeTables, unpacked
from mcsim.samplers.demapped.polar import PolarTables
from mcsim.samplers.demapped.runner import DemappedRunner, calibrated, guarded
from mcsim.samplers.demapped.trellis import TrellisTables
from mcsim.samplers.demapped.vectors import draw_vectors, read_all
from mcsim.samplers.exhaustive.decisions.dtx import Level
from mcsim.samplers.external.decoders.decoder import Decoder
from mcsim.samplers.external.decoders.named import named_decoder
from mcsim.samplers.recent import Recent
from mcsim.scenario.keys import Scenario
from mcsim.scenario.rates import RATES

_BIT_ENERGY = 4  # on all antennas at SNR_th, in noise variances, as a rule
_CHUNK_STEPS = 2**31  # of all trials' vector instructions: about 0.1 s
_SAMPLE_STEPS = 200  # of a complex sample's noise, channel and estimate
_TIMED_TRIALS, _TIMING_SECONDS = 1024, 0.1
_chains = Recent[Chain](lambda chain: True)


class DemappedSampler(Sampler):
    def __init__(self, link: LongLink, decoder: Decoder | None = None) -> None:
        super().__init__(link.scenario)
        self.link, self._decoder = link, decoder

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.link, self._decoder)

    @classmethod
    def serves(cls, scenario: Scenario) -> bool:
        return is_long(scenario)

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        return cls(
            resolve_long(scenario), None if scenario.decoder is None else named_decoder(scenario.decoder)
        )

    @property
    def digest(self) -> str:
        return digest(*long_digests(self.link).values(), self._decoder and self._decoder.digest)

    @property
    def parts(self) -> dict[str, str]:
        own = {"receiver": self._decoder.digest} if self._decoder else {}
        return {"codebook": long_digests(self.link)["codebook"]} | own

    def compile(self, setting: Setting) -> Runner:
        return DemappedRunner(self._chain(setting.snr_db), setting, self._level(setting))

    def with_receiver(self, scenario: Scenario) -> Sampler:
        return type(self)(replace(self.link, scenario=scenario), self._decoder if scenario.decoder else None)

    def check(self, snr_db: float, estimator: str = "auto") -> None:
        if estimator == "tilted":
            raise InputError(
                "The tilts need a list of all messages, and this word is too long. Use auto or count."
            )
        if self._decoder and self.ratio is None and "ratio" in self.scenario.model_fields_set:
            raise self._decoder.fault(
                "returns no llr, so ratio has no meaning. Return llr too, or drop ratio."
            )

    def is_light(self, snr_db: float) -> bool:
        return self._decoder is None

    def largest_chunk(self, *, counted: bool = False) -> int:
        size = math.prod(samples.trial_shape(self.scenario)) * (
            self.scenario.users + self.scenario.interferers
        )
        return max(
            1 << int(math.log2(_CHUNK_STEPS / (_SAMPLE_STEPS * size + self._decoder_steps))), 16 * LANES
        )

    @property
    def first_snr_db(self) -> float:
        link = self.link
        return float(
            round(
                10 * math.log10(_BIT_ENERGY * link.k * noise_rise(self.scenario) / (link.data_size * link.rx))
            )
        )

    @cached_property
    def chances(self) -> Mapping[str, float]:
        ones = self.link.source.ones
        means = (counted_sides(self.link.roles) * [1 - ones, ones]).sum(axis=(1, 2))
        return dict(zip(RATES, means.tolist(), strict=True)) | {"block": 1}

    @property
    def peak_power_db(self) -> float:
        return 0.0 if isinstance(code := self.link.code, PolarCode) else 10 * math.log10(code.peak_power)

    @property
    def ratio(self) -> float | str | None:
        return super().ratio if not self._decoder or self._sample.llr is not None else None

    @property
    def calibrates_dtx(self) -> bool:
        return not self._decoder or self._sample.evidence is not None

    def cost(self, snr_db: float) -> dict[str, Any]:
        s = self.scenario
        unknown = ("structured_macs", "exponentials", "comparisons", "table_bytes", "paper_macs")
        unlisted = ("ml_macs", "ml_combined_macs", "vs_ml", "vs_ml_combined")
        record: dict[str, Any] = {"scenario": s.to_dict(), **dict.fromkeys((*unknown, *unlisted))}
        if self._decoder:
            return record | {"receiver": s.decoder, "rule": None, "macs": self._decoder.macs(s)}
        operations = self._code.operations
        macs = operations.macs + self._chain(snr_db).air.macs
        receiver = "awgn" if self.link.is_awgn else s.receiver
        return (
            record
            | operations._asdict()
            | {"receiver": receiver, "rule": s.rule, "macs": macs, "structured_macs": macs}
        )

    def transmit(self, bits: Ints) -> Complexes:
        return self.link.transmit(bits)

    def decode(self, y: ArrayLike, snr_db: float, noise_var: float, seed: int) -> Decoded:
        self.refuse_ideal("decode")
        link, chain = self.link, self._chain(snr_db)
        flat, leading = samples.from_user(link, y, noise_var)
        count = len(flat)
        flat = flat if count else np.ones((1, flat.shape[1]))
        if self.scenario.adc_bits:
            flat = adc.converted(flat, self.scenario.adc_bits)
        level = self._level(Setting(snr_db, calibration=USUAL_CALIBRATION))
        with guarded(chain):
            given = np.ascontiguousarray(samples.for_user(link, flat, 10 ** (-snr_db / 10)), np.complex64)
            heard = read_all(chain, given, exact=True)
        detected = ~heard.is_open | (not self._code.has_crc)
        if level and heard.evidence is not None:
            detected &= heard.evidence > level.value

        def shaped(values: Any) -> Any:
            return None if values is None else values[:count].reshape((*leading, *values.shape[1:]))

        llr = None if heard.llr is None else heard.llr.T.astype(np.float64)
        return Decoded(
            *map(
                shaped, (unpacked(heard.gated(level and level.value), link.k), llr, detected, heard.evidence)
            )
        )

    def vectors(self, snr_db: float, count: int, seed: int, *, errors: bool) -> Vectors:
        self.refuse_ideal("vectors")
        setting, chain = Setting(snr_db, seed, "vectors", calibration=USUAL_CALIBRATION), self._chain(snr_db)
        level = self._level(setting)
        with guarded(chain):
            return draw_vectors(chain, setting, level, count, errors=errors)

    def decode_nanoseconds(self, snr_db: float) -> float | None:
        if self.scenario.receiver == "ideal":
            return None
        chain = self._untuned._chain(snr_db)
        _, y, _ = chain.samples(stream_key("timing"), np.arange(_TIMED_TRIALS))
        times: list[float] = []
        with guarded(chain):
            while len(times) < 3 or sum(times[1:]) < _TIMING_SECONDS:
                start = time.perf_counter()
                read_all(chain, y)
                times.append(time.perf_counter() - start)
        return min(times) / _TIMED_TRIALS * 1e9

    @built_once
    def _code(self) -> CodeTables:
        code = self.link.code
        return PolarTables(self.link, code) if isinstance(code, PolarCode) else TrellisTables(self.link, code)

    @cached_property
    def _decoder_steps(self) -> int:
        return self._code.mac_steps * self._code.operations.macs

    def _chain(self, snr_db: float) -> Chain:
        return _chains.get((self, snr_db), lambda: Chain(self.link, self._code, self._decoder, snr_db))

    def _level(self, setting: Setting) -> Level | None:
        chain = self._chain(setting.snr_db)
        with chain.lock:
            if (name := (setting.origin, setting.calibration)) not in chain.levels:
                chain.levels[name] = calibrated(chain, setting)
        return chain.levels[name]

    @property
    def _untuned(self) -> "DemappedSampler":
        """With a ratio that can be run, if the scenario's is still to be found."""
        return type(self)(replace(self.link, scenario=self.scenario.replace(ratio=None)), self._decoder)

    @cached_property
    def _sample(self) -> Heard:
        """Its answers to a few transmissions, which show what outputs a decoder has."""
        with guarded(chain := self._untuned._chain(0.0)):
            return chain.trials(stream_key("sample"), np.arange(LANES))[1]
