"""An estimated error rate."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Rate:
    """An error rate, its standard error and its 95% interval. With no error seen, `high` bounds it."""

    rate: float
    se: float
    low: float
    high: float

    def is_clearly_over(self, limit: float) -> bool:
        """A rate that is held at a limit lies over it half the time, so only 4 standard errors count."""
        return self.rate - 4 * self.se > limit

    def __repr__(self) -> str:
        return f"Rate(rate={self.rate:.4g}, se={self.se:.2g}, low={self.low:.4g}, high={self.high:.4g})"
