"""What the public functions return: things that print as tables, and turn into records."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, is_dataclass
from typing import Any, SupportsIndex, TypeVar, overload

from mcsim.errors import InputError, suggest
from mcsim.reports import html, markup, terminal
from mcsim.reports.kinds import tables_of
from mcsim.reports.tables import Table
from mcsim.reports.text import Record

FOR_SHOW = ("axis", "limits", "was")  # keys that tables and plots read, and that are no part of a result
TABLE_FORMATS = ("markdown", "latex", "csv")
_MOST_PRINTED = 200
_T = TypeVar("_T")


class Printable:
    """Prints as its tables, in a terminal and in a notebook."""

    def tables(self) -> list[Table]:
        return tables_of(records(self, shown=True))

    def __repr__(self) -> str:
        return terminal.text(self.tables())

    def _repr_html_(self) -> str:
        return html.notebook(self.tables())


class NamedRecord(Printable, dict[str, Any]):
    """A record as `--json` prints it, whose keys are attributes too."""

    def __init__(self, record: Record, shown: Record | None = None) -> None:
        super().__init__(record)
        self._shown = shown

    def __getattr__(self, key: str) -> Any:
        try:
            return self[key]
        except KeyError:
            raise AttributeError(f"This result has no {key!r}. It has {', '.join(self)}.") from None

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self]

    def to_dict(self) -> dict[str, Any]:
        return dict(self)

    def shown(self) -> dict[str, Any]:
        return dict(self._shown or self)


class Results(Printable, list[_T]):
    """A list of results that prints as a table."""

    @overload
    def __getitem__(self, place: SupportsIndex) -> _T: ...
    @overload
    def __getitem__(self, place: slice) -> "Results[_T]": ...
    def __getitem__(self, place: SupportsIndex | slice) -> "_T | Results[_T]":
        return Results(super().__getitem__(place)) if isinstance(place, slice) else super().__getitem__(place)

    def tables(self) -> list[Table]:
        """Of the first results, since a campaign's could fill a notebook."""
        tables = tables_of(records(self[:_MOST_PRINTED], shown=True))
        if len(self) > _MOST_PRINTED:
            tables.append(Table(f"And {len(self) - _MOST_PRINTED:,} more: mcsim.table lists all.", [], []))
        return tables or [Table("No results.", [], [])]


def records(results: Any, *, shown: bool = False) -> list[Record]:
    """A record for each result, however they are nested: as in JSON, or as `shown` in tables and plots."""
    return list(_records(results, shown))


def all_tables(results: Any) -> list[Table]:
    """Of every result, where a list prints only its first."""
    is_whole = isinstance(results, Printable) and not isinstance(results, Results)
    return results.tables() if is_whole else tables_of(records(results, shown=True))


def table_format(name: object) -> str:
    """One of TABLE_FORMATS, which a file's suffix may stand for."""
    word = str(name).lower().lstrip(".")
    if (word := {"md": "markdown", "tex": "latex"}.get(word, word)) not in TABLE_FORMATS:
        raise InputError(f"Unknown table format {name!r}. {suggest(word, TABLE_FORMATS)}")
    return word


def as_text(results: Any, format: str) -> str:
    """CSV is for programs, so it has the flat records, with every digit."""
    if (format := table_format(format)) == "csv":
        return markup.csv_text([flat(record) for record in records(results, shown=True)])
    return (markup.markdown if format == "markdown" else markup.latex)(all_tables(results))


def _records(results: Any, shown: bool) -> Iterator[Record]:
    for method in ("shown",) * shown + ("to_dict", "_asdict"):
        if hasattr(type(results), method):
            yield getattr(results, method)()
            return
    if isinstance(results, Mapping):
        yield results
    elif isinstance(results, Iterable) and not isinstance(results, str | bytes):
        for result in results:
            yield from _records(result, shown)
    elif is_dataclass(results) and not isinstance(results, type):
        yield asdict(results)
    else:
        raise InputError(
            f"A {type(results).__name__} is no result. Give what a function of mcsim returned; "
            "mcsim.export(store) reads a store's."
        )


def flat(record: Record) -> dict[str, Any]:
    """Scenario keys as they are, and rates as ack_rate, ack_se, ack_low and so on. Lists are left out.

    >>> flat({"scenario": {"k": 4}, "ack": {"rate": 0.1, "se": 0.01}, "powers": [1, 1]})
    {'k': 4, 'ack_rate': 0.1, 'ack_se': 0.01}
    """
    if "scenario" not in record:
        return dict(record)
    renamed = {"used_ratio" if key == "ratio" else key: value for key, value in record.items()}
    return dict(record["scenario"]) | _columns(renamed)


def _columns(record: Record) -> dict[str, Any]:
    columns: dict[str, Any] = {}
    for key, value in record.items():
        if key in ("scenario", *FOR_SHOW) or isinstance(value, list):
            continue
        if isinstance(value, Mapping):
            columns |= {f"{key}_{part}": figure for part, figure in _columns(value).items()}
        elif not key.endswith("_floor"):  # a rate that is absent, and has columns of its own where it is not
            columns[key] = value
    return columns
