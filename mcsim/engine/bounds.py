"""What is known of a tilt's errors before any trial runs."""

from typing import NamedTuple

from mcsim.link.forced_errors import ForcedErrors


class Bounds(NamedTuple):
    """In errors of one trial. Pairs are of ACK and then NACK errors, and infinite where nothing is known."""

    least: ForcedErrors  # on the means
    most: tuple[float, ...]  # Chernoff's, on the means
    peaks: tuple[float, ...]  # on any single trial
