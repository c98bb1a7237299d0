"""Lists and ranges of values, as MATLAB users type them and as Python users hold them."""

import math
import re
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Any

import numpy as np

from mcsim.errors import InputError
from mcsim.scenario import limits

_SLACK = Decimal("1e-9")  # of a step, for ends that were worked out in floating point


def plain(value: Any) -> Any:
    """A NumPy scalar as Python's own, with float32's 0.1 as 0.1. Anything else is left as it is."""
    if isinstance(value, np.ndarray) and not value.ndim:
        value = value[()]
    if isinstance(value, np.floating):
        return float(str(value))
    return value.item() if isinstance(value, np.generic) else value


def values(key: str, given: Any) -> list[Any]:
    """What a value, an iterable or a text lists. Words are left for the key's own check.

    >>> values("k", "3:5"), values("rho", "[0 0.5:0.2:0.9]"), values("ratio", [0.1, "1,auto"])
    ([3, 4, 5], [0, 0.5, 0.7, 0.9], [0.1, 1, 'auto'])
    """
    given = plain(given)
    if isinstance(given, str):
        text = re.sub(r"\s*:\s*", ":", given.strip())
        if text.startswith("[") and text.endswith("]"):
            text = text[1:-1].strip(" ,")
        read = str if key == "rnti" else _number  # 4e01 is likelier hexadecimal than 40
        parts = (_span(key, part) if ":" in part else [read(part)] for part in _split(text))
    elif isinstance(given, Iterable) and not isinstance(given, bytes | Mapping):
        parts = (values(key, item) for item in given)
    else:
        return [given]
    found: list[Any] = []
    for part in parts:
        found += part
        limits.check_points(len(found))
    return found


def is_list(given: Any) -> bool:
    """Whether it is written as a list or a range, be it of one value."""
    given = plain(given)
    if isinstance(given, str):
        return len(_split(given.strip())) > 1 or ":" in given or "[" in given
    return isinstance(given, Iterable)


def _split(text: str) -> list[str]:
    return re.split(r"\s*[,;]\s*|\s+", text)


def _number(word: str | Decimal) -> Any:
    try:
        number = float(word)
    except ValueError:
        return word
    if not math.isfinite(number):
        return word
    return int(Decimal(word)) if number.is_integer() and abs(number) < 1e30 else number


def _span(key: str, text: str) -> list[Any]:
    """start:stop or start:step:stop. Decimals keep 0:0.1:0.3 from ending at 0.30000000000000004."""
    try:
        start, *middle, stop = numbers = [Decimal(number) for number in text.split(":")]
        (step,) = middle or [Decimal(1)]
        if not all(math.isfinite(number) for number in numbers):
            raise ValueError(text)
        steps = (stop - start) / step + _SLACK
    except (ValueError, ArithmeticError):
        raise InputError(
            f"Cannot read {key} {text!r}. Give a number, a list, start:stop or start:step:stop."
        ) from None
    if start != stop and steps < 1:
        raise InputError(f"{key} {text} steps past its end, or away from it. The order is start:step:stop.")
    limits.check_points(count := int(min(steps, Decimal(10**15))) + 1)
    return [_number(start + i * step) for i in range(count)]
