"""Objects given in place of a file's name."""

import hashlib
import re
from collections.abc import Mapping
from copy import copy
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from mcsim.errors import InputError
from mcsim.scenario import limits
from mcsim.scenario.live_decoder import LiveDecoder

FILE_KEYS = ("codebook", "prior", "decoder")  # they take a file, or an object in its place


class ReadName(str):
    """A file's name that carries the `form` in which it was read, for titles. All else sees only the name."""

    form = ""


def with_form(name: str, form: str) -> str:
    read = copy(name) if isinstance(name, ReadName) else ReadName(name)
    read.form = form
    return read


def renamed_file(old: str, new: str) -> str:
    """The new name, with any form that the old one has."""
    return with_form(new, old.form) if isinstance(old, ReadName) else new


class InlineArray(ReadName):
    """An array under a name made from its contents.

    It is that name to hashes, comparisons, JSON and stores, and carries the numbers through a pickle.

    >>> InlineArray.of("prior", [1, 9]) == InlineArray.of("prior", np.array([1.0, 9.0]))
    True
    """

    values: NDArray[Any]

    @classmethod
    def of(cls, key: str, given: Any) -> Self:
        """A private copy of an array or of nested lists. `key` is for messages."""
        values = _numbers(key, given)
        digest = hashlib.sha256(values.dtype.str.encode() + values.tobytes()).hexdigest()
        name = cls(f"array-{'x'.join(map(str, values.shape))}-{digest[:12]}")
        name.values = values
        values.setflags(write=False)
        return name


def inline(key: str, value: Any) -> str:
    """An object that is given in place of a file, under a name."""
    return LiveDecoder.of(value) if key == "decoder" else InlineArray.of(key, value)


def is_array_name(name: str) -> bool:
    """Whether a name is an array's, even if it has lost the numbers on its way through JSON."""
    return bool(re.fullmatch(r"array-[\dx]+-[\da-f]{12}", name))


def is_one_array(key: str, value: Any) -> bool:
    """Whether a list is a key's one array, and not several values to sweep."""
    depth = 0
    while isinstance(value, list | tuple) and value:
        value, depth = value[0], depth + 1
    if depth == 0 or np.asarray(value).dtype.kind not in "biufc":
        return False
    axes = depth + np.ndim(value)
    return (key == "codebook" and axes <= 2) or (key == "prior" and np.ndim(value) == 0)


def _numbers(key: str, given: Any) -> NDArray[Any]:
    """Equal numbers get equal bytes, whatever their type."""
    labels = getattr(given, "index", None)  # a list's is a method, and pandas' holds the rows' labels
    is_labelled = labels is not None and not callable(labels) and list(labels) != list(range(len(labels)))
    if is_labelled or isinstance(given, Mapping):
        raise InputError(f"{key} has labels, which would be lost. Give an array in message order.")
    try:
        array = np.asarray(given)
    except (TypeError, ValueError, RuntimeError):
        array = np.empty(0)
    if array.dtype.kind not in "biufc" or array.size < 2:
        raise InputError(f"{key} must name a file, or be an array of numbers with rows of one length.")
    if array.nbytes > limits.MAX_FILE_BYTES:
        raise InputError(f"{key} is past the limit of {limits.MAX_FILE_BYTES >> 20} MB. Give less.")
    if np.iscomplexobj(array):
        return np.ascontiguousarray(array + 0.0, "<c16")  # the sum turns -0 into 0
    if ((array == 0) | (array == 1)).all():
        return np.array(array, np.uint8, order="C")  # a long log stays small
    return np.ascontiguousarray(array + 0.0, "<f8")
