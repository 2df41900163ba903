"""Line limits in continuous trading: setting the room, trading what new room allows, and showing it."""

from wattbook.matching.book import Book, Order
from wattbook.matching.ladder import Side
from wattbook.matching.lines import Lines, Room
from wattbook.matching.matcher import Matcher
from wattbook.matching.refusal import Refusal
from wattbook.matching.state import MarketState
from wattbook.protocol.entries import SetLines, SetRoom
from wattbook.protocol.events import Event, LineRoom
from wattbook.protocol.public import Reach

_ANY_PRICE = -(2**60)


class Congestion:
    def __init__(self, state: MarketState, matcher: Matcher) -> None:
        self._state = state
        self._matcher = matcher

    def set_lines(self, entry: SetLines) -> list[Event]:
        state = self._state
        state.set_lines(Lines(entry) if entry.lines else None)
        orders = [
            order
            for book in state.books.values()
            for order in book.orders()
            if order.level is not book.auction_only
        ]
        everything = [order for account in state.accounts.values() for order in account.orders.values()]
        shown = set(orders)
        for order in everything:
            self._matcher.remove(order)
        for book in state.books.values():
            book.bids, book.asks = Side(), Side()
            book.set_room(None)
        for order in sorted(everything, key=lambda order: order.priority):
            order.zone = state.zone(order.bus)
            self._matcher.rest(order, order not in shown)
        return self.uncross_all()

    def set_room(self, entry: SetRoom) -> list[Event]:
        if self._state.lines is None:
            raise ValueError("the market has no lines: run a SetLines entry first")
        try:
            book = self._state.book(entry.period)
        except Refusal as refusal:
            raise ValueError(refusal.detail) from None
        book.set_room(Room(self._state.lines, entry))
        return self.uncross(book)

    def uncross_all(self) -> list[Event]:
        books = sorted(self._state.books.values(), key=lambda book: (book.gate, str(book.key)))
        return [event for book in books for event in self.uncross(book)]

    def uncross(self, book: Book) -> list[Event]:
        """Trade the resting orders that can reach each other, the pair that gains most first."""
        matcher = self._matcher
        events: list[Event] = []
        if book.frozen or self._state.halts.covers(None, book.key):
            return events
        while found := self.executable_pair(book):
            buy, sell, room = found
            earlier = buy if buy.priority < sell.priority else sell
            if matcher.is_self_trade(buy, sell):
                events.append(matcher.withdraw(earlier, "self_trade", ""))
                continue
            lots = min(buy.lots, sell.lots, room)
            events.append(matcher.trade(buy, sell, earlier.ticks, lots))
            matcher.fill(buy, lots)
            matcher.fill(sell, lots)
        return events

    def executable_pair(self, book: Book) -> tuple[Order, Order, int] | None:
        """A bid and an ask that could trade, and the room between them."""
        pairs = []
        for ladder in book.bids.ladders:
            level = ladder.best()
            if level and (ask := self._matcher.counterpart(book, True, ladder.zone, -level.rank)):
                pairs.append((level.first, ask, self._matcher.room))
        return min(pairs, key=lambda pair: (pair[1].ticks - pair[0].ticks, pair[0].priority), default=None)

    def reachable(self, book: Book, zone: int) -> tuple[float | None, float | None]:
        """The best bid and the best ask for someone in this zone."""
        bid, ask = (self._matcher.counterpart(book, is_buy, zone, _ANY_PRICE) for is_buy in (False, True))
        tick = self._state.tick
        return None if bid is None else tick.value(bid.ticks), None if ask is None else tick.value(ask.ticks)

    def reach(self, book: Book) -> tuple[Reach, ...]:
        state, room = self._state, book.room
        if state.lines is None or (room and min(room.amounts()) >= state.lines.widest):
            return ()
        zones = {bus: state.zone(bus) for bus in state.rules.buses}
        prices = {zone: self.reachable(book, zone) for zone in set(zones.values())}
        return tuple(Reach(bus, *prices[zone]) for bus, zone in zones.items())

    def line_rooms(self, book: Book, with_voltages: bool = False) -> tuple[LineRoom, ...]:
        if (room := book.room) is None:
            return ()
        lines, entry, left, lot = room.lines.entry, room.entry, room.amounts(), self._state.lot
        return tuple(
            LineRoom(
                start,
                end,
                None if entry.forward[at] is None else lot.value(left[2 * at] // lines.scale),
                None if entry.backward[at] is None else lot.value(left[2 * at + 1] // lines.scale),
                *(entry.limits[at] if entry.limits else (None, None)),
            )
            for at, (start, end) in enumerate(lines.lines)
            if with_voltages or start != end
        )
