"""An estimated error rate."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Rate:
    """An error rate, its standard error and its 95% interval. With no error seen, `high` bounds it."""

    rate: float
    se: float
    low: float
    high: float
