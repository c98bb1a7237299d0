"""Scenario and campaign files."""

import os
import re
import tomllib
from datetime import date, time
from pathlib import Path
from typing import Any

from mcsim.errors import InputError
from mcsim.files.codebooks.shipped import OCTAL_NAME, shipped_file
from mcsim.files.source import blaming, reading
from mcsim.files.tabular.sheet import text_blocks
from mcsim.output import AnyPath


def read_toml(path: AnyPath) -> dict[str, Any]:
    """A file's tables, with keys in lower case, - as _, and paths taken from the file's own folder."""
    with reading(path) as file:
        text = "".join(f"{block.text}\n" for block in text_blocks(file))
        cure = "Write Windows paths in 'single quotes'." if "\\" in text else 'Write key = 1 or key = "text".'
        with blaming("This is not valid TOML", cure):
            return _tidy_table(tomllib.loads(text), file.absolute().parent)


def _tidy_table(table: dict[str, Any], folder: Path) -> dict[str, Any]:
    spellings: dict[str, str] = {}
    for key in table:
        first = spellings.setdefault(key.lower().replace("-", "_"), key)
        if first != key:
            raise InputError(f"{first} and {key} are the same key. Keep one.")
    return {name: _tidy(name, table[key], folder) for name, key in spellings.items()}


def _tidy(key: str, value: Any, folder: Path) -> Any:
    if isinstance(value, dict):
        return _tidy_table(value, folder)
    if isinstance(value, list):
        return [_tidy(key, item, folder) for item in value]
    if isinstance(value, date | time):
        raise InputError(f'{key} = {value} reads as a date or a time. Put it in "quotes".')
    if not isinstance(value, str):
        return value
    if "\ufffd" in value:
        raise InputError(f"The value of {key} is in an unknown code page. Save the file as UTF-8.")
    if key not in ("prior", "codebook", "baseline", "decoder") or not value:
        return value
    if any(character < " " for character in value):
        raise InputError(f"{key} = {value!r} holds an escape. Write Windows paths in 'single quotes'.")
    if key == "decoder":
        is_module = re.fullmatch(r"[\w.]+(?<!\.py):[\w.]+|none|off", value.strip(), re.IGNORECASE)
        module, _, name = value.partition(":")
        if is_module and (folder / f"{module}.py").is_file():
            return f"{folder / module}.py:{name}"
        return value if is_module else str(folder / os.path.expanduser(value))
    is_name = value.strip().lower() == "nr" or OCTAL_NAME.fullmatch(value) or shipped_file(value, folder)
    if key != "prior" and is_name:
        return value
    return str(folder / os.path.expanduser(value))
