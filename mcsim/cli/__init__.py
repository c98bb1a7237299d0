"""The command line. It parses flags, calls one public function, and prints."""

import atexit
import gc
import os
import re
import signal
import sys
import traceback
import warnings
from collections.abc import Sequence
from typing import Any

from cyclopts import App, CycloptsError, Parameter, UnusedCliTokensError

import mcsim
from mcsim.cli.commands import COMMANDS
from mcsim.errors import InputError, ScenarioWarning, explain_shortage
from mcsim.reports.meter import say

_BAD_INPUT = 2
_CRASHED = 70  # sysexits.h's EX_SOFTWARE
_OUT_OF_MEMORY = 71  # its EX_OSERR
_INTERRUPTED = 130
_BROKEN_PIPE = 141
_GARBAGE = 100_000  # new objects between collections; Python's own 700 slows the imports by a fifth
_NUMBERS = re.compile(r"(\[|\]|-?[\d.])[-\d.,:;eE\[\]]*")
_TRUTHS = re.compile(r"\[?((true|false|on|off|yes|no|0|1)[,: ]?)+\]?", re.IGNORECASE)
# A scenario's switches are flags that take text, so that they can be swept.
_SWITCHES = {
    f"--{key.replace('_', '-')}"
    for key, field in mcsim.Scenario.model_fields.items()
    if field.annotation is bool
}

app = App(
    name="mcsim",
    help="Monte-Carlo error rates for the HARQ-ACK feedback of 5G and 6G.",
    version=mcsim.__version__,
    help_format="plaintext",
    default_parameter=Parameter(negative=(), show_default=False),
    result_action="return_value",
    suppress_keyboard_interrupt=False,
)
for _place, _command in enumerate(COMMANDS):
    app.command(_command.parser(), name=_command.name, sort_key=_place)


def run(arguments: Sequence[str]) -> int:
    """Run one command, and return its exit status."""
    with warnings.catch_warnings():
        warnings.simplefilter("always", ScenarioWarning)
        warnings.showwarning = _Warner()
        try:
            return int(app(_tidied(arguments), exit_on_error=False, print_error=False) or 0)
        except (InputError, CycloptsError) as error:
            say(f"error: {error}{_cure(error, arguments)}")
            return _BAD_INPUT
        except MemoryError as error:
            say(f"error: {explain_shortage(error)}")
            return _OUT_OF_MEMORY
        except KeyboardInterrupt:
            say("interrupted")
            return _INTERRUPTED


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads spin, and would starve the kernels
    gc.set_threshold(_GARBAGE)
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
    except Exception:  # Python's own status would be 1, which means that a check failed
        traceback.print_exc()
        say("error: mcsim crashed. Please report this, with the command and the lines above.")
        os._exit(_CRASHED)
    if status in (_INTERRUPTED, _OUT_OF_MEMORY):
        os._exit(status)  # a thread may be deep in LLVM or in a long chunk
    sys.exit(status)


def _cure(error: Exception, arguments: Sequence[str]) -> str:
    """For a refusal of the parser's that names none."""
    if isinstance(error, UnusedCliTokensError) and arguments[0] in ("report", "check", "export"):
        return " For many stores, use mcsim history, or join them with mcsim merge."
    return ""


def _tidied(arguments: Sequence[str]) -> list[str]:
    """Allows flags in any letter case, lists such as [0 2 4] that the shell split, and bare switches."""
    tidy: list[str] = []
    for argument, following in zip(arguments, [*arguments[1:], ""], strict=False):
        flag = next((word for word in reversed(tidy) if word.startswith("--")), "")
        if (
            tidy
            and not flag.startswith("--label")
            and _NUMBERS.fullmatch(argument)
            and _NUMBERS.fullmatch(tidy[-1])
        ):
            argument = f"{tidy.pop().rstrip(',')},{argument}"
        if argument.startswith("--"):
            name, equals, value = argument.partition("=")
            argument = name.lower().replace("_", "-") + equals + value
        is_bare = argument in _SWITCHES and not _TRUTHS.fullmatch(following)
        tidy.append(f"{argument}=true" if is_bare else argument)
    return tidy


class _Warner:
    """Shows each warning once, as a plain line."""

    def __init__(self) -> None:
        self._shown: set[str] = set()

    def __call__(self, message: Warning | str, *where: Any, **more: Any) -> None:
        if str(message) not in self._shown:
            self._shown.add(str(message))
            say(f"warning: {message}")
