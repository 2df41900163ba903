"""A recorded command as a live market can take it: its sender, ids, periods and expiry time."""

import re
from collections.abc import Callable, Iterable
from datetime import UTC, datetime
from hashlib import blake2s
from typing import TypeVar

from msgspec import Struct
from msgspec.structs import replace

from wattbook.protocol.codec import Undecodable
from wattbook.protocol.commands import MAX_ID_LENGTH, Cancel, Command, Flexible, Limit, Modify
from wattbook.protocol.errors import InputError
from wattbook.protocol.periods import Period, parse_time, period_order
from wattbook.protocol.public import Status
from wattbook.protocol.topics import is_name

Row = tuple[float | None, str, Command | Undecodable]
"""A recorded time, participant and command. The participant "" stands for an owner of the order's own."""

_Part = TypeVar("_Part", bound=Struct)
_GATE_MARGIN_SECONDS = 30.0
_LONGEST_LIFE_SECONDS = 1e9


def recorded_periods(rows: Iterable[Row]) -> list[Period]:
    """Every period that a stream names, in order of first appearance."""
    found: dict[Period, Period] = {}
    for _, _, command in rows:
        if type(command) is Limit:
            found.setdefault(command.period, command.period)
        elif not isinstance(command, Undecodable):
            with_periods(command, lambda period: found.setdefault(period, period))
    return list(found)


class PeriodMap:
    """Recorded periods onto open ones: known ones in delivery order, any others as they appear."""

    def __init__(self, status: Status, recorded: Iterable[Period]) -> None:
        self.chosen: dict[Period, Period] = {}
        self._by_start: dict[float, str] = {}
        starts = sorted({start for period in recorded if (start := _start(period)) is not None})
        self._open = list(status.periods)
        # A gate that closes just after the start would spoil the replay of that period.
        soon = parse_time(status.time or "1970-01-01T00:00Z") + _GATE_MARGIN_SECONDS * status.speed
        closing = sum(parse_time(period) - 60 * status.gate_closure_minutes < soon for period in self._open)
        del self._open[: max(0, min(closing, len(self._open) - max(1, len(starts))))]
        for start in starts:
            self._assign(start)

    def live(self, period: Period) -> Period:
        found = self.chosen.get(period)
        if found is None:
            start = _start(period)
            if start is None:
                return period  # for the market to reject
            found = self.chosen[period] = self._by_start.get(start) or self._assign(start)
        return found

    def _assign(self, start: float) -> str:
        if len(self._by_start) == len(self._open):
            raise InputError(
                f"the stream has more periods than the {len(self._open)} that the market has open: "
                "raise its horizon_hours"
            )
        period = self._by_start[start] = self._open[len(self._by_start)]
        return period


def with_periods(part: _Part, live: Callable[[Period], Period]) -> _Part:
    """A command, or a part of one, with every period in it replaced."""
    if isinstance(part, Limit):
        return replace(part, period=live(part.period))
    changes: dict[str, object] = {}
    for name in part.__struct_fields__:
        value = getattr(part, name)
        if name == "period" and value is not None:
            changes[name] = live(value)
        elif isinstance(value, tuple):
            changes[name] = tuple(
                with_periods(one, live)
                if isinstance(one, Struct)
                else live(one)
                if name == "periods"
                else one
                for one in value
            )
        elif isinstance(value, Struct):
            changes[name] = with_periods(value, live)
    return replace(part, **changes) if changes else part


def with_ids(command: Command, prefix: str) -> Command:
    if type(command) is Cancel or type(command) is Modify:
        return replace(command, id=_live_id(prefix, command.id), order=_live_id(prefix, command.order))
    if type(command) is Flexible and command.parent is not None:
        return replace(command, id=_live_id(prefix, command.id), parent=_live_id(prefix, command.parent))
    return replace(command, id=_live_id(prefix, command.id))


def with_expiry(order: Limit, recorded: float | None, market_time: float, stretch: float) -> Limit:
    """Keep what was left of the order's life. In a stream without times nothing expires."""
    if order.expires is None or recorded is None:
        return replace(order, expires=None)
    life = min((order.expires.timestamp() - recorded) * stretch, _LONGEST_LIFE_SECONDS)
    return replace(order, expires=datetime.fromtimestamp(market_time + life if life > 0 else 0, UTC))


def live_name(participant: str) -> str:
    """Files may name participants with letters that topics cannot hold."""
    if is_name(participant):
        return participant
    return f"{re.sub('[^A-Za-z0-9_-]', '_', participant)[:48]}-{_digest(participant)[:12]}"


def _live_id(prefix: str, recorded: str) -> str:
    whole = prefix + recorded
    return whole if len(whole) <= MAX_ID_LENGTH else prefix + _digest(recorded)


def _digest(text: str) -> str:
    return blake2s(text.encode(errors="surrogatepass"), digest_size=16).hexdigest()


def _start(period: Period) -> float | None:
    try:
        return period_order(period)
    except ValueError:
        return None
