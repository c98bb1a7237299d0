"""Matrices as Python, NumPy, MATLAB, Octave, Julia, Sage, Magma and GAP print them, put a row to a line."""

import re
from collections.abc import Iterator
from itertools import chain, compress, islice
from typing import Any

from mcsim.errors import InputError
from mcsim.files.hints import named_form
from mcsim.files.tabular.cells import Block, split_cells, stem, to_number
from mcsim.files.tabular.table import MAX_ROWS

# In turn, these leave only numbers and square brackets in a matrix. None adds or drops a line.
_PLAINER = (
    (r"(?m)(?:^|[ \t])(?:#(?![A-Z/]+[A!?0]\b)|%(?![],]|$)|//).*", ""),
    (r"0\*Z\(2\)", "0"),
    (r"Z\(2\)\^0", "1"),
    (r"GF\(2\) *,|device='.*?'|(?:dtype|order|shape|requires_grad|grad_fn)=(?:\(.*?\)|[\w.<>]+)", ""),
    (r"np\.\w+\(([^()]*)\)|\(([^(),\n]*[ij])\)", r"\1\2"),
    (r"\b[A-Za-z][\w.]*+(?:\{\w+\})?\\?(?=\(|\[[^\n\]]*+(?!\] *[\[=]))", ""),
    (r"[({]", "["),
    (r"[)}]", "]"),
)
_OPENING = re.compile(
    r"(?m)^[ \t]*(?:(?:[\w.]*>+|sage:|Out\[\d+\]:) *)?(?:(?:\w+ )*?([\w.]+)(?:\[\d*\])* *:?=\s*)?\["
)
_TOKEN, _LINE_END = re.compile(r"[\[\]]|[^\[\]]+"), re.compile(r"[ \t,;]*(?:\n|$)")
_DATA_LINE = re.compile(r"(?im)^.*?(?:\d|\b(?:[an]+|n?ack|true|false)\b)")
_WRAPPED = 50  # no printer wraps a line at fewer characters
_DEEPEST = 7
_STRINGS = r"""(?:[\s"']*+[01]{2,}+["']?(?:,|\s*$))++\s*"""  # a list of words
_STRUCTURE = re.compile(r"[\[({]\s*[\[({]|(?m:^[^\[\n#%]{0,40}\[[^\]\n]*(?:;|$))")
_SHORTENED = re.compile(r"(?m)^[^A-Za-z\n]*?(?:(?<![^\s,\[])\.\.\.?(?![^\s,\]])|[…⋮⋱])")
_PAGE = r"(?m:^) *Columns? \d+(?: (?:through|and) \d+)?:?\s*\n"  # MATLAB's and Octave's, of a wide matrix


def unwrapped(blocks: Iterator[Block], *, is_list: bool) -> Iterator[Block]:
    """The same text, unless it is a printout. If it `is_list`, lines in brackets part no rows."""
    head = list(islice(blocks, 2))
    first = head[0].text if head else ""
    if head[1:] and not (_STRUCTURE.search(first[: 2**14]) or re.search(_PAGE, first[: 2**14])):
        return chain(head, blocks)
    text = _displayed("\n".join(block.text for block in chain(head, blocks)))
    plain = text
    for pattern, plainer in _PLAINER:
        plain = re.sub(pattern, plainer, plain)
    plain = re.sub(r"(?m)(?<=[\d,;]) *\.\.\. *$", "", plain) if "=" in plain and "[[" not in plain else plain
    if cut := _SHORTENED.search(plain):
        line = plain.count("\n", 0, cut.end()) + 1
        raise InputError(f"Line {line}: the printout was shortened with '...'. Print it whole, or save it.")
    return iter(_rows(plain, is_list) or [Block(1, text, 1)])


def _displayed(text: str) -> str:
    """With pages of columns side by side, and a 0 for each of GAP's and Julia's dots."""

    def pasted(match: re.Match[str]) -> str:
        pages = [page.strip().split("\n") for page in re.split(_PAGE, match[0])[1:]]
        if len({*map(len, pages)}) > 1:
            raise InputError("Its pages of columns differ in their numbers of rows. Copy it again, whole.")
        return "\n".join(map(" ".join, zip(*pages, strict=True))) + "\n"

    text = re.sub(r"(?m)^ *(1\.0+e[+-]\d+ +\*|\[[-+]+\]) *$", "", text)  # a common scale; Sage's rule
    text = re.sub(rf"(?:{_PAGE}(?:[ \t]*[-\d].*\n)+(?:[ \t]*\n)*)+", pasted, text + "\n")
    if re.search(r"(?m)^[ 1.]*+0[ 01.]*$", text):
        return text  # beside zeros, a dot is a gap
    return re.sub(r"(?m)^ *[1.⋅]( +[1.⋅])+ *$", lambda row: re.sub("[.⋅]", "0", row[0]), text)


def _rows(text: str, is_list: bool) -> list[Block]:
    """Those of the brackets that fill their lines, and the other lines that may matter."""
    groups = list(islice(_groups(text), 64 * MAX_ROWS))
    names = [name for name, *_ in groups]
    found = [_matrix(tree, bool(name) or len(names) == 1, is_list) for name, *_, tree in groups]
    are_tall = [len(own) > 1 or bool(named_form(name)) for name, own in zip(names, found, strict=True)]
    if are_tall == [False, True] and "pow" not in names[0].lower():
        del groups[0], found[0], names[0]  # its shape, or the SNRs, above the matrix
    elif names[1:] and not all(map(named_form, compress(names, are_tall))):
        raise InputError(f"It holds several matrices: {', '.join(n or '[..]' for n in names[:6])}. Keep one.")
    rows: list[Block] = []
    end, line = 0, 1
    for (name, start, stop, _), own in zip(groups, found, strict=True):
        rows += _loose_rows(text[end:start], line, is_between=end > 0, is_top=not end)
        line += text.count("\n", end, start)
        if named_form(name):
            own = [[name], *own]
        elif all(names) and names[1:]:
            own = [[name, *row] for row in own]
        rows += (Block(line, ",".join(row), 1) for row in own)
        line, end = line + text.count("\n", start, stop), stop
    if len(rows) == 1 and len(_DATA_LINE.findall(text, end)) > 1:
        return []  # a title such as shape = (4, 8), above plain rows
    return rows and [*rows, *_loose_rows(text[end:], line)]


def _loose_rows(text: str, line: int, *, is_between: bool = False, is_top: bool = False) -> Iterator[Block]:
    """Prose may stand above and below the brackets. Between them it is a fault, and so is kept."""
    for number, own in enumerate(text.split("\n"), line):
        cells = re.split(r"[\s,;]+", bare := own.strip(" \t:=,;"))
        is_header = is_top and len(cells) > 1 and all(map(stem, cells)) and "," in own
        if is_between or is_header or named_form(bare) or None not in map(to_number, cells):
            yield Block(number, ",".join(cells) if len(own.split()) > 2 else own, 1)


def _groups(text: str) -> Iterator[tuple[str, int, int, list[Any]]]:
    """Each one's name, its start and its end in the text, and its contents as nested lists of text."""
    end = 0
    while opening := _OPENING.search(text, end):
        tree, end = _tree(_TOKEN.finditer(text, opening.end()))
        if not end:
            line = text.count("\n", 0, opening.end()) + 1
            raise InputError(f"Line {line} opens a bracket that never closes. Copy the matrix again, whole.")
        cells = re.findall(r"""[^][\s,;'"+-]+""", text[opening.end() : end][:200])
        numbers = [cell for cell in cells if re.match(r"(?i)\.?\d|true|false", cell)]
        if (rest := _LINE_END.match(text, end)) and 2 * len(numbers) > len(cells):
            yield opening[1] or "", opening.start(), rest.end(), tree


def _tree(tokens: Iterator[re.Match[str]], depth: int = 1) -> tuple[list[Any], int]:
    """What an open bracket holds, and where it closes, or 0."""
    parts: list[Any] = []
    for token in tokens:
        if depth > _DEEPEST or len(parts) > 2**22:
            raise InputError("Its brackets are too many, or nest too deeply. Print one matrix.")
        if token[0] == "]":
            return parts, token.end()
        if token[0].strip(" \t\n,\\"):
            parts.append(_tree(tokens, depth + 1)[0] if token[0] == "[" else token[0])
    return parts, 0


def _matrix(tree: list[Any], is_alone: bool, is_list: bool) -> list[list[str]]:
    """The rows of cells. One of several plain brackets is a row, however it is wrapped."""
    is_nested = False
    while len(tree) == 1 and isinstance(tree[0], list):
        tree, is_nested = tree[0], True
    match tree:
        case [str(text)] if is_alone and not is_nested and re.fullmatch(_STRINGS, text):
            return [[word] for word in re.findall("[01]+", text)]
        case _ if not is_alone and any(isinstance(part, str) for part in tree):
            return [_cells(tree, is_nested)]
        case [str(text)] if is_list and ";" not in text and "." in text and text.find("\n") > _WRAPPED:
            return [_cells(tree, is_nested)]
        case [str(text)]:
            rows = re.split(";" if ";" in text or is_nested else "(?<!,)" * is_list + "\n", text)
            return [cells for row in rows if (cells := _cells([row], is_nested))]
        case [str(text), flat] if shape := re.fullmatch(r"\s*\d+,\s*([1-9]\d*),[\s\\]*", text):
            cells, width = _cells(flat, True), int(shape[1])  # Matrix(GF(2), 4, 8, [...])
            return [cells[first : first + width] for first in range(0, len(cells), width)]
    return [cells for part in tree if (cells := _cells([part], True))]


def _cells(tree: list[Any], is_nested: bool) -> list[str]:
    cells = []
    for part in tree:
        if isinstance(part, list):
            cells += _cells(part, is_nested)
        elif text := re.sub(r"[\s|]+", " ", part.replace("\\\n", "")).strip(" ,;"):
            if is_nested and "j" in text:  # NumPy pads between the two parts of a number
                text = re.sub(r"(?<=[\d.]) +(?=[+-][\d.]+(e[+-]\d+)?j)", "", text)
            cells += split_cells(text, next((mark for mark in ";," if mark in text), " "))
    return cells
