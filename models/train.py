"""Training the paper's transformer, for one source or for the free-lunch family."""

import math
from pathlib import Path
from typing import Any

from mcsim.errors import InputError
from mcsim.files.onnx.network import import_runtime
from mcsim.models.descent import Observer
from mcsim.models.encoder import Encoder
from mcsim.models.export import write_lookup, write_onnx
from mcsim.models.fit import Fit
from mcsim.models.lookup import Layout
from mcsim.models.run import checkpoint_path, optimise, publish, seeded
from mcsim.models.settings import Training
from mcsim.models.source import MessageSource, blank_link, family
from mcsim.output import check_writable
from mcsim.scenario.keys import Scenario

_TOKEN_BITS = 3  # at most, by default: that gives the paper's A at k = 4 and at k = 11


def train(
    scenario: Scenario,
    settings: Training,
    output: Path,
    observer: Observer,
    *,
    onnx: Path | None = None,
    lookup: Path | None = None,
) -> dict[str, Any]:
    """Train, or go on from the checkpoint beside `output`; write the files; return the codebook's `about`."""
    _check_scenario(scenario, settings)
    _check_files(output, onnx, lookup)
    if onnx:
        import_runtime()  # it checks the export, and must not be missed only after the training
    sources = [MessageSource.of(blank_link(one), settings.snr_ref_db) for one in family(scenario, settings)]
    k, n = sources[0].link.k, sources[0].link.n
    layout = Layout(k, n, settings.tokens or math.ceil(k / _TOKEN_BITS))
    if layout.tokens > min(k, n):
        raise InputError(f"{layout.tokens} tokens are too many for k = {k}, n = {n}. Lower tokens.")
    if lookup:
        layout.check_reducible()
    with seeded(settings.seed):
        encoder = Encoder(layout, settings)

    fit = Fit(encoder, sources, scenario, settings, checkpoint_path(output))
    codebook = optimise(fit, observer)
    about = publish(fit, codebook, output)
    if lookup:
        write_lookup(lookup, layout, codebook)
    if onnx:
        write_onnx(onnx, encoder)
    checkpoint_path(output).unlink(missing_ok=True)
    return about


def _check_scenario(scenario: Scenario, settings: Training) -> None:
    if "codebook" in scenario.model_fields_set:
        raise InputError("train starts from random weights. Drop codebook, or improve it with design.")
    if settings.free_lunch and scenario.prior is not None:
        raise InputError("free_lunch trains on a family of Markov sources. Drop it, or drop prior.")
    if settings.learn_powers and scenario.shaping != "codebook":
        raise InputError("The transformer learns its powers from scratch. Drop shaping or learn_powers.")


def _check_files(output: Path, onnx: Path | None, lookup: Path | None) -> None:
    for path, suffix in ((output, ".npz"), (onnx, ".onnx"), (lookup, ".npz")):
        if path:
            check_writable(path, [suffix])
    if lookup and lookup.resolve() == output.resolve():
        raise InputError(f"The codebook and the look-up table cannot both be {output}. Rename one.")
