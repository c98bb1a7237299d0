"""What mcsim raises and warns of."""

import re
from collections.abc import Iterable
from difflib import get_close_matches

from pydantic import ValidationError


class InputError(ValueError):
    """Bad input. The message names the cause and the cure."""


class ScenarioWarning(UserWarning):
    """The scenario runs, but may not be what was meant."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the choice nearest to a mistyped word, or else all of them."""
    by_lower = {choice.lower(): choice for choice in choices}
    if near := get_close_matches(word.lower(), by_lower, n=1):
        return f"Did you mean {by_lower[near[0]]}?"
    return f"Choose from {', '.join(by_lower.values())}."


def explain(error: ValidationError) -> str:
    """The first thing wrong with some keys, in a sentence."""
    first = error.errors()[0]
    reason = first["msg"].replace("Input", "it").replace("less than or equal to", "at most")
    reason = reason.replace("greater than or equal to", "at least").partition(", unable")[0]
    reason = re.sub(r"0\.0{4,}\d+", lambda tiny: f"{float(tiny[0]):g}", reason)
    return f"{first['loc'][0]} = {first['input']!r} is not allowed: {reason}."


def explain_shortage(error: MemoryError) -> str:
    """The size that could not be had, where it is known, with the error's notes and the cure."""
    size = re.search(r"allocate ([\d.,]+?)\.? (\w+)", str(error))  # as NumPy and the kernels put it
    cause = f"Out of memory: another {size[1]} {size[2]} could not be had." if size else "Out of memory."
    cure = "Allow more memory, or use fewer jobs, a smaller k, or fewer prbs or symbols."
    return " ".join([cause, *getattr(error, "__notes__", []), cure])
