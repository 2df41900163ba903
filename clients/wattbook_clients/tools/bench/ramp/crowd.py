"""Bots that send on a timetable, each on a connection of its own.

They do without the SDK, which would hold commands back and resend lost ones, and so hide what is measured.
"""

import asyncio
import time
from collections import Counter
from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack, asynccontextmanager
from functools import partial
from math import inf
from time import perf_counter

from wattbook import Accepted, Awarded, Cancel, Limit, Modify, Rejected, Trade, WattbookError, mqtt
from wattbook.protocol.parts import Assembler
from wattbook.protocol.periods import parse_time
from wattbook.protocol.public import Status
from wattbook.protocol.topics import Topics
from wattbook_clients.sdk.codec import decode_events, encode
from wattbook_clients.sdk.public_data import PublicData
from wattbook_clients.tools.bench.ramp.orders import OwnOrders, terms_for
from wattbook_clients.tools.bench.ramp.steps import Readings
from wattbook_clients.tools.bench.ramp.target import ANSWER_SECONDS, Target

_SENDS_BETWEEN_READS = 200
_QUIET_SECONDS = 2.0
_TIMER_SECONDS = 0.001  # the event loop rounds every wait up to this
_NAP_SECONDS = 0.0001


class Crowd:
    def __init__(self, target: Target, orders: OwnOrders) -> None:
        self.traded: list[Trade | Awarded] = []
        self._target = target
        self._orders = orders
        self._topics = Topics(target.market)
        self._public, self._parts = PublicData(self._topics), Assembler()
        self._links: list[mqtt.Link] = []
        self._waiting: dict[str | None, tuple[float, Limit | Modify | Cancel]] = {}
        self._readings = Readings(0)
        self._period = ""
        self._answered_at = 0.0

    @property
    def status(self) -> Status:
        return self._public.status

    @asynccontextmanager
    async def connected(self) -> AsyncIterator[None]:
        async with AsyncExitStack() as stack:
            listening: set[str] = set()
            for login in self._target.bots:
                endpoint, receive = self._target.endpoint_of(login), partial(self._receive, login.name)
                self._links.append(link := await stack.enter_async_context(mqtt.connect(endpoint, receive)))
                if login.name not in listening:  # or each answer would be sent to every bot of that login
                    listening.add(login.name)
                    await link.subscribe(self._topics.events(login.name))
            parts = f"{self._topics.root}/public/parts/status/#"
            await self._links[0].subscribe(self._topics.status, parts)
            await _until(lambda: self.status.state == "online", ANSWER_SECONDS)
            await self.check()
            yield

    async def check(self) -> None:
        """Raises if the load cannot go on."""
        for link in self._links:
            if not link.connected:
                await link.lost()
        if self.status.state != "online":
            raise WattbookError("the market has gone offline")
        if self.traded:
            raise WattbookError(
                f"an order of the load has traded, in the event with seq {self.traded[0].seq}, which leaves "
                "a position: `wattbook operator bust` reverses a continuous trade"
            )

    async def let_auction_pass(self, seconds: float) -> None:
        """Wait for an auction that is due within this time, since it could award the orders that it finds."""
        due, speed = self.status.next_auction, self.status.speed
        ahead = inf if due is None else (parse_time(due) - self._public.time(perf_counter())) / speed
        if ahead < seconds + _QUIET_SECONDS:
            await _until(lambda: self.status.next_auction != due, ahead + ANSWER_SECONDS)
        await _until(lambda: not self.status.auction_periods, ANSWER_SECONDS)

    async def offer(self, rate: int, seconds: float, bound: float) -> Readings:
        """Send evenly, whatever the answers do, and then wait for them. `bound` is in seconds."""
        bots, planned = self._target.bots, max(1, round(rate * seconds))
        terms, sharing = terms_for(self.status, seconds), Counter(bots)
        senders = []
        for at, (login, link) in enumerate(zip(bots, self._links, strict=True)):
            room = self.status.limits.open_orders // sharing[login]
            commands = self._orders.quoting(login.name, terms, len(range(at, planned, len(bots))), room)
            senders.append((link.publish, self._topics.commands(login.name), commands))
        self._readings = readings = Readings(planned)
        self._period, waiting, lags = terms.period, self._waiting, readings.send_lags
        # With this many commands overdue the step has failed, and more would only bury the market.
        hopeless = rate * max(1.0, 4 * bound, seconds / 50)
        start = perf_counter()
        while (sent := len(lags)) < planned and not self.traded:
            due_by_now = min(planned, int((perf_counter() - start) * rate) + 1)
            if due_by_now - sent + len(waiting) > hopeless:
                planned = due_by_now  # what is due still goes out, or its lateness would not be seen
            for number in range(sent, min(due_by_now, sent + _SENDS_BETWEEN_READS)):
                publish, topic, commands = senders[number % len(senders)]
                command, due = next(commands), start + number / rate
                waiting[command.id] = due, command
                publish(topic, encode(command))
                lags.append(perf_counter() - due)
            await _sleep_until(start + len(lags) / rate)
        ended = perf_counter()
        # The next step must not queue behind this one, so wait for as long as answers keep coming.
        quiet = max(_QUIET_SECONDS, 2 * bound)
        await _until(lambda: not waiting or perf_counter() > max(ended, self._answered_at) + quiet)
        waiting.clear()
        readings.seconds = max(ended, self._answered_at) - start
        return readings

    def _receive(self, name: str, topic: str, payload: bytes, retained: bool) -> None:
        now = perf_counter()
        if (whole := self._parts.receive(topic, payload)) is None:
            return
        if whole[0] == self._topics.status:
            self._public.receive(*whole, now)
            self._readings.met_auction |= self._period in self.status.auction_periods
            return
        for event in decode_events(whole[1]):
            if type(event) is Accepted or type(event) is Rejected:
                self._answered(name, event, now)
            elif type(event) is Trade or type(event) is Awarded:
                orders = (event.order,) if isinstance(event, Awarded) else (event.buy_order, event.sell_order)
                if event.quantity and any(order.startswith(self._orders.prefix) for order in orders):
                    self.traded.append(event)

    def _answered(self, name: str, answer: Accepted | Rejected, now: float) -> None:
        if (found := self._waiting.pop(answer.id, None)) is None:
            return
        due, command = found
        self._answered_at = now
        if type(answer) is Rejected:
            self._readings.reasons[answer.reason] += 1
            if type(command) is Limit:
                self._orders.maybe_open[name].discard(command.id)
            return
        self._readings.delays.append(now - due)
        if type(command) is Cancel:
            self._orders.maybe_open[name].discard(command.order)


async def _sleep_until(due: float) -> None:
    """More exact than the event loop's timers, whose lateness would count as the market's delay."""
    await asyncio.sleep(max(0.0, due - perf_counter() - _TIMER_SECONDS))
    while perf_counter() < due:
        time.sleep(_NAP_SECONDS)
        await asyncio.sleep(0)


async def _until(condition: Callable[[], bool], seconds: float = inf) -> None:
    deadline = perf_counter() + seconds
    while not condition() and perf_counter() < deadline:
        await asyncio.sleep(0.01)
