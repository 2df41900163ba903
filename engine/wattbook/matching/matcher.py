"""Orders meet in price and then time priority, as far as the lines have room. This is the hot path."""

from __future__ import annotations

from typing import TYPE_CHECKING

from wattbook.matching.expiries import Expiries
from wattbook.protocol.events import Cancelled, Trade

if TYPE_CHECKING:
    from wattbook.matching.book import Book, Order
    from wattbook.matching.state import MarketState
    from wattbook.protocol.events import CancelReason, Event

_PLENTY = 2**61


class Matcher:
    def __init__(self, state: MarketState) -> None:
        self._state = state
        self.resting = 0
        self.expiries = Expiries(state)
        self.room = 0  # the lots that the lines allow between the last `counterpart` and its seeker

    def match(self, order: Order, events: list[Event]) -> None:
        """Trade an order that is not in the book, until nothing more can be."""
        worst = -order.ticks if order.is_buy else order.ticks
        while order.lots:
            resting = self.counterpart(order.book, order.is_buy, order.zone, worst)
            if resting is None:
                return
            if self.is_self_trade(order, resting):
                events.append(self.withdraw(resting, "self_trade", ""))
                continue
            lots = min(order.lots, resting.lots, self.room)
            order.lots -= lots
            if order.is_buy:
                events.append(self.trade(order, resting, resting.ticks, lots))
            else:
                events.append(self.trade(resting, order, resting.ticks, lots))
            self.fill(resting, lots)

    def counterpart(self, book: Book, is_buy: bool, zone: int, worst: int) -> Order | None:
        """The best order, down to the rank `worst`, that a buyer or a seller in this zone can reach.

        It looks at one order in each zone, so those out of reach cost nothing however many they are.
        """
        side = book.asks if is_buy else book.bids
        found: Order | None = None
        for ladder in side.ladders:
            if ladder.ceiling < worst:
                continue
            seller = ladder.zone if is_buy else zone
            buyer = zone if is_buy else ladder.zone
            if seller != buyer and (book.room is None or book.room.still_blocked(seller, buyer)):
                continue
            level = ladder.best()
            if level is None or level.rank < worst:
                continue
            first: Order = level.first
            if found is not None and level.rank == worst and first.priority > found.priority:
                continue
            room = _PLENTY if seller == buyer or book.room is None else book.room.between(seller, buyer)
            if room:
                found = first
                worst = level.rank
                self.room = room
        return found

    def is_self_trade(self, order: Order, resting: Order) -> bool:
        # Orders without a participant share the nameless account, but each has an owner of its own.
        if resting.account is not order.account or self._state.allow_self_trade:
            return False
        return order.account.name != ""

    def trade(self, buy: Order, sell: Order, resting_ticks: int, lots: int) -> Trade:
        state = self._state
        book = buy.book
        seq = state.next_seq()
        ticks = (buy.ticks + sell.ticks) * 0.5 if state.midpoint else resting_ticks
        buy.account.wallet.owed += state.cost(True, ticks) * lots
        sell.account.wallet.owed += state.cost(False, ticks) * lots
        buyer, seller = book.stake(buy.account.name), book.stake(sell.account.name)
        buyer.bought += lots
        seller.sold += lots
        if state.networked:
            book.deliver(seq, lots, sell.bus or "", buy.bus or "")
            if buy.zone != sell.zone and book.room is not None:
                book.room.carry(sell.zone, buy.zone, lots)
        return Trade(
            seq,
            book.period,
            state.tick.value(ticks),
            state.lot.value(lots),
            buy.account.name or buy.id,
            sell.account.name or sell.id,
            buy.id,
            sell.id,
        )

    def rest(self, order: Order, auction_only: bool) -> None:
        book = order.book
        account = order.account
        if order.peak:
            lots = order.lots + order.hidden
            order.lots = min(lots, order.peak) if not order.hidden else order.lots
            order.hidden = lots - order.lots
            account.slices += _slices(order)
        if auction_only:
            book.auction_only.append(order)
        elif order.is_buy:
            book.bids.ladder(order.zone).level(order.ticks).append(order)
        else:
            book.asks.ladder(order.zone).level(-order.ticks).append(order)
        book.changed = self._state.seq
        account.orders[order.id] = order
        self.resting += 1
        if account.limits is not None:
            account.limits.hold(order, order.lots + order.hidden)
        if order.expires is not None:
            self.expiries.watch(order, self.resting)

    def fill(self, order: Order, lots: int) -> None:
        """Take traded lots off what a resting order shows. An iceberg's next slice goes to the back."""
        if lots < order.lots:
            self._shrink(order, lots, 0)
            return
        self.remove(order)
        order.lots = order.hidden
        if order.hidden:
            order.hidden = 0
            order.priority = self._state.seq
            self.rest(order, False)

    def reduce(self, order: Order, lots: int) -> None:
        """Take lots off a resting order, hidden ones first. It keeps its place while any are left."""
        if lots >= order.lots + order.hidden:
            self.remove(order)
            order.lots = order.hidden = 0
        else:
            hidden = min(lots, order.hidden)
            self._shrink(order, lots - hidden, hidden)

    def _shrink(self, order: Order, shown: int, hidden: int) -> None:
        if hidden:
            order.account.slices -= _slices(order)
            order.hidden -= hidden
            order.account.slices += _slices(order)
        if shown and order.level is not None:
            order.lots -= shown
            order.level.count(-shown)
            order.book.changed = self._state.seq
        if order.account.limits is not None:
            order.account.limits.hold(order, -shown - hidden)

    def withdraw(self, order: Order, reason: CancelReason, detail: str) -> Cancelled:
        event = self.cancelled(order, reason, detail)
        self.remove(order)
        return event

    def cancelled(self, order: Order, reason: CancelReason, detail: str) -> Cancelled:
        state = self._state
        quantity = state.lot.value(order.lots + order.hidden)
        return Cancelled(state.next_seq(), order.account.name, order.id, quantity, reason, detail)

    def remove(self, order: Order) -> None:
        account = order.account
        if order.level is not None:
            order.level.remove(order)
        order.book.changed = self._state.seq
        del account.orders[order.id]
        self.resting -= 1
        if order.hidden:
            account.slices -= _slices(order)
        if account.limits is not None:
            account.limits.hold(order, -order.lots - order.hidden)


def _slices(order: Order) -> int:
    return (order.hidden + order.peak - 1) // order.peak
