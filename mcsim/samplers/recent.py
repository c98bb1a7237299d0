"""Keeps what a point has built for as long as some thread may come back to it."""

import threading
from collections.abc import Callable, Hashable
from typing import Generic, TypeVar
from weakref import WeakValueDictionary

_Built = TypeVar("_Built")
_KEPT = 2  # by a thread beside its latest, since points take turns


class Recent(Generic[_Built]):
    """Values that all threads share. One that `is_small` may outlast its thread's turn on it."""

    def __init__(self, is_small: Callable[[_Built], bool]) -> None:
        self._is_small = is_small
        self._values: WeakValueDictionary[Hashable, _Built] = WeakValueDictionary()
        self._lock = threading.Lock()
        self._thread = threading.local()

    def get(self, key: Hashable, build: Callable[[], _Built]) -> _Built:
        with self._lock:
            if (value := self._values.get(key)) is None:
                value = self._values[key] = build()
        others = [held for held in getattr(self._thread, "held", []) if held is not value]
        self._thread.held = [value, *filter(self._is_small, others[:_KEPT])]
        return value
