"""Counting a log's words, and picking those of one length."""

from collections import Counter
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mcsim.arrays import Floats
from mcsim.errors import InputError
from mcsim.files.hints import check_k
from mcsim.files.source import warn
from mcsim.scenario import limits

_SPELLINGS = 2**15  # remembered at once


class Word(NamedTuple):
    """What a line holds: 0s and 1s, or none if it has a DTX mark."""

    bits: str
    in_letters: bool = False


DTX = Word("")


class WordCounts:
    """How often each word occurs. `parse` gives a spelling's word, or None to pass over it, or raises."""

    def __init__(self, parse: Callable[[str], Word | None]) -> None:
        self._parse = lru_cache(_SPELLINGS)(parse)
        self._counts: Counter[Word] = Counter()
        self._first: dict[tuple[int, bool], tuple[int, str]] = {}  # a line of each length and alphabet

    def __len__(self) -> int:
        return self._counts.total()

    def add(self, spellings: list[str], line_of: Callable[[int], int]) -> None:
        """Count a block's spellings. `line_of` gives the line of the one at an index, and may be slow."""
        for spelling, count in Counter(spellings).items():
            try:
                word = self._parse(spelling)
            except InputError as error:
                raise InputError(f"Line {line_of(spellings.index(spelling))}{error}") from None
            if word is None:
                continue
            if len(word.bits) > limits.MAX_K:  # only their lengths matter, and there may be no end of them
                word = word._replace(bits="1" * min(len(word.bits), 2000))
            self._counts[word] += count
            if (kind := (len(word.bits), word.in_letters)) not in self._first:
                self._first[kind] = line_of(spellings.index(spelling)), spelling

    def pick(self, k: int | None, *, from_spreadsheet: bool) -> Floats:
        """The counts (2^k,) of the words of k bits. Without k, the log must hold no others."""
        lengths, alphabets = Counter[int](), Counter[bool]()
        for word, count in self._counts.items():
            if word.bits:
                lengths[len(word.bits)] += count
                alphabets[word.in_letters] += count
        if len(alphabets) > 1:  # NA and NaN stand for gaps too
            rare = alphabets.most_common()[-1][0]
            line = min(line for (size, letters), (line, _) in self._first.items() if size and letters == rare)
            raise InputError(f"Line {line} mixes letters and digits in the log. Use one or the other.")
        if not lengths:
            raise InputError("Every word of the log has a DTX mark. Use a log with ACKs and NACKs.")
        if k is None or (from_spreadsheet and self._lost_zeros(lengths)):
            k = self._only_length(lengths, asks_k=k is None)
        if k not in lengths:
            found = " or ".join(map(str, sorted(lengths)))
            raise InputError(f"The log's words have {found} bits, but k = {k}. Make them agree.")
        if left_out := len(self) - lengths[k]:
            marked = self._counts[DTX]
            warn(
                f"The prior is fitted to the log's {lengths[k]:,} words of {k} bits. Lines left out: "
                f"{left_out:,} ({left_out - marked:,} of other lengths, {marked:,} with DTX marks)."
            )
        counts = np.zeros(2**k)
        for word, count in self._counts.items():
            if len(word.bits) == k:
                counts[int(word.bits, 2)] += count
        return counts

    def _lost_zeros(self, lengths: Counter[int]) -> bool:
        """Whether 0111 seems to have become 111. Leaving those out would hide the first bit's NACKs."""
        keeps_zeros = any(word.in_letters or word.bits[:2] in ("00", "01") for word in self._counts)
        return not keeps_zeros and max(lengths) - 1 in lengths

    def _only_length(self, lengths: Counter[int], *, asks_k: bool) -> int:
        usual = lengths.most_common(1)[0][0]
        odd = [(*place, size) for (size, _), place in self._first.items() if size != usual]
        if odd:
            line, spelling, size = min(odd if asks_k else [one for one in odd if one[2]])
            if not size:
                raise InputError(
                    f"Line {line}: {spelling[-30:]!r} has a DTX mark. Give k, to leave those out."
                )
            raise InputError(
                f"Line {line} has {size} bits, but most have {usual}. "
                + "Give k, to pick the words of one length. " * asks_k
                + "If a spreadsheet dropped leading zeros, save the column as text."
            )
        check_k(usual)
        return usual
