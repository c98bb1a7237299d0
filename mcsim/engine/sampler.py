"""All that the engine, the studies and the campaigns know of how trials are made."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mcsim.arrays import Complexes, Ints
from mcsim.engine.audit import Bounds
from mcsim.engine.result import Decoded, Vectors
from mcsim.engine.stream import stream_key
from mcsim.engine.tally import Tally
from mcsim.errors import InputError
from mcsim.link.link import Link
from mcsim.scenario import limits
from mcsim.scenario.keys import Scenario

# Users ask for auto, count or tilted, and `safer` asks for what stands in for the midpoint tilt. A tally is
# by `count`; by `tilted` or `own-test`, a built-in receiver's midpoint and Chernoff tilts; or by `midpoints`
# or `guided`, the two tilts of a receiver that may err anywhere. A search also takes `posterior`:
# plain draws with a tilt's scoring. Stores hold these names.
Method = Literal["auto", "count", "tilted", "safer", "own-test", "posterior", "midpoints", "guided"]
WITH_PLAIN_DRAWS = ("midpoints", "guided")  # nothing else bounds their weights
UNDECIDED = ("auto", "safer")
Detail = Literal["curve", "breakdown"]  # a `Curve` or a `Breakdown`
NO_GAIN = 0.5  # a tilt whose trials can each be worth this many errors does no better than counting
USUAL_CALIBRATION = 2**17  # trials that set a DTX level where no precision is asked for
PLAIN_SHARE = 0.25  # of the draws of a tilt that does not know where its receiver errs


class Need(NamedTuple):
    """What a point is expected to ask of its estimator."""

    rel_error: float = 0.02
    # Each metric that matters, with its errors in a trial. If there is none, a short count finds out.
    expected: tuple[tuple[str, float], ...] = ()

    @property
    def errors(self) -> float | None:
        """In a trial, of the scarcest kind."""
        return min((errors for _, errors in self.expected), default=None)


class Setting(NamedTuple):
    """What a point's trials depend on, beside their sampler."""

    snr_db: float
    seed: int = 0
    stream: str = ""  # keeps apart runs that share a seed and an SNR
    method: Method = "auto"
    calibration: int = 0  # the trials that set the DTX level; 0 without one
    need: Need | None = None  # given by a search, which wants no DTX-to-ACK rate
    detail: Detail | None = None  # what to keep in `Tally.detail`

    @property
    def origin(self) -> tuple[int, float, str]:
        return self.seed, self.snr_db, self.stream

    def key(self, purpose: str) -> NDArray[np.uint32]:
        """The key of this point's random numbers for one purpose."""
        return stream_key(*self.origin, purpose)


class Runner(ABC):
    """A sampler at one setting."""

    method: Method = "count"  # the one that it settled on, and so never one of UNDECIDED
    heaviest: tuple[float, ...] = ()  # of a tilt: the most errors that one trial is worth, for each metric
    bounds: Bounds | None = None  # of a tilt, whose tallies must then hold the audit's count too
    is_poor = False  # of a tilt whose pilot found few errors that matter

    @abstractmethod
    def run(self, first: int, count: int) -> Tally:
        """The trials with these numbers. Any thread or machine must get the same tally from them."""


class Sampler(ABC):
    """The trials of one scenario. It is pickled for Dask's workers, and shared by threads.

    Only `digest` and `compile` must be written. The defaults suit one that counts, and has no size limit.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario  # with k and n filled in

    @classmethod
    def serves(cls, scenario: Scenario) -> bool:
        return True

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        """Read the scenario's files, and refuse it if its parts do not fit."""
        return cls(scenario)

    @property
    @abstractmethod
    def digest(self) -> str:
        """A hash of all that its error rates depend on, from contents and never from names."""

    @abstractmethod
    def compile(self, setting: Setting) -> Runner:
        """It is called for every chunk, so a sampler keeps what is slow to build."""

    @property
    def parts(self) -> dict[str, str]:
        """Hashes of its codebook, its prior and its receiver, which say what changed when `digest` does."""
        return {}

    def with_receiver(self, scenario: Scenario) -> "Sampler":
        """The same transmission, for a scenario that differs only in the keys of its receiver."""
        return type(self)(scenario)

    def with_shared_kernel(self) -> "Sampler":
        """The same on kernels that serve many codebooks, if that saves compiling. Its trials may differ."""
        return self

    def check(self, snr_db: float, estimator: str = "auto") -> None:
        """Refuse, from sizes alone, what cannot be run. What passes must also pass at any lower SNR."""
        if estimator == "tilted":
            raise InputError("The tilted estimator cannot serve this scenario. Use auto or count.")

    def highest_snr_db(self, estimator: str, table_bytes: int | None = None) -> float:
        """The highest that can be run, and on tables of about `table_bytes` at most if that is given."""
        return limits.MAX_SNR_DB

    def is_light(self, snr_db: float) -> bool:
        """Whether a point may be prepared or run beside others: it is small, and runs no user's code."""
        return False

    def largest_chunk(self, *, counted: bool = False) -> int:
        """About 0.1 s of trials, as a power of 2. It must follow from sizes, and never from a clock."""
        return 2**16

    @property
    def first_snr_db(self) -> float:
        """Where a search starts."""
        return 0.0

    @property
    def chances(self) -> Mapping[str, float]:
        """The mean chances of a trial to make an error, for each of ack, nack and block."""
        k, p = self.scenario.k or 1, self.scenario.p
        return {"ack": k * p, "nack": k * (1 - p), "block": 1}

    @property
    def errors_vanish(self) -> bool:
        """Whether they are known to, as the SNR grows. A search then need not look for a floor."""
        return False

    @property
    def peak_power_db(self) -> float:
        """The largest power that is ever sent, over the mean."""
        return 0.0

    @property
    def ratio(self) -> float | str | None:
        """The scenario's, if its receiver has any use for it."""
        ratio: float | str | None = self.scenario.to_dict().get("ratio")
        return ratio

    @property
    def calibrates_dtx(self) -> bool:
        """If not, the receiver has a test of its own, and `dtx` is a limit on it."""
        return True

    def cost(self, snr_db: float) -> dict[str, Any]:
        """Its receiver's, as `mcsim complexity --json` prints it; empty if that is not known."""
        return {}

    def union_bound(self, snr_db: float) -> dict[str, float] | None:
        """On the ack and nack rates, if there is one."""
        return None

    def listed(self) -> Link:
        """The link with all its 2^k codewords."""
        raise InputError("This needs a code whose words can all be listed. Give a k of 11 or less.")

    def transmit(self, bits: Ints) -> Complexes:
        """As `mcsim.transmit`, for bits that have been checked."""
        raise InputError("This scenario does not give its symbols. Use another.")

    def refuse_ideal(self, use: str) -> None:
        if self.scenario.receiver == "ideal":
            raise InputError(
                f"Receiver ideal is given the channel, which it cannot be in {use}. Use another."
            )

    def decode(self, y: ArrayLike, snr_db: float, noise_var: float, seed: int) -> Decoded:
        """As `mcsim.decode`."""
        raise InputError("This scenario's receiver takes no samples of your own. Use another.")

    def vectors(self, snr_db: float, count: int, seed: int, *, errors: bool) -> Vectors:
        """As `mcsim.vectors`."""
        raise InputError("This scenario gives no test vectors. Use another.")

    def decode_nanoseconds(self, snr_db: float) -> float | None:
        """The measured time of one decision on one core, in a batch."""
        return None
