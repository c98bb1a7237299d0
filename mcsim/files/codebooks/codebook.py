"""Codebook files: finding, reading and writing them."""

import json
import os
from collections.abc import Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import numpy as np

from mcsim.errors import InputError
from mcsim.files.codebooks.arrays import TABLE_NAMES, from_arrays
from mcsim.files.codebooks.codewords import scaled, to_codebook
from mcsim.files.codebooks.matrix_form import interpret
from mcsim.files.codebooks.orientation import as_matrix
from mcsim.files.codebooks.shipped import shipped_file, shipped_names
from mcsim.files.codebooks.text import from_text
from mcsim.files.hints import Hints
from mcsim.files.onnx.encoder import freeze
from mcsim.files.source import FORM_READ, Numbers, blaming, reading
from mcsim.files.tabular import containers, workbook
from mcsim.files.tabular.containers import choose, named, read_arrays
from mcsim.files.tabular.labels import POWER_NAMES
from mcsim.link.codebook import Codebook
from mcsim.link.prior import ack_padded
from mcsim.output import AnyPath, check_writable, replacing
from mcsim.scenario.inline import InlineArray, is_array_name
from mcsim.scenario.keys import CodebookForm

FORMAT_VERSION = 1
_ODD_VERSION = 2  # real codewords of odd n, which a reader of version 1 must not take for symbols
_VERSIONS = {"generator": 3, "padded": 3, "trellis": 4}  # that brought each of these arrays

_TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".alist", *workbook.SUFFIXES)
_SUFFIXES = ", ".join((".onnx", *containers.SUFFIXES, *_TEXT_SUFFIXES))


def locate_codebook(name: str) -> Path:
    """The file behind a shipped name in any letter case, or behind a path."""
    path = shipped_file(name) or Path(os.path.expanduser(name))
    if not os.path.exists(path) and not is_array_name(name):
        near = get_close_matches(path.stem.lower(), ["nr", *shipped_names()], n=1)
        cure = f"Did you mean {near[0]}?" if near else "Check the path. docs/models.md lists the names."
        raise InputError(f"The codebook {name} is neither a file nor a known name. {cure}")
    return path


def read_codebook(
    path: AnyPath, *, k: int | None = None, n: int | None = None, form: CodebookForm = "auto"
) -> Codebook:
    """The codebook in a file or an inline array.

    `k` and `n` size a nested code. Otherwise they only settle what the file leaves open: it need not match.
    """
    given = Hints(k, n, form)
    with reading(path) as file:
        if isinstance(path, InlineArray):
            return from_arrays({"array": path.values}, given)
        if (suffix := file.suffix.lower()) == ".onnx":
            codebook = to_codebook(freeze(file, k, form))
            FORM_READ.set(f"encoder, {2**codebook.k} x {codebook.n}")
            return codebook
        if suffix in containers.SUFFIXES:
            arrays = read_arrays(file, form)
            return _from_frozen(arrays, given) if is_frozen(arrays) else from_arrays(arrays, given)
        if suffix in _TEXT_SUFFIXES:
            return from_text(file, given)
        raise InputError(f"The suffix names no codebook format. Use one of {_SUFFIXES}.")


def write_codebook(
    path: AnyPath, codebook: Codebook, about: Mapping[str, Any] | None = None, *, padded: bool = False
) -> None:
    """Write an .npz that reads back bit for bit. `about` holds JSON values: the recipe, the seed, SNR_th.

    A `padded` codebook serves any smaller k too, with ACKs for the bits that are left.
    """
    codewords = codebook.codewords.view(np.float64)[:, :-1] if codebook.n % 2 else codebook.codewords
    marks = {"padded": True} if padded else {}
    write_frozen(path, about, codewords=codewords, powers=codebook.powers, **marks)


def write_frozen(path: AnyPath, about: Mapping[str, Any] | None, **arrays: Any) -> None:
    """Write `codewords`, a `generator` of bits or a `trellis`, in the oldest format that holds them."""
    is_odd = "codewords" in arrays and not np.iscomplexobj(arrays["codewords"])
    version = max(_ODD_VERSION if is_odd else FORMAT_VERSION, *(_VERSIONS.get(name, 0) for name in arrays))
    check_writable(path, [".npz"])
    if about is not None:
        with blaming("about cannot be written as JSON", "Keep to numbers, text, lists and dicts."):
            arrays["about"] = json.dumps(dict(about), default=lambda value: value.tolist())
    with replacing(path) as temporary, temporary.open("wb") as file:
        np.savez_compressed(file, format_version=version, **arrays)


def read_about(path: AnyPath) -> dict[str, Any]:
    """What `write_codebook` was told about a codebook. Empty for any other file."""
    with reading(path) as file:
        arrays = read_arrays(file) if file.suffix.lower() == ".npz" else {}
        if not is_frozen(arrays) or "about" not in arrays:
            return {}
        with blaming("Its array about is not a JSON object", "Write the file again."):
            return {**json.loads(arrays["about"].item())}


def is_frozen(arrays: dict[str, Numbers]) -> bool:
    """Whether `write_frozen` wrote the arrays."""
    version, latest = named(arrays, ["format_version"]), max(_VERSIONS.values())
    if version is not None and (version.size != 1 or version.item() not in range(1, latest + 1)):
        raise InputError(f"Its format_version is {version.squeeze()}, not 1 to {latest}. Upgrade mcsim.")
    return version is not None


def _from_frozen(arrays: dict[str, Numbers], given: Hints) -> Codebook:
    if "generator" in arrays:
        given.check_form("a generator", ("generator",))
        return interpret(as_matrix(choose(arrays, ["generator"])), given._replace(form="generator"))
    given.check_form("a frozen codebook", ("codewords",))
    powers = named(arrays, POWER_NAMES)
    if {"table", "index"} <= arrays.keys():
        with blaming("This look-up table is damaged", "Write it again."):
            arrays = {"codewords": arrays["table"][arrays["index"]].reshape(len(arrays["index"]), -1)}
    codebook = scaled(to_codebook(as_matrix(choose(arrays, TABLE_NAMES)), frozen=True), powers)
    if "padded" in arrays and given.k and given.k < codebook.k:
        rows = ack_padded(codebook.k, given.k)
        return Codebook(codebook.codewords[rows].copy(), codebook.powers[rows].copy())
    return codebook
