"""Everything that is not a limit order, a modification or a cancellation: the market's slow path."""

from math import inf, isfinite

from wattbook.matching.account import Account
from wattbook.matching.auctions import Auctions
from wattbook.matching.book import Book, Order
from wattbook.matching.capability import CapabilityTests
from wattbook.matching.fleet import Fleet
from wattbook.matching.flexible import FlexibleOrders
from wattbook.matching.refusal import Refusal
from wattbook.matching.state import MarketState
from wattbook.matching.trading import Trading
from wattbook.protocol.auction import FlexibleOrder, Outcome
from wattbook.protocol.commands import (
    Cancel,
    CancelAll,
    CapabilityTest,
    Command,
    DeclareResource,
    Flexible,
    Limit,
    Meter,
    Modify,
    RunAuction,
    WithdrawResource,
)
from wattbook.protocol.events import (
    Accepted,
    AuctionEnded,
    CancelReason,
    CapabilityTestCalled,
    CapabilityTestRecorded,
    Event,
    OpenOrder,
)
from wattbook.protocol.periods import Period, period_order
from wattbook.protocol.resources import MAX_MAGNITUDE
from wattbook.protocol.topics import OPERATOR, is_name


class Desk:
    def __init__(self, state: MarketState, trading: Trading) -> None:
        self.state = state
        self.trading = trading
        self.flexible = FlexibleOrders(state)
        self.fleet = Fleet(state)
        self.auctions = Auctions(state, trading, self.flexible, self.fleet)
        self.tests = CapabilityTests(state)

    def apply(self, account: Account, command: Command) -> list[Event]:
        if self.must_wait(account, command):
            raise Refusal("auction_running", "an auction is clearing what this command would change")
        if isinstance(command, RunAuction | Meter | CapabilityTest):
            check_operator(account.name)
        match command:
            case Cancel():
                return self._accept(account, command) + self._withdraw([account.flexible[command.order]])
            case CancelAll():
                chosen = self._chosen(account, command)
                return self._accept(account, command) + self._withdraw(chosen)
            case Flexible():
                order = self.flexible.checked(account, command)
                if len(order.options) > 1:
                    self.tests.check_not_barred(account.name)
                self.flexible.add(order)
            case DeclareResource():
                self.fleet.add(self.fleet.checked(account, command.resource))
            case WithdrawResource():
                self.fleet.check_owned(account, command.name)
                self.fleet.withdraw(command.name)
            case RunAuction():
                for period in command.periods or ():
                    self.state.book(period)
            case Meter():
                self._check_readings(command)
            case CapabilityTest():
                return self._test(account, command)
            case _:
                raise TypeError(f"{command!r} is not a command")
        return self._accept(account, command)

    def must_wait(self, account: Account, command: Command) -> bool:
        """Whether a command would change what the running auction is clearing."""
        if self.auctions.running is None:
            return False
        match command:
            case Limit():
                book = self.state.find_book(command.period)
                return book is not None and book.frozen
            case Cancel() | Modify():
                order = account.orders.get(command.order) or account.flexible.get(command.order)
                return order is not None and self._is_frozen(order)
            case Flexible():
                return self._is_frozen(command)
            case CancelAll():
                try:
                    return any(self._is_frozen(order) for order in self._chosen(account, command))
                except Refusal:
                    return False
            case RunAuction() | CapabilityTest():
                return account.name == OPERATOR
        return isinstance(command, DeclareResource | WithdrawResource)

    def _is_frozen(self, order: Order | Flexible | FlexibleOrder) -> bool:
        return any(book.frozen for book in self._books(order))

    def _books(self, order: Order | Flexible | FlexibleOrder) -> list[Book]:
        return [order.book] if isinstance(order, Order) else self.flexible.books(order)

    def _accept(self, account: Account, command: Command) -> list[Event]:
        seq = self.trading.accept(account, command.id, self.trading.accepted_digest(command))
        return [Accepted(seq, account.name, command.id)]

    def _chosen(self, account: Account, command: CancelAll) -> list[Order | FlexibleOrder]:
        chosen: list[Order | FlexibleOrder] = [*account.orders.values(), *account.flexible.values()]
        if command.side is not None:
            is_buy = self.state.is_buy(command.side)
            chosen = [
                order
                for order in chosen
                if is_buy == (order.is_buy if isinstance(order, Order) else order.side == "buy")
            ]
        if command.period is not None:
            book = self.state.books.get(self.state.calendar.key(command.period))
            chosen = [order for order in chosen if book in self._books(order)]
        return chosen

    def _withdraw(
        self, orders: list[Order | FlexibleOrder], reason: CancelReason = "requested"
    ) -> list[Event]:
        return [
            self.trading.withdraw(order, reason)
            if isinstance(order, Order)
            else self.flexible.withdraw(order, reason)
            for order in orders
        ]

    def _check_readings(self, command: Meter) -> None:
        for reading in command.readings:
            self.state.calendar.key(reading.period)
            if not is_name(reading.participant):
                raise Refusal("malformed", f"{reading.participant!r} is not a participant's name")
            if not (isfinite(reading.quantity) and abs(reading.quantity) <= MAX_MAGNITUDE):
                raise Refusal("invalid_quantity", f"a reading must be a number within ±{MAX_MAGNITUDE:g}")

    def _test(self, account: Account, command: CapabilityTest) -> list[Event]:
        state = self.state
        subject = command.subject
        if subject is not None and subject not in state.accounts and subject not in self.tests.earners:
            raise Refusal("nothing_to_test", f"{subject!r} has never traded here")
        if command.passed is None:
            seed = state.settings.auction.seed + state.seq if command.seed is None else command.seed
            subject, period = self.tests.draw(subject, seed, self.open_periods())
            return [
                *self._accept(account, command),
                CapabilityTestCalled(state.next_seq(), subject, period, seed),
            ]
        if subject is None:
            raise Refusal("malformed", "a test's result needs its subject")
        events = self._accept(account, command)
        until = None if command.passed else self.tests.bar(subject)
        events.append(CapabilityTestRecorded(state.next_seq(), subject, command.passed, until))
        if not command.passed:
            orders = state.account(subject).flexible.values()
            events += self._withdraw([order for order in orders if len(order.options) > 1], "barred")
        return events

    def open_periods(self) -> list[Period]:
        """In a market with time, those before their gates. Otherwise, those that orders have named."""
        state = self.state
        if state.live and state.time > -inf:
            return list(state.calendar.open_periods(state.time))
        return sorted((book.period for book in state.books.values()), key=period_order)

    def open_orders(self, account: Account) -> tuple[OpenOrder, ...]:
        state = self.state
        limits = [
            OpenOrder(
                order.id,
                "buy" if order.is_buy else "sell",
                state.lot.value(order.lots),
                order.book.period,
                state.tick.value(order.ticks),
                "auction" if order.level is order.book.auction_only else "gtc",
                order.expires,
                order.bus,
            )
            for order in account.orders.values()
        ]
        flexible = [
            OpenOrder(
                order.id,
                order.side,
                self.flexible.quantity(order),
                tif="auction",
                bus=order.bus,
                options=order.options,
            )
            for order in account.flexible.values()
        ]
        return (*limits, *flexible)

    def remove(self, participant: str) -> list[Event]:
        if self.auctions.running is not None:
            raise ValueError("a participant cannot be removed while an auction runs")
        self.state.registrations.pop(participant, None)
        for resource in list(self.fleet.declared.values()):
            if resource.owner == participant:
                self.fleet.withdraw(resource.name)
        account = self.state.account(participant)
        return self._withdraw([*account.orders.values(), *account.flexible.values()], "removed")

    def finish_auction(self, outcome: Outcome) -> list[Event]:
        events = self.auctions.finish(outcome)
        if isinstance(ended := events[-1], AuctionEnded) and ended.status != "failed":
            self.tests.earners.update(name for name, share in outcome.premium.shares.items() if share > 0)
        return events + self.pass_deadlines()

    def pass_deadlines(self) -> list[Event]:
        """Expire orders and close gates up to the present, in the order in which they fell due."""
        state = self.state
        events: list[Event] = []
        due = [book for book in state.books.values() if book.gate <= state.time and not book.frozen]
        for book in sorted(due, key=lambda book: book.gate):
            events += self.trading.expire(book.gate)
            events += self._withdraw(list(book.orders()), "gate_closure")
            events += self.flexible.close_gate(book.period)
            del state.books[book.key]
            state.spellings.clear()
            self.fleet.close_gate(book.schedules)
        events += self.trading.expire(state.time)
        gates = [book.gate for book in state.books.values() if not book.frozen]
        state.deadline = min([self.trading.next_expiry(), *gates])
        return events


def check_operator(participant: str) -> None:
    if participant != OPERATOR:
        raise Refusal("not_permitted", f"only the participant '{OPERATOR}' may send this command")
