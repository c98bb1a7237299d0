"""A cached property for tables that threads share."""

import threading
from functools import cached_property
from typing import Any, Generic, Self, TypeVar, overload

_Built = TypeVar("_Built")


class built_once(cached_property[_Built], Generic[_Built]):
    """One thread builds it, and only those that want the same object's wait.

    `cached_property` itself has one lock for all objects in Python 3.11, and none after that.
    """

    @overload
    def __get__(self, instance: None, owner: Any = None) -> Self: ...
    @overload
    def __get__(self, instance: object, owner: Any = None) -> _Built: ...
    def __get__(self, instance: Any, owner: Any = None) -> Any:
        if instance is None:
            return self
        held = vars(instance)
        with held.setdefault(f"{self.attrname} lock", threading.RLock()):
            if self.attrname not in held:
                held[self.attrname] = self.func(instance)
        return held[self.attrname]
