"""Reversing a trade that should not have happened."""

from bisect import bisect_left

from wattbook.matching.book import Book
from wattbook.matching.congestion import Congestion
from wattbook.matching.credit import Credit
from wattbook.matching.refusal import Refusal
from wattbook.matching.state import MarketState
from wattbook.protocol.events import Busted, Event, LineRoom, Trade


class Busts:
    def __init__(self, state: MarketState, credit: Credit, congestion: Congestion) -> None:
        self._state = state
        self._credit = credit
        self._congestion = congestion
        self.recalled: Trade | None = None
        self.done: set[int] = set()

    def checked(self, seq: int) -> Trade:
        trade, self.recalled = self.recalled, None
        if seq in self.done:
            raise Refusal("unknown_order", f"trade {seq} is already bust")
        if trade is None or trade.seq != seq:
            raise Refusal("unknown_order", f"no continuous trade with the seq {seq} is on record")
        return trade

    def reverse(self, trade: Trade) -> list[Event]:
        """The orders do not come back. Room that this frees is traded at once."""
        state = self._state
        self.done.add(trade.seq)
        seq, book = state.next_seq(), state.find_book(trade.period)
        self._credit.reverse(trade, book)
        overloads = self._take_back(trade, book, seq) if book else ()
        event = Busted(
            seq,
            trade.seq,
            trade.period,
            trade.price,
            trade.quantity,
            trade.buyer,
            trade.seller,
            trade.buy_order,
            trade.sell_order,
            overloads,
            "; ".join(_described(line, state.settings.unit) for line in overloads[:10]),
        )
        return [event, *(self._congestion.uncross(book) if book else ())]

    def _take_back(self, trade: Trade, book: Book, seq: int) -> tuple[LineRoom, ...]:
        """Returns the lines that this overloads, or overloads further."""
        log = book.crossings
        at = 4 * bisect_left(range(len(log) // 4), trade.seq, key=lambda number: log[4 * number])
        if at == len(log) or log[at] != trade.seq:
            return ()
        _, lots, seller_bus, buyer_bus = log[at : at + 4]
        before = self._congestion.line_rooms(book, with_voltages=True)
        book.deliver(seq, lots, buyer_bus, seller_bus)
        if book.room:
            book.room.carry(self._state.zone(buyer_bus), self._state.zone(seller_bus), lots)
        book.changed = seq
        after = self._congestion.line_rooms(book, with_voltages=True)
        return tuple(now for then, now in zip(before, after, strict=True) if _excess(now) > _excess(then))


def _excess(line: LineRoom) -> float:
    return -min(line.forward or 0.0, line.backward or 0.0, 0.0)


def _described(line: LineRoom, unit: str) -> str:
    if line.from_bus == line.to_bus:
        return f"this takes the voltage at bus {line.to_bus} out of its limits"
    return f"this overloads line {line.from_bus}-{line.to_bus} by {_excess(line):.10g} {unit}"
