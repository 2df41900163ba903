"""The loops that run once for every line of a stream. Like the core, they are compiled where possible."""

from collections.abc import Sequence
from math import inf
from typing import Any, get_args

from wattbook.formats.streams import rows as row_types
from wattbook.formats.streams.rows import Row
from wattbook.matching import native
from wattbook.protocol.commands import Side, TimeInForce

_SIDES, _TIMES_IN_FORCE = frozenset(get_args(Side)), frozenset(get_args(TimeInForce))
_LIMIT, _CANCEL, _MODIFY = row_types.LimitRow, row_types.CancelRow, row_types.ModifyRow
_INFINITY = inf
_PERIOD = native.slot(_LIMIT, "period")
_LIMIT_TIME = native.slot(_LIMIT, "time")
_CANCEL_TIME = native.slot(_CANCEL, "time")
_MODIFY_TIME = native.slot(_MODIFY, "time")


def looked_up(known: dict[str, Any], cells: list[str], unknown: list[int]) -> list[Any]:
    """The value of each cell. The places of those without one are added to `unknown`."""
    values = cells.copy()
    for at in range(len(cells)):
        values[at] = value = known.get(cells[at], unknown)
        if value is unknown:
            unknown.append(at)
    return values


def short_cells(cells: Sequence[str], longest: int) -> list[str]:
    return [cell for cell in cells if len(cell) <= longest]


def usual_rows(columns: dict[str, list[Any]]) -> list[Row]:
    """The orders, changes and cancellations of a table that are plainly valid, and None for other rows."""
    kinds, ids, participants, times = columns["type"], columns["id"], columns["participant"], columns["time"]
    sides, periods, prices, quantities = (
        columns["side"],
        columns["period"],
        columns["price"],
        columns["quantity"],
    )
    tifs, expiries, buses, orders = columns["tif"], columns["expires"], columns["bus"], columns["order"]
    peaks, flags = columns["peak"], columns["post_only"]
    rows: list[Row] = []
    for at in range(len(ids)):
        kind, price, quantity = kinds[at], prices[at], quantities[at]
        row: Row = None
        if kind == "limit":
            side, period, tif, peak, flag = sides[at], periods[at], tifs[at], peaks[at], flags[at]
            filled = period is not None and price is not None and quantity is not None
            filled = filled and _finite(price) and _finite(quantity) and (peak is None or _finite(peak))
            if filled and side in _SIDES and tif in _TIMES_IN_FORCE and type(flag) is not str:
                row = _LIMIT(
                    ids[at], side, period, price, quantity, tif, expiries[at], buses[at],
                    peak, flag is True, participants[at], times[at],
                )  # fmt: skip
        elif kind == "cancel" and orders[at] is not None:
            row = _CANCEL(ids[at], orders[at], participants[at], times[at])
        elif (
            kind == "modify" and orders[at] is not None and _finite(price or 0.0) and _finite(quantity or 0.0)
        ):
            row = _MODIFY(ids[at], orders[at], price, quantity, participants[at], times[at])
        rows.append(row)
    return rows


def _finite(number: float) -> bool:
    return abs(number) < _INFINITY


def periods_and_times(rows: list[Row], known: set[Any]) -> tuple[set[Any], list[Any]]:
    """The periods of the limit orders, other than those `known`, and each row's time unless none has one."""
    periods = set()
    times = []
    last = None
    timed = False
    for row in rows:
        kind = type(row)
        if kind is _LIMIT:
            time, period = native.read(row, _LIMIT_TIME), native.read(row, _PERIOD)
            if period != last and period not in known:
                periods.add(period)
            last = period
        elif kind is _CANCEL:
            time = native.read(row, _CANCEL_TIME)
        else:
            time = native.read(row, _MODIFY_TIME) if kind is _MODIFY else row.time
        times.append(time)
        timed = timed or time is not None
    return periods, times if timed else []
