"""The labels that name a table's messages, such as 5, m5, 0101, NANA, ACK/NACK, 0b10 or (1, 0)."""

import re
from collections.abc import Sequence
from itertools import chain
from statistics import mode

import numpy as np

from mcsim.errors import InputError
from mcsim.files.hints import is_message_count
from mcsim.files.source import Numbers
from mcsim.files.tabular.cells import stem, to_bits, to_number

_MESSAGE_NAMES = ("", "msg", "message")  # over columns, each with its number
PART_NAMES = (("i", "q"), ("re", "im"), ("real", "imag"), ("real", "imaginary"), ("inphase", "quadrature"))
POWER_NAMES = ("powers", "power")
_PREFIX = re.compile(r"^(\w+ ?=|p(r|rob)?[(_]|\d*'b|b')")
_ONCE = "The labels name messages, but not each one once."
_ACK = re.compile(r"(?<![a-z])(n?ack|nak)", re.IGNORECASE)


def is_value_name(name: str) -> bool:
    """Whether it says I, Q, power or count, however much its cells look like labels. A lone i is an index."""
    return name != "i" and stem(name) in chain(*PART_NAMES, POWER_NAMES, ("count", "counts"))


def is_spelt_bit(cell: str) -> bool:
    """Whether a cell is one ACK or NACK, in letters."""
    return cell.isalpha() and to_number(cell) is None and to_bits(cell) in ("0", "1")


def to_word(label: str) -> str | None:
    """The bits that a label spells, as 0s and 1s. None if it spells none."""
    text = label[:160].lower()
    if (bits := to_bits(text)) or to_number(text) is not None:
        return bits
    text = re.sub(r"""[-\s/\\_,;:+&|()'"{}<>]+""", " ", _PREFIX.sub("", text))
    text = re.sub(r"(?<=k)(?=[an])", " ", text).strip()  # ACKNACK
    parts = [to_bits(part) for part in text.split()]
    return "".join(part or "" for part in parts) if parts and all(parts) else None


def message_order(labels: Sequence[str]) -> Numbers | None:
    """The message (rows,) that each label names. None unless each is named once."""
    if not any(label[:1].isdecimal() for label in labels):
        labels = [re.sub(r"^[A-Za-z_ ]+(?=\d+$)", "", label) for label in labels]
    labels = [to_word(label) or label.rstrip(":)") for label in labels]
    words = [to_bits(label[:64]) for label in labels]
    numbers = [int(word or "", 2) for word in words] if all(words) else list(map(to_number, labels))
    # Words count from 0, so 01, 10 and 11 have lost one.
    for first in (0,) if all(words) and len(words) > 2 and len({*map(len, labels)}) == 1 else (0, 1):
        if set(numbers) == set(range(first, first + len(numbers))):
            return np.asarray(np.array(numbers).real - first, int)
    return None


def is_whole(labels: Sequence[str]) -> bool:
    """Whether they name each message once."""
    return message_order(labels) is not None


def mentions_ack(labels: Sequence[str]) -> bool:
    """Whether half of the labels or more speak of ACK or NACK."""
    return 2 * sum(bool(_ACK.search(label)) for label in labels) >= len(labels)


def are_words(labels: Sequence[str]) -> bool:
    """Whether half of the labels or more are words, and could not be taken for numbers."""
    words = [label for label in labels if to_word(label)]
    is_plain = any(to_number(word.rstrip(":)")) is None or re.match(r"0\d", word) for word in words)
    return is_plain and 2 * len(words) >= len(labels)


def are_distinct_words(labels: Sequence[str]) -> bool:
    """Whether all are words of one length, and none comes twice."""
    words = {to_word(label) or "" for label in labels}
    return all(words) and len(words) == len(labels) and len({*map(len, words)}) == 1


def are_messages(names: Sequence[str]) -> bool:
    """Whether a header means to name a message over each column."""
    are_long = 2 * sum(len(to_word(name) or "") > 1 for name in names) >= len(names)
    are_plain = is_message_count(len(names)) and all(stem(n) in _MESSAGE_NAMES or to_word(n) for n in names)
    return len(names) > 1 and (are_long or mentions_ack(names) or (are_plain and is_whole(names)))


def label_fault(labels: Sequence[str], places: Sequence[str]) -> InputError:
    """The error for labels that name messages, but not each one once. `places` say where each stands."""
    words = [to_word(label) for label in labels]
    if all(label.isdecimal() for label in labels) and not are_words(labels):
        words = [label.zfill(20) for label in labels]
    usual = mode([len(word) for word in words if word] or [0])
    seen: dict[str, str] = {}
    for label, word, place in zip(labels, words, places, strict=True):
        if not word or len(word) != usual:
            fault = "is not a word" + " like the others" * bool(usual)
            return InputError(f"{place}: the label {label[:30]!r} {fault}. Write it like AN, ACK/NACK or 10.")
        if (first := seen.setdefault(word, place)) != place:
            return InputError(f"{place}: {label[:30]!r} comes again. {_ONCE} Mend it, or {first.lower()}.")
    return InputError(f"{_ONCE} List all 2^k.")
