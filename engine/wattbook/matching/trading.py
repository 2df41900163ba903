"""Continuous trading: limit orders meet in price and then time priority. This is the hot path."""

from __future__ import annotations

from heapq import heapify, heappop, heappush
from math import inf
from typing import TYPE_CHECKING

from wattbook.matching import digests
from wattbook.matching.refusal import Refusal
from wattbook.protocol.commands import Cancel, Limit
from wattbook.protocol.events import Accepted, Cancelled, Trade
from wattbook.protocol.periods import format_time

if TYPE_CHECKING:
    from datetime import datetime

    from wattbook.matching.book import Account, Order
    from wattbook.matching.state import MarketState
    from wattbook.protocol.commands import Command, Modify
    from wattbook.protocol.events import CancelReason, Event
    from wattbook.protocol.periods import Period

_GTC, _IOC, _FOK, _AUCTION = range(4)


def _tif_code(tif: str) -> int:
    if tif == "gtc":
        return _GTC
    if tif == "ioc":
        return _IOC
    if tif == "fok":
        return _FOK
    if tif == "auction":
        return _AUCTION
    raise Refusal("malformed", f"tif must be 'gtc', 'ioc', 'fok' or 'auction', not {tif!r}")


def _flags(is_buy: bool, tif: int, expires: datetime | None, bus: str | None) -> int:
    """An order's lesser fields as one number, for its digest."""
    flags = 2 * tif + is_buy
    if expires is not None or bus is not None:
        flags += digests.of_text(f"{expires and expires.timestamp()} {bus!r}") << 3
    return flags


class Trading:
    def __init__(self, state: MarketState) -> None:
        self._state = state
        self.resting = 0
        self._expiries: list[tuple[float, int, Order]] = []  # a heap, which may hold orders that have left
        self._overdue: list[tuple[float, int, Order]] = []

    def accept(self, account: Account, command_id: str, digest: int) -> int:
        """Give a command its seq, and remember that."""
        state = self._state
        state.seq += 1
        account.answers.remember(command_id, state.seq, digest, state.ids_kept)
        return state.seq

    def accepted_digest(self, command: Command) -> int:
        """The digest under which this command is remembered if it was accepted; -1 if it cannot have been."""
        state = self._state
        if isinstance(command, Cancel):
            return digests.of_text(command.order)
        if not isinstance(command, Limit):
            return digests.of_content(command)
        try:
            period = digests.of_text(str(state.calendar.key(command.period)))
            flags = _flags(state.is_buy(command.side), _tif_code(command.tif), command.expires, command.bus)
        except Refusal:
            return -1
        return digests.of_limit(
            period, state.tick.steps(command.price), state.lot.steps(command.quantity), flags
        )

    def limit(
        self,
        account: Account,
        order_id: str,
        side: str,
        period: Period,
        price: float,
        quantity: float,
        time_in_force: str,
        expires: datetime | None,
        bus: str | None,
        events: list[Event],
    ) -> int:
        """Adds the consequences to `events`, and returns the seq of the acceptance."""
        state = self._state
        tif = _tif_code(time_in_force)
        state.check_unused(account, order_id)
        is_buy = state.is_buy(side)
        lots = state.lots(quantity)
        ticks = state.ticks(price)
        book = state.book(period)
        stays = tif in (_GTC, _AUCTION)
        if stays:
            state.check_room(account)
        if expires is not None:
            self._check_expiry(expires)
        digest = digests.of_limit(book.digest, ticks, lots, _flags(is_buy, tif, expires, bus))
        if bus is not None or state.networked:
            bus = state.bus(account, bus)
        if state.one_side:
            state.check_side(account, book, is_buy)
            book.sides[account.name] = is_buy

        seq = self.accept(account, order_id, digest)
        order = book.new_order(order_id, account, is_buy, ticks, lots, seq)
        order.bus = bus
        order.expires = expires
        if stays:
            if tif == _GTC:
                self._match(order, events)
            if order.lots:
                self.rest(order, tif == _AUCTION)
        else:
            if tif == _IOC or self._can_fill(order):
                self._match(order, events)
            if order.lots:
                events.append(self._cancelled(order, "ioc" if tif == _IOC else "fok"))
        return seq

    def _check_expiry(self, expires: datetime) -> None:
        if expires.tzinfo is None:
            raise Refusal("malformed", "expires needs a UTC offset")
        if expires.timestamp() <= self._state.time:
            raise Refusal("expired", f"the order has already expired: it is {format_time(self._state.time)}")

    def cancel(self, account: Account, command_id: str, order_id: str) -> float:
        """Returns the quantity that was open. The answer and the cancellation take the next two seqs."""
        order = self._own_order(account, order_id)
        self.accept(account, command_id, digests.of_text(order_id))
        self._state.seq += 1
        self._remove(order)
        return self._state.lot.value(order.lots)

    def modify(self, account: Account, command: Modify) -> list[Event]:
        state = self._state
        if command.price is None and command.quantity is None:
            raise Refusal("malformed", "modify needs a price, a quantity or both")
        if command.order in account.flexible:
            raise Refusal("not_permitted", "a flexible order cannot be modified: cancel it and send another")
        order = self._own_order(account, command.order)
        lots = order.lots if command.quantity is None else state.lots(command.quantity)
        ticks = order.ticks if command.price is None else state.ticks(command.price)

        seq = self.accept(account, command.id, digests.of_content(command))
        events: list[Event] = [Accepted(seq, account.name, command.id)]
        if ticks == order.ticks and lots <= order.lots:
            self.reduce(order, order.lots - lots)
            return events
        auction_only = order.level is order.book.auction_only
        self._remove(order)
        order.ticks = ticks
        order.lots = lots
        order.priority = state.seq
        if not auction_only:
            self._match(order, events)
        if order.lots:
            self.rest(order, auction_only)
        return events

    def _own_order(self, account: Account, order_id: str) -> Order:
        order = account.orders.get(order_id)
        if order is None:
            raise Refusal("unknown_order", f"the sender has no open order {order_id!r}")
        if order.book.frozen:
            raise Refusal("auction_running", f"an auction is clearing period {order.book.period}")
        return order

    def _match(self, order: Order, events: list[Event]) -> None:
        ladder = order.book.asks if order.is_buy else order.book.bids
        worst = -order.ticks if order.is_buy else order.ticks
        while order.lots:
            level = ladder.best()
            if level is None or level.rank < worst:
                return
            resting = level.first
            assert resting is not None
            if self._is_self_trade(order, resting):
                events.append(self.withdraw(resting, "self_trade"))
                continue
            lots = min(order.lots, resting.lots)
            order.lots -= lots
            if order.is_buy:
                events.append(self._trade(order, resting, resting.ticks, lots))
            else:
                events.append(self._trade(resting, order, resting.ticks, lots))
            self.reduce(resting, lots)

    def _is_self_trade(self, order: Order, resting: Order) -> bool:
        # Orders without a participant share the nameless account, but each has an owner of its own.
        if resting.account is not order.account or self._state.allow_self_trade:
            return False
        return order.account.name != ""

    def _trade(self, buy: Order, sell: Order, resting_ticks: int, lots: int) -> Trade:
        state = self._state
        if state.networked:
            positions = buy.book.positions
            positions[buy.bus or ""] = positions.get(buy.bus or "", 0.0) - lots
            positions[sell.bus or ""] = positions.get(sell.bus or "", 0.0) + lots
        return Trade(
            state.next_seq(),
            buy.book.period,
            state.tick.value((buy.ticks + sell.ticks) * 0.5 if state.midpoint else resting_ticks),
            state.lot.value(lots),
            buy.account.name or buy.id,
            sell.account.name or sell.id,
            buy.id,
            sell.id,
        )

    def _can_fill(self, order: Order) -> bool:
        ladder = order.book.asks if order.is_buy else order.book.bids
        worst = -order.ticks if order.is_buy else order.ticks
        missing = order.lots
        for level in reversed(ladder.levels):
            if level.rank < worst:
                break
            resting = level.first
            while resting is not None:
                if not self._is_self_trade(order, resting):
                    missing -= resting.lots
                    if missing <= 0:
                        return True
                resting = resting.behind
        return False

    def rest(self, order: Order, auction_only: bool) -> None:
        book = order.book
        if auction_only:
            book.auction_only.append(order)
        elif order.is_buy:
            book.bids.level(order.ticks).append(order)
        else:
            book.asks.level(-order.ticks).append(order)
        book.changed = self._state.seq
        order.account.orders[order.id] = order
        self.resting += 1
        if order.expires is not None:
            self.watch_expiry(order)

    def reduce(self, order: Order, lots: int) -> None:
        """Take lots off a resting order, which keeps its place while any are left."""
        if lots >= order.lots:
            self._remove(order)
            order.lots = 0
        elif order.level is not None:
            order.lots -= lots
            order.level.lots -= lots
            order.book.changed = self._state.seq

    def withdraw(self, order: Order, reason: CancelReason) -> Cancelled:
        event = self._cancelled(order, reason)
        self._remove(order)
        return event

    def _cancelled(self, order: Order, reason: CancelReason) -> Cancelled:
        state = self._state
        return Cancelled(state.next_seq(), order.account.name, order.id, state.lot.value(order.lots), reason)

    def _remove(self, order: Order) -> None:
        if order.level is not None:
            order.level.remove(order)
        order.book.changed = self._state.seq
        del order.account.orders[order.id]
        self.resting -= 1

    def watch_expiry(self, order: Order) -> None:
        assert order.expires is not None
        if len(self._expiries) > 2 * self.resting + 1024:
            self._expiries = [entry for entry in self._expiries if _is_current(entry)]
            heapify(self._expiries)
        heappush(self._expiries, (order.expires.timestamp(), order.priority, order))
        self._state.deadline = min(self._state.deadline, self._expiries[0][0])

    def next_expiry(self) -> float:
        return self._expiries[0][0] if self._expiries else inf

    def expire(self, until: float) -> list[Event]:
        """Cancel the orders that expire by then. Those in a running auction wait for its end."""
        events: list[Event] = []
        while self._expiries and self._expiries[0][0] <= until:
            entry = heappop(self._expiries)
            if _is_current(entry):
                if entry[2].book.frozen:
                    self._overdue.append(entry)
                else:
                    events.append(self.withdraw(entry[2], "expired"))
        return events

    def resume_expiries(self) -> None:
        """After an auction: watch again the orders that it kept from expiring."""
        for entry in self._overdue:
            heappush(self._expiries, entry)
        self._overdue = []


def _is_current(entry: tuple[float, int, Order]) -> bool:
    return entry[2].level is not None and entry[2].priority == entry[1]
