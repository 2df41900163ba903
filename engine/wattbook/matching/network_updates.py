"""The operator's new figures for the network case. The market keeps them for auctions and line room."""

from collections.abc import Iterator
from math import isfinite
from typing import Any

from msgspec import UNSET
from msgspec.structs import asdict, replace

from wattbook.matching.refusal import Refusal
from wattbook.matching.state import MarketState
from wattbook.protocol.commands import (
    ForecastUpdate,
    GridUpdate,
    LimitUpdate,
    LoadUpdate,
    Update,
    UpdateNetwork,
)
from wattbook.protocol.periods import Period
from wattbook.protocol.resources import MAX_MAGNITUDE
from wattbook.protocol.topics import is_name

MOST_ROWS = 500_000
_LISTS = {LimitUpdate: "limits", LoadUpdate: "loads", ForecastUpdate: "forecasts", GridUpdate: "grid_prices"}


class NetworkUpdates:
    def __init__(self, state: MarketState) -> None:
        self._state = state
        self._rows: dict[Period | None, dict[tuple[object, ...], Update]] = {}

    def checked(self, command: UpdateNetwork) -> list[Update]:
        """The rows, spelt the market's way. Those for periods whose gates have closed are left out."""
        state = self._state
        rows = [self._checked(row) for row in _all_rows(command)]
        if not rows:
            raise Refusal("malformed", "give limits, loads, forecasts or grid_prices")
        if len(rows) + sum(map(len, self._rows.values())) > MOST_ROWS:
            raise Refusal("limit_exceeded", f"the market keeps at most {MOST_ROWS} rows of updates")
        return [row for row in rows if row.period is None or state.calendar.gate(row.period) > state.time]

    def _checked(self, row: Update) -> Update:
        state, rules = self._state, self._state.rules
        for name, value in asdict(row).items():
            if isinstance(value, float | int) and name != "period":
                if not (isfinite(value) and abs(value) <= MAX_MAGNITUDE):
                    raise Refusal("invalid_quantity", f"{name} must be a number within ±{MAX_MAGNITUDE:g}")
                if value < 0 and name.endswith("_mw"):
                    raise Refusal("invalid_quantity", f"{name} is {value:g}, but cannot be negative")
        row = replace(row, period=None if row.period is None else state.calendar.key(row.period))
        match row:
            case LimitUpdate():
                if (row.from_bus, row.to_bus) in rules.lines:
                    return row
                if (row.to_bus, row.from_bus) not in rules.lines:
                    raise Refusal(
                        "unknown_bus", f"the network has no line from {row.from_bus!r} to {row.to_bus!r}"
                    )
                ends = {"from_bus": row.to_bus, "to_bus": row.from_bus}
                return replace(row, **ends, forward_mw=row.backward_mw, backward_mw=row.forward_mw)
            case LoadUpdate():
                if row.owner is not None and not is_name(row.owner):
                    raise Refusal("malformed", f"{row.owner!r} is not a participant's name")
                if not (rules.buses or rules.reserved_names):
                    raise Refusal("unknown_bus", "this market has no network case")
                if rules.buses and row.bus is not None and row.bus not in state.buses:
                    raise Refusal("unknown_bus", f"the network has no bus {row.bus!r}")
                return replace(row, bus=(row.bus or rules.buses[0]) if rules.buses else None)
            case ForecastUpdate():
                return replace(row, name=_named(row.name, rules.renewables, "renewable"))
        return replace(row, name=_named(row.name, rules.grids, "grid connection"))

    def add(self, rows: list[Update]) -> None:
        for row in rows:
            key = _key(row)
            if row.period is None:  # a limit for all periods overrides those given for single ones
                for period, known in self._rows.items():
                    if key in known:
                        known[key] = _merged(known[key], replace(row, period=period))
            known = self._rows.setdefault(row.period, {})
            earlier = known.pop(key, None)  # so that rows stay in the order in which they were last given
            known[key] = row if earlier is None else _merged(earlier, row)

    def drop_closed(self) -> None:
        gate, now = self._state.calendar.gate, self._state.time
        self._rows = {
            period: rows for period, rows in self._rows.items() if period is None or gate(period) > now
        }

    def of(self, spellings: dict[Period, Period] | None = None) -> UpdateNetwork | None:
        """All rows, or those of these period keys under their spellings. Later rows override earlier."""
        lists: dict[str, Any] = {}
        for period in self._rows if spellings is None else (None, *spellings):
            for row in self._rows.get(period, {}).values():
                spelt = row if spellings is None or period is None else replace(row, period=spellings[period])
                lists.setdefault(_LISTS[type(row)], []).append(spelt)
        return UpdateNetwork("", **{name: tuple(rows) for name, rows in lists.items()}) if lists else None

    def has_loads(self) -> bool:
        return any(key[0] is LoadUpdate for rows in self._rows.values() for key in rows)

    def load(self, stored: UpdateNetwork) -> None:
        for row in _all_rows(stored):
            self._rows.setdefault(row.period, {})[_key(row)] = row


def _all_rows(command: UpdateNetwork) -> Iterator[Update]:
    for name in _LISTS.values():
        yield from getattr(command, name)


def _key(row: Update) -> tuple[object, ...]:
    if isinstance(row, LimitUpdate):
        return type(row), row.from_bus, row.to_bus
    return (type(row), row.bus, row.owner) if isinstance(row, LoadUpdate) else (type(row), row.name)


def _merged(earlier: Update, later: Update) -> Update:
    return replace(earlier, **{name: value for name, value in asdict(later).items() if value is not UNSET})


def _named(name: str | None, known: tuple[str, ...], kind: str) -> str:
    if name is None and len(known) == 1:
        return known[0]
    if name is None or name not in known:
        wanted = f"name one {kind}" if name is None else f"the case has no {kind} {name!r}"
        raise Refusal("unknown_resource", f"{wanted}; it has: {', '.join(known) or 'none'}")
    return name
