"""Matrices and logs as other programs print them."""

import json
import pprint
import textwrap

import numpy as np


def _spaced(row, gap=" "):
    return gap.join(map(str, row))


def _numpy(show):
    def printed(matrix):
        with np.printoptions(threshold=10**6):
            return show(matrix)

    return printed


def _pages(matrix, colon=""):
    pages = []
    for first in range(0, matrix.shape[1], 13):
        last = min(first + 13, matrix.shape[1])
        title = f"Column {last}" if last == first + 1 else f"Columns {first + 1} through {last}"
        pages.append(
            f"  {title}{colon}\n\n" + "".join(f"   {_spaced(row, '   ')}\n" for row in matrix[:, first:last])
        )
    return "ans =\n\n" + "\n".join(pages)


def _semicolons(matrix):
    return "; ".join(map(_spaced, matrix))


MATRICES = {
    "Python": lambda m: str(m.tolist()),
    "Python, wrapped": lambda m: pprint.pformat(m.tolist(), compact=True),
    "Python tuples": lambda m: f"x = {tuple(map(tuple, m.tolist()))}  # mine",
    "lists of NumPy scalars": lambda m: str([list(row) for row in m]),
    "a list of arrays": _numpy(lambda m: str(list(m))),
    "JSON": lambda m: json.dumps(m.tolist(), indent=2),
    "NumPy": _numpy(str),
    "NumPy's repr": _numpy(lambda m: ">>> x\n" + repr(m.astype(np.float32))),
    "C": lambda m: (
        "static const float x[9][9] = " + str(m.tolist()).replace("[", "{").replace("]", "}") + ";"
    ),
    "MATLAB": lambda m: f"x = [{_semicolons(m)}];",
    "MATLAB, wrapped": lambda m: textwrap.fill(f"[{_semicolons(m)}]", break_on_hyphens=False),
    "MATLAB, continued": lambda m: " ...\n".join(
        textwrap.wrap(f"x = [{_semicolons(m)}];", break_on_hyphens=False)
    ),
    "MATLAB, a row a line": lambda m: "x = [" + "\n".join(map(_spaced, m)) + "];",
    "MATLAB's display": _pages,
    "Octave's display": lambda m: _pages(m, ":"),
    "Julia": lambda m: f"Float32[{_semicolons(m)}]",
    "Julia's display": lambda m: (
        "{}\N{MULTIPLICATION SIGN}{} Matrix{{Int64}}:\n".format(*m.shape)
        + "\n".join(" " + _spaced(row, "  ") for row in m)
    ),
    "Sage": lambda m: "sage: x\n" + "\n".join(f"[{_spaced(row)}]" for row in m),
    "Sage's input": lambda m: f"matrix(GF(2), {m.tolist()})",
    "Magma": lambda m: (
        "[31, 5, 16] Linear Code over GF(2)\n"
        + "\n".join(textwrap.fill(f"[{_spaced(row)}]", break_on_hyphens=False) for row in m)
    ),
    "Magma's input": lambda m: textwrap.fill(
        "Matrix(GF(2), {}, {}, {})".format(*m.shape, m.ravel().tolist())
    ),
}
BITS = {
    "GAP": lambda m: textwrap.fill(
        str(m.tolist()).replace("[", "[ ").replace("]", " ]").replace("0", "0*Z(2)").replace("1", "Z(2)^0")
    ),
    "GAP's display": lambda m: "\n".join(" " + _spaced(row).replace("0", ".") for row in m),
    "truths": _numpy(lambda m: str(m > 0)),
}
LOG_LINES = {
    "digits": lambda bits: f"PUCCH: format=2 ack={_spaced(bits, '')} snr=3.5",
    "commas": lambda bits: f"slot=1,ack={_spaced(bits, ',')},ndi=0",
    "spaces": lambda bits: f"t=3 ACK={_spaced(bits)} received pid=1",
    "braces": lambda bits: f"t=3 Ack = {{{_spaced(bits, ', ')}}} sr=1",
    "a list": lambda bits: f"t=3 harq_ack={bits}, sr=1",
    "a tuple": lambda bits: f"t=3 harq_ack={tuple(bits)}; sr=1",
    "names": lambda bits: f"rnti=7 HARQ: harq_ack={_spaced((('nack', 'ack')[b] for b in bits), ',')}",
    "OK and KO": lambda bits: f"tbs=71, ack={_spaced((('KO', 'OK')[b] for b in bits), '/')}, ndi=0",
    "JSON": lambda bits: json.dumps({"slot": 3, "ack": bits, "valid": True}),
    "a remark": lambda bits: f"t=1 ack={_spaced(bits, '')} # was ack=0\n# t=2 ack=0",
}
