"""Warnings about a live market's network case: what its reader doubted, and tables that will run out."""

import asyncio
import logging
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from msgspec import UNSET

from wattbook.clearing.case import Case
from wattbook.protocol.commands import Update, UpdateNetwork
from wattbook.protocol.periods import format_time, period_order
from wattbook.protocol.resources import GridConnection, timed_rows
from wattbook.protocol.settings import Settings
from wattbook.server.engine import Engine

log = logging.getLogger("wattbook.server")

NOTICE_DAYS = 7
"""Before the first period without a row opens for trading."""
_DAY = 86_400
_SECONDS_BETWEEN_LOOKS = 5.0


class _End(NamedTuple):
    table: str
    time: float
    afterwards: str


class CaseWarnings:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._next = 0.0

    def start(self) -> "asyncio.Task[None]":
        """Warn now, and then each day of market time until the task is cancelled."""
        case = self._engine.host.base
        for note in case.notes if case else ():
            log.warning("the network case: %s", note)
        self.look()
        return asyncio.create_task(self._keep_looking())

    def look(self) -> None:
        now = self._engine.now()
        if now >= self._next and (case := self._engine.host.base):
            self._next = now + _DAY
            market = self._engine.market
            for warning in running_out(market.settings, case, now, market.network_updates()):
                log.warning("%s", warning)

    async def _keep_looking(self) -> None:
        while True:
            await asyncio.sleep(_SECONDS_BETWEEN_LOOKS)
            self.look()


def running_out(
    settings: Settings, case: Case, now: float, updates: UpdateNetwork | None = None
) -> Iterator[str]:
    """The operator's `updates` prolong the case's own tables."""
    for end in _ends(settings, case, now, updates or UpdateNetwork("")):
        days = (end.time - now) / _DAY
        if days <= NOTICE_DAYS + settings.horizon_hours / 24:
            when = format_time(end.time)
            fact = f"run out at {when}, in {days:.1f} days" if days > 0 else f"ran out at {when}"
            yield (
                f"{end.table} {fact}: from then on {end.afterwards}. "
                "Send more with `wattbook operator network`, or extend the case's file and restart"
            )


def _ends(settings: Settings, case: Case, now: float, updates: UpdateNetwork) -> Iterator[_End]:
    length = case.settings.period_minutes * 60
    for resource in case.book.resources:
        priced = [row for row in updates.grid_prices if row.price is not UNSET]
        sent = priced if isinstance(resource, GridConnection) else updates.forecasts
        starts = _starts(timed_rows(resource), (row for row in sent if row.name == resource.name))
        if starts and isinstance(resource, GridConnection):
            cap = f"price_max, {settings.price_max:g} per {settings.unit}"
            afterwards = f"it supplies nothing, and fixed loads go unserved or pay up to {cap}"
            yield _End(f"the grid prices of {resource.name!r}", _first_gap(starts, length, now), afterwards)
        elif starts:
            yield _End(f"the forecasts of {resource.name!r}", starts[-1] + length, "it produces nothing")
    if starts := _starts(case.loads, updates.loads):
        yield _End("the dated loads", starts[-1] + length, "they count as zero")
    if starts := _starts(case.network.limits if case.network else (), updates.limits):
        yield _End("the dated line limits", starts[-1] + length, "each line has its standing limit")


def _starts(rows: Iterable[Any], updates: Iterable[Update]) -> list[float]:
    """Empty for a table that never ends: one without periods, or with numbered ones, which repeat daily."""
    own = {row.period for row in rows} - {None}
    if not own or any(isinstance(period, int) or period.isdecimal() for period in own):
        return []
    return sorted(map(period_order, own | {row.period for row in updates if row.period is not None}))


def _first_gap(starts: list[float], length: int, now: float) -> float:
    """Other tables may leave out their zeros, but a missing price is as bad as the table's end."""
    covered = min(now, starts[-1] + length)
    for start in starts:
        # A table may begin with the first period that can still be traded.
        if start > covered and (covered > now or start > now + _DAY):
            break
        covered = max(covered, start + length)
    return covered
