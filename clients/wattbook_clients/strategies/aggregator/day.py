"""One day of an aggregator: what it has won, what it plans, and what it has already done."""

from dataclasses import dataclass

from wattbook_clients.strategies.aggregator.schedule import Hour, Step, plan
from wattbook_clients.strategies.aggregator.site import Demand, Site


@dataclass
class Purchase:
    """The buying for one period."""

    demand: Demand
    price: float
    """The forecast, until an auction publishes a price."""
    won_mw: float = 0.0
    wanted_mw: float = 0.0
    """What it will have won if its standing bid is filled."""
    tried_mw: float = 0.0
    """`wanted_mw` at the last auction."""
    priced: bool = False
    closed: bool = False


class Day:
    """The stores end each day where they began, so days are planned apart."""

    def __init__(self, site: Site, hours: float, lot_mw: float, purchases: dict[str, Purchase]) -> None:
        self.purchases = purchases
        self._site = site
        self._hours = hours
        self._lot_mw = lot_mw
        self._past: list[Step] = []
        self._ahead: list[Step] = []
        self._planned_for: list[Hour] = []

    def steps(self) -> dict[str, Step]:
        """The step of every period. What is still to come is planned again if anything has changed."""
        ahead = [self._hour(purchase) for purchase in list(self.purchases.values())[len(self._past) :]]
        if not self._still_best(ahead):
            self._ahead, self._planned_for = plan(self._site, self._hours, ahead, self._past), ahead
        steps = [
            step._replace(buy_mw=max(step.buy_mw - (now.won_mw - then.won_mw), 0.0))
            for step, now, then in zip(self._ahead, ahead, self._planned_for, strict=True)
        ]
        return dict(zip(self.purchases, self._past + steps, strict=True))

    def settle_before(self, period: str) -> None:
        """Take the earlier periods as done. Those that it never saw open ran at the forecast prices."""
        count = sum(earlier < period for earlier in self.purchases) - len(self._past)
        if count > 0:
            self._past = list(self.steps().values())[: len(self._past) + count]
            del self._ahead[:count], self._planned_for[:count]

    def close(self, period: str) -> Step:
        """Carry out a period: from now on only the grid can supply it."""
        self.settle_before(period)
        self.purchases[period].closed = True
        step = self.steps()[period]
        self._past.append(step)
        del self._ahead[0], self._planned_for[0]
        return step

    def _hour(self, purchase: Purchase) -> Hour:
        outbid = purchase.won_mw < purchase.tried_mw - self._lot_mw
        price = self._site.grid_price if outbid or purchase.closed else purchase.price
        return Hour(purchase.demand, price, purchase.won_mw)

    def _still_best(self, ahead: list[Hour]) -> bool:
        """A plan stays the best when it wins what it meant to buy, or what it does not buy gets dearer."""
        if len(ahead) != len(self._ahead):
            return False
        for step, now, then in zip(self._ahead, ahead, self._planned_for, strict=True):
            to_buy = step.buy_mw - (now.won_mw - then.won_mw)
            if to_buy < -self._lot_mw or now.price < then.price:
                return False
            if to_buy > self._lot_mw and now.price != then.price:
                return False
        return True
