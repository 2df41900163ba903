"""A whole market on an accelerated clock: broker, engine, bots, auctions and dashboard."""

import asyncio
import subprocess
import sys
import time
from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack, asynccontextmanager
from pathlib import Path

from msgspec import Struct
from msgspec.structs import replace

from wattbook import Settings, WattbookError, core_is_compiled
from wattbook.formats.cases import read_case
from wattbook.protocol.public import AuctionReport
from wattbook.protocol.settings import AuctionSettings
from wattbook.protocol.topics import OPERATOR
from wattbook.server.broker import Participants
from wattbook.server.clock import Clock
from wattbook.server.service import Deployment, RunningMarket, running_market
from wattbook_clients.sdk.client import Client
from wattbook_clients.strategies import run_bot
from wattbook_clients.tools.demo.bots import DEMO_PACE, demo_bots

FEEDER = "feeder42"
GUEST = "guest"
SECONDS_PER_HOUR = 3
_START_HOUR = 8  # so that the first auctions reach midday, when solar output fills the lines


class Summary(Struct):
    core: str = "compiled" if core_is_compiled() else "interpreted"
    bots: int = 0
    commands: int = 0
    trades: int = 0
    auctions: int = 0
    failed_auctions: int = 0
    congested_auctions: int = 0
    """Those in which a line was at its limit and the prices of one period differed."""
    largest_price_split: float = 0.0


class Demo:
    def __init__(self, folder: Path, say: Callable[[str], None]) -> None:
        self.summary = Summary()
        self._folder = folder
        self._say = say

    async def run(self, seconds: float | None, port: int, dashboard_port: int) -> None:
        """Trade for this long, and in any case until one auction has ended; without a time, for ever."""
        bots = demo_bots()
        participants = Participants(self._folder)
        passwords = participants.add_many([OPERATOR, GUEST])
        passwords |= {bot.name: participants.add(bot.name, [bot.bus or ""]) for bot in bots}
        clock = Clock(time.time() // 86400 * 86400 + _START_HOUR * 3600, 3600 / SECONDS_PER_HOUR)
        async with AsyncExitStack() as stack:
            deployment = Deployment(folder=self._folder, port=port, clock=clock)
            market = await stack.enter_async_context(running_market(_settings(), deployment))
            stack.callback(self._count, market)
            page = await stack.enter_async_context(_dashboard(market.url, self._folder, dashboard_port))
            self._say(
                f"The {self.summary.core} core is trading over MQTT at {market.url}, on a 42-bus feeder."
            )
            self._say(f"An hour passes every {SECONDS_PER_HOUR} seconds. Ctrl-C stops the market.\n")
            self._say(f"  {page}")
            self._say(f"  Your own bot: {market.url.replace('//', f'//{GUEST}:{passwords[GUEST]}@')}\n")
            clients = {
                name: await stack.enter_async_context(
                    Client(name, password, broker=market.url, public_trades=True)
                )
                for name, password in passwords.items()
                if name != GUEST
            }
            self.summary.bots = len(bots)
            tasks = [asyncio.create_task(run_bot(clients[bot.name], bot, DEMO_PACE)) for bot in bots]
            tasks.append(asyncio.create_task(self._narrate(clients[OPERATOR], market)))
            tasks.append(asyncio.create_task(self._last(seconds)))
            try:
                done, _ = await asyncio.wait([*tasks, market.finished], return_when=asyncio.FIRST_COMPLETED)
                done.pop().result()
            finally:
                for task in tasks:
                    task.cancel()
                await asyncio.wait(tasks, timeout=10)  # the bots withdraw their orders

    async def _last(self, seconds: float | None) -> None:
        await (asyncio.Event().wait() if seconds is None else asyncio.sleep(seconds))
        while not self.summary.auctions + self.summary.failed_auctions:
            await asyncio.sleep(0.05)

    async def _narrate(self, operator: Client, market: RunningMarket) -> None:
        async for news in operator.market_data():
            operator.take_events()
            if isinstance(news, AuctionReport):
                self._count(market)
                self._say(f"{(news.time or '')[11:16]}  {self.summary.trades:>6,} trades  {self._note(news)}")

    def _count(self, market: RunningMarket) -> None:
        self.summary.commands = market.session.gateway.commands
        self.summary.trades = market.session.public.trades

    def _note(self, auction: AuctionReport) -> str:
        summary = self.summary
        if auction.status == "failed":
            summary.failed_auctions += 1
            return f"auction {auction.auction} failed"
        summary.auctions += 1
        prices: dict[object, list[float]] = {}
        for row in auction.prices:
            if row.price is not None:
                prices.setdefault(row.period, []).append(row.price)
        splits = [
            (max(prices[flow.period]) - min(prices[flow.period]), index)
            for index, flow in enumerate(auction.flows)
            if flow.congested and flow.period in prices
        ]
        split, index = max(splits, default=(0.0, 0))
        if split < 0.005:
            return f"auction {auction.auction}: one price for all buses"
        summary.congested_auctions += 1
        summary.largest_price_split = max(summary.largest_price_split, round(split, 4))
        flow = auction.flows[index]
        hour = str(flow.period)[11:16]
        return (
            f"auction {auction.auction}: line {flow.from_bus}-{flow.to_bus} is full at {hour},"
            f" so prices run from {min(prices[flow.period]):.2f} to {max(prices[flow.period]):.2f} per MWh"
        )


def _settings() -> Settings:
    feeder = read_case(FEEDER).settings
    return replace(
        feeder,
        tick=0.01,
        horizon_hours=24,
        network=replace(feeder.network, case=FEEDER),
        auction=AuctionSettings(interval_minutes=60, ahead_hours=12, time_limit_seconds=5, gap=1e-4),
    )


@asynccontextmanager
async def _dashboard(broker: str, folder: Path, port: int) -> AsyncIterator[str]:
    """Yields the line that names the page. The dashboard ends with its input, so it cannot outlive us."""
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
