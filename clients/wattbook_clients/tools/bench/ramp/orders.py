"""The load's orders, which are made not to trade, and their removal."""

import asyncio
import secrets
from collections import deque
from collections.abc import Awaitable, Callable, Iterable, Iterator, Sequence
from datetime import UTC, datetime
from itertools import count
from random import Random
from typing import NamedTuple

from wattbook import Cancel, Limit, Modify, OpenOrder, Rejected, WattbookError
from wattbook.protocol.commands import Side
from wattbook.protocol.periods import parse_time
from wattbook.protocol.public import Status
from wattbook.protocol.units import Grid
from wattbook_clients.sdk.client import Client
from wattbook_clients.tools.bench.ramp.target import Login, Target

SPARE_SECONDS = 60.0
"""An order expires this long after its step, so that none stays even if this process is killed."""
_MOST_QUOTES = 8
_PRICE_LEVELS = 50
_CLIENTS_AT_ONCE = 32
_SWEEPS = 5
_SWEEP_SECONDS = 30.0


class Terms(NamedTuple):
    """Of one step's orders: a lot each, bid at the market's lowest prices or offered at its highest."""

    period: str
    prices: dict[Side, list[float]]
    lot: float
    expires: datetime
    post_only: bool

    def order(self, id: str, side: Side, price: float) -> Limit:
        return Limit(id, side, self.period, price, self.lot, "gtc", self.expires, None, None, self.post_only)


def terms_for(status: Status, seconds: float) -> Terms:
    periods = [period for period in status.periods if period not in status.halted_periods]
    if status.halted or not periods:
        raise WattbookError("the market is halted, or has no open period")
    tick = Grid(status.tick)
    low, high = tick.steps(tick.round_up(status.price_min)), tick.steps(tick.round_down(status.price_max))
    levels = range(max(1, min(_PRICE_LEVELS, (high - low) // 100)))
    prices: dict[Side, list[float]] = {
        "buy": [tick.value(low + level) for level in levels],
        "sell": [tick.value(high - level) for level in levels],
    }
    expires = parse_time(status.time or periods[0]) + (seconds + SPARE_SECONDS) * status.speed
    # The last period's gate is the furthest away. The first release knows no post-only orders.
    return Terms(
        periods[-1], prices, status.lot, datetime.fromtimestamp(int(expires), UTC), status.revision > 1
    )


class OwnOrders:
    """Knows which orders may still be open. They go by id, since a login may have real orders too."""

    def __init__(self, target: Target) -> None:
        self.prefix = f"bench-{secrets.token_hex(6)}-"
        self.maybe_open: dict[str, set[str]] = {login.name: set() for login in target.logins}
        self.logins_with_other_orders: list[str] = []
        self._target = target
        self.sides: dict[str, Side] = {}
        self._numbers = count(1)
        self._random = Random(0)

    def new_id(self) -> str:
        return f"{self.prefix}{next(self._numbers)}"

    def quoting(self, name: str, terms: Terms, commands: int, room: int) -> Iterator[Limit | Modify | Cancel]:
        """One bot's commands: it places, reprices and cancels in equal parts, and ends by cancelling."""
        side = self.sides[name]
        prices, draw, maybe_open = terms.prices[side], self._random.choice, self.maybe_open[name]
        quotes: deque[str] = deque()
        most, repriced = max(1, min(_MOST_QUOTES, room)), False
        for left in range(commands, 0, -1):
            id = self.new_id()
            if not quotes or (len(quotes) < most and left > len(quotes) + 1):
                quotes.append(id)
                maybe_open.add(id)
                yield terms.order(id, side, draw(prices))
            elif left > len(quotes) and (not repriced or left == len(quotes) + 1):
                repriced = True
                yield Modify(id, quotes[-1], draw(prices))
            else:
                repriced = False
                yield Cancel(id, quotes.popleft())

    async def check_logins(self) -> None:
        """Log in as each, so that a wrong password shows before any order is placed."""

        async def check(login: Login) -> None:
            async with self._target.client(login) as client:
                if client.orders:
                    self.logins_with_other_orders.append(login.name)

        await _for_each(check, self._target.logins)

    async def choose_sides(self, terms: Terms) -> None:
        """Each login bids, unless its limits forbid that, as a generator's may, or a bid would trade."""

        async def choose(login: Login) -> None:
            async with self._target.client(login) as client:
                objections = []
                for side, prices in terms.prices.items():
                    objections.append(await self._try(client, terms.order(self.new_id(), side, prices[-1])))
                    if objections[-1] is None:
                        self.sides[login.name] = side
                        return
                raise WattbookError(f"{login.name} cannot place the load's orders: {objections[0]}")

        await _for_each(choose, self._target.logins)

    async def _try(self, client: Client, order: Limit) -> str | None:
        """Place the order and cancel it. Returns why it could not rest, if it could not."""
        if any(_would_meet(order, own) for own in client.orders.values()):
            return "they would cancel an order of its own"
        self.maybe_open[client.name].add(order.id)
        placed, cancelled = await client.send_all([order, Cancel(self.new_id(), order.id)])
        if isinstance(cancelled, Rejected) and cancelled.reason != "unknown_order":
            return cancelled.detail
        self.maybe_open[client.name].remove(order.id)
        if isinstance(placed, Rejected):
            return placed.detail
        return "they would trade" if isinstance(cancelled, Rejected) else None

    async def sweep(self) -> None:
        """Cancel whatever may be open, and ask the market until it has none."""
        await _for_each(self._sweep, [one for one in self._target.logins if self.maybe_open[one.name]])

    async def _sweep(self, login: Login) -> None:
        # An order that waits for an auction shows in no query, but a cancel queues up behind it.
        orders: Iterable[str] = self.maybe_open[login.name]
        async with self._target.client(login, timeout=_SWEEP_SECONDS) as client:
            for _ in range(_SWEEPS):
                cancels = [Cancel(client.new_id(), order) for order in orders]
                answers = await client.send_all(cancels)
                await client.sync()
                orders = {order for order in client.orders if order.startswith(self.prefix)} | {
                    cancel.order
                    for cancel, answer in zip(cancels, answers, strict=True)
                    if isinstance(answer, Rejected) and answer.reason != "unknown_order"
                }
                if not orders:
                    self.maybe_open[login.name].clear()
                    return
                await asyncio.sleep(1.0)  # for the rate limits to recover
        raise WattbookError(f"the market keeps refusing to cancel the orders of {login.name}")


def _would_meet(order: Limit, other: OpenOrder) -> bool:
    if other.price is None or other.period != order.period or other.side == order.side:
        return False
    return other.price <= order.price if order.side == "buy" else other.price >= order.price


async def _for_each(work: Callable[[Login], Awaitable[None]], logins: Sequence[Login]) -> None:
    """One login's failure does not cut the work of the others short."""
    waiting = iter(logins)

    async def lane() -> None:
        for login in waiting:
            await work(login)

    for result in await asyncio.gather(*(lane() for _ in range(_CLIENTS_AT_ONCE)), return_exceptions=True):
        if result is not None:
            raise result
