"""When a search may stop."""

from dataclasses import dataclass
from time import monotonic


@dataclass(frozen=True)
class Budget:
    deadline: float
    gap: float

    @property
    def seconds(self) -> float:
        return self.deadline - monotonic()

    def part(self, fraction: float) -> "Budget":
        """A budget with this fraction of the remaining time."""
        return Budget(monotonic() + fraction * self.seconds, self.gap)

    def slack(self, welfare: float) -> float:
        """How far a bound may lie from a solution that counts as good enough."""
        return max(self.gap * abs(welfare), tie_tolerance(welfare))


def tie_tolerance(welfare: float) -> float:
    """Welfares this close are equal. The relative part is float noise, so it hides no block."""
    return 1e-6 + 1e-13 * abs(welfare)
