"""The client that bots use."""

import asyncio
import operator
import os
import secrets
import time
from collections.abc import AsyncIterator, Iterable, Mapping
from functools import partial
from types import MappingProxyType
from typing import Self

from wattbook.mqtt import Endpoint
from wattbook.protocol.commands import Command
from wattbook.protocol.errors import InputError, WattbookError
from wattbook.protocol.events import (
    Answer,
    Consequence,
    OpenOrder,
)
from wattbook.protocol.public import AuctionReport, Depth, NetworkMap, PublicTrade, Reach, Status
from wattbook_clients.sdk.calls import Calls, When
from wattbook_clients.sdk.connection import Connection
from wattbook_clients.sdk.errors import ClientClosed
from wattbook_clients.sdk.public_data import MarketData
from wattbook_clients.sdk.session import Session


class Client(Calls):
    """One participant's connection to a market: `async with Client("alice", password) as client`.

    It reconnects, resends and fetches missed events by itself. Commands that are issued together travel
    together. The methods named after commands return the acceptance, or raise `CommandRejected`. At its end,
    the block waits up to five seconds for outstanding answers.

    - `name` and `password` come by default from the URL, and the password else from `WATTBOOK_PASSWORD`.
    - `broker` may also start with `mqtts://`, `ws://` or `wss://`. A cluster's URLs have commas between.
    - `ca_file` is the authority that signed the broker's certificate, if the system does not trust it.
    - `since` also delivers the past events with a higher `seq`. 0 gives the whole history.
    - `cancel_on_disconnect` cancels all of the participant's orders when this connection ends.
    - `timeout` is the seconds until `NoAnswer`, not counting a wait for an auction. None waits for ever.
    - `books` and `public_trades` say which public topics to follow.
    - `batch` is the most commands in one message, by default 250.
    """

    def __init__(
        self,
        name: str | None = None,
        password: str | None = None,
        *,
        broker: str = "mqtt://127.0.0.1:1883",
        market: str = "local",
        ca_file: str | os.PathLike[str] | None = None,
        since: int | None = None,
        cancel_on_disconnect: bool = False,
        timeout: float | None = 30.0,
        books: bool = True,
        public_trades: bool = False,
        batch: int | None = None,
    ) -> None:
        password = password or os.environ.get("WATTBOOK_PASSWORD")
        endpoint = Endpoint.parse(broker, user=name, password=password, ca_file=ca_file)
        name = name or endpoint.user
        if name is None:
            raise InputError('a client needs its participant\'s name, as in Client("alice", password)')
        if (since or 0) < 0 or (timeout is not None and not timeout > 0) or (batch is not None and batch < 1):
            raise InputError("since must not be negative, and timeout and batch must be above zero")
        since, batch = (None if number is None else operator.index(number) for number in (since, batch))
        timeout = None if timeout is None else float(timeout)
        self.name = name
        self._endpoint = endpoint if endpoint.password else endpoint.login(None, None)
        # The random part keeps ids apart from those of the bot's earlier runs.
        id_prefix = f"{secrets.token_hex(6)}-"
        self._session = Session(name, market, id_prefix, since=since, timeout=timeout, batch=batch)
        topics = self._session.topics
        self._topics = [topics.events(name), topics.status, topics.auction, topics.network]
        self._topics += [f"{topics.root}/public/parts/#"]
        self._topics += [topics.books] * books + [topics.trades] * public_trades
        self._timeout = timeout
        self._cancel_on_disconnect = cancel_on_disconnect
        self._connection: Connection | None = None

    async def __aenter__(self) -> Self:
        if self._connection is not None:
            raise WattbookError("a client connects once: make a new one")
        self._connection = Connection(self._session, self._endpoint, self._topics, self._cancel_on_disconnect)
        try:
            await self._connection.until_ready(self._timeout)
        except BaseException:
            await self._connection.close()
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._open().close()

    # What is known without asking.

    @property
    def orders(self) -> Mapping[str, OpenOrder]:
        """The participant's open orders by id, each with its open quantity. A live view.

        Those of earlier runs are included. One placed without a `bus` shows its bus after the next `sync`.
        """
        return MappingProxyType(self._session.tracker.orders)

    @property
    def pending(self) -> list[Command]:
        """The commands that have no answer yet."""
        return [request.command for request in self._session.outbox.unanswered.values()]

    @property
    def synced(self) -> bool:
        """False while the market is away, or orders or events are being fetched."""
        return self._session.ready and not self._session.inbox.behind

    @property
    def resume_seq(self) -> int:
        """A `since` for the bot's next run that misses nothing. Events after it may have been taken."""
        return self._session.inbox.resume_seq

    @property
    def status(self) -> Status:
        return self._session.public.status

    @property
    def periods(self) -> tuple[str, ...]:
        """The open periods, earliest first."""
        return self.status.periods

    @property
    def time(self) -> float:
        """The market's time, in seconds since the Unix epoch."""
        return self._session.public.time(time.monotonic())

    @property
    def auction(self) -> AuctionReport | None:
        found = self._session.public.latest(self._session.topics.auction)
        return found if isinstance(found, AuctionReport) else None

    @property
    def network(self) -> NetworkMap:
        found = self._session.public.latest(self._session.topics.network)
        return found if isinstance(found, NetworkMap) else NetworkMap()

    @property
    def trades(self) -> list[PublicTrade]:
        """With `public_trades`, the latest thousand trades of the whole market, oldest first."""
        return list(self._session.public.trades)

    def book(self, period: When) -> Depth:
        """A period's public depth. It is conflated, so it may lag a moment behind the answers."""
        return self._session.public.book(period)

    def best(self, period: When, bus: str | None = None) -> Reach:
        """The best bid that a seller at this bus can reach, and the best ask that a buyer there can.

        While a line is full, those may be worse than the top of the book, which is what no bus gives.
        """
        depth = self.book(period)
        if bus is not None and (buses := self.network.buses) and bus not in buses:
            raise InputError(f"the network has no bus {bus!r}")
        for reach in depth.reach:
            if reach.bus == bus:
                return reach
        bid, ask = (levels[0][0] if levels else None for levels in (depth.bids, depth.asks))
        return Reach(bus or "", bid, ask)

    # Events.

    async def events(self) -> AsyncIterator[Consequence]:
        """The participant's trades, cancellations, awards and so on, each once. Ends with the client."""
        waiting = self._session.inbox.events
        while await self._wait_for(waiting):
            event = waiting.popleft()
            self._make_room()
            yield event

    def take_events(self) -> list[Consequence]:
        """The events that `events` would give without waiting."""
        taken = list(self._session.inbox.events)
        self._session.inbox.events.clear()
        self._make_room()
        return taken

    async def market_data(self) -> AsyncIterator[MarketData]:
        """Each new `Status`, `Depth`, `AuctionReport` and `NetworkMap`. A slow reader skips old ones."""
        public = self._session.public
        while await self._wait_for(public.changed):
            if (data := public.take_change()) is not None:
                yield data

    async def sync(self) -> None:
        """Check `orders` and the events against the market now."""
        self._session.verify()
        await self._open().until_ready(self._timeout)

    # Any command.

    def new_id(self) -> str:
        return self._session.new_id()

    def send(self, command: Command) -> asyncio.Future[Answer]:
        """Send a command, awaited or not. A rejection is an answer like any other."""
        future: asyncio.Future[Answer] = asyncio.get_running_loop().create_future()
        self._open().submit((command,), partial(_resolve_one, future))
        return future

    def send_all(self, commands: Iterable[Command]) -> asyncio.Future[list[Answer]]:
        """Like `send`, for many commands in order. It costs less for each."""
        future: asyncio.Future[list[Answer]] = asyncio.get_running_loop().create_future()
        self._open().submit(list(commands), partial(_resolve, future))
        return future

    async def _wait_for(self, items: object) -> bool:
        """Wait until a collection has something in it. False once the client is closed."""
        try:
            await self._open().until(lambda: items)
        except ClientClosed:
            return False
        return True

    def _make_room(self) -> None:
        if self._session.inbox.behind:
            self._session.resume_events()
            self._open().wake()

    def _open(self) -> Connection:
        if self._connection is None:
            raise WattbookError("the client is not connected: use it in `async with`")
        return self._connection


def _resolve(future: asyncio.Future[list[Answer]], result: list[Answer] | Exception) -> None:
    if future.done():  # its caller stopped waiting
        return
    if isinstance(result, list):
        future.set_result(result)
    else:
        future.set_exception(result)


def _resolve_one(future: asyncio.Future[Answer], result: list[Answer] | Exception) -> None:
    if future.done():
        return
    if isinstance(result, list):
        future.set_result(result[0])
    else:
        future.set_exception(result)
