"""What every kind of decoder has in common, and the checks of what one returns."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcsim.errors import InputError
from mcsim.scenario.keys import Scenario

Samples = NDArray[np.complex64]  # C-ordered, in the shape and scale of `mcsim.decode`
OUTPUTS = ("bits", "llr", "evidence")


class Outputs(NamedTuple):
    """Of a batch. There are bits, or LLRs, or both."""

    bits: NDArray[Any] | None  # (batch, k): 1 for ACK
    llr: NDArray[Any] | None  # (batch, k): ln(S_0 / S_1)
    evidence: NDArray[Any] | None  # (batch,)


Decode = Callable[[Samples], Outputs]  # its argument and its result last only until its next call


class Decoder(ABC):
    """It is pickled for Dask's workers, so it holds contents, and loads them on first use."""

    name: str
    digest: str  # of its contents
    is_built_in = False  # then its bits are final even beside LLRs

    @abstractmethod
    def open(self, scenario: Scenario, snr_db: float) -> Decode:
        """A function for one thread at one SNR. The scenario has k and n filled in."""

    def macs(self, scenario: Scenario) -> int | None:
        """For one transmission, if they can be counted."""
        return None

    def fault(self, what: str) -> InputError:
        return InputError(f"The decoder {self.name} {what}")

    def checked(self, returned: Any, count: int, k: int) -> Outputs:
        """Bits, or a mapping with any of OUTPUTS, for `count` transmissions."""
        named = returned if isinstance(returned, Mapping) else {"bits": returned}
        given = {name: value for name, value in named.items() if value is not None}
        if given.keys() - set(OUTPUTS) or not given.keys() & {"bits", "llr"}:
            raise self.fault(
                f"returned {', '.join(map(str, given)) or 'nothing'}. "
                f"It must return ({count}, {k}) hard bits, or bits or llr by name, with any evidence."
            )
        arrays = {name: self._array(name, value, count, k) for name, value in given.items()}
        return Outputs(*map(arrays.get, OUTPUTS))

    def _array(self, name: str, value: Any, count: int, k: int) -> NDArray[Any]:
        shape = (count,) if name == "evidence" else (count, k)
        try:
            array = np.asarray(value)
        except (TypeError, ValueError, RuntimeError):
            array = np.empty(0, object)
        if name == "evidence" and array.shape == (count, 1):
            array = array[:, 0]
        if array.dtype.kind not in "biufc":
            fault = "no array of numbers"
        elif array.shape != shape:
            fault = f"shape {array.shape}"
        elif name == "bits":
            fault = "" if _are_bits(array) else "values other than 0 and 1"
        elif array.dtype.kind == "c":
            fault = "complex values"
        else:
            fault = "NaN, or left some values unset" if np.isnan(array.max()) else ""
        if fault:
            wanted = "hard bits: 1 for ACK, 0 for NACK" if name == "bits" else f"real numbers as {name}"
            raise self.fault(f"returned {fault} for {count} trials. It must return {shape} {wanted}.")
        return array


def _are_bits(array: NDArray[Any]) -> bool:
    if array.dtype.kind in "bu":
        return bool(array.max() <= 1)
    return bool(((array == 0) | (array == 1)).all())
