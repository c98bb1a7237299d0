"""A tilt's tables, with what is known of its weights."""

from typing import Generic, NamedTuple, TypeVar

from mcsim.arrays import Floats

Sampling = TypeVar("Sampling")


class Tilt(NamedTuple, Generic[Sampling]):
    estimator: Sampling
    heaviest: Floats  # the most ACK and NACK errors that one trial can be worth
    union: Floats  # bounds on their means
