"""The functions that measure scenarios: sweep, simulate, threshold and complexity."""

import warnings
from contextlib import suppress
from dataclasses import replace
from typing import Annotated, Any, overload

from mcsim.api.options import (
    BlockTarget,
    Decibels,
    Ebn0Db,
    Estimator,
    Flag,
    Jobs,
    OwnDecoder,
    RelError,
    RoleTarget,
    Scenarios,
    Seconds,
    Seed,
    SnrDb,
    Target,
    Trials,
)
from mcsim.engine.result import Interrupted, Result, Threshold
from mcsim.errors import InputError, ScenarioWarning
from mcsim.reports.meter import Wanted, meter
from mcsim.reports.results import NamedRecord, Results
from mcsim.scenario.constraints import long_word_fault
from mcsim.scenario.keys import Scenario, choices
from mcsim.scenario.requests import Levels, Run, Search
from mcsim.studies.scenarios import Given, Sources


def sweep(scenario: Sources = None, **keys: Any) -> list[Scenario]:
    """The distinct scenarios that lists and ranges of keys multiply out to.

    `keys` override those of `scenario`: a Scenario, a list of them or a TOML file. An array or a nested list
    of numbers is one `codebook` or `prior`. A key is dropped from the scenarios where it has no meaning.

    >>> mcsim.sweep(k="3:4", rule=["ml", "uep"], ratio=0.2)[:2]
    [Scenario(k=3, rule='ml'), Scenario(k=3, rule='uep', ratio=0.2)]
    """
    return list(dict.fromkeys(Given.of(scenario, keys).scenarios()))


def simulate(
    scenario: Scenarios = None,
    snr_db: SnrDb = None,
    *,
    ebn0_db: Ebn0Db = None,
    trials: Trials = None,
    rel_error: RelError = None,
    seconds: Seconds = None,
    estimator: Estimator = None,
    seed: Seed = None,
    jobs: Jobs = None,
    decoder: OwnDecoder = None,
    progress: Wanted = False,
    **keys: Any,
) -> Results[Result]:
    """ACK, NACK and block error rates at given SNRs.

    There is a result for each scenario and SNR, in dB. `scenario` and `keys` are as for `sweep`.

    Each point stops at the first of `trials`, `rel_error` (the standard error over the rate) and `seconds`;
    with none of them, at a relative error of 0.02. `estimator` is auto, count or tilted. `jobs` threads
    run, by default one a core, and do not change the result. `seed` is 0 by default.

    `decoder` is the scenario's key for your own receiver. As a function of (y, snr_db), it gets a batch of
    samples, shaped and scaled as for `decode`, and returns bits (batch, k).

    Ctrl-C raises a KeyboardInterrupt whose `results` hold what was measured.

    >>> points = mcsim.simulate(mcsim.Scenario(k=4), ebn0_db="2:3")
    >>> [(point.ebn0_db, round(point.snr_db, 2), point.status) for point in points]
    [(2.0, -4.02, 'converged'), (3.0, -3.02, 'converged')]
    """
    stops = {"trials": trials, "rel_error": rel_error, "seconds": seconds}
    given = Given.of(
        scenario,
        _with(decoder, keys),
        snr_db=snr_db,
        ebn0_db=ebn0_db,
        estimator=estimator,
        seed=seed,
        **stops,
    )
    if not (levels := Levels.of(given.options)):
        raise InputError("No SNR is given. Add snr_db or ebn0_db, as in --snr-db -3:0.5:2.")
    run, scenarios = Run.of(given.among(Run.model_fields)), given.scenarios(len(levels.values))

    from mcsim.samplers.registry import sampler_of
    from mcsim.studies.simulate import measure, plan
    from mcsim.studies.watch import PointWatch

    def on_axis(results: list[Result]) -> Results[Result]:
        return Results(replace(result, axis=levels.axis) for result in results)

    samplers = [sampler_of(one) for one in scenarios]
    points = [point for sampler in samplers for point in plan(sampler, levels.snrs(sampler.scenario), run)]
    try:
        with meter(progress) as shown:
            return on_axis(measure(points, jobs, PointWatch(shown, points) if progress else None))
    except Interrupted as interrupted:
        raise Interrupted(on_axis(interrupted.results)) from None


@overload
def threshold(
    scenario: Scenario,
    *,
    ack_target: float | None = ...,
    nack_target: float | None = ...,
    block_target: float | None = ...,
    sr_missed_target: float | None = ...,
    sr_false_target: float | None = ...,
    csi_target: float | None = ...,
    tolerance_db: float | None = ...,
    estimator: str | None = ...,
    seed: int | None = ...,
    jobs: int | None = ...,
    decoder: OwnDecoder = ...,
    progress: Wanted = ...,
) -> Threshold: ...
@overload
def threshold(scenario: Sources = None, **keys: Any) -> Any: ...
def threshold(
    scenario: Scenarios = None,
    *,
    ack_target: Target = None,
    nack_target: Target = None,
    block_target: BlockTarget = None,
    sr_missed_target: RoleTarget = None,
    sr_false_target: RoleTarget = None,
    csi_target: RoleTarget = None,
    tolerance_db: Annotated[
        float | None, Flag("how far the 95% interval may reach to either side [0.02]")
    ] = None,
    estimator: Estimator = None,
    seed: Seed = None,
    jobs: Jobs = None,
    decoder: OwnDecoder = None,
    progress: Wanted = False,
    **keys: Any,
) -> Threshold | Results[Threshold]:
    """SNR_th, the lowest SNR that meets the error targets.

    It gives one result, or a list if `scenario` or any key is a list. The ACK and NACK targets are 0.01 and
    0.001 by default; with `block_target`, only the targets that are given hold. The search goes on until the
    95% interval reaches no further than `tolerance_db` (0.02) to either side. With ratio = "auto" the best
    decision ratio is found first, on other trials than those that give SNR_th. The other arguments are as for
    `simulate`.

    If a target is missed again at a higher SNR, `holds_to_db` says from where, and a ScenarioWarning is
    given.

    >>> ml, uep = mcsim.threshold(k=4, rule=["ml", "uep"], tolerance_db=0.1)
    >>> uep.high_db < ml.low_db
    True
    """
    targets = {"ack_target": ack_target, "nack_target": nack_target, "block_target": block_target}
    targets |= {
        "sr_missed_target": sr_missed_target,
        "sr_false_target": sr_false_target,
        "csi_target": csi_target,
    }
    given = Given.of(
        scenario, _with(decoder, keys), tolerance_db=tolerance_db, estimator=estimator, seed=seed, **targets
    )
    scenarios, request = given.scenarios(), Search.of(given.options)

    from mcsim.samplers.registry import sampler_of
    from mcsim.studies.threshold import search_all

    samplers = [sampler_of(one) for one in scenarios]
    try:
        with meter(progress) as shown:
            found = Results(search_all(samplers, request, jobs, shown))
    except Interrupted as interrupted:
        raise Interrupted(Results(interrupted.results)) from None
    return found if given.listed or given.swept else found[0]


def complexity(
    scenario: Scenarios = None,
    snr_db: Annotated[Decibels, Flag("sets how many of the channel's modes matter [0]")] = None,
    *,
    ebn0_db: Ebn0Db = None,
    measure: Annotated[bool, Flag("add decode time, SNR_th and the gain over ML, as --plot does")] = False,
    tolerance_db: Annotated[float | None, Flag("of the measured SNR_th [0.05]")] = None,
    seed: Seed = None,
    jobs: Jobs = None,
    progress: Wanted = False,
    **keys: Any,
) -> Results[NamedRecord]:
    """The MACs of each receiver, beside the paper's formulas and the ML decoder.

    MACs are real multiply-accumulates for one transmission. A scenario on a fading channel that names no
    receiver gets a record for each, and so does one with a decoder.
    docs/results.md lists their keys.

    >>> (cost,) = mcsim.complexity(k=4, channel="TDL-C", receiver="low-complexity")
    >>> cost.paper_macs, cost["ml_macs"]
    (9408, 4112)
    """
    given = Given.of(scenario, keys, snr_db=snr_db, ebn0_db=ebn0_db, tolerance_db=tolerance_db, seed=seed)
    named = given.scenarios()
    scenarios = dict.fromkeys(each for one in named for each in _receivers(one))
    levels = Levels.of(given.options) or Levels("snr_db", [0.0])
    request = Search.of({"tolerance_db": 0.05} | given.among(Search.model_fields))

    from mcsim.samplers.registry import sampler_of
    from mcsim.studies import gains, search

    samplers, snrs = [], []
    for one, sampler in zip(scenarios, list(map(sampler_of, scenarios)), strict=True):
        snr = max(levels.snrs(sampler.scenario))  # the highest needs the most modes
        try:
            gains.check_costable(sampler, snr)
        except InputError as error:
            if one.receiver != "robust" or one in named:
                raise
            warnings.warn(f"Receiver robust is left out: {error}", ScenarioWarning, stacklevel=2)
            continue
        if measure:
            search.check_search(sampler, request)
        samplers.append(sampler)
        snrs.append(snr)
    # Only now that none is refused.
    records = [sampler.cost(snr) | {"kind": "cost"} for sampler, snr in zip(samplers, snrs, strict=True)]
    if measure:
        with meter(progress) as shown:
            measured = gains.over_ml(samplers, snrs, request, jobs, shown)
        records = [record | more for record, more in zip(records, measured, strict=True)]
    return Results(map(NamedRecord, records))


def _with(decoder: OwnDecoder, keys: dict[str, Any]) -> dict[str, Any]:
    return keys if decoder is None else keys | {"decoder": decoder}


def _receivers(scenario: Scenario) -> list[Scenario]:
    if scenario.decoder is not None:
        return [scenario, *_receivers(scenario.replace(decoder=None))]
    if scenario.channel == "awgn" or "receiver" in scenario.model_fields_set:
        return [scenario]
    from mcsim.files.long_words import is_long

    found = []
    for name in choices("receiver"):
        with suppress(InputError):  # it needs a DMRS, say
            found += [scenario.replace(receiver=name)] * (name != "ideal")
    if is_long(scenario):  # its demapper is the same for noncoherent and coherent
        return [one for one in found if not long_word_fault(one) and one.receiver != "coherent"] or [scenario]
    return found
