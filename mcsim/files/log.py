"""Logs of HARQ-ACK words: counting them, and fitting a prior to the counts."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from mcsim.arrays import Floats
from mcsim.errors import InputError
from mcsim.files.cells import Row, check_header, counts_up, stem, to_bits, to_number
from mcsim.files.layout import check_k
from mcsim.link.prior import bit_count, markov, nearest_markov

_JUDGED_ROWS = 200
_STRENGTHS = np.logspace(0, 6, 49)


def find_words(sample: list[Row]) -> tuple[int, int] | None:
    """The row and the column at which a log's words start, judged by its first rows. None if it is no log."""
    lower = [row.cells for row in sample[len(sample) // 2 :][-_JUDGED_ROWS:]]
    width = Counter(map(len, lower)).most_common(1)[0][0]
    full = [row.cells for row in sample if len(row.cells) == width][-_JUDGED_ROWS:]
    skip = next((i for i in range(width - 1) if not _is_stamp([cells[i] for cells in full])), width - 1)
    words = [cells[skip:] for cells in lower if len(cells) == width and _is_word(cells[skip:])]
    if 2 * len(words) <= len(lower):
        return None
    headings = (_is_heading(row.cells, skip, min(words)) for row in sample)
    start = next((i for i, is_heading in enumerate(headings) if not is_heading), 0)
    if skip and _is_tally([row.cells for row in sample[start:]], skip):
        return None
    if start:
        _check_names(sample[start - 1].cells[skip:], width - skip)
    return start, skip


def _is_word(cells: list[str]) -> bool:
    """Whether cells hold bits and no other number. Stray text is reported later, by its line."""
    return any(map(to_bits, cells)) and all(to_bits(cell) or to_number(cell) is None for cell in cells)


def _is_stamp(cells: list[str]) -> bool:
    """Whether a column, which may start with its name, holds an index, a time or the like."""
    others = [cell for cell in cells if any(map(str.isdigit, cell)) and not to_bits(cell)]
    is_index = len(cells) > 2 and (counts_up(cells) or (len(cells) > 3 and counts_up(cells[1:])))
    return is_index or (len(set(others)) > 2 and 2 * len(others) >= len(cells))


def _is_tally(rows: list[list[str]], skip: int) -> bool:
    """Whether the numbers before the words are their weights and no stamps: no word comes twice."""
    numbers = [cells[0] for cells in rows]
    is_distinct = len({tuple(cells[skip:]) for cells in rows}) == len(rows)
    return is_distinct and None not in map(to_number, numbers) and not counts_up(numbers)


def _is_heading(cells: list[str], skip: int, word: list[str]) -> bool:
    """Whether a row above the words is a title or a header, and not a word with a slip in it."""
    own = cells[skip:] if len(cells) > skip else cells
    if all(map(to_bits, own)):
        is_name = len(own) == 1 and own[0].isalpha() and word[0].isdigit()  # a column called ack
        # pandas calls an unnamed column 0, and so does a spreadsheet the word 0000.
        keeps_zeros = len(to_bits(word[0]) or "") > 1 and word[0][0] != "1"
        is_unnamed = (skip and not cells[0]) or (own == ["0"] and keeps_zeros)
        return bool(is_name or is_unnamed)
    if None not in map(to_number, own):
        return len(own) > 2 and counts_up(own)
    if len(own) == len(word) == 1 and len(own[0]) == len(word[0]) > 1:
        return sum(letter not in "01AN" for letter in own[0].upper()) > 1
    return len(own) != len(word) or 2 * sum(bool(to_bits(cell)) for cell in own) < len(own)


def _check_names(names: list[str], width: int) -> None:
    """Refuse a header like ue,b0,b1, which shows that a column of 0s and 1s is not part of the word."""
    if len(names) in (width, width + 1):
        check_header(names, width)
    *before, last = re.split("[,;|]", ",".join(names))  # rows of one cell do not show the delimiter
    if len(before) == width and stem(last).startswith(("prob", "prior", "count", "weight")):
        raise InputError(f"Column {last} is empty. Fill it, or drop it from the header of a log.")
    stems = Counter(map(stem, names))
    if len(names) == width and len(stems) > 1 and max(stems.values()) > 1:
        raise InputError(
            f"Not all of the columns {', '.join(names[:14])} look like bits. Keep only the bits."
        )


def count_words(rows: Iterable[Row], skip: int) -> Floats:
    """How often (2^k,) each word occurs in rows whose first `skip` cells are something else."""
    counts: Counter[tuple[str, ...]] = Counter()
    words: dict[tuple[str, ...], str] = {}
    first_line, k, in_digits = 0, 0, False
    for line, cells in rows:
        spelling = tuple(cells[skip:])
        if spelling not in words:
            word = words[spelling] = _word(line, spelling)
            if not first_line:
                first_line, k, in_digits = line, len(word), spelling[0][0].isdigit()
                check_k(k)
            if len(word) != k:
                raise InputError(
                    f"Line {line} has {len(word)} bits, but line {first_line} has {k}. If a spreadsheet "
                    "dropped leading zeros, save the column as text. Otherwise keep words of one length."
                )
            if any(cell[0].isdigit() != in_digits for cell in spelling):  # NA and NaN stand for gaps too
                raise InputError(f"Line {line} mixes letters and digits in the log. Use one or the other.")
        counts[spelling] += 1
    messages = [int(words[spelling], 2) for spelling in counts]
    return np.bincount(messages, list(counts.values()), 2**k).astype(np.float64)


def _word(line: int, cells: Sequence[str]) -> str:
    bits = [to_bits(cell) or "" for cell in cells] or [""]
    if not all(bits):
        cell = cells[bits.index("")] if cells else ""
        raise InputError(
            f"Line {line}: {cell[:30]!r} is not 0/1, A/N or ACK/NACK. Mend the line, or drop it."
        )
    if len(bits) > 1 and max(map(len, bits)) > 1:
        raise InputError(f"Line {line} has several bits in one of its cells. Write one word a line, alone.")
    return "".join(bits)


def fit_prior(counts: Floats) -> Floats:
    """The prior (2^k,) behind word counts (2^k,): the posterior mean of a Dirichlet about a Markov chain.

    The chain is fitted to the counts, and the Dirichlet's strength maximises their marginal likelihood.
    """
    from scipy.special import gammaln

    total, seen = counts.sum(), counts > 0
    # One more word, spread evenly, keeps p and rho below 1 and so every word possible.
    chain = markov(bit_count(len(counts)), *nearest_markov((counts + 1 / len(counts)) / (total + 1)))
    shares = _STRENGTHS[:, None] * chain[seen]
    evidence = gammaln(_STRENGTHS) - gammaln(_STRENGTHS + total)
    evidence += (gammaln(shares + counts[seen]) - gammaln(shares)).sum(axis=1)
    strength = _STRENGTHS[evidence.argmax()]
    return np.asarray((counts + strength * chain) / (total + strength))
