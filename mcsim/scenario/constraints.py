"""Which keys have a meaning beside which, and which values cannot go together."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from mcsim.scenario.inline import InlineArray
from mcsim.scenario.limits import MAX_K_NR

if TYPE_CHECKING:
    from mcsim.scenario.keys import Scenario

Condition = tuple[Callable[["Scenario"], bool], str]
LONG_FORMATS = (1, 3, 4)
ON_DMRS = ("coherent", "low-complexity", "correlator")  # the receivers that need one
# The keys of the built-in receivers, whose place a decoder takes.
BUILT_IN_KEYS = (
    "receiver",
    "knowledge",
    "combining",
    "rule",
    "list_size",
    "list_decoder",
    "rejection",
    "assumed_delay_ns",
    "assumed_doppler_hz",
)
# The receiver, and what it is not told. A test of receivers leaves these free.
RECEIVER_KEYS = (*BUILT_IN_KEYS, "ratio", "decoder", "adc_bits", "frequency_offset_hz", "timing_offset_ns")
_DFT_PRBS = (1, 2, 3, 4, 5, 6, 8, 9, 10, 12, 15, 16)


def means(key: str, scenario: Scenario) -> bool:
    if scenario.decoder is not None and key in BUILT_IN_KEYS:
        return False
    return key not in NEEDS or NEEDS[key][0](scenario)


def has_dmrs(s: Scenario) -> bool:
    return s.channel != "awgn" and s.format != 0 and s.dmrs != "none"


def payload(s: Scenario) -> int | None:
    """k, if the keys give it."""
    return s.k or (len(s.roles) if s.roles else None)


def is_polar(s: Scenario) -> bool:
    return s.codebook == "nr" and (payload(s) or 0) > MAX_K_NR


def long_word_fault(s: Scenario) -> str | None:
    """Why the keys cannot serve a word that is too long to list, and the cure."""
    return next((message.format(s=s) for clashes, message in _LONG_CLASHES if clashes(s)), None)


def _rule(s: Scenario) -> str:
    """A decoder's LLRs are read as under uep."""
    return s.rule if s.decoder is None else "uep"


def _on(s: Scenario, *formats: int) -> bool:
    return s.channel != "awgn" and s.format in formats


def _has_sequence(s: Scenario) -> bool:
    return _on(s, 0) or (_on(s, *LONG_FORMATS) and has_dmrs(s))


def _covers(s: Scenario) -> int:
    """How many covers there are. In format 1 the shortest is that of the first hop's data."""
    return s.occ_length if s.format == 4 else s.symbols // (4 if s.hopping else 2)


_FADING: Condition = (lambda s: s.channel != "awgn", "a fading channel")
_ANTENNAS: Condition = (lambda s: s.channel != "awgn" and s.rx > 1, "fading and rx above 1")
_SCATTERED: Condition = (lambda s: s.channel not in ("awgn", "static"), "a fading channel other than static")
_MARKOV: Condition = (lambda s: s.prior is None, "the Markov source, which prior replaces")
_ROBUST: Condition = (lambda s: s.channel != "awgn" and s.receiver == "robust", "fading and receiver robust")
_LOW_PAPR: Condition = (_has_sequence, "fading and format 0 or 1, or format 3 or 4 with a DMRS")
_IN_FRAME: Condition = (
    lambda s: _has_sequence(s) or (means("dmrs_id", s) and s.dmrs_id is not None),
    "dmrs_id, or a format with a low-PAPR sequence",
)

# When a key has a meaning, and what it needs for that. Keys not listed always have one.
NEEDS: dict[str, Condition] = {
    "p": _MARKOV,
    "rho": _MARKOV,
    "sr_p": (lambda s: "s" in (s.roles or ""), "an s in roles"),
    "prior_field": (
        lambda s: s.prior is not None and not isinstance(s.prior, InlineArray),
        "a file as prior",
    ),
    "assumed_p": (lambda s: s.shaping == "entropy" or _rule(s) != "ml", "entropy shaping or a rule but ml"),
    "assumed_rho": (
        lambda s: s.shaping == "entropy" or _rule(s) not in ("ml", "glrt"),
        "entropy shaping, or rule uep, map or max-log",
    ),
    "codebook_form": (lambda s: s.codebook != "nr", "a codebook of your own"),
    **dict.fromkeys(("list_size", "list_decoder"), (is_polar, "the polar code: codebook nr and k from 12")),
    "delta_db": (lambda s: s.shaping == "step", "step shaping"),
    "ratio": (lambda s: _rule(s) not in ("ml", "map"), "rule uep, max-log or glrt"),
    "delay_spread_ns": (lambda s: s.channel.startswith("TDL-"), "a channel from TDL-A to TDL-E"),
    **dict.fromkeys(
        ("interferers", "rejection", "scs_khz", "frequency_offset_hz", "timing_offset_ns", "rx"), _FADING
    ),
    **dict.fromkeys(("format", "prbs", "symbols", "hopping", "receiver", "knowledge"), _FADING),
    "doppler_hz": _SCATTERED,
    "correlation": (lambda s: _SCATTERED[0](s) and s.rx > 1, _ANTENNAS[1]),
    "combining": _ANTENNAS,
    "users": (lambda s: _on(s, 0, 1, 4), "a fading channel and format 0, 1 or 4"),
    "others_db": (lambda s: means("users", s) and s.users > 1, "users above 1"),
    "inr_db": (lambda s: s.channel != "awgn" and s.interferers > 0, "interferers"),
    **dict.fromkeys(("assumed_delay_ns", "assumed_doppler_hz"), _ROBUST),
    "dmrs": (lambda s: _on(s, 1, 2, 3, 4), "a fading channel, and a format but 0, which has no DMRS"),
    "rnti": (lambda s: _on(s, 2, 3, 4), "a fading channel and format 2, 3 or 4"),
    "n_id": (lambda s: means("rnti", s) and s.rnti is not None, "fading and rnti"),
    "dmrs_id": (lambda s: _on(s, 2) and has_dmrs(s), "fading and a DMRS on format 2"),
    **dict.fromkeys(("slot", "first_symbol"), _IN_FRAME),
    "first_prb": (
        lambda s: means("slot", s) or means("second_prb", s),
        "dmrs_id, hopping, or a format with a low-PAPR sequence",
    ),
    "second_prb": (lambda s: s.channel != "awgn" and s.hopping, "fading and hopping"),
    **dict.fromkeys(("group_hopping", "hopping_id"), _LOW_PAPR),
    "cyclic_shift": (lambda s: _on(s, 0, 1), "fading and format 0 or 1"),
    "sr": (
        lambda s: _on(s, 0) and s.codebook == "nr",
        "fading, format 0 and codebook nr, whose shifts it moves",
    ),
    "occ_index": (lambda s: _on(s, 1, 4), "fading and format 1 or 4"),
    "occ_length": (lambda s: _on(s, 4), "fading and format 4"),
    "modulation": (lambda s: _on(s, 3, 4), "fading and format 3 or 4"),
    "additional_dmrs": (lambda s: _on(s, 3, 4) and has_dmrs(s), "fading and format 3 or 4 with a DMRS"),
}

# A message may name the scenario's values, as in {s.format}.
CLASHES: list[Condition] = [
    (
        lambda s: bool(s.roles and s.k not in (None, len(s.roles))),
        "roles = {s.roles} needs a letter for each of k = {s.k} bits. Drop k, or make them agree.",
    ),
    (
        lambda s: (
            _on(s, 0) and bool({"s", "c"} & set(s.roles or "")) and (s.roles not in ("hs", "hhs") or s.sr)
        ),
        "Format 0 carries a request after one or two HARQ-ACK bits, and no CSI (TS 38.213, 9.2.5). "
        "Use roles = hs or hhs, without sr.",
    ),
    (
        lambda s: _on(s, 1) and bool({"s", "c"} & set(s.roles or "")),
        "Format 1 sends a request by its choice of resource, and no CSI (TS 38.213, 9.2.5). "
        "Use another format.",
    ),
    (
        lambda s: s.rejection == "dmrs" and not has_dmrs(s),
        "rejection = dmrs needs a DMRS. On format 0, and with dmrs = none, use none or users.",
    ),
    (
        lambda s: s.rejection == "users" and s.receiver in ("low-complexity", "correlator"),
        "Receiver {s.receiver} has no model of the other users' channels. Use noncoherent, flat or robust.",
    ),
    (
        lambda s: s.knowledge == "estimated" and (s.rejection != "none" or s.receiver == "ideal"),
        "Rejection, and receiver ideal, take the noise variance as known. Use knowledge = genie.",
    ),
    (
        lambda s: s.receiver == "ideal" and (s.rejection != "none" or s.adc_bits is not None),
        "Receiver ideal is a reference, given the channel of its samples as they are. "
        "Drop rejection and adc_bits.",
    ),
    (lambda s: 0 < s.delay_spread_ns < 1e-3, "delay_spread_ns is in nanoseconds. For 300 ns, give 300."),
    (
        lambda s: 0 < abs(s.timing_offset_ns) < 1e-3,
        "timing_offset_ns is in nanoseconds. For 1 microsecond, give 1000.",
    ),
    (
        lambda s: 0 < (s.assumed_delay_ns or 0) < 1e-3,
        "assumed_delay_ns is in nanoseconds. For 1 microsecond, give 1000.",
    ),
    (
        lambda s: s.format not in LONG_FORMATS and s.symbols > 2,
        "Format {s.format} has 1 or 2 symbols (TS 38.211, 6.3.2.1). For more, use format 1, 3 or 4.",
    ),
    (
        lambda s: s.format in LONG_FORMATS and s.symbols < 4,
        "Format {s.format} has 4 to 14 symbols (TS 38.211, 6.3.2.1). For 1 or 2, use format 0 or 2.",
    ),
    (
        lambda s: s.format in (0, 1, 4) and s.prbs > 1,
        "Format {s.format} takes one PRB (TS 38.213, 9.2.1). Drop prbs, or use format 2 or 3.",
    ),
    (
        lambda s: s.format == 3 and s.prbs not in _DFT_PRBS,
        "Format 3 needs prbs with no prime factor but 2, 3 and 5 (TS 38.211, 6.3.2.6.3). "
        f"Choose from {', '.join(map(str, _DFT_PRBS))}.",
    ),
    (lambda s: s.occ_length == 3, "Format 4's cover has length 2 or 4 (TS 38.211, 6.3.2.6.3). Choose one."),
    (
        lambda s: s.format in (1, 4) and s.occ_index >= _covers(s),
        "occ_index must be under the length of the shortest cover: in format 1 the data symbols of the first "
        "hop, and in format 4 occ_length (TS 38.211, 6.3.2.4.1 and 6.3.2.6.3). Lower it from {s.occ_index}.",
    ),
    (lambda s: s.hopping and s.symbols == 1, "Hopping needs two symbols. Set symbols = 2, or drop hopping."),
    (
        lambda s: s.format == 1 and s.dmrs == "none",
        "Format 1 sends its bits as a phase, which only the DMRS reveals. Drop dmrs = none, or use format 0.",
    ),
    (
        lambda s: not has_dmrs(s) and s.receiver in ON_DMRS,
        "Receiver {s.receiver} estimates the channel from the DMRS. On format 0, and with dmrs = none, "
        "use noncoherent or flat, or robust.",
    ),
    (
        lambda s: not has_dmrs(s) and s.knowledge == "estimated",
        "The noise variance is estimated from the DMRS. On format 0, and with dmrs = none, "
        "use knowledge = genie.",
    ),
    (
        lambda s: s.rule == "ml" and s.combining == "per-antenna",
        "Rule ml picks one codeword for all antennas. Use combining = joint, or a bitwise rule.",
    ),
    (
        lambda s: (s.first_symbol or 0) + s.symbols > 14,
        "{s.symbols} symbols from symbol {s.first_symbol} overrun the slot of 14. Lower first_symbol.",
    ),
]


_LONG_CLASHES: list[Condition] = [
    (lambda s: s.prior is not None, "A prior lists every message, and this word is too long. Use p and rho."),
    (
        lambda s: s.shaping not in ("codebook", "none") or (s.shaping == "none" and s.codebook != "nr"),
        "Shaping needs a list of all messages, which a long word lacks. Drop it: a trellis has its powers.",
    ),
    (
        lambda s: s.rule == "glrt" or (s.rule == "max-log" and s.codebook == "nr"),
        "Rule {s.rule} needs a list of all messages, and this word is too long. Use ml, map or uep.",
    ),
    (
        lambda s: s.channel != "awgn" and s.dmrs == "none",
        "A long word is demapped by the channel estimate from its DMRS. Drop dmrs = none.",
    ),
    (
        lambda s: s.receiver in ("low-complexity", "correlator"),
        "Receiver {s.receiver} is for words that can be listed. Use noncoherent, robust, flat or ideal.",
    ),
    (
        lambda s: s.knowledge != "genie" or s.combining != "joint" or s.rejection == "users",
        "A long word's demapper knows the noise, combines the antennas, and rejects only by the DMRS. "
        "Drop knowledge, combining and rejection = users.",
    ),
]


def fewer_modes(s: Scenario) -> str:
    """The cure for too many channel modes, as a sentence."""
    robust = s.receiver == "robust"
    keys = "assumed_delay_ns or assumed_doppler_hz" if robust else "delay_spread_ns or doppler_hz"
    return f"Use fewer prbs or symbols, or a smaller {keys}."
