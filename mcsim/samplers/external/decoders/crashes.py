"""A decoder that crashes takes the process with it. This names it first."""

import ctypes
import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from mcsim.samplers.external.decoders.decoder import Decoder

_STATUS = 2  # that of bad input
_SIGNALS = [
    getattr(signal, name)
    for name in ("SIGSEGV", "SIGBUS", "SIGFPE", "SIGILL", "SIGABRT")
    if hasattr(signal, name)
]
_suspects: dict[int, str] = {}  # by thread
_replaced: dict[int, Any] = {}  # the handlers from before, by signal
_lock = threading.Lock()


@contextmanager
def suspecting(decoder: Decoder) -> Iterator[None]:
    """Put any crash in the meantime down to this decoder."""
    if decoder.is_built_in:
        yield
        return
    thread = threading.get_ident()
    with _lock:
        if not _suspects:
            _replaced.update({number: _set_handler(number, _handler) for number in _SIGNALS})
        outer = _suspects.get(thread)
        _suspects[thread] = decoder.name
    try:
        yield
    finally:
        with _lock:
            if outer is None:
                del _suspects[thread]
            else:
                _suspects[thread] = outer
            if not _suspects:
                for number, handler in _replaced.items():
                    _set_handler(number, handler)


def _report(number: int) -> None:
    name = _suspects.get(threading.get_ident()) or next(iter(_suspects.values()), "")
    message = (
        f"\nerror: The decoder {name} crashed with {signal.Signals(number).name}. What was stored is kept. "
        "Run it under a debugger with --jobs 1, mend it, and run again.\n"
    )
    os.write(2, message.encode(errors="replace"))
    os._exit(_STATUS)


# Python's own handlers run only once the faulting instruction has passed, which it never does.
_handler = ctypes.CFUNCTYPE(None, ctypes.c_int)(_report)
_set_handler = ctypes.CDLL("ucrtbase" if os.name == "nt" else None).signal
_set_handler.restype = ctypes.c_void_p
_set_handler.argtypes = [ctypes.c_int, ctypes.c_void_p]
