"""What one signed-in participant sees, from the market's answers to that participant's own queries."""

import asyncio
import secrets
from heapq import nsmallest
from time import monotonic
from typing import Any

from wattbook.protocol.commands import Cancel, Command, ExposureQuery, HistoryQuery, Limit, OrdersQuery
from wattbook.protocol.events import Answer, Exposure, History, OpenOrder, Orders, Rejected
from wattbook.protocol.periods import Period, period_order
from wattbook.protocol.public import Status
from wattbook_clients.sdk.errors import NoAnswer
from wattbook_clients.tools.dashboard.account.dealings import Dealings
from wattbook_clients.tools.dashboard.account.link import ParticipantLink

MOST_ORDERS = 500
ANSWER_SECONDS = 8.0
_REVISION = 2  # the first with busts, and with large answers in parts
_QUIET_SECONDS = 5.0  # the operator's changes to credit and payments come without an event
_SHORTEST_PAUSE = 0.5
_READING_SECONDS = 1.0


class AccountView:
    def __init__(self, link: ParticipantLink) -> None:
        self._link = link
        self._lock = asyncio.Lock()
        self._orders: list[dict[str, Any]] = []
        self._order_count = 0
        self._standing: Exposure | None = None
        self._dealings: Dealings | None = None
        self._read_until = 0
        self._is_complete = False
        self._trouble: str | None = None
        self._not_before = self._not_after = 0.0

    async def send(self, command: Limit | Cancel) -> Answer:
        (answer,) = await self._link.ask([command], ANSWER_SECONDS)
        self._not_before = 0.0
        return answer

    async def refresh(self, status: Status) -> None:
        """Ask again only with cause: queries count against the limits that the participant's bots share."""
        async with self._lock:
            started = monotonic()
            wanted = self._link.has_news or not self._is_complete or started >= self._not_after
            if started < self._not_before or not wanted:
                return
            self._link.has_news = False
            try:
                await self._fetch(status)
                self._trouble = None
            except NoAnswer as error:
                self._trouble, self._link.has_news = str(error), True
            ended = monotonic()
            pause = min(max(_SHORTEST_PAUSE, 2 * (ended - started)), _QUIET_SECONDS)
            self._not_before, self._not_after = ended + pause, ended + _QUIET_SECONDS

    async def _fetch(self, status: Status) -> None:
        if status.revision < _REVISION:
            raise NoAnswer("This market runs a release that is too old to show an account.")
        stop = monotonic() + _READING_SECONDS
        orders, standing = await self._query(OrdersQuery(_new_id(), _REVISION), ExposureQuery(_new_id()))
        assert isinstance(orders, Orders) and isinstance(standing, Exposure)
        nearest = nsmallest(MOST_ORDERS, orders.orders, key=lambda order: period_order(_periods(order)[0]))
        self._orders, self._order_count = [_order_row(order) for order in nearest], len(orders.orders)
        if self._dealings is None or standing.seq < self._read_until:  # a new market, or a restored one
            self._dealings, self._read_until = Dealings(self._link.name, status.timezone), 0
        self._standing = standing
        while True:
            (page,) = await self._query(HistoryQuery(_new_id(), self._read_until, revision=_REVISION))
            assert isinstance(page, History)
            for event in page.events:
                self._dealings.add(event)
            self._read_until, self._is_complete = page.until, page.until >= standing.seq
            if self._is_complete or monotonic() > stop:
                return

    async def _query(self, *queries: Command) -> list[Answer]:
        answers = await self._link.ask(queries, ANSWER_SECONDS)
        for answer in answers:
            if isinstance(answer, Rejected):
                raise NoAnswer(f"The market would not show the account: {answer.detail}.")
        return answers

    def snapshot(self, status: Status) -> dict[str, Any]:
        dealings = self._dealings if self._is_complete else None  # half a history would give a wrong bill
        return {
            "name": self._link.name,
            "trouble": self._trouble,
            "standing": self._standing,
            "orders": self._orders,
            "order_count": self._order_count,
            "deals": dealings and list(reversed(dealings.latest)),
            "bills": dealings and dealings.bills(status.settlement),
        }


def _new_id() -> str:
    return f"page-{secrets.token_hex(8)}"


def _periods(order: OpenOrder) -> list[Period]:
    if order.period is not None:
        return [order.period]
    legs = [*order.legs, *(leg for option in order.options for leg in option.legs)]
    return sorted({leg.period for leg in legs}, key=period_order)


def _order_row(order: OpenOrder) -> dict[str, Any]:
    periods = _periods(order)
    return {
        **{name: getattr(order, name) for name in ("id", "side", "quantity", "price", "bus")},
        "kind": "flexible" if order.period is None else order.tif,
        "period": periods[0],
        "more_periods": len(periods) - 1,
    }
