"""Runs a bot on a live market."""

import asyncio
import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from wattbook.protocol.commands import HistoryQuery, OrdersQuery, Side
from wattbook.protocol.errors import WattbookError
from wattbook.protocol.events import (
    Answer,
    Awarded,
    CommandRejected,
    Event,
    History,
    Orders,
    Rejected,
    Scheduled,
    Trade,
)
from wattbook.protocol.periods import format_time, parse_time
from wattbook.protocol.public import AuctionReport
from wattbook_clients.sdk.client import Client
from wattbook_clients.sdk.errors import NoAnswer
from wattbook_clients.strategies.bot import MAX_ROUNDS, Bot
from wattbook_clients.strategies.home.link import Home, HomeLink
from wattbook_clients.strategies.interface import Fill
from wattbook_clients.strategies.parameters import check_range
from wattbook_clients.strategies.rules import Rules
from wattbook_clients.strategies.trader import Ticker, Trader

_RECALLED_SECONDS = 48 * 3600  # enough for a strategy that plans by the day
_FAREWELL_SECONDS = 5.0
_MAX_UNANSWERED = 1000  # beyond this it sits out rounds until the market catches up
# The market simply moved first.
_ORDINARY_REFUSALS = ("unknown_order", "unknown_resource", "gate_closed", "auction_running")

log = logging.getLogger("wattbook.bot")


class StrategyError(WattbookError):
    """A strategy raised the exception that is this one's `__cause__`."""


@dataclass(frozen=True, kw_only=True)
class Pace:
    rounds: int = 15
    """With 0 it trades in auctions alone, and a strategy that only quotes bids its limit there."""
    round_seconds: float = 1.0
    """In real time, also where the market's clock runs faster."""
    ahead: int | None = None
    """How many of the nearest open periods to trade; by default all."""

    def __post_init__(self) -> None:
        check_range(self, "rounds", low=0, high=MAX_ROUNDS)
        check_range(self, "round_seconds", low=0.01, high=86_400)
        check_range(self, "ahead", low=1)


async def run_bot(
    client: Client,
    bot: Bot,
    pace: Pace | None = None,
    *,
    seed: int = 0,
    on_fill: Callable[[Fill], object] | None = None,
    home: Home | None = None,
) -> None:
    """Trade until cancelled, then cancel the open orders and withdraw the resources.

    The bot must be the participant's only program. Connect the client under the bot's name, with
    `public_trades=True` if the strategy looks at trades. `home` says where fresh forecasts and measurements
    come from, and where the schedule goes.
    """
    if client.name != bot.name:
        raise ValueError(f"the bot is called {bot.name!r}, but its client {client.name!r}")
    link = HomeLink(home or Home(), type(bot.strategy))
    runner = _Runner(client, bot, pace or Pace(), seed, on_fill, link)
    async with link.connected():
        try:
            await runner.run()
        finally:
            await runner.leave()


class _Runner:
    def __init__(
        self,
        client: Client,
        bot: Bot,
        pace: Pace,
        seed: int,
        on_fill: Callable[[Fill], object] | None,
        home: HomeLink,
    ) -> None:
        self._client = client
        self._pace = pace
        self._on_fill = on_fill
        rules = Rules.of(client.status)
        self._trader = Trader(
            bot,
            rules,
            rounds=pace.rounds,
            seed=seed,
            id_prefix=f"{client.new_id()}-",
            auctions=client.status.next_auction is not None or not pace.rounds,
            takes_updates=bool(home.sources),
        )
        self._home = home
        self._failed = False
        self._periods: Sequence[str] = ()
        self._trader.room_in = lambda period: client.book(period).room
        self._bus = bot.bus
        self._rounds: dict[str, int] = {}
        self._tickers: dict[str, Ticker] = {}
        self._recalled_seq: int | None = None
        self._public_seq = client.status.seq
        self._run = client.status.run
        self._auction: AuctionReport | None = None
        self._unanswered: list[asyncio.Future[Answer]] = []
        self._refusals_logged: set[str] = set()

    async def run(self) -> None:
        orders_known = False
        while True:
            try:
                if self._client.synced and not orders_known:
                    await self._start_afresh()
                    orders_known = True
                self._take_answers()
                if self._client.synced and len(self._unanswered) < _MAX_UNANSWERED:
                    await self._play_round()
                else:
                    self._take_events()
                self._publish()
            except NoAnswer as error:
                log.warning("%s: %s; it will cancel its orders and start afresh", self._client.name, error)
                self._drop_answers()
                orders_known = False
            await asyncio.sleep(self._pace.round_seconds)

    async def leave(self) -> None:
        if self._failed or not self._home.publishes:  # or else the last fills belong in its schedule
            self._trader.retire()
        self._drop_answers()
        try:
            async with asyncio.timeout(_FAREWELL_SECONDS if self._client.status.state == "online" else 0):
                withdrawals = self._trader.declarations.withdrawals()
                await asyncio.gather(self._client.cancel_all(), *map(self._client.send, withdrawals))
        except (TimeoutError, WattbookError):
            log.warning("%s: the market has not confirmed that its orders are cancelled", self._client.name)
        with suppress(WattbookError):
            self._take_events()
            self._publish()

    def _publish(self) -> None:
        if self._periods and not self._failed:
            with self._strategy_code():
                self._home.publish(self._client, self._trader)

    async def _start_afresh(self) -> None:
        """Once nothing is open, what has been filled is final, and the rest is free to offer again."""
        await self._client.cancel_all()
        if self._recalled_seq is None:
            self._follow_periods()
            self._recalled_seq = await self._recall()
        else:
            await self._client.sync()
            self._take_events()
        self._trader.clear_orders()

    async def _recall(self) -> int:
        """Count the fills of earlier runs. Returns the seq up to which that is complete."""
        oldest = format_time(max(self._client.time - _RECALLED_SECONDS, 0))
        fills: list[Trade | Awarded | Scheduled] = []
        since = 0
        while True:
            page = await self._client.send(HistoryQuery(self._client.new_id(), since))
            if isinstance(page, Rejected):
                raise CommandRejected(page)
            assert isinstance(page, History)
            fills += [
                one
                for one in page.events
                # A store's charge follows from all its schedules, however old.
                if isinstance(one, Scheduled)
                or (isinstance(one, Trade | Awarded) and str(one.period) >= oldest)
            ]
            since = page.until
            if since >= page.seq:
                break
        with self._strategy_code():
            for fill in fills:
                self._home.schedule.add(fill, self._client.name)
                self._trader.handle(fill)
        return since

    async def _play_round(self) -> None:
        client, trader = self._client, self._trader
        report = client.auction if trader.hears_auctions and client.auction != self._auction else None
        if report is not None:
            await client.sync()  # so that the strategy hears of its awards before it hears the prices
        if self._bus is None and client.orders and client.network.buses:
            await self._learn_bus()
        self._take_events()
        periods = self._follow_periods()
        if self._home.sources:
            await self._home.take_updates(client, trader, self._strategy_code)
            self._take_events()
            periods = self._follow_periods()
        with self._strategy_code():
            if report is not None:
                self._auction = report
                trader.hear(report)
            trader.refresh()
            while trader.reopened:
                self._rounds.pop(trader.reopened.pop(), None)
            if trader.quotes:
                self._follow_trades()
                for period in periods:
                    self._take_turn(period)
            if trader.bids and not client.status.auction_periods:
                trader.bid(periods)
        await self._send()

    async def _learn_bus(self) -> None:
        """The market puts an order that names no bus at the one where its sender is registered."""
        answer = await self._client.send(OrdersQuery(self._client.new_id()))
        if isinstance(answer, Orders) and answer.orders:
            self._bus = answer.orders[0].bus

    async def _send(self) -> None:
        """Commands that meet an auction wait for its end, and must not hold up the other periods."""
        outbox = self._trader.outbox
        while outbox:
            sent = [self._client.send(command) for command in outbox]
            outbox.clear()
            self._unanswered += sent
            await asyncio.wait(sent, timeout=self._pace.round_seconds)
            self._take_answers()
            self._take_events()

    def _take_answers(self) -> None:
        for future in [future for future in self._unanswered if future.done()]:
            self._unanswered.remove(future)
            self._handle(future.result())

    def _drop_answers(self) -> None:
        for future in self._unanswered:
            if not future.cancel():
                future.exception()  # or asyncio would report it as never retrieved
        self._unanswered.clear()

    def _take_turn(self, period: str) -> None:
        status, pace = self._client.status, self._pace
        if period in status.auction_periods:
            return
        # Rounds are skipped where the gate would close first, so that the last ones are always played.
        rounds_left = (self._gate(period) - self._client.time) / status.speed / pace.round_seconds
        played = self._rounds.get(period, 0)
        if played >= pace.rounds:
            self._trader.stand(period, Ticker(*self._best(period)))
            return
        self._rounds[period] = max(played + 1, pace.rounds - int(max(rounds_left, 0)))
        ticker = self._tickers[period]
        ticker.best_bid, ticker.best_ask = self._best(period)
        self._trader.turn(period, self._rounds[period], ticker)

    def _best(self, period: str) -> tuple[float | None, float | None]:
        book = self._client.book(period)
        for reach in book.reach:
            if reach.bus == self._bus:
                return reach.bid, reach.ask
        return book.bids[0][0] if book.bids else None, book.asks[0][0] if book.asks else None

    def _gate(self, period: str) -> float:
        return parse_time(period) - self._client.status.gate_closure_minutes * 60

    def _follow_periods(self) -> list[str]:
        """Open and close periods as the market does. Returns those to trade."""
        periods = self._client.periods
        if periods:
            with self._strategy_code():
                self._trader.close_before(periods[0])
                if periods != self._periods and self._recalled_seq is not None:
                    self._periods = periods
                    self._trader.announce(periods)
                self._trader.open(periods)
            self._tickers = {period: self._tickers.get(period) or Ticker() for period in periods}
            self._rounds = {
                period: played for period, played in self._rounds.items() if period in self._tickers
            }
        return list(periods[: self._pace.ahead])

    def _follow_trades(self) -> None:
        for trade in self._client.trades:
            if trade.seq > self._public_seq and (ticker := self._tickers.get(str(trade.period))):
                self._public_seq = trade.seq
                ticker.last_price = trade.price
                ticker.trades += 1

    def _take_events(self) -> None:
        if self._recalled_seq is None:
            return
        status = self._client.status
        if status.run != self._run:  # a market restored from a backup counts again from an earlier seq
            self._run, self._recalled_seq = status.run, min(self._recalled_seq, status.seq)
        for event in self._client.take_events():
            if event.seq > self._recalled_seq:
                self._handle(event)

    def _handle(self, event: Event) -> None:
        if isinstance(event, Rejected):
            self._note_refusal(event)
        elif isinstance(event, Trade | Awarded) and self._on_fill is not None:
            bought = event.buyer == self._client.name if isinstance(event, Trade) else event.side == "buy"
            self._on_fill(Fill(str(event.period), event.price, event.quantity, "buy" if bought else "sell"))
        elif isinstance(event, Scheduled) and self._on_fill is not None and event.quantity:
            side: Side = "sell" if event.quantity > 0 else "buy"
            self._on_fill(Fill(str(event.period), event.price, abs(event.quantity), side))
        self._home.schedule.add(event, self._client.name)
        with self._strategy_code():
            self._trader.handle(event)

    def _note_refusal(self, event: Rejected) -> None:
        if event.reason == "unknown_bus":  # no order of this bot can ever be accepted
            raise CommandRejected(event)
        if event.reason not in _ORDINARY_REFUSALS and event.reason not in self._refusals_logged:
            self._refusals_logged.add(event.reason)
            log.warning("%s: %s", self._client.name, CommandRejected(event))

    @contextmanager
    def _strategy_code(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            self._failed = True
            raise StrategyError(f"the strategy of {self._client.name!r} failed: {error!r}") from error
