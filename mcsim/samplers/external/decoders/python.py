"""Decoders in Python: a function, or an object that opens one for each thread."""

import threading
import traceback
from abc import abstractmethod
from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import numpy as np

from mcsim.errors import suggest
from mcsim.link.digest import digest
from mcsim.samplers.external.decoders.decoder import Decode, Decoder, Outputs, Samples
from mcsim.samplers.external.decoders.sources import Sources
from mcsim.scenario.keys import Scenario
from mcsim.scenario.live_decoder import LiveDecoder

_one_at_a_time = threading.RLock()  # a bare function need not be thread-safe, nor need loading be


class _PythonDecoder(Decoder):
    @abstractmethod
    def _target(self) -> Any: ...

    @abstractmethod
    def _blamed(self, error: BaseException) -> BaseException:
        """What to raise in place of an exception of its own."""

    def open(self, scenario: Scenario, snr_db: float) -> Decode:
        with _one_at_a_time:
            target = self._target()
            if isinstance(target, type):
                target = self._call(target)
            is_own = callable(getattr(target, "open", None))
            function = self._call(target.open, scenario, snr_db) if is_own else target
        if not callable(function):
            raise self.fault("gives no function. It must be one of (y, snr_db), or its open must return one.")
        lock = nullcontext() if is_own else _one_at_a_time

        def decode(y: Samples) -> Outputs:
            fresh = y.astype(np.complex128)  # as `decode` takes them, and the function's to keep
            with lock:
                outputs = self.checked(self._call(function, fresh, snr_db), len(y), scenario.k or 0)
                # A shared function may fill the same arrays again for the next thread.
                return Outputs(*(None if array is None else array.copy() for array in outputs))

        return decode

    def _call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return function(*arguments)
        except MemoryError:
            raise
        except (Exception, SystemExit) as error:
            blamed = self._blamed(error)
            if blamed is error:
                raise
            raise blamed from error


class ObjectDecoder(_PythonDecoder):
    """One that was given in Python. Its exceptions reach its caller as they are."""

    def __init__(self, given: LiveDecoder) -> None:
        self._given = given.target
        self.name = str(given)
        self.digest = given.digest

    def _target(self) -> Any:
        return self._given

    def _blamed(self, error: BaseException) -> BaseException:
        error.add_note(f"The decoder {self.name} raised this.")
        return error


class SourceDecoder(_PythonDecoder):
    """A name in a module's source."""

    def __init__(self, name: str, sources: Sources, attribute: str) -> None:
        self.name = name
        self._sources = sources
        self._attribute = attribute
        self.digest = digest(sources.digest, attribute)

    def _target(self) -> Any:
        target = self._call(self._sources.load)
        for part in self._attribute.split("."):
            if not hasattr(target, part):
                own = [name for name in dir(target) if name[0] != "_" and callable(getattr(target, name))]
                raise self.fault(f"is not in its file. {suggest(part, own)}")
            target = getattr(target, part)
        return target

    def _blamed(self, error: BaseException) -> BaseException:
        files = {str(file.path) for file in self._sources.files}
        frames = [one for one in traceback.extract_tb(error.__traceback__) if one.filename in files]
        place = f" at line {frames[-1].lineno} of {Path(frames[-1].filename).name}" if frames else ""
        reason = " ".join(str(error).split()).rstrip(".")[:300]
        return self.fault(f"raised {type(error).__name__}{place}: {reason}. Mend it, and run again.")
