"""The function that sets codebooks against a baseline."""

import re
import warnings
from collections.abc import Mapping, Sequence
from typing import Annotated, Any

from numpy.typing import ArrayLike

from mcsim.api.options import (
    BlockTarget,
    Estimator,
    File,
    Flag,
    Jobs,
    OptionalStore,
    Positional,
    RoleTarget,
    Scheduler,
    Seed,
    Target,
    as_path,
)
from mcsim.engine.result import Interrupted
from mcsim.errors import InputError, ScenarioWarning
from mcsim.reports.meter import Wanted
from mcsim.reports.results import NamedRecord, Results
from mcsim.scenario.constraints import BUILT_IN_KEYS
from mcsim.scenario.keys import canonical_keys
from mcsim.scenario.requests import Search
from mcsim.scenario.sweeps import is_swept
from mcsim.studies.scenarios import Given, Sources

_ALLOCATION = {
    "channel",
    "format",
    "prbs",
    "symbols",
    "dmrs",
    "additional_dmrs",
    "hopping",
    "modulation",
    "occ_length",
}


def compare(
    *codebooks: Annotated[
        Sources | ArrayLike | Sequence[File | ArrayLike],
        Positional("shipped names or files; one may be a TOML file of keys"),
    ],
    baseline: Annotated[File | ArrayLike | None, Flag("the codebook to gain over [nr]")] = None,
    baseline_keys: Annotated[
        Mapping[str, Any] | str | None, Flag("keys for the baseline alone, such as shaping=none,rule=ml")
    ] = None,
    ack_target: Target = None,
    nack_target: Target = None,
    block_target: BlockTarget = None,
    sr_missed_target: RoleTarget = None,
    sr_false_target: RoleTarget = None,
    csi_target: RoleTarget = None,
    tolerance_db: Annotated[
        float | None, Flag("how far a gain's 95% interval may reach to either side [0.03]")
    ] = None,
    estimator: Estimator = None,
    seed: Seed = None,
    store: OptionalStore = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    progress: Wanted = False,
    **keys: Any,
) -> Results[NamedRecord]:
    """The SNR that codebooks save over a baseline, for each k and n.

    `codebooks` are names, files or arrays. One argument may instead give keys, as `scenario` does for
    `sweep`. All keys hold for the baseline too, which is nr by default and takes each codebook's k and n.
    `baseline_keys` give it others, such as its own shaping, rule or receiver.
    The targets are as for `threshold`.

    There is a record for each scenario. `gain_db` is `baseline_db` less `snr_th_db`, and its 95% interval
    reaches no further than `tolerance_db` (0.03) to either side. Where a side has an error floor the gain is
    None, and `status` says which. `p_max_gain_db` is the gain in the power of the strongest
    codeword. docs/results.md lists the keys.

    >>> (cell,) = mcsim.compare("tf-k11", shaping="entropy", tolerance_db=0.1)
    >>> cell.k, cell.n, cell.gain_low_db > 0
    (11, 32, True)
    """
    options = {"ack_target": ack_target, "nack_target": nack_target, "block_target": block_target}
    options |= {
        "sr_missed_target": sr_missed_target,
        "sr_false_target": sr_false_target,
        "csi_target": csi_target,
    }
    options |= {"tolerance_db": tolerance_db, "seed": seed}
    given = Given.of_codebooks(
        codebooks, keys, baseline=baseline, baseline_keys=baseline_keys, estimator=estimator, **options
    )
    own = _baseline_keys(given.options.get("baseline_keys", {}))
    if not own and not any("codebook" in some for some in (given.keys, *given.bases)):
        raise InputError("There is nothing to compare. Name a codebook, as in: mcsim compare tf-k11")
    if is_swept("codebook", baseline := given.options.get("baseline", "nr")):
        raise InputError("This takes one baseline, not a list. Run it once for each.")
    request = Search.of({"tolerance_db": 0.03} | given.among(Search.model_fields))
    scenarios = list(dict.fromkeys(given.scenarios(2)))

    from mcsim.campaigns import compare, fill

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* are duplicates", ScenarioWarning)  # the cells show the floors
        entries = compare.entries(scenarios, _with_resets(own) | {"codebook": baseline}, request)
        path = as_path(store) if store else None
        try:
            rows = fill.measured(path, compare.as_campaign(entries), entries, jobs, scheduler, progress)
        except Interrupted as interrupted:
            raise Interrupted(compare.cells(interrupted.results, own)) from None
    return compare.cells(rows, own)


def _baseline_keys(given: Any) -> dict[str, Any]:
    """From a mapping, or from text such as shaping=none,rule=ml."""
    if isinstance(given, str):
        pairs = [part.partition("=") for part in re.split(r"[,;\s]+(?=[\w-]+\s*=)", given.strip())]
        given = (
            {key.strip(): value.strip() for key, _, value in pairs}
            if all(value for *_, value in pairs)
            else None
        )
    if not isinstance(given, Mapping):
        raise InputError("baseline_keys takes keys with values. Write them as in shaping=none,rule=ml.")
    keys = canonical_keys(given)
    if "codebook" in keys:
        raise InputError("The baseline's codebook has an option of its own. Give it as baseline.")
    if "k" in keys:
        raise InputError("Both sides send the same bits. Drop k from baseline_keys.")
    for key, value in keys.items():
        if is_swept(key, value):
            raise InputError(f"baseline_keys takes one value of {key}, not a list. Run it once for each.")
    return keys


def _with_resets(own: Mapping[str, Any]) -> dict[str, Any]:
    """With the resets that they imply: an allocation has its own n, and a built-in receiver no decoder."""
    resets = ["n"] * bool(own.keys() & _ALLOCATION) + ["decoder"] * bool(own.keys() & set(BUILT_IN_KEYS))
    return dict.fromkeys(resets) | dict(own)
