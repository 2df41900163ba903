"""LOBSTER message files: Nasdaq's orders for one share, without a header."""

from collections.abc import Iterator

from msgspec import Struct

from wattbook.formats.streams.base import Stream, exchange_rules
from wattbook.formats.streams.rows import Batch, CancelRow, LimitRow, ModifyRow, Row
from wattbook.formats.tables import Table, read_table
from wattbook.protocol.commands import Side
from wattbook.protocol.events import Event, Trade

PERIOD = 0
_ADD, _REDUCE, _DELETE, _EXECUTE = 1, 2, 3, 4
_SKIPPED = {5: "executions of hidden orders", 6: "cross trades", 7: "trading halts"}
_PREDATING = "rows about orders that predate the file"
_PRICE_STEPS = 10_000


class Message(Struct, gc=False):
    time: float
    type: int
    order: int
    size: float
    price: float
    direction: int


class Execution(LimitRow, frozen=True, tag="limit"):
    """A recorded execution, played as the immediate-or-cancel order that would have caused it."""

    resting_order: str = ""


class Lobster(Stream):
    format = "lobster"
    own_rules = exchange_rules(tick=1 / _PRICE_STEPS, lot=1.0, price_limit=1e7, order_quantity=1e9)

    @property
    def unit(self) -> str:
        return "shares"

    def review(self, rows: list[Row], answers: list[list[Event]]) -> int:
        """An execution is matched if it makes exactly one trade: with the recorded order, price and size."""
        for row, events in zip(rows, answers, strict=True):
            made = [
                (event.sell_order if row.side == "buy" else event.buy_order, event.price, event.quantity)
                for event in events
                if type(event) is Trade
            ]
            if type(row) is not Execution:
                self._count_invented(made)  # a recorded new order never trades on arrival
            elif made == [(row.resting_order, row.price, row.quantity)]:
                self.figures["matched_executions"] += 1
            else:
                self._count_invented([trade for trade in made if trade[1] != row.price])
                self._passed_over.add(row.resting_order)
        return 0

    def _count_invented(self, trades: list[tuple[str, float, float]]) -> None:
        """An order that only outlived its execution shows a queue out of order, and not too few levels."""
        for order, _, _ in trades:
            self.figures["invented_trades"] += order not in self._passed_over

    def _batches(self) -> Iterator[Batch]:
        self.figures.update(recorded_executions=0, matched_executions=0)
        self._passed_over: set[str] = set()
        table = read_table(self.file, Message, self.options, has_header=False)
        sizes: dict[str, float] = {}  # of the orders that are open, by the recording
        for lines, messages in table.chunks():
            self._watch_times(lines, [message.time for message in messages])
            rows = {
                line: self._row(table, line, one, sizes) for line, one in zip(lines, messages, strict=True)
            }
            yield Batch([line for line in lines if rows[line]], list(filter(None, rows.values())))
        if invented := self.figures["invented_trades"]:
            self.notes.append(
                f"At least {invented:,} of the trades never happened. A LOBSTER file holds only its best "
                "price levels, so an order that is cancelled further out stays in the replay's book: "
                "use a file with more levels."
            )

    def _row(self, table: Table[Message], line: int, message: Message, sizes: dict[str, float]) -> Row | None:
        kind, order, size, time = message.type, str(message.order), message.size, message.time
        if kind in _SKIPPED:
            self.skipped[_SKIPPED[kind]] += 1
            return None
        if not _ADD <= kind <= _EXECUTE:
            raise table.error(f"{kind} is not one of LOBSTER's types, 1 to 7", line, "type")
        if message.direction not in (1, -1):
            raise table.error(f"{message.direction} is neither 1 (buy) nor -1 (sell)", line, "direction")
        price = message.price / _PRICE_STEPS
        if kind == _ADD:
            sizes[order] = size
            return LimitRow(order, _side(message.direction), PERIOD, price, size, time=time)
        self.figures["recorded_executions"] += kind == _EXECUTE
        if order not in sizes:  # playing its execution would hit some other order
            self.skipped[_PREDATING] += 1
            return None
        left = sizes.pop(order) - size
        if left > 0 and kind != _DELETE:
            sizes[order] = left
        if kind == _EXECUTE:
            side = _side(-message.direction)
            return Execution(f"line{line}", side, PERIOD, price, size, "ioc", time=time, resting_order=order)
        if order in sizes:
            return ModifyRow(f"line{line}", order, quantity=left, time=time)
        return CancelRow(f"line{line}", order, time=time)


def _side(direction: int) -> Side:
    return "buy" if direction == 1 else "sell"
