"""How figures and scenarios are put into words, for tables, plots and pages alike."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import PurePath
from typing import Any

from mcsim.scenario.constraints import RECEIVER_KEYS
from mcsim.scenario.inline import FILE_KEYS, ReadName, renamed_file
from mcsim.scenario.keys import Scenario
from mcsim.scenario.rates import RATES, TARGET_KEYS

Record = Mapping[str, Any]  # a result as `--json` prints it
MISSING = "n/a"
DEFAULTS = {key: field.default for key, field in Scenario.model_fields.items()}
# A title names these whatever their values, and other keys only where they are not at their defaults.
_MAIN_KEYS = (
    *("p", "rho", "codebook", "shaping", "delta_db", "rule", "ratio"),
    *("channel", "delay_spread_ns", "rx", "format", "prbs", "symbols", "receiver"),
)
FIGURE_NAMES = {
    "ack": "ACK error",
    "nack": "NACK error",
    "block": "block error",
    "sr_missed": "SR missed",
    "sr_false": "SR false",
    "csi": "CSI error",
    "dtx": "DTX to ACK",
    "undetected": "undetected",
    "snr_th": "SNR_th",
}
RATE_WORDS = {rate: FIGURE_NAMES[rate].removesuffix(" error") for rate in RATES}
AXIS_NAMES = {"snr_db": "SNR", "ebn0_db": "Eb/N0"}


def axis_of(points: Iterable[Record]) -> str:
    """Eb/N0 if any of the points was asked for by it, and otherwise SNR."""
    return "ebn0_db" if any(point.get("axis") == "ebn0_db" for point in points) else "snr_db"


def subject_text(record: Record) -> str:
    """What a record measures: a point, on the axis that was asked for, or a threshold."""
    if "snr_db" not in record:
        return "SNR_th"
    return f"Eb/N0 {record['ebn0_db']:g} dB" if axis_of([record]) == "ebn0_db" else f"{record['snr_db']:g} dB"


def keys_text(keys: Record) -> str:
    return ", ".join(f"{key}={value_text(value)}{_form_text(value)}" for key, value in keys.items())


def _form_text(value: Any) -> str:
    return f" ({value.form})" if isinstance(value, ReadName) and value.form else ""


def brief_text(scenario: Record) -> str:
    """The keys that are not at their defaults."""
    return keys_text({key: value for key, value in scenario.items() if value != DEFAULTS.get(key)})


def value_text(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.10g}"
    text = str(value).lower() if isinstance(value, bool) else str(value)
    return "".join(char if char.isprintable() else "?" for char in text)  # no terminal escapes


def split_keys(scenarios: Sequence[Record]) -> tuple[str, list[str]]:
    """`split`, as text."""
    shared, own = split(scenarios)
    return keys_text(shared), list(map(keys_text, own))


def split(scenarios: Sequence[Record]) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """The keys that all scenarios share, and those that tell each apart.

    A key that only some have follows from another (ratio from rule, say), so it is left out where it can be.
    """
    scenarios = _short_paths(scenarios)
    values: dict[str, set[Any]] = {}
    for scenario in scenarios:
        for key, value in scenario.items():
            values.setdefault(key, set()).add(value)
    optional = {key for key, default in DEFAULTS.items() if default is None} | {
        "contents",
        *TARGET_KEYS,
    }
    partial = {key for key in optional & values.keys() if any(key not in scenario for scenario in scenarios)}
    if "decoder" in partial:  # the built-in receivers beside it need their names
        partial |= {"receiver", "rule"} & values.keys()
    varying = {key for key, seen in values.items() if len(seen) > 1} | partial
    shared = {key: next(iter(seen)) for key, seen in values.items() if key not in varying}
    main = set(_MAIN_KEYS) - ({"ratio"} if "decoder" in values else set())  # a decoder may have no use for it
    shared = {key: value for key, value in shared.items() if key in main or value != DEFAULTS.get(key)}
    return shared, [{key: s[key] for key in s if key in varying} for s in scenarios]


def _short_paths(scenarios: Sequence[Record]) -> list[Record]:
    """File names in place of absolute paths, unless two files share a name."""
    paths = {scenario[key] for scenario in scenarios for key in FILE_KEYS if key in scenario}
    names = {path: PurePath(path).name for path in paths if PurePath(path).is_absolute()}
    if len({names.get(path, path) for path in paths}) < len(paths):
        return list(scenarios)
    return [
        {
            key: renamed_file(value, names[value]) if value in names else value
            for key, value in scenario.items()
        }
        for scenario in scenarios
    ]


def rate_text(rate: Record | None) -> str:
    """A rate with the half-width of its 95% interval, or its upper bound if that interval reaches 0."""
    if not rate or rate["rate"] is None:
        return MISSING
    if not rate["low"]:
        return f"< {rate['high']:.1e}"
    reach = max(rate["high"] - rate["rate"], rate["rate"] - rate["low"]) / rate["rate"]
    if reach > 0.5:
        return f"{rate['rate']:.1e} ({rate['low']:.0e} to {rate['high']:.0e})"
    return f"{rate['rate']:.{2 + (reach < 0.02) + (reach < 0.002)}e} ±{100 * reach:.2g}%"


def plain_bound_text(point: Record) -> str:
    """Of the ACK and the NACK errors."""
    bound = point.get("plain_bound")
    return f"{bound['ack']:.1e}, {bound['nack']:.1e}" if bound else MISSING


def db_text(value: float | None, digits: int = 2) -> str:
    return MISSING if value is None else f"{round(value, digits) + 0:.{digits}f}"


def reach_text(value: float, reach: float) -> str:
    """A figure and how far its interval reaches, if it has one."""
    return f"{db_text(value)} ±{max(reach, 0.01):.2f}" if reach else db_text(value)


def targeted(found: Sequence[Record]) -> dict[str, str]:
    """The rates for which any of these thresholds has a target, and their names."""
    return {key: name for key, name in RATE_WORDS.items() if any(one.get(f"{key}_target") for one in found)}


def targets_text(record: Record) -> str:
    return ", ".join(f"{name} {record[f'{key}_target']:g}" for key, name in targeted([record]).items())


def threshold_text(record: Record) -> str:
    """SNR_th with its interval, or why there is none."""
    if record["status"] == "floor":
        return f"floor: {_floors_text(record)}"
    if record["status"] == "over-dtx":
        return f"over-dtx: DTX to ACK {rate_text(record['dtx'])}"
    if record["status"] == "too-large":
        return f"too-large above {record['limit_db']:g} dB: {_floors_text(record)}"
    if record["snr_th_db"] is None:
        return str(record["status"])
    centre, low, high = (record[key] for key in ("snr_th_db", "low_db", "high_db"))
    if record["status"] == "imprecise":
        return f"{centre:.1f} ({low:.1f} to {high:.1f})"
    reach = max(high - centre, centre - low)
    digits = 2 + (reach < 0.0095)
    note = " (unfinished)" if record["status"] == "unfinished" else ""
    return f"{db_text(centre, digits)} ±{reach:.{digits}f}{note}"


def caveat_text(record: Record) -> str:
    """How far a threshold's targets are known to hold, if not to 100 dB. Older records do not say."""
    limit_db, end_db = record.get("limit_db"), record.get("holds_to_db")
    if end_db is not None:
        where = "floor" if limit_db is None else f"at {limit_db:g} dB"
        return f"holds to {db_text(end_db, 1)} dB ({where}: {_floors_text(record)})"
    return (
        "" if limit_db is None or record["status"] == "too-large" else f"is not tried above {limit_db:g} dB"
    )


def _floors_text(record: Record) -> str:
    return ", ".join(
        f"{name} {rate_text(record.get(f'{key}_floor'))}" for key, name in targeted([record]).items()
    )


def receiver_keys(scenario: Record) -> Record:
    return {key: value for key, value in scenario.items() if key in RECEIVER_KEYS}


def verdict_text(margins: Sequence[Record]) -> str:
    """Of `conformance`."""
    met, missed, skipped = (sum(one["passed"] is value for one in margins) for value in (True, False, None))
    rest = f" {skipped} do not apply, since the receiver needs a DMRS or a short word." * bool(skipped)
    return f"{met} of {met + missed} requirements are met.{rest}"


def count_text(count: float) -> str:
    """3 digits, as 1.23e9."""
    return f"{count:,.0f}" if count < 1e6 else f"{count:.3g}".replace("e+0", "e").replace("e+", "e")


def size_text(direction: str | None, db: float | None) -> str:
    """How something has moved."""
    if direction is None or direction == "mixed":
        return direction or "came back"
    return direction if db is None else f"{direction} by {abs(db):.2f} dB"
