"""Logs whose lines hold `name=value` fields, as base stations write them."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from itertools import islice

from mcsim.errors import InputError
from mcsim.files.priors.weights import is_weight_name
from mcsim.files.priors.word_counts import UNDETECTED, Word, WordCounts, to_log_word
from mcsim.files.source import warn
from mcsim.files.tabular.cells import Block
from mcsim.files.tabular.sheet import Sheet

# The first that a log has is read. FAPI's harq_value is not here, since its 0 is an ACK.
_ACK_NAMES = ("ack", "harq_ack", "harq-ack", "harqack", "ack_nack", "acknack")
WORD_NAMES = (*_ACK_NAMES, "ack_bits", "harq_ack_bits", "harq_bits")
_NO, _YES = "n|no|false|0", "y|yes|true|1"
UNDETECTED_MARKS = {"valid": _NO, "detected": _NO, "status": "dtx|invalid", "dtx": _YES}
_SPELT = dict.fromkeys(("ok", "pass", "yes", "y"), "ack") | dict.fromkeys(("ko", "nok", "fail", "no"), "nack")
_LIST = r"(?:\[(?:[^][\n]++|\[[^][\n]*+\])*+\])++|\{[^{}\n]*+\}|\([^()\n]*+\)|<[^<>\n]*+>"
# Without brackets, a list runs on only while single bits of one kind follow.
_BITS = ("[012]|dtx", "n?ack|nak|dtx", "true|false", "[an]", "|".join((*_SPELT, "dtx")))
_RUN = "|".join(rf"(?:{bit})(?:(?:[,;|/] ?| )(?:{bit}|\.\.\.)(?![\w=%]|[.:-]\d))++" for bit in _BITS)
_VALUE = rf"""(?:["']| (?=\d))?((?:{_LIST}|{_RUN}|\w*+(?:[.:+-](?:\d+|n?ack)|,0\d+)?)(?:\.\.+|…)?)"""
_NAME = re.compile(r"(?<![\w-])([a-z_][\w-]*+)=")


def _plain(block: Block, names: Sequence[str]) -> Block:
    """In lower case, with = alone after a name, and without comment lines or remarks after the word."""
    text = block.text.lower()
    before = rf"(?m)(^[ \t]*|(?:{'|'.join(map(re.escape, names))})=.{{0,200}}?[ \t])"
    for mark, pattern, plainer in (
        *((f"{quote}:", f"{quote}: *", "=") for quote in "\"'"),
        (" = ", " = ", "="),
        *((mark, rf"{before}{mark}(?!\d).*", r"\1") for mark in ("#", "//")),
        ("%", r"(?m)^[ \t]*%.*", ""),
    ):
        text = re.sub(pattern, plainer, text) if mark in text else text
    return block._replace(text=text)


def has_fields(sheet: Sheet, names: Sequence[str]) -> bool:
    """Whether a text is plainly such a log: neither a title nor a table's labels repeat a word."""
    text = "".join(_plain(head, names).text[: 2**16] for head in islice(sheet.blocks(as_written=True), 1))
    words = [word for name in names for word in re.findall(_pattern(name), text)]
    return len(words) > max(2, len(set(words)))


def count_fields(sheet: Sheet, names: Sequence[str], k: int | None) -> WordCounts | None:
    """The log's words. None if it has no fields at all."""
    if (words := _count(sheet, names, _word)) and k == 1 and 1 not in map(len, words.seen):
        firsts = _count(sheet, names, lambda value: _word(re.sub(r"^([01])[,;|/ ].*", r"\1", value)))
        if firsts and 1 in map(len, firsts.seen):
            warn("As k = 1, the digits after a word's first bit are taken for other columns. Check k.")
            return firsts
    return words


def _count(sheet: Sheet, names: Sequence[str], parse: Callable[[str], Word]) -> WordCounts | None:
    """The words on PUCCH and PUSCH lines or, if there are none, on any line.

    The scheduler and the debug lines repeat each report, and other layers have acks of their own.
    """
    ways = [(name, before + _pattern(name)) for before in (r"pu[cs]ch\b.*", "") for name in names]
    counts = defaultdict[str, WordCounts](partial(WordCounts, parse))
    others: Counter[str] = Counter()
    for block in (_plain(own, names) for own in sheet.with_progress(as_written=True)):
        others.update(() if counts else _NAME.findall(block.text[: 2**16]))
        held = {name: _marked(block, name) for name in names if f"{name}=" in block.text}
        for name, pattern in ways:
            if name in held and (words := re.findall(pattern, held[name].text)):
                counts[pattern].add(words, partial(_line_of, pattern, held[name]), f"{name}=")
            if pattern in counts:
                break
    best = next((counts[pattern] for _, pattern in ways if pattern in counts), None)
    if best is None and others.total() > 2:
        listed = ", ".join(name for name, _ in others.most_common(12))
        raise InputError(f"The log has no field {names[0]}, but has {listed}. Name one as prior_field.")
    if best and set(best.seen.values()) == {1} and (weights := list(filter(is_weight_name, others))):
        raise InputError(f"It gives each word once, with {weights[0]}=, so it is no log. Save two columns.")
    return best


def _pattern(name: str) -> str:
    return rf"{re.escape(name)}=(?<![\w-]{re.escape(name)}=){_VALUE}"


def _marked(block: Block, name: str) -> Block:
    """With DTX for the word of each line that says that it was not detected."""
    text = block.text
    for mark, values in UNDETECTED_MARKS.items():
        if f"{mark}=" in text:
            own = rf"(?:(?<![\w-]{mark}=)|(?<=ack_{mark}=))"  # csi_valid is about other bits
            text = re.sub(rf"""{mark}={own}"?(?:{values})\b""", "\0", text)
    if "\0" in text:
        undetected = partial(re.compile(_pattern(name)).sub, lambda _: f"{name}=dtx")
        text = "\n".join(undetected(line) if "\0" in line else line for line in text.split("\n"))
    return block._replace(text=text)


def _line_of(pattern: str, block: Block, index: int) -> int:
    match = next(islice(re.finditer(pattern, block.text), index, None))
    return block.line + block.text.count("\n", 0, match.start())


def _word(value: str) -> Word:
    cells = [_SPELT.get(cell, cell) for cell in re.findall(r"""[^\s,;|/\[\]{}()<>"']+""", value)]
    if not cells or {"dtx", "invalid"} & set(cells) or value == "n/a":
        return UNDETECTED
    return to_log_word([cell.replace("3", "2") for cell in cells])  # some logs have two marks for DTX
