"""A prior to optimise for, on its channel, and the SNR and ratio at which that is done."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Self

import numpy as np
import torch
from scipy.stats import entropy
from torch import Tensor

from mcsim.errors import InputError
from mcsim.files.resolve import file_prior, resolve
from mcsim.link.cell import why_counted
from mcsim.link.codebook import Codebook, paired
from mcsim.link.formats import grid_of, usual_k
from mcsim.link.link import Link
from mcsim.link.modes import low_rank
from mcsim.link.prior import FAMILY_P, FAMILY_RHO, ack_padded, markov, payload_bits
from mcsim.models.channels import TrainingAwgn, TrainingChannel, TrainingRayleigh
from mcsim.models.losses import SHORTLIST, Estimate
from mcsim.models.settings import Settings
from mcsim.scenario import limits
from mcsim.scenario.keys import Scenario
from mcsim.scenario.requests import Search

_TARGETS = Search().targets
_PAPER_SNR_REF_DB, _PAPER_N = -1.0, 32
_MAX_RATIO = 1e2
_SILENCE = 1e-3  # its weight is near this times ratio / dtx
_MAX_VALUES = 2**27  # in one array of a step
_RANK_TOLERANCE = 0.05  # coarser than the engine's: a weak mode hardly moves the best codebook


def family(scenario: Scenario, settings: Settings) -> list[Scenario]:
    """The scenarios to train on, the given one first."""
    others = product(FAMILY_P, FAMILY_RHO) if settings.free_lunch else ()
    return list(dict.fromkeys([scenario, *(scenario.replace(p=p, rho=rho) for p, rho in others)]))


def blank_link(scenario: Scenario) -> Link:
    """The scenario's link with a random codebook of the right size and equal powers of its own."""
    s = scenario
    if s.decoder is not None or s.adc_bits is not None:
        raise InputError("Codes are learnt for a built-in receiver. Drop decoder and adc_bits.")
    k = (s.k or usual_k(s)) if s.prior is None else payload_bits(len(file_prior(s)[0]))
    if k > limits.MAX_K:
        raise InputError(
            f"A table of codewords has up to {limits.MAX_K} bits. For k = {k}, use design --trellis."
        )
    n = (s.n or _PAPER_N) if s.channel == "awgn" else grid_of(s).n
    phases = np.random.default_rng(0).random((2**k, n // 2))
    return resolve(s, Codebook(np.exp(2j * np.pi * phases), np.ones(2**k)))


@dataclass(eq=False)
class MessageSource:
    """`prior` and `powers` (2^k,) are the link's. `follow` and `hold_dtx` move the rest."""

    link: Link
    prior: Tensor
    powers: Tensor
    snr_db: float
    ratio: float = _TARGETS["nack"] / _TARGETS["ack"]
    gate: float = 1.0  # the weight of silence, over a first guess at it

    @classmethod
    def of(cls, link: Link, snr_ref_db: float | None = None) -> Self:
        """At the SNR of the paper's entropy rule, in bits. By default SNR_ref has the paper's energy."""
        if why_counted(link.scenario) or link.scenario.channel == "static":
            raise InputError(
                "Codes are learnt for one user, on AWGN or Rayleigh fading. Drop users, interferers, "
                "rejection, static and ideal, and measure the code with them afterwards."
            )
        if np.count_nonzero(link.prior) < 2:
            raise InputError(
                "This source always sends the same message, so any code will do. Change the prior."
            )
        if snr_ref_db is None:
            snr_ref_db = _PAPER_SNR_REF_DB - 10 * math.log10(link.n * link.rx / _PAPER_N)
        snr_db = snr_ref_db + entropy(link.prior, base=2) - entropy(markov(link.k, 0.9, 0), base=2)
        return cls(link, torch.tensor(link.prior).float(), torch.tensor(link.powers).float(), float(snr_db))

    def shortened(self, k: int) -> Self:
        """The source of the first k bits, which are padded with ACKs. Messages keep their relative powers."""
        link = self.link
        if link.scenario.roles:
            raise InputError("least_k shortens a word of HARQ-ACK bits alone. Drop it, or roles.")
        rows = ack_padded(self.link.k, k)
        prior, assumed = (one.reshape(2**k, -1).sum(1) for one in (link.prior, link.assumed))
        powers = link.powers[rows] / (prior @ link.powers[rows])
        scenario = link.scenario.model_copy(update={"k": k})
        return self.of(Link(scenario, link.codewords[rows], powers, prior, assumed))

    def own_rows(self, table: Tensor) -> Tensor:
        """This source's rows (2^k, ...) of a table for k bits or more."""
        return table[ack_padded(payload_bits(len(table)), self.link.k)]

    def own_powers(self, powers: Tensor) -> Tensor:
        """The same for a table's powers, at a mean of 1."""
        return self.own_rows(powers) / (self.prior @ self.own_rows(powers))

    @property
    def target_risk(self) -> float:
        """NACK errors + `ratio` ACK errors, at SNR_th."""
        return _TARGETS["nack"] + self.ratio * _TARGETS["ack"]

    @property
    def weights(self) -> Tensor:
        """The prior as the losses take it: under DTX, followed by the weight of silence."""
        if (dtx := self.link.scenario.dtx) is None:
            return self.prior
        return torch.cat([self.prior, torch.tensor([self.gate * self.ratio * _SILENCE / dtx])])

    def channel(self, codewords: Tensor, powers: Tensor) -> TrainingChannel:
        """The channel for real `codewords` (2^k, n) of any scale, sent at `powers` (2^k,) of mean 1.

        Under DTX, silence follows them.
        """
        symbols = self.symbols(codewords, powers)
        if self.link.scenario.dtx is not None:
            symbols = torch.cat([symbols, torch.zeros_like(symbols[:1])])
        if self.link.is_awgn:
            return TrainingAwgn(symbols)
        return TrainingRayleigh(symbols, self._modes(), self.link.rx)

    def symbols(self, codewords: Tensor, powers: Tensor) -> Tensor:
        """What they put on the air (2^k, N), in units of the noise's deviation."""
        link = self.link
        snr = 10 ** (self.snr_db / 10)
        amplitudes = (snr * powers).sqrt()[:, None]
        data = amplitudes * normalise(codewords)
        if link.is_awgn:
            return _complex(data)
        pilots = torch.tensor(link.grid.pilots, dtype=torch.cfloat).expand(len(data), -1)
        pilots = pilots * (amplitudes if link.scenario.dmrs == "shaped" else snr**0.5)
        return torch.cat([torch.complex(*(data @ self._modulation)), pilots], 1)

    def check_size(self, batch: int) -> None:
        """Refuse a step that would not fit in memory."""
        messages = len(self.prior)
        rank = 1 if self.link.is_awgn else self._modes().shape[1]
        if (min(messages, SHORTLIST) * rank) ** 2 > _MAX_VALUES:
            raise InputError(f"{rank} channel modes are too many at k = {self.link.k}. Use fewer prbs.")
        if batch > (most := _MAX_VALUES // (messages * rank * self.link.rx)):
            raise InputError(f"A batch of {batch} takes too much memory here. Lower it to {most} or less.")

    def follow(self, estimate: Estimate, gain: float) -> None:
        """Take a step towards the SNR and ratio at which both rates meet their targets: SNR_th."""
        ack = math.log(estimate.ack / _TARGETS["ack"] + 1e-9)
        nack = math.log(estimate.nack / _TARGETS["nack"] + 1e-9)
        # Under DTX the ACK target alone may bind, whatever the ratio.
        excess = max(ack, nack) if self.ratio == _MAX_RATIO else (ack + nack) / 2
        self.snr_db = min(self.snr_db + gain * _clip(excess), limits.MAX_SNR_DB / 2)
        self.ratio = min(max(self.ratio * math.exp(gain * _clip(ack - nack)), 1e-3), _MAX_RATIO)

    def hold_dtx(self, estimate: Estimate, gain: float) -> None:
        """Take a step towards the weight of silence at which false ACKs have the scenario's rate."""
        if dtx := self.link.scenario.dtx:
            step = gain * min(estimate.false_ack / dtx - 1, 3)  # no logarithm, which noise would bias
            self.gate = min(max(self.gate * math.exp(step), 1e-6), 1e6)

    @cached_property
    def _modulation(self) -> Tensor:
        """(2, n, N_d): the I and the Q that each real coded symbol puts on the grid."""
        sent = self.link.grid.modulate(paired(np.eye(self.link.n)))
        return torch.tensor(np.array([sent.real, sent.imag])).float()

    def _modes(self) -> Tensor:
        snr = 10 ** (self.snr_db / 10)
        modes = low_rank(self.link.channel.modes, peak_snr=snr, tolerance=_RANK_TOLERANCE)
        return torch.tensor(modes.copy(), dtype=torch.cfloat)


def normalise(codewords: Tensor) -> Tensor:
    """Real rows (..., n) scaled to a squared norm of n / 2."""
    return codewords / (2 * codewords.square().mean(-1, keepdim=True)).sqrt()


def _complex(interleaved: Tensor) -> Tensor:
    return torch.complex(interleaved[:, 0::2], interleaved[:, 1::2])


def _clip(value: float) -> float:
    return min(max(value, -1), 1)
