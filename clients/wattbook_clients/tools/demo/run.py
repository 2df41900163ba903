"""A whole market on an accelerated clock: broker, engine, bots, auctions and dashboard."""

import asyncio
import subprocess
import sys
import time
from collections.abc import AsyncIterator, Callable, Iterator, Sequence
from contextlib import AsyncExitStack, ExitStack, asynccontextmanager
from math import inf
from pathlib import Path
from statistics import median
from textwrap import fill

from wattbook import InputError, WattbookError
from wattbook.formats.cases import read_case
from wattbook.journal.database import reading
from wattbook.journal.records import records
from wattbook.journal.replay import replay_record
from wattbook.matching.hosted import HostedMarket
from wattbook.protocol.entries import Entry
from wattbook.protocol.events import Event
from wattbook.protocol.topics import OPERATOR
from wattbook.protocol.wording import counted
from wattbook.server.broker import Participants
from wattbook.server.clock import Clock
from wattbook.server.service import Deployment, RunningMarket, running_market
from wattbook_clients.sdk.client import Client
from wattbook_clients.strategies import Bot, run_bot
from wattbook_clients.tools.demo.bots import SECONDS_PER_HOUR, demo_bots, pace_of
from wattbook_clients.tools.demo.feeder import AUCTION_HOURS, FEED_IN, TARIFF, write_feeder
from wattbook_clients.tools.demo.gains import Gains
from wattbook_clients.tools.demo.informed import Informed
from wattbook_clients.tools.demo.narrator import WIDTH, Narrator, Summary

GUEST = "guest"
START_HOUR = 8.95
"""The first auction, at 09:00, covers both midday, when solar output fills lines, and the evening peak."""
_POLL_SECONDS = 0.1
_OPENING_SECONDS = 15
_STORY = (
    f"The town's supplier sells at {TARIFF:g} per MWh and buys at {FEED_IN:g}, and the neighbours do better "
    f"among themselves. Every hour, an auction prices the next {AUCTION_HOURS} at each bus. In between, bots "
    "trade continuously, and learn from those prices."
)


class _HeldClock(Clock):
    """Stands still until it is released, so that a slow start skips no part of the day."""

    def __init__(self, start: float, speed: float) -> None:
        super().__init__(start, speed)
        self._held_at: float | None = start

    def release(self) -> None:
        super().__init__(self._held_at, self.speed)
        self._held_at = None

    def now(self) -> float:
        return super().now() if self._held_at is None else self._held_at


class Demo:
    def __init__(self, folder: Path, say: Callable[[str], None]) -> None:
        self.bots = demo_bots()
        self.summary = Summary(bots=len(self.bots))
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)  # it will hold the passwords
            self.settings = write_feeder(folder / "feeder")
        except OSError as error:
            raise InputError(f"the demo cannot write here: {error.strerror}", file=folder) from None
        self.case = read_case(folder / "feeder", self.settings)
        self._folder = folder
        self._say = say
        self._narrator = Narrator(self.bots, self.summary, say)
        self._gains = Gains(self.bots, self.case)
        self._replayed, self._records_read = HostedMarket(live=True), 0

    async def run(self, seconds: float | None, port: int, dashboard_port: int) -> None:
        """Trade for this long after the first auction and trade; without a time, for ever."""
        participants = Participants(self._folder)
        passwords = participants.add_many([OPERATOR, GUEST])
        passwords |= {bot.name: participants.add(bot.name, [bot.bus or ""]) for bot in self.bots}
        clock = _HeldClock(time.time() // 86400 * 86400 + START_HOUR * 3600, 3600 / SECONDS_PER_HOUR)
        async with AsyncExitStack() as stack:
            deployment = Deployment(folder=self._folder, port=port, clock=clock)
            once_stopped = stack.enter_context(ExitStack())  # until then, an auction may still end
            market = await stack.enter_async_context(running_market(self.settings, deployment))
            once_stopped.callback(self._finish, market)
            page = await stack.enter_async_context(_dashboard(market.url, self._folder, dashboard_port))
            clients = [
                await stack.enter_async_context(
                    Client(bot.name, passwords[bot.name], broker=market.url, public_trades=True)
                )
                for bot in self.bots
            ]
            guest = market.url.replace("//", f"//{GUEST}:{passwords[GUEST]}@")

            async def show() -> None:
                await self._open(market, clock, clients)
                self._welcome(market.url, page, guest)
                await self._narrate(seconds)

            tasks = [asyncio.create_task(job) for job in (*map(_trade, clients, self.bots), show())]
            try:
                done, _ = await asyncio.wait([*tasks, market.finished], return_when=asyncio.FIRST_COMPLETED)
                done.pop().result()
            finally:
                for task in tasks:
                    task.cancel()
                await asyncio.wait(tasks, timeout=10)  # the bots withdraw their orders

    def record(self, entry: Entry, events: Sequence[Event]) -> None:
        self._narrator.record(entry, events)
        self._gains.record(entry, events)

    def sum_up(self) -> None:
        self.summary.gains = self._gains.by_account()
        if gaps := self._narrator.price_gaps():
            self.summary.median_price_gap = round(median(gaps), 4)
            self.summary.largest_price_gap = round(max(gaps), 4)

    def closing_lines(self) -> Iterator[str]:
        done = self.summary
        yield (
            f"{done.bots} bots sent {counted(done.commands, 'command')} "
            f"and made {counted(done.trades, 'trade')}. "
            f"{counted(done.auctions, 'auction')} cleared, {done.congested_auctions} with a congested line."
        )
        if done.median_price_gap is not None:
            yield (
                f"Within an hour, the prices of trades and auctions lay {done.median_price_gap:.1%} apart at "
                f"the median, and {done.largest_price_gap:.1%} at most."
            )
        if done.auctions:
            yield "\nWho gained what, in all the hours traded so far:"
            yield from self._gains.lines()

    async def _open(self, market: RunningMarket, clock: _HeldClock, clients: list[Client]) -> None:
        """Sealed bids, the first auction, and then quotes: a guest who came earlier would find no book."""
        sealed = [one for one, bot in zip(clients, self.bots, strict=True) if not _quotes(bot)]
        await _until(lambda: all(client.orders for client in sealed), _OPENING_SECONDS)
        clock.release()
        await _until(lambda: clients[0].auction)
        await _until(lambda: market.session.public.trades, _OPENING_SECONDS)

    def _welcome(self, broker: str, page: str, guest: str) -> None:
        self._say(f"The {self.summary.core} core is trading over MQTT at {broker}, on a 42-bus feeder.")
        self._say(f"An hour passes every {SECONDS_PER_HOUR} seconds. Ctrl-C stops the market.\n")
        self._say(f"  {page}\n  Your own bot: {guest}\n")
        self._say(fill(_STORY, WIDTH) + "\n")

    async def _narrate(self, seconds: float | None) -> None:
        end = time.monotonic() + (inf if seconds is None else seconds)
        while time.monotonic() < end:
            self._read_journal()
            await asyncio.sleep(_POLL_SECONDS)

    def _read_journal(self) -> None:
        """Public data names nobody. The journal does, and it is what `wattbook settle` reads."""
        with reading(self._folder) as database:
            for record in records(database, self._records_read):
                caused = replay_record(database, record, self._replayed)
                self._records_read = record.number
                for entry, events in zip(record.entries, caused, strict=True):
                    self.record(entry, events)

    def _finish(self, market: RunningMarket) -> None:
        self.summary.commands = market.session.gateway.commands
        self._read_journal()
        self.sum_up()


def _quotes(bot: Bot) -> bool:
    return isinstance(bot.strategy, Informed)


async def _trade(client: Client, bot: Bot) -> None:
    if _quotes(bot):
        await _until(lambda: client.auction)
    await run_bot(client, bot, pace_of(bot))


async def _until(condition: Callable[[], object], seconds: float = inf) -> None:
    give_up = time.monotonic() + seconds
    while not condition() and time.monotonic() < give_up:
        await asyncio.sleep(_POLL_SECONDS)


@asynccontextmanager
async def _dashboard(broker: str, folder: Path, port: int) -> AsyncIterator[str]:
    """Yields the line that names the page. The dashboard ends with its input, so it cannot outlive us."""
    if port:  # the dashboard's own advice would name its option, and not the demo's
        from wattbook_clients.tools.dashboard.service import listen

        listen("127.0.0.1", port, "--dashboard-port").close()
    command = [sys.executable, "-P", "-m", "wattbook_clients", "dashboard", "--until-input-ends"]
    command += ["--broker", broker, "--data", str(folder), "--port", str(port)]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, start_new_session=True
    ) as process:
        try:
            assert process.stdout
            if not (line := await asyncio.to_thread(process.stdout.readline)):
                raise WattbookError("the dashboard did not start")
            yield line.strip()
        finally:
            process.kill()
