"""An ONNX model, fed rows of numbers in whatever shape and type its input has."""

import math
import os
import re
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

import numpy as np

from mcsim.errors import InputError
from mcsim.files.hints import check_n
from mcsim.files.source import Numbers, blaming, check_size
from mcsim.scenario import limits

_FREE_BATCH = 128
_MAX_BATCH = 2**16
_FATAL_ONLY = 4
_CONTRACT = "Export a model that maps [batch, k] bits to [batch, n]."
_TOO_NEW = r"(?s)(Opset|IR version):? (\d+)(?: is under.*till opset|, max supp.*?:) (\d+)"


def import_runtime() -> Any:
    """onnxruntime, which mcsim is installed without where it has no wheel."""
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")  # by default it reports its use over the network
    try:
        import onnxruntime
    except ImportError as error:
        raise InputError(
            f"ONNX files need onnxruntime ({error}). Run: pip install onnxruntime. "
            "If this Python has no wheel for it, use an .npz file, as mcsim freeze writes elsewhere."
        ) from None
    return onnxruntime


def open_session(path: Path) -> Any:
    """An encoder, which has one input and one output."""
    session = load_model(path)
    for kind, nodes in (("inputs", session.get_inputs()), ("outputs", session.get_outputs())):
        if len(nodes) != 1:
            names = ", ".join(node.name for node in nodes) or "none"
            raise InputError(f"The encoder has {len(nodes)} {kind} ({names}), not one. {_CONTRACT}")
    return session


def input_dtype(node: Any) -> np.dtype[Any]:
    """Of a model's input; object if it takes no numbers."""
    match = re.fullmatch(r"tensor\((float|float16|double|bool|u?int(8|16|32|64))\)", node.type)
    return np.dtype({"float": "float32"}.get(match[1], match[1]) if match else object)


def load_model(path: Path, profile: Path | None = None) -> Any:
    """Ready to run on one thread. With a `profile` to write, it runs operator by operator, as written."""
    onnxruntime = import_runtime()
    size = sum(file.stat().st_size for file in {path, *weight_files(path)})
    check_size(size, "With its weights, the model")
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.log_severity_level = _FATAL_ONLY
    if profile:
        options.enable_profiling = True
        options.profile_file_prefix = str(profile)
        options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_DISABLE_ALL
    with blaming("This ONNX model cannot be loaded", "Export it again, and keep any .data file beside it."):
        try:
            session = onnxruntime.InferenceSession(
                str(path), options, providers=["CPUExecutionProvider"], enable_fallback=False
            )
        except Exception as error:
            if not (match := re.search(_TOO_NEW, str(error))):
                raise
            what, own, most = match[1].replace("Opset", "opset"), match[2], match[3]
            raise InputError(
                f"The model's {what} is {own}, but onnxruntime {onnxruntime.__version__} reads up to {most}. "
                f"Export it with {what} {most} or lower, or upgrade onnxruntime."
            ) from None
        for node in (*session.get_inputs(), *session.get_outputs()):
            _ = node.name, node.shape  # a damaged name fails only when it is read
    return session


def weight_files(path: Path) -> list[Path]:
    """The files that hold a model's external tensors, found by their protobuf entry: key, length, name."""
    entries = re.findall(rb"\n\x08location\x12([\x01-\x7f])(?=(.{1,127}))", path.read_bytes(), re.DOTALL)
    files = [path.parent / name[: ord(length)].decode(errors="replace") for length, name in set(entries)]
    return [file for file in files if file.is_file()]


class Network:
    """A session that takes `width` values for each message, along `value_axis`."""

    def __init__(self, session: Any, batch_axis: int | None, value_axis: int | None) -> None:
        self._session, self._batch_axis, self._value_axis = session, batch_axis, value_axis
        self._axes = _axes(session)
        given = session.get_inputs()[0]
        self.input_name: str = given.name
        self.dtype = input_dtype(given)
        if self.dtype.hasobject:
            raise InputError(f"The encoder takes {given.type}. Export it with a float or integer input.")
        self.batch = 1 if batch_axis is None else self._axes[batch_axis] or _FREE_BATCH
        if self.batch > _MAX_BATCH:
            raise InputError(f"The batch size is past the limit of {_MAX_BATCH}. Export a smaller one.")
        self.width = 1 if value_axis is None else self._axes[value_axis]

    @classmethod
    def of_vectors(cls, session: Any, k: int | None) -> Self:
        """For bits or a one-hot vector. `k` settles an input of free width."""
        axes = _axes(session)
        long = [axis for axis, size in enumerate(axes) if size != 1] or [len(axes) - 1]
        if len(long) > 2:
            raise InputError(f"The encoder's input has shape {session.get_inputs()[0].shape}. {_CONTRACT}")
        if long == [0] and len(axes) > 1 and axes[0] != k:  # a batch of single bits
            long = [0, 1]
        network = cls(session, long[0] if len(long) == 2 else None, long[-1])
        network.width = network.width or network._free_width(k)
        return network

    @property
    def largest(self) -> int:
        """The largest whole number that the input's type holds along with all below it."""
        if self.dtype.kind == "f":
            return int(2 ** (np.finfo(self.dtype).nmant + 1))
        return 1 if self.dtype.kind == "b" else int(np.iinfo(self.dtype).max)

    def run(self, inputs: Numbers) -> Numbers:
        """Outputs (messages, n) for inputs (messages, width). A short batch is filled with repeats."""
        batches = np.resize(inputs, (math.ceil(len(inputs) / self.batch), self.batch, inputs.shape[1]))
        with blaming(f"The encoder fails on inputs of width {inputs.shape[1]}", _CONTRACT):
            return np.concatenate([self._run(batch) for batch in batches])[: len(inputs)]

    def _free_width(self, k: int | None) -> int:
        """The k that was given, or else the only width that the weights accept."""
        if k is not None and self.accepts(k):
            return k
        widths = list(filter(self.accepts, range(1, limits.MAX_K + 1)))
        if len(widths) > 1 and k is None:
            raise InputError("The encoder takes any number of bits. Give k.")
        widths = widths or list(filter(self.accepts, (2**bits for bits in range(4, limits.MAX_K + 1))))
        return widths[0] if len(widths) == 1 else k or limits.MAX_K

    def accepts(self, width: int, value: int = 1) -> bool:
        with suppress(InputError):
            self.run(np.full((1, width), value))
            return True
        return False

    def _run(self, inputs: Numbers) -> Numbers:
        sizes = {self._batch_axis: self.batch, self._value_axis: inputs.shape[1]}
        shape = [sizes.get(axis, 1) for axis in range(len(self._axes))]
        (output,) = self._session.run(None, {self.input_name: inputs.reshape(shape).astype(self.dtype)})
        if not isinstance(output, np.ndarray) or output.dtype.kind not in "biuf":
            raise InputError(f"The encoder's output is not a tensor of numbers. {_CONTRACT}")
        rows = output.squeeze() if self.batch > 1 else output.squeeze()[None]
        if rows.shape[:1] != (self.batch,) or rows.shape[2:] not in ((), (2,)):
            raise InputError(f"The encoder maps shape {shape} to {list(output.shape)}. {_CONTRACT}")
        check_n(rows[0].size)
        return rows.reshape(self.batch, -1)


def _axes(session: Any) -> list[int]:
    """The input's shape, with 0 for a free axis. A model that states none is taken to keep the contract."""
    shape = session.get_inputs()[0].shape or [None, None]
    return [size if isinstance(size, int) and size > 0 else 0 for size in shape]
