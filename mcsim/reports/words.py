"""Scenarios in words, for the titles and legends of figures."""

from collections.abc import Callable, Sequence
from typing import Any

from mcsim.reports.text import DEFAULTS, Record, keys_text, split, value_text

_TITLED = ("k", "p", "codebook", "channel")  # a title has these even at their defaults
_USUAL_N = 32
_SHAPINGS = {"codebook": "own powers", "none": "no shaping"}
_RULES = {"uep": "UEP", "ml": "ML", "map": "MAP", "max-log": "max-log", "glrt": "GLRT"}
_DMRS = {"none": "no DMRS", "constant": "constant DMRS", "shaped": "shaped DMRS"}


def _count(noun: str) -> Callable[[int], str]:
    return lambda count: f"{count} {noun}{'s' * (count != 1)}"


def _percent(share: float) -> str:
    return f"{100 * share:.10g}%"


def _code(name: str) -> str:
    return "NR" if name == "nr" else name


# In the order in which they are said. Other keys follow, as their names and values.
_PHRASES: dict[str, str | Callable[[Any], str]] = {
    "codebook": _code,
    "shaping": lambda name: _SHAPINGS.get(name, f"{name} shaping"),
    "delta_db": "{} dB step",
    "decoder": "{}",
    "receiver": "{} receiver",
    "rule": lambda name: _RULES.get(name, name),
    "ratio": lambda ratio: "best ratio" if ratio == "auto" else f"ratio {ratio:g}",
    "list_size": "list of {}",
    "list_decoder": "{} list",
    "k": _count("bit"),
    "n": "n = {}",
    "p": lambda p: f"{_percent(p)} ACK",
    "rho": "correlation {}",
    "assumed_p": lambda p: f"{_percent(p)} ACK assumed",
    "assumed_rho": "correlation {} assumed",
    "channel": lambda name: {"awgn": "AWGN", "flat": "flat fading"}.get(name, name),
    "delay_spread_ns": "{} ns delay spread",
    "doppler_hz": "{} Hz Doppler",
    "rx": _count("antenna"),
    "correlation": "{} antenna correlation",
    "users": _count("user"),
    "others_db": "others at {} dB",
    "interferers": _count("interferer"),
    "rejection": lambda name: {"none": "no rejection", "dmrs": "DMRS rejection"}.get(name, "user rejection"),
    "scs_khz": "{} kHz",
    "prbs": _count("PRB"),
    "symbols": _count("symbol"),
    "dmrs": lambda name: _DMRS[name],
    "frequency_offset_hz": "{} Hz offset",
    "timing_offset_ns": "{} ns offset",
    "knowledge": "{} SNR",
    "combining": "{} combining",
    "adc_bits": "{}-bit ADC",
    "dtx": lambda rate: f"{_percent(rate)} DTX",
    "snr_db": "SNR {} dB",
    "ebn0_db": "Eb/N0 {} dB",
    "ack_target": lambda rate: f"{_percent(rate)} ACK errors",
    "nack_target": lambda rate: f"{_percent(rate)} NACK errors",
    "block_target": lambda rate: f"{_percent(rate)} block errors",
    "baseline": lambda name: f"over {name}",
}
_AXES = {
    "snr_db": "SNR (dB)",
    "ebn0_db": "Eb/N0 (dB)",
    "k": "Payload bits, k",
    "n": "Real coded symbols, n",
    "p": "Probability of ACK, p",
    "rho": "Correlation, rho",
    "delta_db": "Power step (dB)",
    "ratio": "Decision ratio",
    "rx": "Receive antennas",
    "scs_khz": "Subcarrier spacing (kHz)",
    "dtx": "DTX-to-ACK rate",
}
_UNITS = {"db": "dB", "ns": "ns", "hz": "Hz"}
_ACRONYMS = {
    word.lower(): word for word in ("ACK", "NACK", "PRB", "PRBs", "DMRS", "RNTI", "ADC", "OCC", "SR", "INR")
}


def split_words(scenarios: Sequence[Record]) -> tuple[str, list[str]]:
    """A title of what scenarios share, and a label for each from what tells it apart.

    >>> split_words([{"codebook": "nr", "k": 4, "shaping": name} for name in ("none", "entropy")])
    ('NR, 4 bits', ['no shaping', 'entropy shaping'])
    """
    shared, own = split(scenarios)
    usual = DEFAULTS | {"n": _USUAL_N if shared.get("channel") == "awgn" else shared.get("n")}
    title = describe(
        {key: value for key, value in shared.items() if key in _TITLED or value != usual.get(key)}
    )
    codebooks = [scenario.get("codebook") for scenario in scenarios]
    labels = [
        describe(keys | {"shaping": "none"} if (book, keys.get("shaping")) == ("nr", "codebook") else keys)
        for book, keys in zip(codebooks, own, strict=True)
    ]
    exact = list(map(keys_text, own))
    return title, labels if len(set(labels)) == len(set(exact)) else exact


def describe(keys: Record) -> str:
    """
    >>> describe({"shaping": "entropy", "codebook": "nr", "hopping": True, "first_prb": 3})
    'NR, entropy shaping, hopping, first PRB 3'
    """
    ordered = [key for key in _PHRASES if key in keys] + [key for key in keys if key not in _PHRASES]
    said = [key for key in ordered if key != "shaping" or "delta_db" not in keys]
    return ", ".join(_phrase(key, keys[key]) for key in said)


def axis_name(key: str) -> str:
    name, unit = _name(key)
    return _AXES.get(key, name[:1].upper() + name[1:] + f" ({unit})" * bool(unit))


def _phrase(key: str, value: Any) -> str:
    name, unit = _name(key)
    if isinstance(value, bool):
        return name if value else f"no {name}"
    phrase = _PHRASES.get(key, f"{name} {{}} {unit}".rstrip())
    return phrase.format(value_text(value)) if isinstance(phrase, str) else value_text(phrase(value))


def _name(key: str) -> tuple[str, str]:
    """A key in words, and its unit."""
    words = key.split("_")
    unit = _UNITS[words.pop()] if words[-1] in _UNITS else ""
    return " ".join(_ACRONYMS.get(word, word) for word in words), unit
