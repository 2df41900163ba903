"""The Bayesian bid (equations 21 to 31), and beliefs about rivals that follow the published prices."""

from dataclasses import dataclass
from math import sqrt

FIRST_ZETA = 0.2
"""Until a volume has been published."""
MAX_ZETA = 0.5
"""A bid at the margin is filled by half on average, and one below it not at all."""


def bayesian_bid(value: float, low: float, high: float, zeta: float) -> float:
    """The equilibrium bid for a marginal `value`, against rivals whose own lie evenly in `low` to `high`.

    `zeta` is the share of its demand that an outbid aggregator still gets. This is the stationary point of
    equation 27, and it is equation 31 if the M in that one's second term is the minimum, M_l.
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


@dataclass
class Share:
    """Estimates zeta as its own demand over the traded volume, which the paper names but does not spell out.

    An outbid buyer gets something only if its bid is the marginal one, which is likelier the larger it is.
    """

    demand: float = 0.0
    traded: float = 0.0

    def observe(self, demand: float, traded: float, memory: float) -> None:
        kept = memory / (memory + 1)
        self.demand, self.traded = kept * self.demand + demand, kept * self.traded + traded

    @property
    def zeta(self) -> float:
        return min(self.demand / self.traded, MAX_ZETA) if self.traded else FIRST_ZETA
