"""The client's methods that send one command each. They return the answer, or raise `CommandRejected`."""

import asyncio
from abc import ABC, abstractmethod
from collections.abc import Iterable
from datetime import datetime
from typing import TypeVar

from msgspec import UNSET, UnsetType

from wattbook.protocol import commands
from wattbook.protocol.commands import BasketOrder, Command, Leg, Option, Reading, Side, TimeInForce
from wattbook.protocol.errors import WattbookError
from wattbook.protocol.events import (
    Accepted,
    Accounts,
    Answer,
    CommandRejected,
    Exposure,
    Rejected,
    Standing,
    State,
)
from wattbook.protocol.periods import Period
from wattbook.protocol.resources import Resource
from wattbook_clients.sdk.orders import in_utc

_A = TypeVar("_A", Accepted, State, Exposure, Accounts)
When = Period | datetime
"""A period, or its start as a datetime with a time zone."""


class Calls(ABC):
    @abstractmethod
    def new_id(self) -> str: ...

    @abstractmethod
    def send(self, command: Command) -> asyncio.Future[Answer]: ...

    # Trading.

    async def limit(
        self,
        side: Side,
        period: When,
        price: float,
        quantity: float,
        *,
        tif: TimeInForce = "gtc",
        expires: datetime | None = None,
        bus: str | None = None,
        id: str | None = None,
        peak: float | None = None,
        post_only: bool = False,
    ) -> Accepted:
        """Place an order, whose id is that of the acceptance. With `tif="auction"` it waits for the batch.

        With `peak` it shows at most that much at a time. With `post_only` it is cancelled if it would trade.
        """
        order = commands.Limit(
            id or self.new_id(), side, _period(period), price, quantity, tif, expires, bus, peak, post_only
        )
        return await self._ask(order, Accepted)

    async def basket(self, orders: Iterable[BasketOrder], *, id: str | None = None) -> Accepted:
        """Trade all of these orders at once and whole. If that cannot be done, a `Cancelled` follows."""
        return await self._ask(commands.Basket(id or self.new_id(), tuple(orders)), Accepted)

    async def flexible(
        self,
        side: Side,
        options: Iterable[Option],
        *,
        bus: str | None = None,
        id: str | None = None,
        parent: str | None = None,
    ) -> Accepted:
        """Place an order of which an auction awards at most one option, and with `parent` only with that."""
        order = commands.Flexible(id or self.new_id(), side, tuple(options), bus, parent)
        return await self._ask(order, Accepted)

    async def spread(
        self, side: Side, legs: Iterable[Leg], total: float, *, bus: str | None = None, id: str | None = None
    ) -> Accepted:
        """Place an order of which auctions award any part of each leg, up to `total` in all."""
        order = commands.Flexible(id or self.new_id(), side, bus=bus, legs=tuple(legs), total=total)
        return await self._ask(order, Accepted)

    async def modify(
        self, order: str, *, price: float | None = None, quantity: float | None = None
    ) -> Accepted:
        return await self._ask(commands.Modify(self.new_id(), order, price, quantity), Accepted)

    async def cancel(self, order: str) -> Accepted:
        return await self._ask(commands.Cancel(self.new_id(), order), Accepted)

    async def cancel_all(
        self, *, period: When | None = None, side: Side | None = None, subject: str | None = None
    ) -> Accepted:
        """With `subject`, the operator cancels that participant's orders."""
        only = None if period is None else _period(period)
        return await self._ask(commands.CancelAll(self.new_id(), only, side, subject), Accepted)

    async def declare_resource(self, resource: Resource) -> Accepted:
        return await self._ask(commands.DeclareResource(self.new_id(), resource), Accepted)

    async def withdraw_resource(self, name: str) -> Accepted:
        return await self._ask(commands.WithdrawResource(self.new_id(), name), Accepted)

    async def exposure(self, subject: str | None = None) -> Exposure:
        """What the participant owes and may still trade. The operator may ask for another's."""
        return await self._ask(commands.ExposureQuery(self.new_id(), subject), Exposure)

    # For the operator.

    async def run_auction(self, periods: Iterable[When] | None = None) -> Accepted:
        """Start an auction. An `AuctionEnded` event follows."""
        return await self._ask(commands.RunAuction(self.new_id(), _periods(periods)), Accepted)

    async def meter(self, readings: Iterable[Reading]) -> Accepted:
        return await self._ask(commands.Meter(self.new_id(), tuple(readings)), Accepted)

    async def capability_test(
        self, subject: str | None = None, *, passed: bool | None = None, seed: int | None = None
    ) -> Accepted:
        """Draw whom to test and when, or with `subject` and `passed`, record a result."""
        return await self._ask(commands.CapabilityTest(self.new_id(), subject, passed, seed), Accepted)

    async def set_account(
        self,
        subject: str,
        *,
        credit: float | UnsetType | None = UNSET,
        max_import_mw: float | UnsetType | None = UNSET,
        max_export_mw: float | UnsetType | None = UNSET,
    ) -> Accepted:
        """A limit that is left out stays, and None lifts it. Without any, the market's defaults apply."""
        command = commands.SetAccount(self.new_id(), subject, credit, max_import_mw, max_export_mw)
        return await self._ask(command, Accepted)

    async def payment(self, subject: str, amount: float) -> Accepted:
        """Record money that a participant has paid, or (negative) that was paid out to it."""
        return await self._ask(commands.Payment(self.new_id(), subject, amount), Accepted)

    async def accounts(self) -> tuple[Standing, ...]:
        """Every participant's exposure, limits and positions."""
        return (await self._ask(commands.AccountsQuery(self.new_id()), Accounts)).accounts

    async def halt(self, periods: Iterable[When] | None = None, *, subject: str | None = None) -> Accepted:
        """Stop orders, modifications and auctions; or only some periods' or one participant's."""
        return await self._ask(commands.Halt(self.new_id(), _periods(periods), subject), Accepted)

    async def resume(self, periods: Iterable[When] | None = None, *, subject: str | None = None) -> Accepted:
        return await self._ask(commands.Resume(self.new_id(), _periods(periods), subject), Accepted)

    async def bust(self, trade: int) -> Accepted:
        """Reverse the trade with this seq. A `Busted` event follows."""
        return await self._ask(commands.Bust(self.new_id(), trade), Accepted)

    async def update_network(
        self,
        *,
        limits: Iterable[commands.LimitUpdate] = (),
        loads: Iterable[commands.LoadUpdate] = (),
        forecasts: Iterable[commands.ForecastUpdate] = (),
        grid_prices: Iterable[commands.GridUpdate] = (),
    ) -> Accepted:
        """Give the network case new figures, in place of those in its files."""
        command = commands.UpdateNetwork(
            self.new_id(), tuple(limits), tuple(loads), tuple(forecasts), tuple(grid_prices)
        )
        return await self._ask(command, Accepted)

    async def state(self) -> State:
        """The hash of the market's state, which a replay of its data folder reproduces."""
        return await self._ask(commands.StateQuery(self.new_id()), State)

    async def _ask(self, command: Command, expected: type[_A]) -> _A:
        answer = await self.send(command)
        if isinstance(answer, Rejected):
            raise CommandRejected(answer)
        if not isinstance(answer, expected):
            raise WattbookError(f"command {command.id!r} got an answer of the wrong kind: {answer!r}")
        return answer


def _period(when: When) -> Period:
    return in_utc(when) if isinstance(when, datetime) else when


def _periods(periods: Iterable[When] | None) -> tuple[Period, ...] | None:
    if isinstance(periods, str | datetime):  # one alone, which must not be taken letter by letter
        periods = [periods]
    return None if periods is None else tuple(map(_period, periods))
