"""Tables as text of a given width. Lines break at spaces only, so no word or number is ever cut."""

import shutil
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import zip_longest

from rich.cells import cell_len

from mcsim.reports.tables import Table

RULE = "─"
_GAP = "  "
_FIGURE_WIDTH, _WORDS_WIDTH = 17, 34  # cells up to these are kept on one line for as long as possible


def text(tables: Sequence[Table]) -> str:
    """As wide as the terminal, or 80 columns where there is none."""
    return "\n\n".join("\n".join(filter(None, lay_out(table))) for table in tables)


def lay_out(table: Table, width: int | None = None) -> tuple[str, str, str]:
    """The title, the body and the note."""
    width = width or shutil.get_terminal_size().columns
    for name in table.folds:
        if not _fits_unbroken(table, width) and len(held := set(_column(table, name))) == 1:
            table = _without(table, name, f"{name.capitalize()}: {held.pop()}.")
    # Headings cost a line each, so with one to a row it is better to drop columns, if that is enough.
    slimmest = _slimmed(table, width)
    headings = [""] * len(table.rows)
    if table.headed and not _fits(table, width):
        labels = [row[0] for row in table.rows]
        if not all(labels) or not _fits(slimmest, width):
            headings = labels
            slimmest = _slimmed(replace(_without(table, table.header[0]), words=table.words - 1), width)
    body = _body(slimmest, headings, width) if table.rows else ()
    return "\n".join(wrap(table.title, width)), "\n".join(body), "\n".join(wrap(slimmest.note, width))


def wrap(words: str, width: int) -> list[str]:
    """Unlike textwrap, it knows that Chinese and Japanese characters take two columns."""
    if cell_len(words) <= width:
        return [words]
    first, *rest = words.split(" ")
    lines = [first]
    for word in rest:
        if cell_len(joined := f"{lines[-1]} {word}") <= width:
            lines[-1] = joined
        else:
            lines.append(word)
    return lines


def _column(table: Table, name: str) -> list[str]:
    return [row[table.header.index(name)] for row in table.rows]


def _without(table: Table, name: str, remark: str = "") -> Table:
    place = table.header.index(name)
    header, *rows = ([*row[:place], *row[place + 1 :]] for row in (table.header, *table.rows))
    return replace(table, header=header, rows=rows, note=f"{table.note} {remark}".strip())


def _slimmed(table: Table, width: int) -> Table:
    dropped = []
    for name in table.drops:
        if name in table.header and not _fits(table, width):
            table = _without(table, name)
            dropped.append(name)
    return (
        replace(table, note=f"{table.note} No room for: {', '.join(dropped)}.".strip()) if dropped else table
    )


def _sizes(table: Table) -> tuple[list[int], list[int], list[int]]:
    """The columns' widths: with no break, with long cells and the header broken, and with all broken."""
    whole, easy, least = [], [], []
    for place, name in enumerate(table.header):
        cells = {row[place] for row in table.rows}
        longest = max(map(cell_len, cells), default=0)
        whole.append(max(longest, cell_len(name)))
        least.append(max((cell_len(word) for cell in (name, *cells) for word in cell.split()), default=0))
        easy.append(max(least[-1], min(longest, _WORDS_WIDTH if place < table.words else _FIGURE_WIDTH)))
    return whole, easy, least


def _total(widths: Sequence[int]) -> int:
    return sum(widths) + len(_GAP) * (len(widths) - 1)


def _fits(table: Table, width: int) -> bool:
    return _total(_sizes(table)[1]) <= width


def _fits_unbroken(table: Table, width: int) -> bool:
    """Whether it fits with each figure on one line."""
    easy = _sizes(table)[1]
    for place in range(table.words, len(easy)):
        easy[place] = max([easy[place], *(cell_len(row[place]) for row in table.rows)])
    return _total(easy) <= width


def _widths(table: Table, width: int) -> list[int]:
    """The widest columns give way first."""
    widths, *floors = _sizes(table)
    for floor in floors:
        while _total(widths) > width and (loose := [i for i, least in enumerate(floor) if widths[i] > least]):
            widths[max(loose, key=widths.__getitem__)] -= 1
    return widths


def _body(table: Table, headings: Sequence[str], width: int) -> Iterator[str]:
    widths = _widths(table, width)

    def lines(row: Sequence[str], *, from_below: bool = False) -> list[str]:
        step = -1 if from_below else 1
        cells = (wrap(cell, room)[::step] for cell, room in zip(row, widths, strict=True))
        return [
            _GAP.join(
                part + pad if place < table.words else pad + part
                for place, part in enumerate(parts)
                for pad in [" " * (widths[place] - cell_len(part))]
            ).rstrip()
            for parts in zip_longest(*cells, fillvalue="")
        ][::step]

    yield from lines(table.header, from_below=True)
    yield RULE * min(_total(widths), width)
    for place, (heading, row) in enumerate(zip(headings, table.rows, strict=True)):
        if heading:
            yield from [""] * bool(place) + wrap(heading, width)
        yield from lines(row)
