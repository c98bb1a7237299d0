"""What this process's workers are doing before their trials can run, for the progress line and forecasts."""

import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

TABLES = "building tables"
COMPILING = "compiling"
CALIBRATING = "calibrating DTX"
_BRIEF_SECONDS = 0.05  # every chunk looks up its tables, which is no stage to show


@dataclass
class _Stage:
    name: str
    share: Callable[[], float] | None
    snr_db: float | None
    began: float = field(default_factory=time.monotonic)
    inner_seconds: float = 0.0

    def __str__(self) -> str:
        if self.share is None:
            return f"{self.name} for {time.monotonic() - self.began:.1f} s"
        return f"{self.name} ({self.share():.0%})"


_stacks: dict[int, list[_Stage]] = {}  # by thread, the innermost last
_seconds: dict[str, float] = defaultdict(float)
_lock = threading.Lock()


@contextmanager
def stage(name: str, share: Callable[[], float] | None = None, snr_db: float | None = None) -> Iterator[None]:
    """Marks this thread's work. `share` tells another thread how much is done, from 0 to 1."""
    thread = threading.get_ident()
    with _lock:
        stack = _stacks.setdefault(thread, [])
        stack.append(own := _Stage(name, share, snr_db))
    try:
        yield
    finally:
        seconds = time.monotonic() - own.began
        with _lock:
            _seconds[name] += seconds - own.inner_seconds
            stack.pop()
            if stack:
                stack[-1].inner_seconds += seconds
            else:
                del _stacks[thread]


def doing(snr_db: float | None = None) -> str:
    """In words, for the point at an SNR or for any; empty if there is no such work."""
    with _lock:
        stacks = [stack for stack in _stacks.values() if snr_db is None or stack[0].snr_db in (None, snr_db)]
        # A thread that waits for another's table has the shorter stack.
        deepest = max(stacks, key=len, default=[])
        is_worth_a_word = bool(deepest) and time.monotonic() - deepest[0].began > _BRIEF_SECONDS
        innermost = deepest[-1] if is_worth_a_word else ""
    return str(innermost)


def seconds_spent() -> dict[str, float]:
    """On each stage so far, without the stages inside it."""
    with _lock:
        return {name: _seconds[name] for name in (TABLES, COMPILING, CALIBRATING)}
