"""book.csv: ordinary orders, and flexible ones spread over several rows."""

from wattbook.formats.cases.source import Source, TimedRow
from wattbook.formats.words import quoted
from wattbook.protocol.auction import BookOrder, FlexibleOrder
from wattbook.protocol.commands import Leg, Option, Priority, Side
from wattbook.protocol.periods import Period


class BookRow(TimedRow, kw_only=True, gc=False):
    id: str
    participant: str | None = None
    side: Side
    price: float
    quantity: float
    option: str | None = None
    priority: Priority | None = None
    bus: str | None = None


_Rows = list[tuple[int, Period, BookRow]]


def read_book(
    source: Source, rows: list[tuple[int, Period | None, BookRow]]
) -> tuple[tuple[BookOrder, ...], tuple[FlexibleOrder, ...]]:
    periods = source.periods()
    by_id: dict[str, _Rows] = {}
    for line, period, row in rows:
        if period is None and len(periods) > 1:
            raise source.error(
                "the column is missing, and the case has several periods", "book", None, "period"
            )
        earlier = by_id.setdefault(row.id, [])
        if earlier:
            _check_same_order(source, earlier[0][0], earlier[0][2], line, row)
        earlier.append((line, periods[0] if period is None else period, row))
    orders = [_ordinary(source, *own[0]) for own in by_id.values() if own[0][2].option is None]
    flexible = [_flexible(source, own) for own in by_id.values() if own[0][2].option is not None]
    return tuple(orders), tuple(flexible)


def _check_same_order(source: Source, first_line: int, first: BookRow, line: int, row: BookRow) -> None:
    name = quoted(row.id)
    if first.option is None or row.option is None or first.participant != row.participant:
        raise source.error(f"duplicate id {name}: line {first_line} has it too", "book", line, "id")
    if first.side != row.side:
        cause = f"order {name} has both sides: {row.side} here, and {first.side} in line {first_line}"
        raise source.error(cause, "book", line, "side")
    if first.bus != row.bus:
        raise source.error(f"order {name} is at another bus in line {first_line}", "book", line, "bus")


def _ordinary(source: Source, line: int, period: Period, row: BookRow) -> BookOrder:
    order = BookOrder(row.id, row.participant or row.id, row.side, period, row.price, row.quantity, row.bus)
    return source.noted(order, "book", line)


def _flexible(source: Source, rows: _Rows) -> FlexibleOrder:
    by_option: dict[str, _Rows] = {}
    for entry in rows:
        by_option.setdefault(entry[2].option or "", []).append(entry)
    line, _, first = rows[0]
    options = tuple(_option(source, name, legs) for name, legs in by_option.items())
    order = FlexibleOrder(first.id, first.participant or first.id, first.side, options, first.bus)
    return source.noted(order, "book", line)


def _option(source: Source, name: str, rows: _Rows) -> Option:
    priority: Priority | None = None
    for line, _, row in rows:
        if priority and row.priority and priority != row.priority:
            cause = f"option {quoted(name)} of order {quoted(row.id)} already has the priority {priority}"
            raise source.error(cause, "book", line, "priority")
        priority = priority or row.priority
    legs = (source.noted(Leg(period, row.price, row.quantity), "book", line) for line, period, row in rows)
    return source.noted(Option(name, tuple(legs), priority or "medium"), "book", rows[0][0])
