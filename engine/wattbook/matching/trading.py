"""The commands of continuous trading: each is checked here, and then handed to the matcher."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from wattbook.matching import digests
from wattbook.matching.dry_run import can_trade
from wattbook.matching.refusal import Refusal, over_limit
from wattbook.protocol.commands import Cancel, Limit, Modify
from wattbook.protocol.events import Accepted, Cancelled
from wattbook.protocol.periods import format_time

if TYPE_CHECKING:
    from datetime import datetime

    from wattbook.matching.book import Account, Order
    from wattbook.matching.matcher import Matcher
    from wattbook.matching.state import MarketState
    from wattbook.protocol.commands import Basket, Command
    from wattbook.protocol.events import Event
    from wattbook.protocol.periods import Period

MOST_SLICES = 1_000
"""Of one iceberg. Each slice is a trade, so a tiny peak could otherwise keep the market busy for hours."""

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


class Trading:
    def __init__(self, state: MarketState, matcher: Matcher) -> None:
        self._state = state
        self._matcher = matcher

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
        if isinstance(command, Modify):
            return self.modify_digest(command, command.order, command.price, command.quantity)
        if not isinstance(command, Limit):
            return digests.of_content(command)
        try:
            period = digests.of_text(str(state.calendar.key(command.period)))
            flags = 2 * _tif_code(command.tif) + state.is_buy(command.side)
        except Refusal:
            return -1
        peak = 0 if command.peak is None else state.lot.steps(command.peak)
        flags += digests.of_terms(command.expires, command.bus, peak, command.post_only)
        return digests.of_limit(
            period, state.tick.steps(command.price), state.lot.steps(command.quantity), flags
        )

    def modify_digest(self, command: Any, order_id: str, price: float | None, quantity: float | None) -> int:
        state = self._state
        ticks = 0 if price is None else state.tick.steps(price)
        lots = 0 if quantity is None else state.lot.steps(quantity)
        if (price is not None and state.tick.value(ticks) != price) or (
            quantity is not None and state.lot.value(lots) != quantity
        ):
            return digests.of_content(command)
        return digests.of_limit(
            digests.of_text(order_id), ticks, lots, 2 * (price is None) + (quantity is None)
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
        peak: float | None,
        post_only: bool,
        events: list[Event],
    ) -> int:
        """Adds the consequences to `events`, and returns the seq of the acceptance."""
        state = self._state
        matcher = self._matcher
        tif = _tif_code(time_in_force)
        state.check_unused(account, order_id)
        is_buy = state.is_buy(side)
        lots = state.lots(quantity)
        ticks = state.ticks(price)
        book = state.book(period)
        stays = tif in (_GTC, _AUCTION)
        if stays:
            state.check_room(account)
        order = book.new_order(order_id, account, is_buy, ticks, lots, state.seq + 1)
        unusual = expires is not None or peak is not None or post_only
        if unusual:
            self._take_terms(order, tif, expires, peak, post_only)
        flags = 2 * tif + is_buy
        if bus is not None or state.networked:
            place = state.place(account, bus)
            order.bus = place.bus
            order.zone = place.zone
            flags += 0 if unusual else place.digest
        if unusual:
            flags += digests.of_terms(expires, bus, order.peak, post_only)
        if state.any_halt:
            state.halts.check(account.name, book.key)
        if account.limits is not None:
            account.limits.check([(book, is_buy, ticks, lots)])
        if state.one_side:
            state.check_side(account, book, is_buy)
            book.sides[account.name] = is_buy

        seq = self.accept(account, order_id, digests.of_limit(book.digest, ticks, lots, flags))
        if stays:
            self._enter(order, tif == _AUCTION, events)
        else:
            if tif == _IOC or self._can_trade(order, lots):
                matcher.match(order, events)
            if order.lots:
                events.append(matcher.cancelled(order, "ioc" if tif == _IOC else "fok", ""))
        return seq

    def _take_terms(
        self, order: Order, tif: int, expires: datetime | None, peak: float | None, post_only: bool
    ) -> None:
        state = self._state
        if expires is not None:
            if expires.tzinfo is None:
                raise Refusal("malformed", "expires needs a UTC offset")
            if expires.timestamp() <= state.time:
                raise Refusal("expired", f"the order has already expired: it is {format_time(state.time)}")
        if (peak is not None or post_only) and tif != _GTC:
            raise Refusal(
                "malformed", "peak and post_only are for orders that rest in the open book: tif 'gtc'"
            )
        if peak is not None:
            try:
                order.peak = state.lots(peak)
            except Refusal as refusal:
                raise Refusal(refusal.reason, f"peak: {refusal.detail}") from None
            self._check_slices(order, order.lots, 0)
        order.expires = expires
        order.post_only = post_only

    def _check_slices(self, order: Order, lots: int, before: int) -> None:
        """`before` is the order's quantity until now, if it is open."""
        account = order.account
        slices = (lots + order.peak - 1) // order.peak
        if slices > MOST_SLICES:
            raise Refusal(
                "limit_exceeded", f"the peak is too small: an iceberg has at most {MOST_SLICES} slices"
            )
        added = slices - (before + order.peak - 1) // order.peak
        held = len(account.orders) + len(account.flexible) + account.slices
        if added > 0 and held + added > self._state.max_orders and account.name:
            raise over_limit("too many slices of icebergs are open", "open_orders", self._state.max_orders)

    def _enter(self, order: Order, auction_only: bool, events: list[Event]) -> None:
        matcher = self._matcher
        if order.post_only and self._can_trade(order, 1):
            # The first release's SDK could not read a new reason.
            events.append(matcher.cancelled(order, "ioc", "post_only: it would have traded on arrival"))
            return
        if not auction_only:
            matcher.match(order, events)
        if order.lots:
            matcher.rest(order, auction_only)

    def _can_trade(self, order: Order, lots: int) -> bool:
        """The first counterpart mostly settles it."""
        matcher = self._matcher
        first = matcher.counterpart(
            order.book, order.is_buy, order.zone, -order.ticks if order.is_buy else order.ticks
        )
        if first is None:
            return False
        if min(first.lots, matcher.room) >= lots and not matcher.is_self_trade(order, first):
            return True
        return can_trade(matcher, order, lots)

    def cancel(self, order: Order, command_id: str) -> float:
        """Returns the quantity that was open. The answer and the cancellation take the next two seqs."""
        if order.book.frozen:
            raise Refusal("auction_running", f"an auction is clearing period {order.book.period}")
        self.accept(order.account, command_id, digests.of_text(order.id))
        self._state.seq += 1
        self._matcher.remove(order)
        return self._state.lot.value(order.lots + order.hidden)

    def modify(
        self, order: Order, command: Any, command_id: str, price: float | None, quantity: float | None
    ) -> list[Event]:
        state = self._state
        account = order.account
        book = order.book
        if book.frozen:
            raise Refusal("auction_running", f"an auction is clearing period {book.period}")
        before = order.lots + order.hidden
        lots = before if quantity is None else state.lots(quantity)
        ticks = order.ticks if price is None else state.ticks(price)
        if order.peak:
            self._check_slices(order, lots, before)
        if state.any_halt:
            state.halts.check(account.name, book.key)
        if account.limits is not None:
            account.limits.check(
                [(book, order.is_buy, ticks, lots), (book, order.is_buy, order.ticks, -before)]
            )

        seq = self.accept(account, command_id, self.modify_digest(command, order.id, price, quantity))
        events: list[Event] = [Accepted(seq, account.name, command_id)]
        if ticks == order.ticks and lots <= before:
            self._matcher.reduce(order, before - lots)
            return events
        auction_only = order.level is book.auction_only
        self._matcher.remove(order)
        order.ticks = ticks
        order.lots = lots
        order.hidden = 0
        order.priority = seq
        self._enter(order, auction_only, events)
        return events

    def basket(self, account: Account, command: Basket) -> list[Event]:
        state = self._state
        most = state.settings.limits.legs_per_order
        state.check_unused(account, command.id)
        if len(command.orders) > most:
            raise over_limit(f"the basket has {len(command.orders)} orders", "legs_per_order", most)
        orders = []
        for leg in command.orders:
            book, is_buy, place = (
                state.book(leg.period),
                state.is_buy(leg.side),
                state.place(account, leg.bus),
            )
            order = book.new_order(
                command.id, account, is_buy, state.ticks(leg.price), state.lots(leg.quantity), 0
            )
            order.bus, order.zone = place.bus, place.zone
            state.halts.check(account.name, book.key)
            if state.one_side:
                state.check_side(account, book, is_buy)
            orders.append(order)
        # Two orders in one book could count on the same counterpart.
        if not orders or len({order.book for order in orders}) < len(orders):
            raise Refusal("malformed", "a basket needs at least one order, and at most one for each period")
        if account.limits is not None:
            account.limits.check([(order.book, order.is_buy, order.ticks, order.lots) for order in orders])

        seq = self.accept(account, command.id, digests.of_content(command))
        events: list[Event] = [Accepted(seq, account.name, command.id)]
        for order in orders:
            if state.one_side:
                order.book.sides[account.name] = order.is_buy
        for order in orders:
            if not self._can_trade(order, order.lots):
                quantity = state.lot.value(sum([order.lots for order in orders]))
                detail = f"the order for {order.book.period} could not be filled"
                return [
                    *events,
                    Cancelled(state.next_seq(), account.name, command.id, quantity, "fok", detail),
                ]
        for order in orders:
            self._matcher.match(order, events)
        return events
