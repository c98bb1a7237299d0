"""The functions that work on one codebook: inspect and freeze."""

from pathlib import Path
from typing import Annotated, Any

from numpy.typing import ArrayLike

from mcsim.api.options import (
    Decibels,
    Ebn0Db,
    Estimator,
    File,
    Flag,
    Jobs,
    Positional,
    RelError,
    Seconds,
    Seed,
    Trials,
    writable,
)
from mcsim.errors import InputError
from mcsim.reports.meter import Wanted, meter
from mcsim.reports.results import NamedRecord
from mcsim.scenario.requests import Levels, Run
from mcsim.studies.scenarios import Given, Source

CodebookSource = Annotated[
    Source | ArrayLike, Positional("nr, a shipped name, a codebook or ONNX file, or a TOML file of keys")
]


def inspect(
    source: CodebookSource = None,
    snr_db: Annotated[Decibels, Flag("add a union bound, and errors by bit, message, pair and ratio")] = None,
    *,
    ebn0_db: Ebn0Db = None,
    trials: Trials = None,
    rel_error: RelError = None,
    seconds: Seconds = None,
    estimator: Estimator = None,
    seed: Seed = None,
    jobs: Jobs = None,
    progress: Wanted = False,
    **keys: Any,
) -> NamedRecord:
    """A codebook's powers and distances, and where its errors come from.

    `source` is a Scenario, a TOML file, or a codebook: a name, a file or an array (2^k, n). Errors are
    measured only at an SNR, in dB, with the arguments of `simulate`. docs/results.md lists the record's keys.

    >>> round(mcsim.inspect("nr", k=11).cosine_ack_nack, 3)
    -0.375
    """
    stops = {"trials": trials, "rel_error": rel_error, "seconds": seconds}
    given = Given.of_codebooks(
        [source], keys, snr_db=snr_db, ebn0_db=ebn0_db, estimator=estimator, seed=seed, **stops
    )
    scenario, levels, run = given.scenario(), Levels.of(given.options), Run.of(given.among(Run.model_fields))
    if not levels and any(stops.values()):
        raise InputError("Trials are run only at an SNR. Add --snr-db, which is snr_db in Python.")
    if levels and len(levels.values) > 1:
        raise InputError(f"This takes one {levels.axis}, not a list. Call it once for each.")

    from mcsim.samplers.registry import sampler_of
    from mcsim.studies import inspect, watch

    sampler = sampler_of(scenario)
    with meter(progress) as shown:
        snr = levels.snrs(sampler.scenario)[0] if levels else None
        found = inspect.inspect(sampler, snr, run, jobs, watch.PointWatch(shown))
    return NamedRecord(found, found | {"axis": levels.axis} if levels else None)


def freeze(
    source: CodebookSource = None,
    output: Annotated[File | None, Flag("the .npz file to write, which is required", "-o")] = None,
    *,
    progress: Wanted = False,
    **keys: Any,
) -> Path:
    """Write a codebook, or an ONNX encoder's, as a table of codewords and powers.

    `source` is as for `inspect`. The file holds complex `codewords` (2^k, n/2), and the `powers` (2^k,) of
    the scenario's shaping at a mean of 1. Returns its path.

    >>> mcsim.freeze(mcsim.Scenario(k=4, shaping="entropy"), "shaped.npz").name
    'shaped.npz'
    """
    if not output:
        raise InputError("No file is named. Add --output FILE.npz, which is output in Python.")
    scenario, path = Given.of_codebooks([source], keys).scenario(), writable(output, (".npz",))

    from mcsim.files.codebooks.codebook import write_codebook
    from mcsim.files.resolve import resolve
    from mcsim.link.codebook import Codebook

    link = resolve(scenario)
    write_codebook(path, Codebook(link.codewords, link.powers))
    meter(progress).note(f"wrote {path}: k = {link.k}, n = {link.n}")
    return path
