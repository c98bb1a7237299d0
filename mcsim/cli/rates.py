"""The commands that measure scenarios: simulate, threshold and complexity."""

from typing import Annotated

from cyclopts import Parameter

from mcsim import limits
from mcsim.cli.keys import (
    Estimator,
    Jobs,
    Json,
    Keys,
    Plot,
    RelError,
    ScenarioFile,
    Seconds,
    Seed,
    SnrDb,
    Trials,
    given_keys,
)
from mcsim.cli.output import check_plot, show
from mcsim.cli.progress import Meter
from mcsim.errors import InputError
from mcsim.reports import tables
from mcsim.request import Run, Search, snr_points
from mcsim.scenario import choices
from mcsim.sweeps import sweep

Target = Annotated[float | None, Parameter(help="the error rate to meet [ACK 0.01, NACK 0.001]")]
Tolerance = Annotated[
    float | None, Parameter(help="how far the 95% interval may reach to either side [0.02]")
]


def simulate(
    file: ScenarioFile = None,
    /,
    *,
    snr_db: SnrDb = None,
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
    """ACK, NACK and block error rates at given SNRs."""
    stops = {"trials": trials, "rel_error": rel_error, "seconds": seconds}
    given, options = given_keys(file, keys, snr_db=snr_db, estimator=estimator, seed=seed, **stops)
    scenarios = sweep(given)
    if (wanted := options.pop("snr_db")) is None:
        raise InputError("No SNR is given. Add --snr-db, as in --snr-db -3:0.5:2.")
    snrs, run = snr_points(wanted), Run.of(options)
    limits.check_points(len(snrs) * len(scenarios))
    check_plot(plot)

    from mcsim.engine.result import Interrupted
    from mcsim.files.resolve import resolve
    from mcsim.studies.simulate import measure, plan

    points = [point for scenario in scenarios for point in plan(resolve(scenario), snrs, run)]
    places = {point: f"{place}/{len(points)}  " for place, point in enumerate(points, 1)}
    try:
        with Meter() as meter:
            records = [
                one.to_dict()
                for one in measure(points, jobs, lambda point: meter.watch(point, places[point]))
            ]
    except Interrupted as interrupted:
        show([one.to_dict() for one in interrupted.results], tables.points_table, as_json=json)
        raise
    show(records, tables.points_table, as_json=json)
    if plot:
        from mcsim.reports import plots

        plots.save(plots.curves(*plots.by_scenario(records)), plot)


def threshold(
    file: ScenarioFile = None,
    /,
    *,
    ack_target: Target = None,
    nack_target: Target = None,
    tolerance_db: Tolerance = None,
    estimator: Estimator = None,
    seed: Seed = None,
    jobs: Jobs = None,
    json: Json = False,
    plot: Plot = None,
    keys: Keys = None,
) -> None:
    """SNR_th, the lowest SNR that meets both error targets."""
    targets = {"ack_target": ack_target, "nack_target": nack_target, "tolerance_db": tolerance_db}
    given, options = given_keys(file, keys, estimator=estimator, seed=seed, **targets)
    scenarios, request = sweep(given), Search.of(options)
    check_plot(plot)

    from mcsim.engine.result import Interrupted
    from mcsim.files.resolve import resolve
    from mcsim.studies.threshold import search_all

    links = [resolve(scenario) for scenario in scenarios]
    try:
        with Meter() as meter:
            records = [one.to_dict() for one in search_all(links, request, jobs, meter.watch)]
    except Interrupted as interrupted:
        show([one.to_dict() for one in interrupted.results], tables.thresholds_table, as_json=json)
        raise
    show(records, tables.thresholds_table, as_json=json)
    if plot:
        from mcsim.reports import plots

        plots.save(plots.thresholds(records), plot)


def complexity(
    file: ScenarioFile = None,
    /,
    *,
    snr_db: Annotated[SnrDb, Parameter(help="sets how many of the channel's modes matter [0]")] = None,
    measure: Annotated[
        bool, Parameter(help="add decode time, SNR_th and the gain over the ML decoder")
    ] = False,
    tolerance_db: Annotated[Tolerance, Parameter(help="of the measured SNR_th [0.05]")] = None,
    seed: Seed = None,
    jobs: Jobs = None,
    json: Json = False,
    plot: Annotated[Plot, Parameter(help="draw gain against cost; implies --measure")] = None,
    keys: Keys = None,
) -> None:
    """The MACs of each receiver, beside the paper's formulas and the ML decoder."""
    given, options = given_keys(file, keys, snr_db=snr_db, tolerance_db=tolerance_db, seed=seed)
    scenarios = sweep(given)
    if "receiver" not in given:
        scenarios = [
            scenario if scenario.channel == "awgn" else scenario.replace(receiver=receiver)
            for scenario in scenarios
            for receiver in (("noncoherent", "flat") if scenario.dmrs == "none" else choices("receiver"))
        ]
    snr = max(snr_points(options.pop("snr_db") or 0))  # the highest needs the most modes
    request = Search.of(options | {"tolerance_db": options["tolerance_db"] or 0.05})
    check_plot(plot)

    from mcsim.files.resolve import resolve
    from mcsim.studies import complexity, gains

    links = [resolve(scenario) for scenario in dict.fromkeys(scenarios)]
    records = [complexity.complexity(link, snr) for link in links]
    if measure or plot:
        with Meter() as meter:
            measured = gains.over_ml(links, snr, request, jobs, meter.watch)
        records = [record | more for record, more in zip(records, measured, strict=True)]
    show(records, tables.complexity_table, as_json=json)
    if plot:
        from mcsim.reports import plots

        plots.save(plots.gain_against_cost(records), plot)
