"""The file from which a run goes on after a stop."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import torch

from mcsim.errors import InputError
from mcsim.files.source import blaming, reading
from mcsim.output import replacing

_START_AFRESH = "Delete it to start afresh."


def save(path: Path, identity: str, state: dict[str, Any]) -> None:
    """Write tensors and plain values, whole or not at all."""
    with replacing(path) as temporary, temporary.open("wb") as file:
        torch.save({"identity": identity, "state": state}, file)


def load(path: Path, identity: str, restore: Callable[[dict[str, Any]], None]) -> None:
    """If there is a file, hand `restore` the state that a run of the same `identity` saved in it."""
    if not path.exists():
        return
    with reading(path) as file:
        try:
            saved = torch.load(file, weights_only=True)
        except Exception:  # torch's own message advises unpickling the file
            raise InputError(f"This is not a checkpoint, or it is damaged. {_START_AFRESH}") from None
        with blaming("This checkpoint does not fit the run", _START_AFRESH):
            if saved["identity"] != identity:
                raise InputError(
                    f"This checkpoint is from another run: {saved['identity']}. Repeat that, "
                    "choose another output, or delete the checkpoint."
                )
            restore(saved["state"])
