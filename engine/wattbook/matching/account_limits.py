"""Credit and connection limits. Only an account that has one gets an `AccountLimits`, or pays for checks."""

from collections import Counter
from collections.abc import Iterable
from math import floor, inf

from wattbook.matching.book import Account, Book, Order
from wattbook.matching.flexible import AuctionOrder
from wattbook.matching.refusal import Refusal
from wattbook.matching.state import MarketState
from wattbook.protocol.auction import SpreadOrder
from wattbook.protocol.commands import Leg
from wattbook.protocol.periods import Period
from wattbook.protocol.resources import GridConnection, Renewable, Resource, Storage, Turbine

Change = tuple[Book, bool, int, int]
"""An order that comes, or with negative lots one that goes: its book, whether it buys, ticks and lots."""

_FINE = 1_000_000  # open orders are summed in whole millionths of a tick, so that no error builds up
_NOISE = 1e-6


class AccountLimits:
    def __init__(self, state: MarketState, account: Account, terms: dict[str, float | None]) -> None:
        self._state = state
        self._account = account
        self.credit = terms["credit"]
        lots_per_mw = state.settings.energy_per_mw / state.settings.lot
        self._lots_per_mw = lots_per_mw
        # By whether it buys.
        self._mw = (terms["max_export_mw"], terms["max_import_mw"])
        self._most = [inf if mw is None else mw * lots_per_mw for mw in self._mw]
        self._open: Counter[tuple[Period, bool]] = Counter()
        self._open_cost = 0
        self._resources: dict[str, _Range] = {}
        for order in account.orders.values():
            self.hold(order, order.lots + order.hidden)
        for waiting in account.flexible.values():
            self.hold_flexible(waiting, 1)

    def hold(self, order: Order, lots: int) -> None:
        """Count lots that join the book, or negative ones that leave it."""
        self._open_cost += self._worst_cost(order.is_buy, order.ticks) * lots
        self._count((order.book.period, order.is_buy), lots)

    def hold_flexible(self, order: AuctionOrder, sign: int) -> None:
        cost, lots = self._worst_case(order)
        self._open_cost += sign * cost
        for period, most in lots.items():
            self._count((period, order.side == "buy"), sign * most)

    def hold_resources(self, resources: Iterable[Resource]) -> None:
        self._resources = {resource.name: _Range(resource) for resource in resources}

    def counts(self) -> tuple[int, dict[tuple[Period, bool], int]]:
        return self._open_cost, dict(self._open)

    @property
    def open_cost(self) -> float:
        """The most that its open orders could cost."""
        return self._state.money(self._open_cost / _FINE)

    @property
    def exposure(self) -> float:
        wallet = self._account.wallet
        return self._state.money(wallet.owed + self._open_cost / _FINE) - wallet.paid

    def room(self, book: Book, is_buy: bool, with_resources: bool = True) -> float:
        """The lots that its connection still allows on one side, if all its open orders there were filled."""
        stake = book.stakes.get(self._account.name)
        position = stake.position() if stake else 0.0
        used = self._open[book.period, is_buy] + (-position if is_buy else position)
        if with_resources:
            used += sum(self._unscheduled(one, book, is_buy) for one in self._resources.values())
        return self._most[is_buy] - used

    def whole_room(self, book: Book, is_buy: bool) -> float | None:
        room = self.room(book, is_buy)
        return None if room == inf else self._state.lot.value(floor(room + _NOISE))

    def check(self, changes: list[Change]) -> None:
        """Refuse orders that would pass a limit. Whatever makes nothing worse is always allowed."""
        cost = 0
        added: dict[tuple[Book, bool], int] = {}
        for book, is_buy, ticks, lots in changes:
            cost += self._worst_cost(is_buy, ticks) * lots
            added[book, is_buy] = added.get((book, is_buy), 0) + lots
        self._check_credit(cost)
        for (book, is_buy), lots in added.items():
            self._check_connection(book, is_buy, lots)

    def check_flexible(self, order: AuctionOrder) -> None:
        cost, lots = self._worst_case(order)
        self._check_credit(cost)
        for period, most in lots.items():
            self._check_connection(self._state.book(period), order.side == "buy", most)

    def check_resource(self, resource: Resource) -> None:
        """A resource counts like open orders for all that it could feed in or draw."""
        new, old = _Range(resource), self._resources.get(resource.name)
        for book in (*self._state.books.values(), Book("any period", "any period")):
            for is_buy in (True, False):
                before = self._unscheduled(old, book, is_buy) if old else 0.0
                self._check_connection(book, is_buy, self._unscheduled(new, book, is_buy) - before)

    def _check_credit(self, cost: int) -> None:
        if self.credit is None or cost <= 0:
            return
        exposure, more = self.exposure, self._state.money(cost / _FINE)
        if exposure + more > self.credit + 1e-12 * max(self.credit, abs(exposure), 1):
            found = f"the order could cost {more:.10g}, which would take the exposure from {exposure:.10g}"
            raise Refusal(
                "limit_exceeded", f"{found} to {exposure + more:.10g}; the credit is {self.credit:.10g}"
            )

    def _check_connection(self, book: Book, is_buy: bool, lots: float) -> None:
        if lots > 0 and self._mw[is_buy] is not None and lots > (room := self.room(book, is_buy)) + _NOISE:
            mw = (self._most[is_buy] - room + lots) / self._lots_per_mw
            verb, name = ("draw", "max_import_mw") if is_buy else ("feed in", "max_export_mw")
            found = (
                f"with its open orders and resources, the sender could {verb} {mw:.10g} MW in {book.period}"
            )
            raise Refusal("limit_exceeded", f"{found}; {name} is {self._mw[is_buy]:.10g}")

    def _count(self, key: tuple[Period, bool], lots: int) -> None:
        self._open[key] += lots
        if not self._open[key]:
            del self._open[key]

    def _worst_cost(self, is_buy: bool, ticks: int) -> int:
        return max(round(self._state.cost(is_buy, ticks) * _FINE), 0)

    def _worst_case(self, order: AuctionOrder) -> tuple[int, dict[Period, int]]:
        """The most that an order could cost, and the most lots that it could get in each period."""
        tick, lot = self._state.tick, self._state.lot

        def terms(leg: Leg) -> tuple[int, int]:
            return self._worst_cost(order.side == "buy", tick.steps(leg.price)), lot.steps(leg.quantity)

        if isinstance(order, SpreadOrder):
            cost, left = 0, lot.steps(order.total)
            most = {leg.period: min(lot.steps(leg.quantity), left) for leg in order.legs}
            for price, lots in sorted(map(terms, order.legs), reverse=True):
                cost += price * min(lots, left)
                left -= min(lots, left)
            return cost, most
        most = {}
        for leg in (leg for option in order.options for leg in option.legs):
            most[leg.period] = max(most.get(leg.period, 0), lot.steps(leg.quantity))
        costs = (sum(price * lots for price, lots in map(terms, option.legs)) for option in order.options)
        return max(costs), most

    def _unscheduled(self, resource: "_Range", book: Book, is_buy: bool) -> float:
        lowest, highest = resource.by_period.get(book.period, resource.always)
        scheduled = book.schedules[resource.name].mw if resource.name in book.schedules else 0.0
        return max(scheduled - lowest if is_buy else highest - scheduled, 0.0) * self._lots_per_mw


class _Range:
    """The least and the most that a resource can feed in, in MW."""

    def __init__(self, resource: Resource) -> None:
        self.name = resource.name
        self.always = (0.0, 0.0)
        self.by_period: dict[Period, tuple[float, float]] = {}
        match resource:
            case Turbine():
                self.always = (min(resource.min_mw, 0.0), max(resource.max_mw, 0.0))
            case Storage():
                self.always = (-resource.max_mw, resource.max_mw)
            case Renewable():
                self.by_period = {row.period: (0.0, row.forecast_mw) for row in resource.forecasts}
            case GridConnection():
                self.by_period = {
                    row.period: (-row.max_export_mw, row.max_import_mw) for row in resource.offers
                }
