"""Test vectors as .npz, .mat, or hexadecimal text that Verilog's $readmemh takes."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcsim.output import replacing

HEX_SUFFIXES = (".hex", ".mem", ".txt")
SUFFIXES = (".npz", ".mat", *HEX_SUFFIXES)
Arrays = Mapping[str, NDArray[Any]]


def write_vectors(path: Path, arrays: Arrays, scenario: Mapping[str, Any], snr_db: float) -> None:
    """Hexadecimal text holds the converter's codes, so it needs the array `adc_step`."""
    about: dict[str, Any] = {"scenario": json.dumps(scenario), "snr_db": snr_db}
    everything = {**arrays, **about}
    with replacing(path) as temporary:
        if path.suffix.lower() == ".mat":
            from scipy.io import savemat

            savemat(temporary, everything, appendmat=False, oned_as="column")
            return
        with temporary.open("wb") as file:
            if path.suffix.lower() == ".npz":
                np.savez(file, **everything)
            else:
                fields = _fields(arrays)
                file.write(_header(fields, about).encode())
                np.savetxt(file, np.hstack([words for words, _ in fields.values()]), "%08x")


def _fields(arrays: Arrays) -> dict[str, tuple[NDArray[np.uint32], str]]:
    """Each field's words (transmissions, any), and what they hold."""
    count = len(arrays["y"])
    values = arrays["y"].reshape(count, -1).view(np.float32)
    codes = (
        np.rint(values / arrays["adc_step"][:, None] - 0.5).astype(np.int16).view(np.uint16).astype(np.uint32)
    )
    order = "one number, with its highest word first; b0 is its top bit, and 1 is ACK"
    fields: dict[str, tuple[Any, str]] = {name: (_words(arrays[name]), order) for name in ("bits", "decided")}
    for name, meaning in {"adc_step": "float32", "llr": "float32", "evidence": "float32"}.items():
        if name in arrays:
            fields[name] = arrays[name].astype(np.float32).reshape(count, -1).view(np.uint32), meaning
    shape = " x ".join(map(str, arrays["y"].shape[1:]))
    fields["y"] = (
        codes[:, 0::2] << 16 | codes[:, 1::2],
        f"{shape}; I is the upper and Q the lower int16; a value is (code + 0.5) adc_step",
    )
    channel = arrays["channel"].astype(np.complex64).reshape(count, -1).view(np.uint32)
    return fields | {"channel": (channel, f"{shape} x (I, Q); float32")}


def _words(bits: NDArray[Any]) -> NDArray[np.uint32]:
    padded = np.pad(bits != 0, ((0, 0), (-bits.shape[1] % 32, 0)))
    return np.ascontiguousarray(np.packbits(padded, axis=1)).view(">u4").astype(np.uint32)


def _header(fields: Mapping[str, tuple[NDArray[np.uint32], str]], about: Mapping[str, Any]) -> str:
    lines = [f"{name}: {value}" for name, value in about.items()]
    start = 0
    for name, (words, meaning) in fields.items():
        lines.append(f"{name}: {words.shape[1]} from word {start}: {meaning}")
        start += words.shape[1]
    first = f"mcsim test vectors, format 1: {len(fields['y'][0])} lines of {start} words of 32 bits"
    return "".join(f"// {line}\n" for line in [first, *lines])
