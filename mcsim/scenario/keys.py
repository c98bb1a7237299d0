"""The scenario: its keys, declared once for TOML files, flags and Python keywords."""

import os
import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self, get_args

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError, WrapValidator

from mcsim.errors import InputError, explain, suggest
from mcsim.scenario import limits
from mcsim.scenario.constraints import BUILT_IN_KEYS, CLASHES, LONG_FORMATS, NEEDS, means
from mcsim.scenario.inline import FILE_KEYS, InlineArray, inline
from mcsim.scenario.live_decoder import LiveDecoder

ShapingName = Literal["codebook", "none", "entropy", "arithmetic", "step"]
RuleName = Literal["uep", "ml", "map", "max-log", "glrt"]
ChannelName = Literal[
    "awgn", "static", "flat", "TDL-A", "TDL-B", "TDL-C", "TDL-D", "TDL-E", "TDLA30", "TDLB100", "TDLC300"
]  # fmt: skip
ReceiverName = Literal["noncoherent", "coherent", "low-complexity", "flat", "correlator", "robust", "ideal"]
CodebookForm = Literal[
    "auto", "codewords", "generator", "parity-check", "bits", "one-hot", "index", "trellis"
]
# Left to itself, pydantic would keep an object's name and drop the object.
FileOrObject = Annotated[
    str,
    WrapValidator(
        lambda value, as_text: value if isinstance(value, InlineArray | LiveDecoder) else as_text(value)
    ),
]
Probability = Annotated[float, Field(gt=0, lt=1)]
Correlation = Annotated[float, Field(ge=0, le=1)]
Prb = Annotated[int, Field(ge=0, le=274)]

MIN_RATIO, MAX_RATIO = 1e-6, 1e6


def _key(default: Any, description: str, **bounds: Any) -> Any:
    return Field(default, description=description, **bounds)


class Scenario(BaseModel):
    """One link to simulate: a frozen, validated value. docs/keys.md describes every key.

    >>> Scenario(k=4, channel="tdl-c").channel
    'TDL-C'
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    k: int | None = _key(
        None, "bits; from roles, the codebook or the prior, else 11 or 2", ge=1, le=limits.MAX_PAYLOAD
    )
    n: int | None = _key(
        None,
        "real coded symbols; from the codebook or allocation, else 32",
        ge=1,
        le=limits.MAX_N_WITHOUT_DMRS,
    )
    p: Probability = _key(0.9, "probability of ACK")
    rho: Correlation = _key(0.0, "correlation of neighbouring bits")
    roles: str | None = _key(None, "a letter a bit: h HARQ-ACK, p padding, s scheduling request, c CSI")
    sr_p: Probability = _key(0.1, "probability of a positive scheduling request")
    prior: FileOrObject | None = _key(None, "a file of 2^k probabilities, or a log of HARQ-ACK words")
    prior_field: str | None = _key(None, "the field, column or array of that file to read")
    assumed_p: Probability | None = _key(None, "the p that shaping and receiver believe")
    assumed_rho: Correlation | None = _key(None, "the rho that shaping and receiver believe")
    codebook: FileOrObject = _key("nr", "nr, a shipped name, or a file such as .onnx, .npz, .mat or .csv")
    codebook_form: CodebookForm = _key("auto", "what the codebook's matrix is, or what its encoder takes")
    shaping: ShapingName = _key("codebook", "power per codeword")
    delta_db: float = _key(3.0, "the step from all-ACK up to the other codewords", ge=-60, le=60)
    rule: RuleName = _key("uep", "decision rule")
    ratio: Annotated[float, Field(ge=MIN_RATIO, le=MAX_RATIO)] | Literal["auto"] = _key(
        0.1, "beta/(1-beta); auto in a threshold search"
    )
    list_size: int = _key(8, "paths of the polar code's decoder", ge=1, le=32)
    list_decoder: Literal["fixed", "adaptive"] = _key("fixed", "adaptive doubles the list until a CRC holds")
    channel: ChannelName = _key("awgn", "channel model")
    delay_spread_ns: float = _key(300.0, "RMS delay spread of TDL-A to TDL-E", ge=0, le=1e5)
    doppler_hz: float = _key(0.0, "largest Doppler shift", ge=0, le=1e5)
    scs_khz: float = _key(30.0, "subcarrier spacing", ge=1, le=960)
    frequency_offset_hz: float = _key(
        0.0, "carrier frequency error, unknown to the receiver", ge=-1e5, le=1e5
    )
    timing_offset_ns: float = _key(0.0, "how late the signal is, unknown to the receiver", ge=-1e5, le=1e5)
    rx: int = _key(4, "receive antennas", ge=1, le=limits.MAX_ANTENNAS)
    correlation: Literal["low", "medium", "high"] = _key("low", "antenna correlation")
    users: int = _key(1, "phones that share the PRB, on formats 0, 1 and 4", ge=1, le=12)
    others_db: float = _key(0.0, "each other user's mean power over ours", ge=-60, le=60)
    interferers: int = _key(0, "transmitters of other cells, with random QPSK on the whole grid", ge=0, le=16)
    inr_db: float = _key(0.0, "the interferers' total power over the noise", ge=-30, le=60)
    format: int = _key(2, "PUCCH format, 0 to 4", ge=0, le=4)
    prbs: int = _key(1, "resource blocks", ge=1, le=limits.MAX_PRBS)
    symbols: int = _key(2, "OFDM symbols; on formats 1, 3 and 4 by default 14", ge=1, le=14)
    hopping: bool = _key(False, "move the later symbols to second_prb")
    dmrs: Literal["shaped", "constant", "none"] = _key("shaped", "power of the reference signal")
    receiver: ReceiverName = _key("noncoherent", "how codeword likelihoods are formed")
    assumed_delay_ns: float | None = _key(
        None, "robust's window either side of 0; by default the cyclic prefix", ge=0, le=1e5
    )
    assumed_doppler_hz: float = _key(500.0, "robust's range of frequency either side of 0", ge=0, le=1e5)
    knowledge: Literal["genie", "estimated"] = _key("genie", "the receiver's SNR and noise variance")
    combining: Literal["joint", "per-antenna"] = _key("joint", "add antennas before or after the rule")
    rejection: Literal["none", "users", "dmrs"] = _key("none", "of other users, or across antennas")
    decoder: FileOrObject | None = _key(
        None, "your own receiver: file.py:name, package.module:name, a shared library or an .onnx model"
    )
    adc_bits: int | None = _key(
        None, "off, or round I and Q to so many bits before the receiver", ge=2, le=16
    )
    dtx: float | None = _key(None, "off, or the DTX-to-ACK rate to hold", ge=1e-9, le=0.5)
    rnti: int | None = _key(None, "scramble with this RNTI, such as 17921 or 0x4601", ge=0, le=65535)
    n_id: int = _key(0, "scrambling identity", ge=0, le=1023)
    dmrs_id: int | None = _key(None, "use the standard's DMRS sequence with this identity", ge=0, le=65535)
    slot: int = _key(0, "slot number, taken modulo the frame", ge=0, le=2**31)
    first_symbol: int | None = _key(None, "first OFDM symbol; by default the slot's last", ge=0, le=13)
    first_prb: Prb = _key(0, "first PRB, counted from common resource block 0")
    second_prb: Prb | None = _key(None, "first PRB of the second hop; by default 51 - prbs")
    group_hopping: Literal["neither", "enable", "disable"] = _key("neither", "of the low-PAPR sequence")
    hopping_id: int = _key(0, "identity of the low-PAPR sequence", ge=0, le=1023)
    cyclic_shift: int = _key(0, "initial cyclic shift of formats 0 and 1", ge=0, le=11)
    sr: bool = _key(False, "format 0 also sends a positive scheduling request")
    occ_index: int = _key(0, "orthogonal cover of formats 1 and 4", ge=0, le=6)
    occ_length: int = _key(2, "length of format 4's cover, 2 or 4", ge=2, le=4)
    modulation: Literal["qpsk", "pi2-bpsk"] = _key("qpsk", "of formats 3 and 4")
    additional_dmrs: bool = _key(False, "4 DMRS symbols on formats 3 and 4, from 10 symbols")

    def __init__(self, /, **keys: Any) -> None:
        self._validate(keys)
        refuse_idle(self._idle())
        for clashes, message in CLASHES:
            if clashes(self):
                raise InputError(message.format(s=self))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Scenario) and self.__dict__ == other.__dict__

    def __hash__(self) -> int:
        return hash(tuple(self.__dict__.values()))

    def __repr_args__(self) -> list[tuple[str, Any]]:
        return list(self._given().items())

    def replace(self, **changes: Any) -> Self:
        """A copy with some keys changed; None resets one. Keys left without meaning are dropped."""
        changes = canonical_keys(changes)
        keys = {key: value for key, value in (self._given() | changes).items() if value is not None}
        idle = idle_keys(keys) - changes.keys()
        return type(self)(**{key: value for key, value in keys.items() if key not in idle})

    def to_dict(self) -> dict[str, Any]:
        """Every key that has a meaning and a value here, defaults included."""
        return {key: value for key, value in self if value is not None and means(key, self)}

    def _given(self) -> dict[str, Any]:
        return {key: value for key, value in self if key in self.model_fields_set and value is not None}

    def _idle(self) -> set[str]:
        return {key for key in self._given() if not means(key, self)}

    def _validate(self, keys: Mapping[str, Any]) -> None:
        try:
            super().__init__(**{key: _tidy(key, value) for key, value in canonical_keys(keys).items()})
        except ValidationError as error:
            raise InputError(explain(error)) from None
        if isinstance(
            self.decoder, LiveDecoder
        ):  # programs give one beside the keys of the receiver it replaces
            for key in BUILT_IN_KEYS:
                self.__dict__[key] = type(self).model_fields[key].default
                self.model_fields_set.discard(key)
        if self.format in LONG_FORMATS and "symbols" not in self.model_fields_set:
            self.__dict__["symbols"] = 14  # a default, so it follows the format through `replace`


def idle_keys(keys: Mapping[str, Any]) -> set[str]:
    """The given keys that have no meaning beside the others."""
    unchecked = Scenario.__new__(Scenario)
    unchecked._validate(keys)
    return unchecked._idle()


def canonical_keys(keys: Mapping[str, Any]) -> dict[str, Any]:
    """Scenario keys in their own spelling, whatever their letter case. An unknown key is an error."""
    known = {}
    for key, value in keys.items():
        name = key.lower().replace("-", "_")
        if name not in Scenario.model_fields:
            raise InputError(f"Unknown key {key!r}. {suggest(name, Scenario.model_fields)}")
        if name in known:
            raise InputError(f"The key {name} is given twice. Keep one.")
        known[name] = value
    return known


def choices(key: str) -> tuple[str, ...]:
    """The names that a key takes; none for a number or a file."""
    return tuple(arg for arg in get_args(Scenario.model_fields[key].annotation) if isinstance(arg, str))


def _tidy(key: str, value: Any) -> Any:
    """A value as pydantic wants it, from the ways in which people write it."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if key in FILE_KEYS and not isinstance(value, str | None):
        return inline(key, value)
    word = str(value).strip().lower()
    if key in ("dtx", "rnti", "dmrs_id", "adc_bits", "decoder") and word in ("off", "false"):
        return None
    if key == "roles" and value is not None:
        if not re.fullmatch("[hpsc]*", word) or "h" not in word or len(word) > limits.MAX_PAYLOAD:
            raise InputError(
                f"roles = {value!r} must be up to 256 letters of h, p, s and c, with an h among them."
            )
        return word
    if key == "decoder" and word == "none":
        return None
    if key == "rnti" and re.fullmatch(r"0x[\da-f]+", word):
        return int(word, 16)
    if key == "rnti" and re.fullmatch(r"[\da-f]{1,4}", word) and not word.isdecimal():
        raise InputError(f"rnti = {value} is not decimal. If it is hexadecimal, write 0x{word}.")
    if isinstance(value, bool) and Scenario.model_fields[key].annotation is not bool:
        raise InputError(
            f"{key} cannot be {word}. Give it a value: {Scenario.model_fields[key].description}."
        )
    if names := choices(key):
        for name in names:
            if word.replace("_", "-").replace("/", "") == name.lower():
                return name
        raise InputError(f"Unknown {key} {value!r}. {suggest(word, names)}")
    return word if (key, word) in (("ratio", "auto"), ("codebook", "nr")) else value


def refuse_idle(keys: set[str]) -> None:
    """Raise for the first of the keys, which had a meaning in no scenario."""
    if keys:
        key = min(keys)
        needs = [NEEDS[key][1]] if key in NEEDS else []
        needs += ["no decoder"] * (key in BUILT_IN_KEYS)
        raise InputError(
            f"{key} has no meaning here: it needs {', and '.join(needs)}. Drop it, or change that."
        )
