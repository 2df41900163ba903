"""One day of an aggregator: what it has won, what it plans, and what it has already done."""

from dataclasses import dataclass

from wattbook_clients.strategies.aggregator.schedule import Hour, Step, plan
from wattbook_clients.strategies.aggregator.site import Demand, Site

_TIE_BREAK = 0.5
"""Per MWh. Among plans that cost the same, it turns to the grid where the market had nothing for it."""


@dataclass
class Purchase:
    """The buying for one period."""

    demand: Demand
    price: float
    """What more energy is expected to cost: the forecast, until an auction has shown better."""
    won_mw: float = 0.0
    bids: list[tuple[float, float]] | None = None
    """The standing bids, dearest first: each one's price, and what it will have won once that is filled."""
    auctioned: bool = False
    """Whether an auction has been held since it first planned the period."""
    outbid: bool = False
    priced: bool = False
    closed: bool = False
    value: float = 0.0
    """What the energy that is now being bid for is worth, per MWh."""

    def hear(self, price: float | None, lot_mw: float, tick: float, optional_value: float) -> None:
        """Learn from an auction. Where nothing traded there is no price, but a lost bid still bounds it."""
        self.auctioned = self.bids is not None
        lost = next((bid for bid, total_mw in self.bids or () if self.won_mw < total_mw - lot_mw), None)
        if price is not None:
            self.price, self.outbid = price, False
        if lost is not None:
            # Without a price it does not count on charging here, or a lost bid would leave a later load bare.
            least = lost if price is not None else max(lost, optional_value)
            self.price, self.outbid = max(self.price, least + tick), True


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

    def steps(self, *, final: bool = False) -> dict[str, Step]:
        """The step of every period. What is still to come is planned again if anything has changed.

        A `final` plan is carried out, so it does not count on winning more where auctions have been held.
        """
        ahead = [self._hour(one, final) for one in list(self.purchases.values())[len(self._past) :]]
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
        step = self.steps(final=True)[period]
        self._past.append(step)
        del self._ahead[0], self._planned_for[0]
        return step

    def _hour(self, purchase: Purchase, final: bool) -> Hour:
        grid = self._site.grid_price
        price = min(purchase.price, grid)
        if final and purchase.auctioned:
            price = grid if purchase.outbid and price == grid else grid + _TIE_BREAK
        elif purchase.closed:
            price = grid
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
