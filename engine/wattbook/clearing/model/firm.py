"""What earlier auctions made firm for one resource, and how far this one may move from it."""

from dataclasses import dataclass

import numpy as np

from wattbook.clearing.frame import Frame
from wattbook.clearing.program import DUST, INFINITY, Floats, Mask
from wattbook.protocol.resources import Resource

NO_GAP = 10 * DUST
"""A schedule that passes a resource's limits by less than this is only rounded."""


@dataclass(frozen=True)
class Firm:
    """Arrays run over the auction's periods, in the market's unit."""

    total: Floats
    """The net output that its owner has been paid for."""
    kept: Floats
    """As much of that as the resource can still do, by its latest declaration."""
    buy: Floats
    sell: Floats
    """How much its owner's credit and connection let it buy and sell."""
    scheduled: Mask

    @classmethod
    def of(cls, frame: Frame, resource: Resource) -> "Firm":
        total = np.array([frame.firm_mw(resource.name, one) for one in frame.periods]) * frame.energy_per_mw
        buy, sell = np.full((2, len(total)), INFINITY)
        for row in frame.case.book.allowances.get(resource.name, ()):
            t = frame.period_index[row.period]
            buy[t], sell[t] = (INFINITY if most is None else most for most in (row.buy, row.sell))
        scheduled = np.array([period in frame.schedules[resource.name] for period in frame.periods])
        return cls(total, total, buy, sell, scheduled)

    def keeping(self, kept: Floats) -> "Firm":
        kept = np.where(abs(kept - self.total) < NO_GAP, self.total, kept)
        return Firm(self.total, kept, self.buy, self.sell, self.scheduled)

    @property
    def gap(self) -> Floats:
        """Sold and not to be had, or (negative) bought and not to be taken."""
        return self.total - self.kept

    def correction(self) -> tuple[Floats, Floats]:
        """The least and the most to sell in order to close the gap."""
        return -np.clip(self.gap, 0, self.buy), np.clip(-self.gap, 0, self.sell)

    def reach(self) -> tuple[Floats, Floats]:
        """The least and the most output. Closing the gap has the first claim on what may be traded."""
        least, most = self.correction()
        return self.kept - self.buy - least, self.kept + self.sell - most

    def two_ways(self, most_out: Floats | float, most_in: Floats | float) -> tuple[Floats, Floats]:
        """The lower bounds of output and of intake, then their upper bounds. What is kept stays possible."""
        least, most = self.reach()
        least = np.maximum(least, np.minimum(-most_in, self.kept))
        most = np.minimum(most, np.maximum(most_out, self.kept))
        return np.maximum([least, -most], 0), np.maximum([most, -least], 0)
