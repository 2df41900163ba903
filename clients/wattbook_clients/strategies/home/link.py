"""Keeps a live bot's forecasts and measurements fresh, and its schedule published."""

import asyncio
import logging
import re
import time
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import AbstractContextManager, asynccontextmanager
from dataclasses import dataclass
from math import inf
from os import PathLike, fspath
from pathlib import Path

import msgspec

from wattbook.formats.options import DEFAULT_OPTIONS, TableOptions
from wattbook.protocol.errors import InputError
from wattbook.protocol.periods import format_time
from wattbook_clients.sdk.client import Client
from wattbook_clients.strategies.home.forecasts import take_forecast, take_profile
from wattbook_clients.strategies.home.places import File, HomeLogin, Topic, place
from wattbook_clients.strategies.home.schedule import Schedule
from wattbook_clients.strategies.home.updates import MAX_AGE_SECONDS, Update, check_measurement, read_update
from wattbook_clients.strategies.interface import Strategy
from wattbook_clients.strategies.profiles import Profile
from wattbook_clients.strategies.trader import Trader

MAX_SOURCES = 16
_JITTER_SECONDS = 5.0
"""A client's idea of the market's time can step back a little with each status."""
_QUIET_SECONDS = 60.0
"""After a warning about one place, further ones are only counted for this long."""

log = logging.getLogger("wattbook.bot")


@dataclass(frozen=True, kw_only=True)
class Home:
    """Each place is a path, or a topic as `mqtt://[user[:password]@]host[:port]/topic`."""

    updates: Sequence[str | PathLike[str]] = ()
    """Where forecasts and measurements come from. `NAME=PLACE` holds just that measurement's value."""
    schedule: str | PathLike[str] | None = None
    password: str | None = None
    ca_file: str | PathLike[str] | None = None
    """These two are for the home's broker."""
    tables: TableOptions = DEFAULT_OPTIONS


class HomeLink:
    def __init__(self, home: Home, kind: type[Strategy]) -> None:
        login = HomeLogin(home.password, home.ca_file)
        given = [home.updates] if isinstance(home.updates, str | PathLike) else home.updates
        if len(given) > MAX_SOURCES:
            raise InputError(f"a bot takes updates from at most {MAX_SOURCES} places", field="updates")
        self.sources: list[tuple[str | None, File | Topic]] = []
        for text in map(str, given):
            if named := re.fullmatch(r"(\w+)=(.+)", text):
                check_measurement(named[1], kind)
            self.sources.append((named[1], place(named[2], login)) if named else (None, place(text, login)))
        self._outlet = None if home.schedule is None else place(fspath(home.schedule), login)
        if any(_is_same(source, self._outlet) for _, source in self.sources):
            raise InputError("the schedule would overwrite the updates: give it a place of its own")
        self.publishes = self._outlet is not None
        self._tables = home.tables
        self.schedule = Schedule()
        self._published: object = None
        self._measured: dict[str, float] = {}
        self._warned: dict[str, tuple[float, int]] = {}

    @property
    def first_table(self) -> Path | None:
        """A table among the updates can stand in for the profile."""
        files = (one.path for name, one in self.sources if isinstance(one, File) and _is_table(name, one))
        return next((path for path in files if path.is_file()), None)

    @asynccontextmanager
    async def connected(self) -> AsyncIterator[None]:
        places = [*(source for _, source in self.sources), self._outlet]
        tasks = [
            asyncio.create_task(one.keep_connected(reading=one is not self._outlet))
            for one in places
            if isinstance(one, Topic)
        ]
        try:
            yield
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)

    async def take_updates(
        self, client: Client, trader: Trader, strategy_code: Callable[[], AbstractContextManager[None]]
    ) -> None:
        for name, source in self.sources:
            if isinstance(source, Topic):
                news: list[bytes | None] = list(source.take())
            else:
                news = [None] if source.has_changed() else []
            for content in news:
                try:
                    update = await self._read(name, source, content, client, trader)
                except (InputError, OSError) as error:
                    self._warn(source, error, "the update is ignored")
                    continue
                with strategy_code():
                    try:
                        self._apply(update, trader, client)
                    except InputError as error:
                        self._warn(source, error, "the update is ignored")

    def publish(self, client: Client, trader: Trader) -> None:
        self.schedule.forget_before(client.time - 3600)
        if self._outlet is None:
            return
        content = self.schedule.content(trader, client.periods, client.time)
        if content != self._published:
            try:
                self._outlet.write(msgspec.json.encode({"time": format_time(int(client.time)), **content}))
                self._published = content
            except OSError as error:
                self._warn(self._outlet, error, "the schedule is not written")

    async def _read(
        self, name: str | None, source: File | Topic, content: bytes | None, client: Client, trader: Trader
    ) -> Update | Profile | None:
        now = sent = client.time
        if isinstance(source, File):
            if _is_table(name, source):
                profile = await asyncio.to_thread(self._read_table, source, trader, now)
                return profile if source.is_unchanged() else None
            content, stamp = source.read(), source.stamp()
            if stamp is None or not source.is_unchanged():
                return None
            sent -= max(time.time() - stamp[0], 0.0) * client.status.speed
        return read_update(content or b"", name, trader.strategy, sent, now)

    def _read_table(self, source: File, trader: Trader, now: float) -> Profile:
        from wattbook_clients.strategies.profile_file import Use, read_profile

        strategy, bot = trader.strategy, trader.bot
        rules = strategy.context.rules
        constants = {name: one for name, one in bot.profile.values.items() if isinstance(one, int | float)}
        options, use = self._tables.in_zone(rules.timezone), Use(rules, bot.side, now)
        profile = read_profile(
            source.path, strategy.columns, constants, options, strategy.optional_columns, use
        )
        profile.check(rules, [*strategy.columns, *bot.profile.values.keys() - {"actual"}], bot.side)
        return profile

    def _apply(self, update: Update | Profile | None, trader: Trader, client: Client) -> None:
        if isinstance(update, Profile):
            take_profile(trader, update)
        elif update is not None:
            known, measured = self._measured, update.measurements
            latest = update.time + _JITTER_SECONDS * max(client.status.speed, 1.0)
            # A retained message comes again after each reconnection, and two places may overtake each other.
            values = {name: one for name, one in measured.items() if latest >= known.get(name, 0)}
            if values and update.time < client.time - MAX_AGE_SECONDS:
                log.warning("the measurements of %s are too old to use", format_time(int(update.time)))
            elif values:
                trader.strategy.on_measurement(values, update.time)
                trader.ask_for_review()
                known.update(dict.fromkeys(values, update.time))
            take_forecast(trader, update.forecast)

    def _warn(self, where: File | Topic, error: Exception, result: str) -> None:
        last, skipped = self._warned.get(str(where), (-inf, 0))
        if time.monotonic() < last + _QUIET_SECONDS:
            self._warned[str(where)] = last, skipped + 1
            return
        self._warned[str(where)] = time.monotonic(), 0
        cause = error.strerror if isinstance(error, OSError) else str(error)
        text = cause if isinstance(error, InputError) and error.file else f"{where}: {cause}"
        others = f" (as were {skipped:,} since the last warning)" if skipped else ""
        log.warning("%s; %s%s", "".join(filter(str.isprintable, str(text))), result, others)


def _is_table(name: str | None, file: File) -> bool:
    return name is None and file.path.suffix.lower() != ".json"


def _is_same(one: File | Topic, other: File | Topic | None) -> bool:
    if isinstance(one, File) and isinstance(other, File):
        return one.path.resolve() == other.path.resolve()
    return str(one) == str(other)
