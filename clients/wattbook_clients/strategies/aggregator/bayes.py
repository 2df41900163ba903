"""The Bayesian bid (equations 21 to 31), and beliefs about rivals that follow the published prices."""

from dataclasses import dataclass
from math import sqrt


def bayesian_bid(value: float, low: float, high: float, zeta: float) -> float:
    """The equilibrium bid for a marginal `value`, against rivals whose own lie evenly in `low` to `high`.

    `zeta` is the share of its demand that an outbid aggregator still gets. This is the stationary point of
    equation 27, which the paper's equations 28, 30 and 31 misprint.
    """
    return min(value / 2 + (low - zeta * high) / (2 * (1 - zeta)), value)


@dataclass
class Belief:
    """The mean and variance of the marginal rival's bid. A clearing price is one sight of that bid.

    The update is the normal-inverse-gamma one, with no faith in the first mean: a wrong guess at the level
    would otherwise be taken for a wide spread, and the bid would collapse.
    """

    mean: float
    variance: float
    weight: float
    """How many prices the variance is worth."""
    seen: float = 0.0
    """How many prices the mean is worth."""

    @classmethod
    def of_values(cls, low: float, high: float, zeta: float, weight: float) -> "Belief":
        """The belief that rivals' values lie evenly in `low` to `high`, and that they bid as we do."""
        middle = (low + high) / 4 + (low - zeta * high) / (2 * (1 - zeta))
        return cls(middle, ((high - low) / 2) ** 2 / 12, weight)

    def observe(self, price: float, memory: float) -> None:
        """Update the moments. The past counts for at most `memory` observations, so that it fades."""
        self.weight, self.seen = min(self.weight, memory) + 1, min(self.seen, memory) + 1
        surprise = price - self.mean
        self.mean += surprise / self.seen
        self.variance += (surprise * (price - self.mean) - self.variance) / self.weight

    def values(self, zeta: float) -> tuple[float, float]:
        """M_low and M_high: the even spread of values whose equilibrium bids have these moments."""
        width = 2 * sqrt(12 * max(self.variance, 0.0))
        low = self.mean - width / 4 + zeta * width / (2 * (1 - zeta))
        return low, low + width
