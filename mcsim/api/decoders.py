"""The functions for those who build a receiver: test vectors, and the C header."""

import warnings
from importlib.resources import files
from pathlib import Path
from typing import Annotated, Any

from mcsim.api.options import Decibels, Ebn0Db, File, Flag, OneScenario, Seed, writable
from mcsim.engine.result import Vectors
from mcsim.errors import InputError, ScenarioWarning
from mcsim.output import replacing
from mcsim.reports.meter import Wanted, meter
from mcsim.scenario.requests import Levels, Run, VectorCount
from mcsim.studies.scenarios import Given

_HEX_BITS = 16


def vectors(
    scenario: OneScenario = None,
    snr_db: Annotated[Decibels, Flag("one number")] = None,
    *,
    ebn0_db: Ebn0Db = None,
    count: Annotated[float | str | None, Flag("how many transmissions [100]")] = None,
    errors: Annotated[bool, Flag("keep only those that the receiver gets wrong, however rare")] = False,
    output: Annotated[
        File | None, Flag("an .npz or .mat file, or .hex for a test bench [vectors.npz]", "-o")
    ] = None,
    seed: Seed = None,
    progress: Wanted = False,
    **keys: Any,
) -> Vectors:
    """Received samples, with the bits sent, the channel and the receiver's decisions.

    The result has `y`, `bits`, `channel`, `decided` and `llr`, with a row a transmission. `y` is as
    `decode` takes it. With `errors`, all are transmissions that the receiver gets wrong, however rarely.
    `count` is 100 by default.
    Hexadecimal text holds a converter's codes, of 16 bits unless `adc_bits` is given.

    >>> found = mcsim.vectors(k=4, snr_db=6, count=10, errors=True)
    >>> found.y.shape, bool((found.bits != found.decided).any(axis=1).all())
    ((10, 16), True)
    """
    from mcsim.files.vectors import HEX_SUFFIXES, SUFFIXES, write_vectors

    given = Given.of(scenario, keys, snr_db=snr_db, ebn0_db=ebn0_db, seed=seed)
    levels = Levels.of(given.options)
    if not levels or len(levels.values) > 1:
        raise InputError("This takes one SNR. Give snr_db or ebn0_db, as in --snr-db 3.")
    link = given.scenario()
    wanted = VectorCount.of({"count": count}).count
    run = Run.of(given.among(["seed"]))
    path = None if output is None else writable(output, SUFFIXES)
    if path and path.suffix.lower() in HEX_SUFFIXES and link.adc_bits is None:
        link = link.replace(adc_bits=_HEX_BITS)

    from mcsim.studies.vectors import find_vectors

    found = find_vectors(link, levels, wanted, run.seed, errors=errors)
    if len(found.y) < wanted:
        message = f"Only {len(found.y):,} of {wanted:,} errors were found. No guide fits this receiver here."
        warnings.warn(message, ScenarioWarning, stacklevel=2)
    if path:
        write_vectors(path, found.arrays(), found.scenario.to_dict(), found.snr_db)
        meter(progress).note(f"wrote {path}: {len(found.y):,} transmissions")
    return found


def header(
    output: Annotated[File, Flag("the file to write", "-o")] = "mcsim.h", *, progress: Wanted = False
) -> Path:
    """Write the C header of a receiver that the key decoder can load.

    >>> mcsim.header().name
    'mcsim.h'
    """
    path = writable(output, (".h",))
    with replacing(path) as temporary:
        temporary.write_bytes(files("mcsim").joinpath("include/mcsim.h").read_bytes())
    meter(progress).note(f"wrote {path}")
    return path
