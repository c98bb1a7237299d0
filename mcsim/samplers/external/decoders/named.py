"""From the value of the key `decoder` to a decoder."""

import os
import re
from pathlib import Path

from mcsim.errors import InputError
from mcsim.samplers.external.decoders.decoder import Decoder
from mcsim.samplers.external.decoders.library import LibraryDecoder
from mcsim.samplers.external.decoders.network import NetworkDecoder
from mcsim.samplers.external.decoders.python import ObjectDecoder, SourceDecoder
from mcsim.samplers.external.decoders.sources import Sources
from mcsim.scenario.live_decoder import LiveDecoder

_LIBRARY = re.compile(r"\.(so(\.\d+)*|dylib|dll)$", re.IGNORECASE)


def named_decoder(given: str) -> Decoder:
    """Its files are read, and none of their code is run yet."""
    if isinstance(given, LiveDecoder):
        return ObjectDecoder(given)
    path = Path(os.path.expanduser(given))
    name = path.name
    if match := re.fullmatch(r"(.+\.py):([\w.]+)", str(path), re.IGNORECASE):
        return SourceDecoder(name, Sources.of_file(Path(match[1])), match[2])
    if _LIBRARY.search(name):
        return LibraryDecoder(name, path)
    if path.suffix.lower() == ".onnx":
        return NetworkDecoder(name, path)
    if match := re.fullmatch(r"(\w+(?:\.\w+)*):([\w.]+)", given):
        if sources := Sources.of_module(match[1]):
            return SourceDecoder(given, sources, match[2])
        raise InputError(
            f"The decoder {given} needs a module {match[1]} in Python source, and none can be imported. "
            "Install it, or give file.py:name."
        )
    cures = {
        ".py": f"Add the function's name, as in {name}:decode.",
        **dict.fromkeys(
            (".c", ".cc", ".cpp"), f"Build it first: cc -O2 -shared -fPIC {name} -o {path.stem}.so"
        ),
    }
    usual = (
        "Give file.py:name, package.module:name, a shared library or an .onnx model; in Python, a function."
    )
    raise InputError(f"decoder = {given!r} cannot be loaded. {cures.get(path.suffix.lower(), usual)}")
