"""The commands of a table that need the protocol's full check, and those that take several rows."""

from collections.abc import Iterator, Sequence
from typing import Any

from msgspec import to_builtins

from wattbook.formats.streams.csv_columns import Cells
from wattbook.formats.streams.rows import COMMANDS, BadRow, Batch, Row, Time, as_row
from wattbook.formats.words import quoted
from wattbook.protocol.codec import convert_command
from wattbook.protocol.events import Reason

LEG_COLUMNS = ("option", "total", "parent", "min_ratio")
"""A row that fills one of these is a leg of a flexible order."""
MAX_WAITING_ROWS = 100_000
"""The rows of one order must lie within this many rows of each other."""

_Legs = list[tuple[int, Cells]]


def checked_row(cells: Cells, kind: str | None = None, **more: object) -> Row:
    """From the cells that this kind of command has a field for. The columns of others may hold anything."""
    kind = kind or cells.type
    names = COMMANDS[kind].__struct_fields__ if kind in COMMANDS else ("id",)
    document = {name: getattr(cells, name, None) for name in names} | more
    if "periods" in names and cells.period is not None:
        document["periods"] = [cells.period]
    filled = {name: value for name, value in document.items() if value is not None}
    return as_row(convert_command({"type": kind, **to_builtins(filled)}), cells.participant, cells.time)


class Waiting:
    """Rows held back while more of a flexible order or a basket may follow, with other orders between them.

    The order takes the place and time of its first leg. Another order at a new time completes it, and so
    does any command that is no order.
    """

    def __init__(self) -> None:
        self._lines: list[int] = []
        self._rows: list[Row] = []
        self._legs: dict[tuple[str, str], tuple[int, _Legs]] = {}
        self._time: Time = None

    def add(self, lines: Sequence[int], table_rows: list[Cells], rows: list[Row]) -> Iterator[Batch]:
        """`rows` holds what each line means if it is no leg."""
        for line, cells, row in zip(lines, table_rows, rows, strict=True):
            is_order = cells.type in ("limit", "flexible", "basket")
            order = (cells.participant, cells.id)
            if not is_order or (cells.time not in (None, self._time) and order not in self._legs):
                self._complete()
            self._time = self._time if cells.time is None else cells.time
            if len(self._rows) >= (MAX_WAITING_ROWS if self._legs else len(rows)):
                yield self.take()
            if is_order and (cells.type == "basket" or _is_leg(cells) or self._continues_spread(order)):
                _, legs = self._legs.setdefault(order, (len(self._rows), []))
                legs.append((line, cells))
                self._rows.append(None)
            else:
                self._rows.append(row)
            self._lines.append(line)

    def take(self) -> Batch:
        self._complete()
        lines = [line for line, row in zip(self._lines, self._rows, strict=True) if row is not None]
        rows = [row for row in self._rows if row is not None]
        self._lines, self._rows = [], []
        return Batch(lines, rows)

    def _continues_spread(self, order: tuple[str, str]) -> bool:
        """A spread order may state its total on its first row alone."""
        return order in self._legs and self._legs[order][1][0][1].total is not None

    def _complete(self) -> None:
        for position, legs in self._legs.values():
            first = legs[0][1]
            try:
                self._rows[position] = _whole_order(legs)
            except _MisfitError as misfit:
                self._rows[position] = BadRow(
                    first.id, misfit.reason, str(misfit), first.participant, first.time
                )
        self._legs.clear()


class _MisfitError(Exception):
    """The legs do not make one order."""

    def __init__(self, detail: str, reason: Reason = "invalid_option") -> None:
        super().__init__(detail)
        self.reason = reason


def _is_leg(cells: Cells) -> bool:
    # A filled-down ratio of 1 says nothing, so it does not make a leg of an ordinary order.
    return (cells.min_ratio is not None and float(cells.min_ratio) != 1) or (
        cells.option,
        cells.total,
        cells.parent,
    ) != (None, None, None)


def _whole_order(legs: _Legs) -> Row:
    first = legs[0][1]
    for line, cells in legs:
        if cells.peak is not None or cells.post_only:
            raise _MisfitError(f"line {line}: only a limit order can have peak or post_only", "unknown_field")
        if (cells.type == "basket") != (first.type == "basket") or (
            cells.type == "basket" and _is_leg(cells)
        ):
            raise _MisfitError(f"line {line} mixes a basket and a flexible order", "unknown_field")
    if first.type != "basket":
        return _flexible(legs)
    orders = [
        leg | {"side": cells.side, "bus": cells.bus}
        for leg, (_, cells) in zip(_written(legs), legs, strict=True)
    ]
    return checked_row(first, orders=orders)


def _flexible(legs: _Legs) -> Row:
    first = legs[0][1]
    by_option: dict[str | None, _Legs] = {}
    for line, cells in legs:
        if cells.side != first.side:
            detail = f"order {quoted(first.id)} has both sides: line {line} differs from its first leg"
            raise _MisfitError(detail, "both_sides")
        if cells.bus != first.bus:
            raise _MisfitError(f"line {line} gives order {quoted(first.id)} another bus than its first leg")
        by_option.setdefault(cells.option, []).append((line, cells))
    total, spread = _stated(legs, "total"), by_option.pop(None, [])
    if spread and (total is None or _stated(spread, "min_ratio") not in (None, 1)):
        raise _MisfitError(f"line {spread[0][0]} needs an option, since it has a parent or a min_ratio")
    options = [
        {"name": name, "legs": _written(own)}
        | {field: value for field in ("priority", "min_ratio") if (value := _stated(own, field)) is not None}
        for name, own in by_option.items()
    ]
    parent = _stated(legs, "parent")
    return checked_row(first, "flexible", options=options, legs=_written(spread), parent=parent, total=total)


def _stated(legs: _Legs, field: str) -> Any:
    """A value that some of the legs state for all."""
    stated = [(line, value) for line, cells in legs if (value := getattr(cells, field)) is not None]
    for line, value in stated[1:]:
        if value != stated[0][1]:
            name = quoted(legs[0][1].id)
            raise _MisfitError(f"line {line} gives order {name} another {field} than line {stated[0][0]}")
    return stated[0][1] if stated else None


def _written(legs: _Legs) -> list[dict[str, object]]:
    return [{"period": cells.period, "price": cells.price, "quantity": cells.quantity} for _, cells in legs]
