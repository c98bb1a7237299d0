"""Processes that compile kernels into the cache, since Numba compiles one at a time in each process.

A helper is only ever a short cut: if it fails, the kernel is not in the cache, and its caller compiles it.
"""

import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Hashable
from contextlib import suppress
from importlib import import_module

_MOST = 8  # at once; each takes some 150 MB
_IDLE_SECONDS = 10  # after which one exits
_DONE = b"."


class Helpers:
    def __init__(self) -> None:
        self._room = threading.Semaphore(_MOST)
        self._idle: list[subprocess.Popen[bytes]] = []
        self._lock = threading.Lock()
        self.can_start = bool(sys.executable) and not getattr(sys, "frozen", False)

    def compile(self, module: str, name: str, outline: Hashable) -> None:
        """Returns once that kernel is in the cache, or a helper has failed."""
        with self._room:
            if (helper := self._take()) and _ask(helper, (module, name, outline)):
                return self._keep(helper)
            try:
                helper = _start()
            except OSError:
                helper = None
            if helper and _ask(helper, (module, name, outline)):
                return self._keep(helper)
            self.can_start = False  # a new one failed, so there may be nowhere to cache

    def _take(self) -> subprocess.Popen[bytes] | None:
        with self._lock:
            return self._idle.pop() if self._idle else None

    def _keep(self, helper: subprocess.Popen[bytes]) -> None:
        with self._lock:
            self._idle.append(helper)


def _start() -> subprocess.Popen[bytes]:
    return subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ
        | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path)), "OPENBLAS_NUM_THREADS": "1"},
    )


def _ask(helper: subprocess.Popen[bytes], request: Hashable) -> bool:
    """Whether it has done it. If not, it is ended."""
    assert helper.stdin
    assert helper.stdout
    with suppress(OSError):
        pickle.dump(request, helper.stdin)
        helper.stdin.flush()
        if helper.stdout.read(1) == _DONE:
            return True
    with suppress(OSError), helper:
        helper.kill()
    return False


def _serve() -> None:
    """Until the parent closes the pipe, which it also does by dying, or a kernel fails."""
    answers = sys.stdout.buffer
    sys.stdout = sys.stderr
    while True:
        timer = threading.Timer(_IDLE_SECONDS, os._exit, [0])
        timer.start()
        module, name, outline = pickle.load(sys.stdin.buffer)  # from the parent alone
        timer.cancel()
        getattr(import_module(module), name).compile(outline, cache=True)
        answers.write(_DONE)
        answers.flush()


if __name__ == "__main__":
    try:
        _serve()
    finally:
        os._exit(0)
