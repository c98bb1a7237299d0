"""What a user may choose of a figure, and how that groups records into curves. It needs no Matplotlib."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

from mcsim.errors import InputError, suggest
from mcsim.reports.text import DEFAULTS, Record, axis_of
from mcsim.reports.words import describe, split_words
from mcsim.scenario.rates import RATES, TARGET_KEYS, check_rates
from mcsim.scenario.requests import AXES, Search

STYLES = ("screen", "paper")
PANELS = {  # of each kind of record that has a choice
    "point": (*RATES, "dtx", "undetected"),
    "threshold": ("snr_th", "p_max"),
    "comparison": ("gain", "p_max"),
    "inspection": ("powers", "distances", "papr", "tradeoff"),
}
X_KEYS = {
    "point": (*AXES, *DEFAULTS, "seed"),
    "threshold": (*DEFAULTS, *TARGET_KEYS, "seed"),
    "comparison": (*DEFAULTS, *TARGET_KEYS),
}
_NAMES_ONLY = ("format", "seed", "rnti", "n_id", "dmrs_id", "hopping_id")  # numbers that measure nothing


class Curves(NamedTuple):
    title: str
    x: str | None  # None if each record has a row to itself
    groups: Mapping[str, Sequence[Record]]  # by label


@dataclass(frozen=True)
class Choices:
    labels: Sequence[str] | Mapping[str, str] | None = None
    title: str | None = None
    x: str | None = None
    panels: Sequence[str] = ()
    style: str = "screen"
    ax: Any = None

    @classmethod
    def of(
        cls,
        labels: Any = None,
        title: Any = None,
        x: Any = None,
        panels: Any = None,
        style: Any = None,
        ax: Any = None,
    ) -> Self:
        """From the ways in which people write them."""
        if (style := _key(style or "screen")) not in STYLES:
            raise InputError(f"Unknown style {style!r}. {suggest(style, STYLES)}")
        if not isinstance(labels, Mapping | None):
            labels = list(map(str, _listed(labels)))
        panels = panels.replace(",", " ").split() if isinstance(panels, str) else _listed(panels or ())
        title = None if title is None else str(title)
        return cls(labels, title, _key(x) if x else None, list(dict.fromkeys(map(_key, panels))), style, ax)

    def check(self, kind: str) -> None:
        """Refuse what a figure of that kind of record does not have."""
        for name, given, known in ("x", [self.x] if self.x else [], X_KEYS), ("panels", self.panels, PANELS):
            if given and kind not in known:
                raise InputError(f"A figure of {kind}s has no choice of {name}. Drop {name}.")
            for one in given:
                if one not in known[kind]:
                    raise InputError(
                        f"A figure of {kind}s cannot have {name} = {one}. {suggest(one, known[kind])}"
                    )

    def named(self, usual: Sequence[str]) -> list[str]:
        """The labels that take the place of these."""
        listed = "; ".join(usual) or "one with no label"
        if isinstance(self.labels, Mapping):
            for label in self.labels.keys() - set(usual):
                raise InputError(f"Nothing is labelled {label!r}. The figure has: {listed}.")
            names = [str(self.labels.get(label, label)) for label in usual]
        else:
            names = list(self.labels or usual)
        if len(names) != len(usual):
            raise InputError(
                f"The figure takes {len(usual)} label(s), not {len(names)}. Give one for each of: {listed}."
            )
        if len(set(names)) < len(set(usual)):
            raise InputError("Two labels are the same. Give each its own.")
        return names

    def curves(self, kind: str, records: Sequence[Record]) -> Curves:
        """Records that differ only in the key of the x axis, or in what follows from it, make one curve."""
        keys = [keys_of(record) for record in records]
        x = self.x or (axis_of(records) if kind == "point" else _swept(keys))
        if kind == "point" and x in AXES:
            keys = [dict(record["scenario"]) for record in records]
        elif x:
            keys = _apart_from(x, keys)
        return self.grouped(x, keys, records)

    def grouped(self, x: str | None, keys: Sequence[Record], records: Sequence[Record]) -> Curves:
        """Records of the same `keys` go together."""
        title, labels = split_words(keys)
        groups = defaultdict(list)
        for label, record in zip(labels, records, strict=True):
            groups[label].append(record)
        return Curves(title, x, dict(zip(self.named(list(groups)), groups.values(), strict=True)))

    def rate_panels(self, scenarios: Iterable[Record], usual: Sequence[str]) -> Sequence[str]:
        scenarios = list(scenarios)
        check_rates("".join(one.get("roles", "") for one in scenarios), set(self.panels) & set(RATES))
        if "dtx" in self.panels and not any("dtx" in scenario for scenario in scenarios):
            raise InputError("No point has a DTX-to-ACK rate. Set dtx, or drop that panel.")
        return self.panels or usual


def keys_of(record: Record) -> dict[str, Any]:
    """A record's scenario, with what else may tell it from others."""
    keys = dict(record["scenario"])
    if "snr_db" in record:
        axis = axis_of([record])
        keys[axis] = record[axis]
    if [record[key] for key in TARGET_KEYS if record.get(key)] != list(Search().targets.values()):
        keys |= {key: record[key] for key in TARGET_KEYS if record.get(key)}
    if "baseline" in record:
        keys["baseline"] = describe({"codebook": record["baseline"], **record.get("baseline_keys", {})})
    return keys


def x_of(record: Record, key: str) -> Any:
    return record["scenario"].get(key, record.get(key))


def _swept(keys: Sequence[Record]) -> str | None:
    """The numeric key with the most values, if it makes any curve of two points."""
    counts = {
        key: len({one[key] for one in keys})
        for key in sorted(keys[0], key=lambda key: key == "n")  # which may follow from another
        if key not in _NAMES_ONLY and all(type(one.get(key)) in (int, float) for one in keys)
    }
    x = max(counts, key=counts.__getitem__, default=None)
    if x is None or counts[x] < 2:
        return None
    return x if len({tuple(one.items()) for one in _apart_from(x, keys)}) < len(keys) else None


def _apart_from(x: str, keys: Sequence[Record]) -> list[dict[str, Any]]:
    """Without `x`, and without a size or a codebook that changes with it alone."""
    if not any(x in one for one in keys) and x not in TARGET_KEYS:
        raise InputError(f"No result has a value of {x}. Choose a key that is swept.")
    values = {one.get(x) for one in keys}
    gone = {x}
    for key in ("k", "n", "symbols", "codebook"):
        if (
            len({(one.get(x), one.get(key)) for one in keys}) == len(values)
            and len({one.get(key) for one in keys}) > 1
        ):
            gone.add(key)
    return [{key: value for key, value in one.items() if key not in gone} for one in keys]


def _listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def _key(name: Any) -> str:
    return str(name).strip().lower().replace("-", "_")
