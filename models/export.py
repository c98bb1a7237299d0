"""Writing a trained encoder as ONNX, or as its reduced look-up table."""

import logging
import warnings
from pathlib import Path

import numpy as np
import onnx
import torch

from mcsim.errors import InputError
from mcsim.files.codebooks.codebook import FORMAT_VERSION
from mcsim.files.onnx.encoder import freeze
from mcsim.link.codebook import Codebook
from mcsim.link.prior import message_bits
from mcsim.models.encoder import Encoder
from mcsim.models.lookup import Layout
from mcsim.output import replacing

_OPSET = 18


def write_onnx(path: Path, encoder: Encoder) -> None:
    """One file that maps float `bits` [batch, k] to `codewords` [batch, n], checked on every message."""
    bits = torch.tensor(message_bits(encoder.layout.k)).float()
    with torch.no_grad():
        expected = encoder.eval()(bits).numpy()
    with replacing(path) as temporary:
        temporary.write_bytes(_trace(encoder, bits[[0, 1, 1]]).SerializeToString())
        if not np.allclose(freeze(temporary, None), expected, rtol=0, atol=1e-4 * np.abs(expected).max()):
            raise InputError(f"{path} is not written: ONNX Runtime and PyTorch disagree. Try another seed.")


def write_lookup(path: Path, layout: Layout, codebook: Codebook) -> None:
    """An .npz in which message m's codeword is `table[index[m]]`, flattened, and its power `powers[m]`."""
    with replacing(path) as temporary, temporary.open("wb") as file:
        table = layout.reduce(codebook)
        np.savez_compressed(
            file, format_version=FORMAT_VERSION, table=table, index=layout.index, powers=codebook.powers
        )


def _trace(encoder: Encoder, example: torch.Tensor) -> onnx.ModelProto:
    logging.getLogger("torch.onnx").setLevel(logging.ERROR)  # it lists optional packages that are absent
    with warnings.catch_warnings(action="ignore", category=FutureWarning):
        program = torch.onnx.export(
            encoder,
            (example,),
            input_names=["bits"],
            output_names=["codewords"],
            dynamic_shapes=[{0: "batch"}],
            opset_version=_OPSET,
            verbose=False,
        )
    assert program is not None
    model: onnx.ModelProto = program.model_proto
    graph = model.graph
    for part in (graph, *graph.node, *graph.input, *graph.output, *graph.value_info, *graph.initializer):
        part.ClearField("metadata_props")  # stack traces, with the paths of this installation
    return model
