"""Decoders in a shared library. include/mcsim.h has their interface."""

import ctypes
import hashlib
import json
import threading
import weakref
from contextlib import AbstractContextManager, nullcontext
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mcsim.samplers.external.decoders.contents import private_folder, read_contents
from mcsim.samplers.external.decoders.decoder import OUTPUTS, Decode, Decoder, Outputs, Samples
from mcsim.scenario.keys import Scenario

_POINTER = ctypes.c_void_p
_SIGNATURES: dict[str, tuple[Any, list[Any]]] = {
    "mcsim_open": (_POINTER, [ctypes.c_char_p, ctypes.c_double]),
    "mcsim_decode": (ctypes.c_int, [_POINTER, _POINTER, ctypes.c_int64, _POINTER, _POINTER, _POINTER]),
    "mcsim_close": (None, [_POINTER]),
}
_UNSET_BIT = 255
_loading = threading.Lock()
_loaded_in_place: set[Path] = set()


class _Library(NamedTuple):
    functions: dict[str, Any]
    lock: AbstractContextManager[Any]  # held round each call, unless every thread has a state of its own


class LibraryDecoder(Decoder):
    def __init__(self, name: str, path: Path) -> None:
        self.name = name
        self._path = path.absolute()
        self._contents = read_contents(path)
        self.digest = hashlib.sha256(self._contents).hexdigest()

    def open(self, scenario: Scenario, snr_db: float) -> Decode:
        k = scenario.k or 0
        with _loading:
            functions, lock = self._library()
            state = None
            if "mcsim_open" in functions:
                state = functions["mcsim_open"](json.dumps(scenario.to_dict()).encode(), snr_db)

        def decode(y: Samples) -> Outputs:
            # What it claims to have filled, and has not, then fails the checks.
            arrays = (
                np.full((len(y), k), _UNSET_BIT, np.uint8),
                np.full((len(y), k), np.nan, np.float32),
                np.full(len(y), np.nan, np.float32),
            )
            addresses = [array.ctypes.data for array in arrays]
            with lock:
                filled = functions["mcsim_decode"](state, y.ctypes.data, len(y), *addresses)
            if filled < 0:
                raise self.fault(f"returned the error {filled}. See its source for what that means.")
            if filled >> len(OUTPUTS) or not filled & 3:
                raise self.fault(
                    f"returned {filled}. It must return what it filled: 1 for bits, 2 for llr or 3 for "
                    "both, plus 4 for evidence."
                )
            named = {name: arrays[place] for place, name in enumerate(OUTPUTS) if filled >> place & 1}
            return self.checked(named, len(y), k)

        if "mcsim_open" in functions and "mcsim_close" in functions:
            weakref.finalize(decode, functions["mcsim_close"], state)
        return decode

    def _library(self) -> _Library:
        try:
            library = _load(self._path, self._contents)
        except OSError as error:
            reason = str(error).rpartition(f"{self._path.name}: ")[2].rstrip(".")
            raise self.fault(
                f"cannot be loaded: {reason}. Build it for this machine, as with cc -shared -fPIC."
            ) from None
        if "mcsim_decode" not in library.functions:
            raise self.fault("has no function mcsim_decode. Include mcsim.h, which exports it, in C++ too.")
        return library


@cache
def _load(path: Path, contents: bytes) -> _Library:
    """From a copy: the system loads a path only once, and would miss that the library was rebuilt."""
    try:
        loaded = ctypes.CDLL(str(private_folder([(path.name, contents)]) / path.name))
    except OSError:  # it may need the libraries beside it, or the temporary folder may forbid code
        if path in _loaded_in_place or not path.exists() or path.read_bytes() != contents:
            raise
        loaded = ctypes.CDLL(str(path))
        _loaded_in_place.add(path)
    functions = {name: getattr(loaded, name) for name in _SIGNATURES if hasattr(loaded, name)}
    for name, function in functions.items():
        function.restype, function.argtypes = _SIGNATURES[name]
    return _Library(functions, nullcontext() if "mcsim_open" in functions else threading.Lock())
