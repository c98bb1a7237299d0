"""The codebooks and encoders that come with mcsim."""

import re
from importlib.resources import files
from pathlib import Path

OCTAL_NAME = re.compile(r"conv(-\d+)+", re.IGNORECASE)  # a convolutional code, by its generators


def _files() -> list[Path]:
    """The .npz files come last, so that they win a name that both kinds have."""
    folder = Path(str(files("mcsim.models") / "trained"))
    return [*folder.glob("*.onnx"), *folder.glob("*.npz")]


def shipped_names() -> list[str]:
    """The names of the shipped codebooks, sorted."""
    return sorted({path.stem for path in _files()})


def shipped_file(name: str, folder: Path = Path()) -> Path | None:
    """The shipped file that a name means. A name with a suffix gives way to a file in `folder`."""
    has_suffix = name.lower().endswith((".onnx", ".npz")) and not (folder / name).exists()
    return {(path.name if has_suffix else path.stem).lower(): path for path in _files()}.get(name.lower())
