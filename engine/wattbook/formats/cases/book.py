"""book.csv: ordinary orders, and flexible and spread orders, which take several rows."""

from typing import Any

from wattbook.formats.cases.source import Source, TimedRow
from wattbook.formats.words import quoted
from wattbook.protocol.auction import BookOrder, FlexibleOrder, SpreadOrder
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
    min_ratio: float | None = None
    parent: str | None = None
    total: float | None = None


_Rows = list[tuple[int, Period, BookRow]]


def read_book(
    source: Source, rows: list[tuple[int, Period | None, BookRow]]
) -> tuple[tuple[BookOrder, ...], tuple[FlexibleOrder, ...], tuple[SpreadOrder, ...]]:
    periods = source.periods()
    by_id: dict[str, _Rows] = {}
    for line, period, row in rows:
        if period is None and len(periods) > 1:
            raise source.error(
                "the column is missing, and the case has several periods", "book", None, "period"
            )
        _check_columns(source, line, row)
        by_id.setdefault(row.id, []).append((line, periods[0] if period is None else period, row))
    orders, flexible, spreads = [], [], []
    for own in by_id.values():
        if len(own) == 1 and own[0][2].option is None and own[0][2].total is None:
            orders.append(_ordinary(source, *own[0]))
            continue
        total = _one_value(source, own, "total", f"order {quoted(own[0][2].id)}")
        for line, _, row in own[1:]:
            _check_same_order(source, own[0][0], own[0][2], line, row, spread=total is not None)
        if total is None:
            flexible.append(_flexible(source, own))
        else:
            spreads.append(_spread(source, own, total))
    return tuple(orders), tuple(flexible), tuple(spreads)


def _check_columns(source: Source, line: int, row: BookRow) -> None:
    if row.option is not None and row.total is not None:
        cause = f"order {quoted(row.id)} has an option and a total, which belongs to rows without one"
        raise source.error(cause, "book", line, "total")
    if row.option is None and (row.min_ratio is not None or row.parent is not None):
        column = "parent" if row.min_ratio is None else "min_ratio"
        cause = f"order {quoted(row.id)} has a {column} but no option: name one to make the order a block"
        raise source.error(cause, "book", line, column)


def _check_same_order(
    source: Source, first_line: int, first: BookRow, line: int, row: BookRow, *, spread: bool
) -> None:
    name = quoted(row.id)
    if {first.option is None, row.option is None} != {spread} or first.participant != row.participant:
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
    parent = _one_value(source, rows, "parent", f"order {quoted(first.id)}")
    order = FlexibleOrder(first.id, first.participant or first.id, first.side, options, first.bus, parent)
    return source.noted(order, "book", line)


def _option(source: Source, name: str, rows: _Rows) -> Option:
    holder = f"option {quoted(name)} of order {quoted(rows[0][2].id)}"
    priority, min_ratio = (_one_value(source, rows, column, holder) for column in ("priority", "min_ratio"))
    option = Option(name, _legs(source, rows), priority or "medium", 1.0 if min_ratio is None else min_ratio)
    return source.noted(option, "book", rows[0][0])


def _spread(source: Source, rows: _Rows, total: float) -> SpreadOrder:
    line, _, first = rows[0]
    terms = first.side, _legs(source, rows), total, first.bus
    return source.noted(SpreadOrder(first.id, first.participant or first.id, *terms), "book", line)


def _legs(source: Source, rows: _Rows) -> tuple[Leg, ...]:
    return tuple(
        source.noted(Leg(period, row.price, row.quantity), "book", line) for line, period, row in rows
    )


def _one_value(source: Source, rows: _Rows, column: str, holder: str) -> Any:
    """What a column says for all of these rows. Any of them may leave it empty."""
    found = None
    for line, _, row in rows:
        if (value := getattr(row, column)) is not None:
            if found is not None and value != found:
                shown = quoted(found) if column == "parent" else found
                raise source.error(f"{holder} already has the {column} {shown}", "book", line, column)
            found = value
    return found
