"""A battery's physics: what it can deliver of its trades, and how far it may trade on.

A *position* is what the bot has bought in a period less what it has sold, and a *net load* what the rest of
the home takes. The battery takes the difference, as far as it can. Everything is energy in one period.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property


@dataclass(frozen=True)
class Store:
    """The charge runs from 0 to `size`."""

    size: float
    most: float
    """That it takes or gives in one period."""
    gain: float
    """The charge that one unit taken adds."""
    cost: float
    """The charge that one unit given uses."""

    @cached_property
    def mirror(self) -> "Store":
        """Its empty room as a store, which purchases use up and sales refill."""
        return Store(self.size, self.most, self.cost, self.gain)

    def after(self, charge: float, taken: float) -> float:
        return min(max(charge + taken * (self.gain if taken > 0 else self.cost), 0.0), self.size)

    def reserves(self, positions: Sequence[float], nets: Sequence[float]) -> list[float]:
        """For the end of each period: the charge that the later sales need."""
        most, gain, cost = self.most, self.gain, self.cost
        reserves, reserve = [], 0.0
        for position, net in zip(reversed(positions), reversed(nets), strict=True):
            reserves.append(reserve)
            if position > net:
                if reserve:
                    reserve = max(reserve - min(position - net, most) * gain, 0.0)
            elif position < 0:
                reserve += min(net - position, most) * cost
        return reserves[::-1]

    def bounds(self, positions: Sequence[float], nets: Sequence[float]) -> list[tuple[float, float]]:
        """For the end of each period: the charge to keep for later sales, and not to pass for purchases."""
        rooms = self.mirror.reserves(_negated(positions), _negated(nets))
        reserves = self.reserves(positions, nets)
        return [(low, max(low, self.size - room)) for low, room in zip(reserves, rooms, strict=True)]

    def take(self, charge: float, position: float, net: float, low: float, high: float) -> float:
        """What it takes in one period, or gives if negative. Trades come before the home's own energy."""
        if position > net:
            room = (self.size if position > 0 else min(high, self.size)) - charge
            return min(position - net, self.most, max(room, 0.0) / self.gain)
        spare = charge if position < 0 else charge - low
        return -min(net - position, self.most, max(spare, 0.0) / self.cost)

    def limit_sales(
        self,
        charge: float,
        aims: Sequence[float],
        positions: Sequence[float],
        offered: Sequence[float],
        nets: Sequence[float],
    ) -> list[float]:
        """Raise the aims until it could deliver them even if every sale traded, and no further purchase."""
        most, gain, cost, size = self.most, self.gain, self.cost, self.size
        lowest = [position - open_ for position, open_ in zip(positions, offered, strict=True)]
        allowed = []
        rows = zip(aims, positions, lowest, nets, self.reserves(lowest, nets), strict=True)
        for aim, position, worst, net, reserve in rows:
            if aim < position:
                spare = charge - reserve
                floor = min(net - min(spare / cost, most), 0.0) if spare >= 0 else net - spare / gain
                aim = max(aim, position if reserve > size else min(floor, position))
                worst = min(worst, aim)
            if worst > net:
                charge = min(charge + min(worst - net, most) * gain, size)
            elif worst < 0:
                charge -= min(net - worst, most) * cost
            allowed.append(aim)
        return allowed

    def limit_purchases(
        self,
        charge: float,
        aims: Sequence[float],
        positions: Sequence[float],
        offered: Sequence[float],
        nets: Sequence[float],
    ) -> list[float]:
        """Lower the aims until it has room even if every purchase traded, and no further sale."""
        return _negated(
            self.mirror.limit_sales(
                self.size - charge, _negated(aims), _negated(positions), offered, _negated(nets)
            )
        )


def _negated(values: Sequence[float]) -> list[float]:
    return [-value for value in values]
