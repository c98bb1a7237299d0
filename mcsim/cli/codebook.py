"""The commands that work on one codebook: inspect and freeze."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from mcsim.cli.keys import (
    Estimator,
    Jobs,
    Json,
    Keys,
    Plot,
    RelError,
    Seconds,
    Seed,
    SnrDb,
    Trials,
    given_keys,
    one_scenario,
)
from mcsim.cli.output import check_plot, say, show
from mcsim.cli.progress import Meter
from mcsim.errors import InputError
from mcsim.files.output import check_writable
from mcsim.reports import tables
from mcsim.request import Run, one_snr
from mcsim.scenario import Scenario

Source = Annotated[
    str | None, Parameter(help="nr, a shipped name, a codebook or ONNX file, or a TOML file of keys")
]


def inspect(
    source: Source = None,
    /,
    *,
    snr_db: Annotated[
        SnrDb, Parameter(help="add a union bound, and errors by bit, message, pair and ratio")
    ] = None,
    trials: Trials = None,
    rel_error: RelError = None,
    seconds: Seconds = None,
    estimator: Estimator = None,
    seed: Seed = None,
    jobs: Jobs = None,
    json: Json = False,
    plot: Plot = None,
    keys: Keys = None,
) -> None:
    """A codebook's powers and distances, and where its errors come from."""
    stops = {"trials": trials, "rel_error": rel_error, "seconds": seconds}
    scenario, options = _scenario(source, keys, snr_db=snr_db, estimator=estimator, seed=seed, **stops)
    wanted = options.pop("snr_db")
    if wanted is None and any(stops.values()):
        raise InputError("Trials are run only at an SNR. Add --snr-db.")
    snr, run = None if wanted is None else one_snr(wanted), Run.of(options)
    check_plot(plot)

    from mcsim.files.resolve import resolve
    from mcsim.studies.inspect import inspect

    link = resolve(scenario)
    with Meter() as meter:
        found = inspect(link, snr, run, jobs, meter.watch)
    show([found], lambda _: tables.inspection_tables(found), as_json=json)
    if plot:
        from mcsim.reports import plots

        plots.save(plots.inspection(found), plot)


def freeze(
    source: Source = None,
    /,
    *,
    output: Annotated[Path, Parameter(name=("--output", "-o"), help="the .npz file to write")],
    keys: Keys = None,
) -> None:
    """Write a codebook, or an ONNX encoder's, as a table of codewords and powers."""
    scenario, _ = _scenario(source, keys)
    check_writable(output, (".npz",))

    from mcsim.files.codebook import write_codebook
    from mcsim.files.resolve import resolve
    from mcsim.link.codebook import Codebook

    link = resolve(scenario)
    write_codebook(output, Codebook(link.codewords, link.powers))
    say(f"wrote {output}: k = {link.k}, n = {link.n}")


def _scenario(source: str | None, flags: Keys, **options: object) -> tuple[Scenario, dict[str, object]]:
    is_toml = source is not None and source.lower().endswith(".toml")
    given, options = given_keys(Path(source) if source and is_toml else None, flags, **options)
    if source and not is_toml:
        if "codebook" in given:
            raise InputError(f"Both {source} and --codebook name a codebook. Keep one.")
        given["codebook"] = source
    return one_scenario(given), options
