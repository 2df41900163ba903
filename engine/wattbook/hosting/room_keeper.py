"""Keeps a market supplied with the line limits that its continuous trading must respect."""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

from msgspec.structs import replace

from wattbook.clearing.case import Case, Line, LineLimit
from wattbook.clearing.live import live_case
from wattbook.matching.hosted import HostedMarket
from wattbook.protocol.auction import AuctionBook
from wattbook.protocol.commands import LimitUpdate
from wattbook.protocol.entries import Entry, SetLines
from wattbook.protocol.events import Event
from wattbook.protocol.lazy import full_install
from wattbook.protocol.periods import Period

if TYPE_CHECKING:
    from wattbook.hosting.line_room import LineRoom


class RoomKeeper:
    def __init__(self, market: HostedMarket, base: Case | None, run: Callable[[Entry], list[Event]]) -> None:
        self._market = market
        self._base = base and replace(
            base, book=replace(base.book, resources=())
        )  # only schedules make flows
        self._run = run
        self._network: LineRoom | None = None
        self._started = False

    @property
    def enforcing(self) -> bool:
        return bool(self._base and self._base.network and self._market.settings.network.enforce_limits)

    def supply(self, periods: Iterable[Period]) -> list[Event]:
        """Give room to those of these open periods that lack it. Resting orders may then trade."""
        if not self._started:  # the case's files may have changed since the market last ran
            return self.renew(periods)
        return self._set(
            [period for period in periods if self._network and not self._market.has_room(period)]
        )

    def renew(self, periods: Iterable[Period] = ()) -> list[Event]:
        """Work out the factors afresh, and the room of these periods and of all that have a book."""
        self._started = True
        self._network = self._factors() if self.enforcing else None
        lines = self._network.lines if self._network else SetLines()
        events = self._run(lines) if lines != self._market.lines else []
        if self._network is None:
            return events
        known = [
            period for period in self._market.open_periods() if self._market.period_state(period) == "open"
        ]
        return events + self._set([*known, *periods])

    def _factors(self) -> "LineRoom | None":
        assert self._base and self._base.network
        network, updates = self._base.network, self._market.network_updates()
        limited = [line for line in network.lines if line.limit_mw is not None]
        rows: list[Line | LineLimit | LimitUpdate] = [
            *limited,
            *network.limits,
            *(updates.limits if updates else ()),
        ]
        has_voltages = network.lines and self._market.settings.network.model == "ac"
        if not (rows or network.substations or has_voltages):
            return None
        with full_install():  # a market without limits need not load SciPy
            from wattbook.hosting.line_room import LineRoom

        case = live_case(self._market.settings, AuctionBook(periods=()), replace(self._base, loads=()))
        return LineRoom(case, {frozenset((row.from_bus, row.to_bus)) for row in rows})

    def _set(self, periods: list[Period]) -> list[Event]:
        market = self._market
        if not periods or self._network is None:
            return []
        book = market.firm_results(periods)
        rooms = self._network.rooms(live_case(market.settings, book, self._base))
        return [
            event for room in rooms if not market.has_room(room.period, room) for event in self._run(room)
        ]
