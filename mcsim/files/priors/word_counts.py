"""A log's words: reading one, counting them, and picking those of one length."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mcsim.arrays import Floats
from mcsim.errors import InputError
from mcsim.files.hints import check_k
from mcsim.files.source import warn
from mcsim.files.tabular.cells import to_bits
from mcsim.scenario import limits

_SPELLINGS = 2**15  # remembered at once


class Word(NamedTuple):
    """What a line holds: 0s and 1s in digits or in letters, or no bits and the reason."""

    bits: str
    kind: str


DTX, UNDETECTED, CUT = Word("", "with DTX marks"), Word("", "not detected"), Word("", "cut short")
_ASKING = {DTX: "has a DTX mark", CUT: "was cut short by the logger"}  # these are left out only if k is given


def to_log_word(cells: Sequence[str]) -> Word:
    """Its complaints follow a line's number and its text."""
    if cells and re.fullmatch(r"[01]*(\.\.+|…)", cells[-1]):
        return CUT
    if has_dtx(cells):
        return DTX
    bits = [to_bits(cell) or "" for cell in cells] or [""]
    if not all(bits):
        raise InputError("is not 0/1, A/N or ACK/NACK. Mend the line, or drop it.")
    if len(bits) > 1 and max(map(len, bits)) > 1:
        raise InputError("has several bits in one of its cells. Write one word a line, alone.")
    if len({cell[0].isdigit() for cell in cells}) > 1:  # NA and NaN stand for gaps too
        raise InputError("mixes letters and digits. Use one or the other.")
    return Word("".join(bits), "digits" if cells[0][0].isdigit() else "letters")


def has_dtx(cells: Sequence[str]) -> bool:
    """Whether cells are a word with 2, D or DTX in place of some bits."""
    letters = re.sub(r"dtx", "d", re.sub(r"n?ack|nak", "a", " ".join(cells).lower()))
    is_one_word = len(cells) == 1 or all(len(part) == 1 for part in letters.split())
    return is_one_word and bool(re.fullmatch(r"[01 ]*[2d][012d ]*|[an ]*d[and ]*", letters))


class WordCounts:
    """How often each word occurs. `parse` gives a spelling's word, or None to pass over it, or raises."""

    def __init__(self, parse: Callable[[str], Word | None]) -> None:
        self._parse = lru_cache(_SPELLINGS)(parse)
        self.seen: Counter[str] = Counter()
        self._kinds: Counter[tuple[int, str]] = Counter()  # by length and kind
        self._first: dict[tuple[int, str], tuple[int, str]] = {}  # a line of each, and its text
        self.fault = ""  # which matters only if these are the words that are picked

    def add(self, spellings: list[str], line_of: Callable[[int], int], name: str = "") -> None:
        """Count a block's spellings. `line_of` gives the line of the one at an index, and may be slow."""
        for spelling, count in Counter(spellings).items():
            shown = name + spelling[:30] if name else repr(spelling[-30:])
            try:
                if self.fault or (word := self._parse(spelling)) is None:
                    continue
            except InputError as error:
                self.fault = f"Line {line_of(spellings.index(spelling))}: {shown} {error}"
                return
            self.seen[word.bits[: limits.MAX_K + 1]] += count  # there may be no end of longer ones
            self._kinds[kind := (len(word.bits), word.kind)] += count
            if kind not in self._first:
                self._first[kind] = line_of(spellings.index(spelling)), shown

    def pick(self, k: int | None, *, from_spreadsheet: bool) -> Floats:
        """The counts (2^k,) of the words of k bits. Without k, the log must hold no others."""
        if self.fault:
            raise InputError(self.fault)
        lengths = self._lengths(asks_k=k is None)
        # Leaving out 0111 that has become 111 would hide the first bit's NACKs.
        keeps_zeros = any(bits[:2] in ("00", "01") for bits in self.seen) or self._count("letters")
        lost_zeros = from_spreadsheet and not keeps_zeros and max(lengths) - 1 in lengths
        usual = lengths.most_common(1)[0][0]
        if len(lengths) > 1 and (k is None or lost_zeros):
            line, size = min((at, n) for (n, _), (at, _) in self._first.items() if n not in (0, usual))
            raise InputError(
                f"Line {line} has {size} bits, but most have {usual}. "
                + "Give k, to pick the words of one length. " * (k is None)
                + "If a spreadsheet dropped leading zeros, save the column as text."
            )
        check_k(k := k or usual)
        if k not in lengths:
            found = " or ".join(map(str, sorted(lengths)))
            cut = " or are cut short," * bool(self._count(CUT.kind))
            raise InputError(f"The log's words have {found} bits,{cut} but k = {k}. Make them agree.")
        if left_out := self._kinds.total() - lengths[k]:
            reasons = {"of other lengths": lengths.total() - lengths[k]}
            reasons |= {word.kind: self._count(word.kind) for word in (DTX, UNDETECTED, CUT)}
            listed = ", ".join(f"{count:,} {reason}" for reason, count in reasons.items() if count)
            fitted = f"The prior is fitted to the log's {lengths[k]:,} words of {k} bits."
            warn(f"{fitted} Lines left out: {left_out:,} ({listed}).")
        return np.array([self.seen[f"{message:0{k}b}"] for message in range(2**k)], np.float64)

    def _count(self, kind: str) -> int:
        return sum(count for (_, own), count in self._kinds.items() if own == kind)

    def _lengths(self, *, asks_k: bool) -> Counter[int]:
        """How many whole words there are of each length."""
        if self._count(rare := min("digits", "letters", key=self._count)):  # NA and NaN stand for gaps too
            line = min(line for (_, kind), (line, _) in self._first.items() if kind == rare)
            raise InputError(f"Line {line} mixes letters and digits in the log. Use one or the other.")
        lengths = Counter({size: count for (size, _), count in self._kinds.items() if size})
        for word, fault in _ASKING.items():
            if self._count(word.kind) and (asks_k or not lengths):
                cure = "Give k, to leave those out." if lengths else "Use a log with whole words."
                raise InputError("Line {}: {} {}. {}".format(*self._first[0, word.kind], fault, cure))
        if not lengths:
            raise InputError("No word of the log was detected. Use a log with ACKs and NACKs.")
        return lengths
