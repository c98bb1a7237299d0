"""Base stations' logs, as srsRAN and Amarisoft write them: `ack=` fields among other lines."""

import re
from collections.abc import Iterable
from functools import partial
from itertools import islice

from mcsim.errors import InputError
from mcsim.files.priors.word_counts import DTX, Word, WordCounts
from mcsim.files.tabular.cells import to_bits
from mcsim.files.tabular.text import Block

_FIELD = r"ack=(?<![\w-]ack=)(\[[^\]\n]*\]|\w*)"
_ANY = re.compile(_FIELD)
# The scheduler and the debug lines repeat each report, and other layers have acks of their own.
_RECEIVED = re.compile(rf"PU[CS]CH\b.*{_FIELD}")
_COMMENT = re.compile(r"^[ \t]*(#|%|//).*", re.MULTILINE)


def has_repeated_fields(block: Block) -> bool:
    """Whether a text is plainly such a log: neither a title nor a table's labels repeat a word."""
    words = _ANY.findall(_COMMENT.sub("", block.text))
    return len(words) > max(2, len(set(words)))


def count_fields(blocks: Iterable[Block]) -> WordCounts:
    """The words on PUCCH and PUSCH lines or, if there are none, on any line."""
    received, others = WordCounts(_word), WordCounts(_word)
    fault = None
    for block in blocks:
        _count(received, _RECEIVED, block)
        if not received and not fault:
            try:
                _count(others, _ANY, block._replace(text=_COMMENT.sub("", block.text)))
            except InputError as error:
                fault = error  # it is one only if no PUCCH line follows
    if fault and not received:
        raise fault
    return received or others


def _count(counts: WordCounts, pattern: re.Pattern[str], block: Block) -> None:
    counts.add(pattern.findall(block.text), partial(_line_of, pattern, block))


def _line_of(pattern: re.Pattern[str], block: Block, index: int) -> int:
    match = next(islice(pattern.finditer(block.text), index, None))
    return block.line + block.text.count("\n", 0, match.start())


def _word(value: str) -> Word:
    if bits := to_bits(re.sub(r"[\[\], ]", "", value)):
        return Word(bits)
    if re.fullmatch(r"[\[\], 0-3]*|dtx|invalid", value, re.IGNORECASE):
        return DTX
    raise InputError(f": ack={value[:30]} is not a word of 0s and 1s. Mend the line, or drop it.")
