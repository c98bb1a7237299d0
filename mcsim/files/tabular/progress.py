"""Progress through a long file, on standard error."""

import sys
import time
from collections.abc import Iterable, Iterator

from mcsim.files.tabular.text import Block

_QUIET_SECONDS = 1.5
_LOG_SECONDS = 10


def with_progress(blocks: Iterable[Block], name: str) -> Iterator[Block]:
    """The same blocks. Once they have taken a while, a terminal gets a running line, and a log a few."""
    due = time.monotonic() + _QUIET_SECONDS
    shown = ""
    try:
        for block in blocks:
            yield block
            if sys.stderr and time.monotonic() >= due:
                line = f"reading {name}: {block.done:.0%}"
                if sys.stderr.isatty():
                    print(shown := f"\r{line}", end="", file=sys.stderr, flush=True)
                else:
                    print(line, file=sys.stderr, flush=True)
                    due += _LOG_SECONDS
    finally:
        if shown:
            print("\r" + " " * len(shown), end="\r", file=sys.stderr, flush=True)
