"""Fonts for users' text. Matplotlib's own has no Chinese, Japanese or Korean."""

import warnings
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from typing import Any

from matplotlib import font_manager, rcParams
from matplotlib.ft2font import FT2Font


def as_typed(text: str) -> dict[str, Any]:
    """The properties that show a text as it is: no mathematics, and a font for every character."""
    families = list(rcParams["font.family"])
    if not text.isascii():
        usual = FT2Font(font_manager.findfont(font_manager.FontProperties()))
        families += _fallbacks(_lacking(usual, frozenset(text) - {"\n"}))
    return {"parse_math": False, "fontfamily": families}


def _lacking(font: FT2Font, characters: frozenset[str]) -> frozenset[str]:
    return frozenset(character for character in characters if not font.get_char_index(ord(character)))


@cache
def _fallbacks(characters: frozenset[str]) -> list[str]:
    """The families of the system's fonts that have these characters between them."""
    families = []
    for path, font in _system_fonts() if characters else ():
        if (left := _lacking(font, characters)) != characters:
            font_manager.fontManager.addfont(path)  # it may be newer than Matplotlib's list of fonts
            families.append(font.family_name)
            if not (characters := left):
                break
    if characters:
        message = (
            "No font here has all the characters of a name in the plot. Install one, such as Noto Sans CJK."
        )
        warnings.warn(message, stacklevel=2)
    return families


def _system_fonts() -> Iterator[tuple[str, FT2Font]]:
    """Sans-serif ones first, to match the rest of a figure."""
    for path in sorted(font_manager.findSystemFonts(), key=lambda path: ("sans" not in path.lower(), path)):
        with suppress(OSError, RuntimeError):  # a file that FreeType cannot read
            font = FT2Font(path)
            # The Last Resort font claims every character, and draws a box for each.
            if font.scalable and "lastresort" not in font.family_name.lower().replace(" ", ""):
                yield path, font
