"""The command line. Commands import their engine when they run, so that help is quick."""

import atexit
import gc
import os
import re
import signal
import sys
import warnings
from collections.abc import Callable, Sequence
from typing import Any

from cyclopts import App, CycloptsError, Parameter

import mcsim
from mcsim.cli import campaign, codebook, offline, paper, rates
from mcsim.cli.output import say
from mcsim.errors import InputError, ScenarioWarning

_BAD_INPUT, _INTERRUPTED, _BROKEN_PIPE = 2, 130, 141
_NUMBERS = re.compile(r"-?[\d.][-\d.,:]*")
_SWITCHES = re.compile(r"((true|false|on|off|yes|no|0|1),?)+", re.IGNORECASE)

app = App(
    name="mcsim",
    help="Monte-Carlo error rates for the HARQ-ACK feedback of 5G and 6G.",
    version=mcsim.__version__,
    help_format="plaintext",
    default_parameter=Parameter(negative=(), show_default=False),
    result_action="return_value",
    suppress_keyboard_interrupt=False,
)
_COMMANDS: tuple[Callable[..., Any], ...] = (
    *(rates.simulate, rates.threshold, rates.complexity),
    *(codebook.inspect, codebook.freeze, offline.train, offline.design),
    *(campaign.run, campaign.export, campaign.merge, campaign.check, campaign.report, paper.reproduce),
)
for _place, _command in enumerate(_COMMANDS):
    app.command(_command, sort_key=_place)


def run(arguments: Sequence[str]) -> int:
    """Run one command, and return its exit status."""
    with warnings.catch_warnings():
        warnings.simplefilter("always", ScenarioWarning)
        warnings.showwarning = _Warner()
        try:
            return int(app(_tidied(arguments), exit_on_error=False, print_error=False) or 0)
        except (InputError, CycloptsError) as error:
            say(f"error: {error}")
            return _BAD_INPUT
        except KeyboardInterrupt:
            say("interrupted")
            return _INTERRUPTED


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads spin, and would starve the kernels
    atexit.register(gc.freeze)  # collecting Numba's objects at exit would take a fifth of a short run
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        status = run(sys.argv[1:])
        sys.stdout.flush()
    except BrokenPipeError:  # as under `| head`
        os._exit(_BROKEN_PIPE)
    except OSError as error:  # files have their own messages, so this is standard output
        say(f"error: {error}. Check where the output goes, and that there is room.")
        os._exit(_BAD_INPUT)
    if status == _INTERRUPTED:
        os._exit(status)  # a thread may be deep in LLVM or in a long chunk
    sys.exit(status)


def _tidied(arguments: Sequence[str]) -> list[str]:
    """Flags in any letter case, lists of numbers with spaces, and --hopping as a switch or with a list."""
    tidy: list[str] = []
    for argument, following in zip(arguments, [*arguments[1:], ""], strict=False):
        if tidy and _NUMBERS.fullmatch(argument) and _NUMBERS.fullmatch(tidy[-1]):
            argument = f"{tidy.pop().rstrip(',')},{argument}"
        if argument.startswith("--"):
            name, equals, value = argument.partition("=")
            argument = name.lower().replace("_", "-") + equals + value
        tidy.append(
            "--hopping=true" if argument == "--hopping" and not _SWITCHES.fullmatch(following) else argument
        )
    return tidy


class _Warner:
    """Shows each warning once, as a plain line."""

    def __init__(self) -> None:
        self._shown: set[str] = set()

    def __call__(self, message: Warning | str, *where: Any, **more: Any) -> None:
        if str(message) not in self._shown:
            self._shown.add(str(message))
            say(f"warning: {message}")
