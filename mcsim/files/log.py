"""Logs of HARQ-ACK words: counting them, and fitting a prior to the counts."""

from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from mcsim.arrays import Floats
from mcsim.errors import InputError
from mcsim.files.cells import Row, counts_up, stem, to_bits
from mcsim.files.layout import check_k
from mcsim.link.prior import bit_count, markov, nearest_markov

_STRENGTHS = np.logspace(0, 6, 49)


def find_words(sample: list[Row]) -> tuple[int, int] | None:
    """The row and the column at which a log's words start, judged by its first rows. None if it is no log."""
    body = [row.cells for row in sample[len(sample) // 2 :]]
    width = Counter(map(len, body)).most_common(1)[0][0]
    body = [cells for cells in body if len(cells) == width]
    columns = [[row.cells[i] for row in sample if len(row.cells) == width] for i in range(width)]
    skip = next((i for i, cells in enumerate(columns) if not _is_stamp(cells)), width - 1)
    words = [cells[skip:] for cells in body if all(map(to_bits, cells[skip:]))]
    if 2 * len(words) <= len(body):
        return None
    start = next(i for i, row in enumerate(sample) if not _is_heading(row.cells, skip, words[-1]))
    if start and len(names := sample[start - 1].cells) == width:
        _check_names(names[skip:])
    return start, skip


def _is_stamp(cells: list[str]) -> bool:
    """Whether a column holds an index, a time or the like."""
    numbered = {cell for cell in cells if any(map(str.isdigit, cell))}
    others = [cell for cell in cells[1:] if cell in numbered and not to_bits(cell)]
    return (len(cells) > 2 and counts_up(cells)) or (
        len(set(others)) > 1 and 2 * len(others) >= len(cells) - 2
    )


def _is_heading(cells: list[str], skip: int, word: list[str]) -> bool:
    """Whether a row above the words is a title or a header, and not a word with a slip in it."""
    own = cells[skip:] if len(cells) > skip else cells
    if all(map(to_bits, own)):
        is_name = len(own) == 1 and own[0].isalpha() and word[0].isdigit()  # a column called ack
        is_unnamed = (skip and not cells[0]) or (own == ["0"] and len(to_bits(word[0]) or "") > 1)
        return bool(is_name or is_unnamed)
    if len(own) == len(word) == 1 and len(own[0]) == len(word[0]) > 1:
        return sum(letter not in "01AN" for letter in own[0].upper()) > 1
    return counts_up(own) or len(own) != len(word) or 2 * sum(bool(to_bits(cell)) for cell in own) < len(own)


def _check_names(names: list[str]) -> None:
    """Refuse a header like ue,b0,b1, which shows that a column of 0s and 1s is not part of the word."""
    stems = Counter(map(stem, names))
    if len(stems) > 1 and max(stems.values()) > 1:
        raise InputError(
            f"Not all of the columns {', '.join(names[:14])} look like bits. Keep only the bits."
        )


def count_words(rows: Iterable[Row], skip: int) -> Floats:
    """How often (2^k,) each word occurs in rows whose first `skip` cells are something else."""
    counts: Counter[tuple[str, ...]] = Counter()
    words: dict[tuple[str, ...], str] = {}
    first_line = k = 0
    for line, cells in rows:
        spelling = tuple(cells[skip:])
        if spelling not in words:
            word = words[spelling] = _word(line, spelling)
            first_line, k = first_line or line, k or len(word)
            check_k(k)
            if len(word) != k:
                raise InputError(
                    f"Line {line} has {len(word)} bits, but line {first_line} has {k}. If a spreadsheet "
                    "dropped leading zeros, save the column as text. Otherwise keep words of one length."
                )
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
        raise InputError(f"Line {line} may be one word in groups, or several. Write one word a line, alone.")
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
