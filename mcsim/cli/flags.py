"""A command's flags, from the marks on its function's parameters and from the scenario's keys."""

import inspect
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache
from pathlib import Path
from types import NoneType
from typing import Annotated, Any, get_args, get_origin

from cyclopts import Parameter

from mcsim.api.options import File, Flag, Positional
from mcsim.reports.choices import PANELS, X_KEYS
from mcsim.scenario.inline import FILE_KEYS
from mcsim.scenario.keys import Scenario, choices

PLOT_CHOICES = ("labels", "title", "x", "panels", "style")
_GROUP = "Scenario (a list such as 0,0.5 or a range such as 3:11 sweeps a key)"


def flag(name: str, kind: Any, default: Any, /, **how: Any) -> inspect.Parameter:
    kind = kind | None if default is None else kind
    annotation = Annotated[kind, Parameter(**how)]
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)


def own_flags(function: Callable[..., Any]) -> Iterator[inspect.Parameter]:
    """The parameters that are marked as a `Flag` or a `Positional`."""
    for name, parameter in inspect.signature(function).parameters.items():
        if get_origin(parameter.annotation) is not Annotated:
            continue
        hint, mark = get_args(parameter.annotation)
        kind = _parsed_as(hint)
        if isinstance(mark, Positional):
            place = (
                parameter.kind if parameter.kind is parameter.VAR_POSITIONAL else parameter.POSITIONAL_ONLY
            )
            yield flag(name, kind, parameter.default, help=mark.help).replace(kind=place)
        elif isinstance(mark, Flag):
            names = ("--" + name.replace("_", "-"), *filter(None, [mark.short]))
            hyphen = kind in (str, float)  # for -3:0.5:2 and -1e1
            yield flag(name, kind, parameter.default, name=names, help=mark.help, allow_leading_hyphen=hyphen)


def plot_flags(kinds: Sequence[str]) -> list[inspect.Parameter]:
    """--plot, and the PLOT_CHOICES of a figure of these kinds of record."""
    panels = [panel for kind in kinds for panel in PANELS.get(kind, ())]
    how: dict[str, Any] = {"group": "Figure"}
    labels = {"name": ("--label", "--labels"), "consume_multiple": True}
    return [
        flag("plot", Path, None, help="also draw a .png, .svg or .pdf file", **how),
        flag("labels", list[str], None, help="the curves' names, in order", **labels, **how),
        flag("title", str, None, help="in place of the usual one", **how),
        flag("x", str, None, help="the key along the x axis", show=bool(X_KEYS.keys() & set(kinds)), **how),
        flag("panels", str, None, help=f"some of {', '.join(panels)}", show=bool(panels), **how),
        flag("style", str, None, help="screen, or paper for one column of two, in grey [screen]", **how),
    ]


def scenario_flags(only: Mapping[str, str] | None = None) -> list[inspect.Parameter]:
    """Help shows `only` some keys, if given, each with its own text unless that is empty.

    The others are still parsed, so that the function can say why it refuses them.
    """
    texts = dict.fromkeys(Scenario.model_fields, "") if only is None else only
    return [_key_flag(key, texts.get(key)) for key in Scenario.model_fields]


@cache
def _key_flag(key: str, text: str | None) -> inspect.Parameter:
    """It stays text, since the functions read lists and ranges themselves."""
    field = Scenario.model_fields[key]
    default = str(field.default).removesuffix(".0").replace("False", "false")
    usual = field.description or ""
    usual += f": {', '.join(choices(key))}" * bool(choices(key))
    usual += f" [{default}]" * (field.default is not None)
    shown = text is not None
    return flag(key, str, None, help=text or usual, show=shown, group=_GROUP, allow_leading_hyphen=True)


def value_of(key: str, typed: Any) -> Any:
    """A flag as its function takes it. Commas part the names of files, unless one has them in its name."""
    names_files = key in (*FILE_KEYS, "codebooks", "baseline") and isinstance(typed, str)
    if names_files and "," in typed and not Path(typed).exists():
        return [part.strip() for part in typed.split(",")]
    return typed


def _parsed_as(hint: Any) -> Any:
    """The one type that a hint allows beside None; and otherwise text, which the function reads."""
    kinds = set(get_args(hint) or [hint]) - {NoneType}
    if kinds == set(get_args(File)):
        return Path
    return kinds.pop() if len(kinds) == 1 else str
