"""Freezing an ONNX encoder: running it on every message."""

import math
import os
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from mcsim import limits
from mcsim.errors import InputError
from mcsim.files.layout import check_k
from mcsim.files.source import Array, blaming, check_size
from mcsim.link.prior import message_bits

_FREE_BATCH = 128
_MAX_BATCH = 2**16
_FATAL_ONLY = 4
_TYPES = {"float": "float32", "double": "float64", "float16": "float16", "bool": "bool"} | {
    name: name for sign in ("", "u") for bits in (8, 16, 32, 64) for name in [f"{sign}int{bits}"]
}
_CONTRACT = "Export a model that maps [batch, k] bits to [batch, n]."


def freeze(path: Path, k: int | None) -> Array:
    """The outputs (2^k, n) of an encoder, in message order. `k` settles an input of free width."""
    encoder = _Encoder(_session(path), k)
    outputs = encoder.encode(message_bits(encoder.k))
    if np.isfinite(outputs).all():  # else the codebook's own check names the message
        _check_pure(encoder, outputs)
    return outputs


def _session(path: Path) -> Any:
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")  # by default it reports its use over the network
    import onnxruntime

    check_size(
        sum(file.stat().st_size for file in {path, *_weight_files(path)}), "With its weights, the model"
    )
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.log_severity_level = _FATAL_ONLY
    with blaming("This ONNX model cannot be loaded", "Export it again, and keep any .data file beside it."):
        session = onnxruntime.InferenceSession(
            str(path), options, providers=["CPUExecutionProvider"], enable_fallback=False
        )
        for kind, nodes in (("inputs", session.get_inputs()), ("outputs", session.get_outputs())):
            if len(nodes) != 1:
                names = ", ".join(node.name for node in nodes) or "none"
                raise InputError(f"The encoder has {len(nodes)} {kind} ({names}), not one. {_CONTRACT}")
    return session


def _weight_files(path: Path) -> list[Path]:
    """The files that hold a model's external tensors, found by their protobuf entry: key, length, name."""
    entries = re.findall(rb"\n\x08location\x12([\x01-\x7f])(?=(.{1,127}))", path.read_bytes(), re.DOTALL)
    files = [path.parent / name[: ord(length)].decode(errors="replace") for length, name in set(entries)]
    return [file for file in files if file.is_file()]


class _Encoder:
    """A session, fed batches of whatever shape and type its input has."""

    def __init__(self, session: Any, k: int | None) -> None:
        self._session = session
        self._input = session.get_inputs()[0]
        self._type = _TYPES.get(self._input.type.removeprefix("tensor(").removesuffix(")"))
        if self._type is None:
            raise InputError(
                f"The encoder takes {self._input.type}. Export it with a float or integer input."
            )
        # Zero stands for a free axis. A model that states no shape is taken to keep the contract.
        self._axes = [size if isinstance(size, int) and size > 0 else 0 for size in self._input.shape] or [
            0,
            0,
        ]
        self._batch_axis, self._bits_axis = self._roles(k)
        self.batch = 1 if self._batch_axis is None else self._axes[self._batch_axis] or _FREE_BATCH
        if self.batch > _MAX_BATCH:
            raise InputError(f"The batch size is past the limit of {_MAX_BATCH}. Export a smaller one.")
        self.k = self._axes[self._bits_axis] or self._free_width(k)
        check_k(self.k)

    def encode(self, bits: Array) -> Array:
        """Outputs (messages, n) for bits (messages, k). A short batch is filled with repeats."""
        batches = np.resize(bits, (math.ceil(len(bits) / self.batch), self.batch, bits.shape[1]))
        with blaming(f"The encoder fails on {bits.shape[1]} bits", _CONTRACT):
            return np.concatenate([self._run(batch) for batch in batches])[: len(bits)]

    def _roles(self, k: int | None) -> tuple[int | None, int]:
        """The batch's axis, if there is one, and the bits' axis."""
        long = [axis for axis, size in enumerate(self._axes) if size != 1] or [len(self._axes) - 1]
        if len(long) > 2:
            raise InputError(f"The encoder's input has shape {self._input.shape}. {_CONTRACT}")
        if len(long) == 2:
            return long[0], long[1]
        is_one_bit = long == [0] and len(self._axes) > 1 and self._axes[0] != k
        return (0, 1) if is_one_bit else (None, long[0])

    def _free_width(self, k: int | None) -> int:
        """The k that was given, or else the only one that the weights accept."""
        if k is not None and self._accepts(k):
            return k
        widths = list(filter(self._accepts, range(1, limits.MAX_K + 1)))
        if len(widths) > 1 and k is None:
            raise InputError("The encoder takes any number of bits. Give k.")
        return widths[0] if len(widths) == 1 else k or limits.MAX_K

    def _accepts(self, k: int) -> bool:
        with suppress(InputError):
            self.encode(np.ones((1, k)))
            return True
        return False

    def _run(self, bits: Array) -> Array:
        sizes = {self._batch_axis: self.batch, self._bits_axis: bits.shape[1]}
        shape = [sizes.get(axis, 1) for axis in range(len(self._axes))]
        (output,) = self._session.run(None, {self._input.name: bits.reshape(shape).astype(self._type)})
        if not isinstance(output, np.ndarray) or output.dtype.kind not in "biuf":
            raise InputError(f"The encoder's output is not a tensor of numbers. {_CONTRACT}")
        rows = output.squeeze() if self.batch > 1 else output.squeeze()[None]
        if rows.shape[:1] != (self.batch,) or rows.shape[2:] not in ((), (2,)):
            raise InputError(f"The encoder maps shape {shape} to {list(output.shape)}. {_CONTRACT}")
        if (n := rows[0].size) > limits.MAX_N_WITHOUT_DMRS:
            raise InputError(f"n = {n} is past the limit of {limits.MAX_N_WITHOUT_DMRS}. Use a shorter code.")
        return rows.reshape(self.batch, n)


def _check_pure(encoder: _Encoder, outputs: Array) -> None:
    """Refuse an encoder whose codeword depends on more than the message."""
    bits = message_bits(encoder.k)
    exact = outputs.astype(np.float64)
    tolerance = (1e-2 if outputs.dtype == np.float16 else 1e-4) * np.abs(exact).max()

    def repeats(messages: Array) -> bool:
        again = encoder.encode(bits[messages])
        return again.shape == exact[messages].shape and np.allclose(again, exact[messages], 0, tolerance)

    first = np.arange(min(len(bits), max(encoder.batch, _FREE_BATCH)))
    if not repeats(first):
        raise InputError(
            "The encoder gives other codewords on a second run. Export it without dropout or noise."
        )
    if not all(map(repeats, (first[::-1], first[:1], np.array([len(bits) - 1])))):
        raise InputError(
            "The encoder's codewords depend on the rest of the batch. "
            "Export it in eval mode, and normalise each codeword alone or by a constant."
        )
