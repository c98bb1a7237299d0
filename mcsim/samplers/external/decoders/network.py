"""Decoders in an ONNX model, which takes y with I and Q as its last axis."""

import hashlib
import json
import math
import warnings
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcsim.errors import ScenarioWarning
from mcsim.files.onnx.network import input_dtype, load_model, weight_files
from mcsim.files.source import naming
from mcsim.link.samples import trial_shape
from mcsim.samplers.external.decoders.contents import private_folder, read_contents
from mcsim.samplers.external.decoders.decoder import OUTPUTS, Decode, Decoder, Outputs, Samples
from mcsim.samplers.external.decoders.macs import UncountedOperator, profile_macs
from mcsim.scenario.keys import Scenario

Files = tuple[tuple[str, bytes], ...]  # names and contents: the model, and then its weights


class NetworkDecoder(Decoder):
    def __init__(self, name: str, path: Path) -> None:
        self.name = name
        model = read_contents(path)
        path = path.resolve()  # the weights lie beside the file that a link leads to
        weights = sorted(
            file for file in weight_files(path) if file.resolve().is_relative_to(path.resolve().parent)
        )
        self._files: Files = (
            (path.name, model),
            *((str(file.relative_to(path.parent)), read_contents(file)) for file in weights),
        )
        self.digest = hashlib.sha256(b"".join(contents for _, contents in self._files)).hexdigest()

    def open(self, scenario: Scenario, snr_db: float) -> Decode:
        with naming(self.name):
            session = _shared_session(self._files)  # its runs may overlap
        batch = self._fixed_batch(session, scenario)
        names = [output.name for output in session.get_outputs() if output.name in OUTPUTS]
        if not {"bits", "llr"} & set(names):
            found = ", ".join(output.name for output in session.get_outputs())
            raise self.fault(f"has the outputs {found}. Name one bits or llr, and any other evidence.")

        def decode(y: Samples) -> Outputs:
            values = y.view(np.float32).reshape(*y.shape, 2)
            if batch is None:
                found = self._run(session, names, values, snr_db)
            else:  # the last batch is filled with repeats
                batches = np.resize(values, (math.ceil(len(y) / batch), batch, *values.shape[1:]))
                parts = [self._run(session, names, part, snr_db) for part in batches]
                found = [np.concatenate(some)[: len(y)] for some in zip(*parts, strict=True)]
            return self.checked(dict(zip(names, found, strict=True)), len(y), scenario.k or 0)

        return decode

    def macs(self, scenario: Scenario) -> int | None:
        with naming(self.name):
            batch = self._fixed_batch(_shared_session(self._files), scenario)
            try:
                if batch:
                    return self._macs(scenario, batch) // batch
                return self._macs(scenario, 2) - self._macs(scenario, 1)  # work on weights alone drops out
            except UncountedOperator as operator:
                message = f"The MACs of {self.name} are not counted, as it has the operator {operator}."
                warnings.warn(message, ScenarioWarning, stacklevel=2)
                return None

    def _macs(self, scenario: Scenario, batch: int) -> int:
        folder = private_folder(self._files)
        session = load_model(folder / self._files[0][0], profile=folder / "profile")
        self._run(session, None, np.ones((batch, *trial_shape(scenario), 2), np.float32), 0)
        return profile_macs(json.loads(Path(session.end_profiling()).read_text()))

    def _fixed_batch(self, session: Any, scenario: Scenario) -> int | None:
        """The batch size that it was exported with, if any. Its inputs are checked first."""
        wanted = (*trial_shape(scenario), 2)
        inputs = [one for one in session.get_inputs() if one.name != "snr_db"]
        sizes = (
            [size if isinstance(size, int) and size > 0 else None for size in inputs[0].shape]
            if inputs
            else []
        )
        fits = len(sizes) == len(wanted) + 1 and all(
            size in (None, right) for size, right in zip(sizes[1:], wanted, strict=True)
        )
        if len(inputs) != 1 or (sizes and not fits) or input_dtype(inputs[0]).kind != "f":
            takes = " and ".join(f"{one.name} {one.type} {one.shape}" for one in inputs) or "nothing"
            raise self.fault(
                f"takes {takes}. This scenario gives it y as floats [batch, {', '.join(map(str, wanted))}], "
                "and snr_db if it has such an input. Export it so, or change the scenario."
            )
        return sizes[0] if sizes else None

    def _run(self, session: Any, names: list[str] | None, y: NDArray[np.float32], snr_db: float) -> Any:
        feed = {}
        for one in session.get_inputs():
            shape = [size if isinstance(size, int) else len(y) for size in one.shape]
            values = np.full(shape, snr_db) if one.name == "snr_db" else y
            feed[one.name] = values.astype(input_dtype(one), copy=False)
        try:
            return session.run(names, feed)
        except Exception as error:
            reason = " ".join(str(error).split(" : ")[-1].split()).rstrip(".")[:300]
            raise self.fault(f"fails on y of shape {list(y.shape)}: {reason}. Export it again.") from None


@lru_cache(4)
def _shared_session(files: Files) -> Any:
    return load_model(private_folder(files) / files[0][0])
