"""The running market on its broker connection: messages in, commit, messages out."""

import asyncio
import logging
import time
from functools import partial

from wattbook.mqtt import Link
from wattbook.protocol.topics import Topics, is_name
from wattbook.server.admissions import Admissions
from wattbook.server.auctioneer import Auctioneer
from wattbook.server.engine import Superseded
from wattbook.server.gateway import Gateway
from wattbook.server.market_data import MarketData

log = logging.getLogger("wattbook.server")

_TICK_SECONDS = 0.02
_HURRIED_TICK_SECONDS = 0.002
_STUCK_SECONDS = 10.0
_MOST_BACKLOG = 48 * 2**20  # beyond this the broker is not taking our answers, and commands are dropped


class MessageLoop:
    """The commit runs on the event loop. Whatever arrives meanwhile forms the next group."""

    def __init__(
        self, gateway: Gateway, admissions: Admissions, auctioneer: Auctioneer, public: MarketData
    ) -> None:
        self.gateway = gateway
        self.auctioneer = auctioneer
        self.public = public
        self.stopping = asyncio.Event()
        self.online = asyncio.Event()
        self._engine = gateway.engine
        self._size = gateway.engine.outbox.size
        self._admissions = admissions
        self._topics = Topics(self._engine.market.settings.market)
        self._inbox = self._topics.commands("")
        self._link: Link | None = None
        self._flush_due = False
        self._failure: Exception | None = None
        self._last_tick = time.monotonic()
        self._clock_behind = False

    def on_message(self, topic: str, payload: bytes, retained: bool) -> None:
        if not topic.startswith(self._inbox):
            if topic == self._topics.status:
                self.public.check_status(payload)
            elif retained and payload:
                self.public.check_retained(topic)
            return
        participant = topic[len(self._inbox) :]
        # A retained command would be delivered again at every subscription, long after it was meant.
        if retained or self._link is None or self.stopping.is_set():
            return
        if not (self._admissions.admits(participant) and is_name(participant)):
            return
        if self._link.backlog > _MOST_BACKLOG:
            self.gateway.dropped += 1
            return
        try:
            self.gateway.receive(participant, payload)
        except Exception as error:
            self._fail(error)
        if not self._flush_due:
            self._flush_due = True
            asyncio.get_running_loop().call_soon(self._flush)

    async def serve(self, link: Link) -> None:
        """Run on one connection, until it is lost or the market stops."""
        await self._admissions.connected(link)
        try:
            has_standby = self._engine.confirm is not None
            self.public.connected(partial(self._publish, link))
            await link.subscribe(self._topics.books, *[self._topics.status] * has_standby)
            self._link = link
            # The status goes before any event: its new `run` tells bots to fetch what they have missed.
            self._engine.commit()
            self.public.publish_due()
            admissions = asyncio.create_task(self._admissions.follow(link))
            try:
                await self._tick_until_stopped(link, admissions)
            finally:
                admissions.cancel()
            self._flush()
            self.raise_failure()
            self.public.publish_due()
            self._publish(link, self._topics.status, self.public.offline(), True)
        except Superseded as error:
            self._fail(error)  # and leave in the normal way, which withdraws the will
        finally:
            self._link = None
            self.online.clear()
            if not link.connected:
                self._size.connection_lost()

    def _publish(self, link: Link, topic: str, payload: bytes, retain: bool = False) -> None:
        if retain and self._engine.confirm is not None:
            self._engine.confirm()  # as late as can be, since the broker would keep a stale one
        self._size.sent(len(payload))
        link.publish(topic, payload, retain)

    async def _tick_until_stopped(self, link: Link, admissions: asyncio.Task[None]) -> None:
        forget_books_at: float | None = time.monotonic() + 2
        while not self.stopping.is_set():
            self.gateway.tick()
            self.auctioneer.tick(may_start=not self._admissions.pending)
            self._flush()
            self.raise_failure()
            self.public.publish_due()
            link.flush()
            self._engine.snapshots.step()
            self._watch_clock()
            self._last_tick = time.monotonic()
            self._size.still_connected(self._last_tick, link.congested)
            self.online.set()
            if forget_books_at is not None and self._last_tick > forget_books_at:
                forget_books_at = None  # the retained ones have long arrived
                await link.unsubscribe(self._topics.books)
            await asyncio.sleep(_HURRIED_TICK_SECONDS if self.auctioneer.applying else _TICK_SECONDS)
            if admissions.done():
                admissions.result()

    def _flush(self) -> None:
        self._flush_due = False
        if self._failure is not None:
            return
        try:
            messages = self._engine.flush()
        except Exception as error:
            self._fail(error)
            return
        self.public.collect_trades()
        if self._link is not None and messages:
            for participant, payload in messages:
                self._publish(self._link, self._topics.events(participant), payload)
            self._link.flush()

    def _fail(self, error: Exception) -> None:
        self._failure = self._failure or error
        self._engine.halt(error)
        self.stopping.set()

    def raise_failure(self) -> None:
        if self._failure is not None:
            raise self._failure

    def _watch_clock(self) -> None:
        behind = (self._engine.market.time or 0.0) - self._engine.clock.now()
        if behind > 1 and not self._clock_behind:
            log.warning("the clock is %.0f s behind the journal; market time stands still until then", behind)
        self._clock_behind = behind > 0 if self._clock_behind else behind > 1

    def trouble(self) -> str | None:
        """Why the market is not healthy, if it is not."""
        if not self.online.is_set():
            return "not connected to the broker"
        if (silent := time.monotonic() - self._last_tick) > _STUCK_SECONDS:
            return f"the engine has been stuck for {silent:.0f} s"
        return None
