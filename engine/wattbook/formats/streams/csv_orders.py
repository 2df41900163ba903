"""Commands as a table, one on each row. A flexible order takes a row for each leg, as in a book file."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from functools import lru_cache
from math import isfinite
from typing import Any, get_args

from msgspec import Struct, to_builtins

from wattbook.formats.columns import AnyNumber, WrittenPeriod
from wattbook.formats.streams.base import Stream
from wattbook.formats.streams.rows import (
    LAST_SECOND,
    ROW_TYPES,
    BadRow,
    Batch,
    CancelRow,
    LimitRow,
    Row,
    as_row,
)
from wattbook.formats.tables import read_table
from wattbook.formats.words import key, quoted
from wattbook.protocol.codec import convert_command
from wattbook.protocol.commands import Priority, Side, TimeInForce

MAX_WAITING_ROWS = 100_000
"""The legs of one flexible order must lie within this many rows of each other."""

_COMMANDS = {
    command.__struct_config__.tag: command for command, row in ROW_TYPES.items() if row is not BadRow
}
_SIDES, _TIMES_IN_FORCE = get_args(Side), get_args(TimeInForce)
_WORDS = {key(word): word for word in (*_COMMANDS, *_SIDES, *_TIMES_IN_FORCE, *get_args(Priority))}


class Cells(Struct, gc=False):
    """Keywords are read as text, because a wrong one rejects the command and does not stop the stream."""

    id: str = ""
    type: str = "limit"
    participant: str = ""
    time: datetime | float | None = None
    side: str | None = None
    period: WrittenPeriod | None = None
    price: AnyNumber | None = None
    quantity: AnyNumber | None = None
    tif: str = "gtc"
    expires: datetime | None = None
    bus: str | None = None
    order: str | None = None
    option: str | None = None
    priority: str | None = None


@lru_cache(256)
def _word(text: str | None) -> Any:
    return text and _WORDS.get(key(text), text)


class CsvOrders(Stream):
    format = "csv"

    def _batches(self) -> Iterator[Batch]:
        table = read_table(self.file, Cells, self.options)
        table.require("id", *(() if "type" in table.columns else ("side", "period", "price", "quantity")))
        waiting = _Waiting()
        for lines, rows in table.chunks():
            for line, cells in zip(lines, rows, strict=True) if "time" in table.columns else ():
                if type(cells.time) is float and not 0 <= cells.time <= LAST_SECOND:
                    raise table.error(
                        f"{cells.time:.15g} is not a number of seconds since 1970", line, "time"
                    )
            if "option" in table.columns:
                yield from waiting.add(lines, rows)
            else:
                yield Batch(lines, list(map(_row, rows)))
        yield waiting.take()


def _row(cells: Cells) -> Row:
    """Limit orders and cancellations that are plainly valid skip the protocol's slower check."""
    kind = _word(cells.type)
    if kind == "cancel" and cells.order:
        return CancelRow(cells.id, cells.order, cells.participant, cells.time)
    side, tif = _word(cells.side), _word(cells.tif)
    period, price, quantity = cells.period, cells.price, cells.quantity
    if (
        kind == "limit"
        and side in _SIDES
        and tif in _TIMES_IN_FORCE
        and not (period is None or price is None or quantity is None)
        and isfinite(price + quantity)
    ):
        return LimitRow(
            cells.id,
            side,
            period,
            price,
            quantity,
            tif,
            cells.expires,
            cells.bus,
            cells.participant,
            cells.time,
        )
    return _checked(cells, _document(cells, kind))


def _document(cells: Cells, kind: str) -> dict[str, object]:
    """The cells that this kind of command has a field for. The columns of other kinds may hold anything."""
    names = _COMMANDS[kind].__struct_fields__ if kind in _COMMANDS else ("id",)
    document = {name: value for name in names if (value := getattr(cells, name, None)) is not None}
    document |= {name: _word(document[name]) for name in ("side", "tif") if name in document}
    if kind == "auction" and cells.period is not None:
        document["periods"] = [cells.period]
    return {"type": kind, **to_builtins(document)}


def _checked(cells: Cells, document: dict[str, object]) -> Row:
    return as_row(convert_command(document), cells.participant, cells.time)


class _Waiting:
    """Rows held back while more legs of a flexible order may follow, with other orders between them.

    The order takes the place and time of its first leg. Another order at a new time completes it, and so
    does any command that is no order.
    """

    def __init__(self) -> None:
        self._lines: list[int] = []
        self._rows: list[Row] = []
        self._legs: dict[tuple[str, str], tuple[int, list[tuple[int, Cells]]]] = {}
        self._time: datetime | float | None = None

    def add(self, lines: Sequence[int], rows: list[Cells]) -> Iterator[Batch]:
        for line, cells in zip(lines, rows, strict=True):
            is_order = _word(cells.type) in ("limit", "flexible")
            order = (cells.participant, cells.id)
            if not is_order or (cells.time not in (None, self._time) and order not in self._legs):
                self._complete()
            self._time = self._time if cells.time is None else cells.time
            if len(self._rows) >= (MAX_WAITING_ROWS if self._legs else len(rows)):
                yield self.take()
            if is_order and cells.option is not None:
                _, legs = self._legs.setdefault(order, (len(self._rows), []))
                legs.append((line, cells))
                self._rows.append(None)
            else:
                self._rows.append(_row(cells))
            self._lines.append(line)

    def take(self) -> Batch:
        self._complete()
        lines = [line for line, row in zip(self._lines, self._rows, strict=True) if row is not None]
        rows = [row for row in self._rows if row is not None]
        self._lines, self._rows = [], []
        return Batch(lines, rows)

    def _complete(self) -> None:
        for position, legs in self._legs.values():
            self._rows[position] = _flexible(legs)
        self._legs.clear()


def _flexible(legs: list[tuple[int, Cells]]) -> Row:
    first = legs[0][1]
    options: dict[str | None, dict[str, Any]] = {}
    for line, cells in legs:
        option = options.setdefault(cells.option, {"name": cells.option, "legs": []})
        priority = cells.priority and option.setdefault("priority", _word(cells.priority))
        if _word(cells.side) != _word(first.side):
            detail = f"order {quoted(first.id)} has both sides: line {line} differs from its first leg"
            return BadRow(first.id, "both_sides", detail, first.participant, first.time)
        if cells.bus != first.bus or priority != _word(cells.priority):
            detail = f"line {line} gives order {quoted(first.id)} another bus or priority than its first leg"
            return BadRow(first.id, "invalid_option", detail, first.participant, first.time)
        option["legs"].append({"period": cells.period, "price": cells.price, "quantity": cells.quantity})
    return _checked(first, _document(first, "flexible") | {"options": list(options.values())})
