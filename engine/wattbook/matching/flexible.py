"""Flexible orders: options that wait for an auction, of which at most one is awarded."""

from collections import Counter

from msgspec.structs import replace

from wattbook.matching.book import Account, Book
from wattbook.matching.refusal import Refusal, over_limit
from wattbook.matching.state import MarketState
from wattbook.protocol.auction import FlexibleOrder
from wattbook.protocol.commands import MAX_ID_LENGTH, Flexible, Leg, Option
from wattbook.protocol.events import Cancelled, CancelReason, Event
from wattbook.protocol.periods import Period


def periods_of(order: Flexible | FlexibleOrder) -> set[Period]:
    return {leg.period for option in order.options for leg in option.legs}


class FlexibleOrders:
    def __init__(self, state: MarketState) -> None:
        self._state = state
        self.orders: dict[tuple[str, str], FlexibleOrder] = {}  # in time priority
        self._legs: dict[str, int] = {}  # open legs, by participant

    def checked(self, account: Account, command: Flexible) -> FlexibleOrder:
        """The order as the market will hold it, with its periods and numbers spelt the market's way."""
        state = self._state
        limits = state.settings.limits
        state.check_unused(account, command.id)
        is_buy = state.is_buy(command.side)
        legs = _leg_count(command)
        if legs > limits.legs_per_order:
            raise over_limit(f"the order has {legs} legs", "legs_per_order", limits.legs_per_order)
        state.check_room(account)
        if legs + self._legs.get(account.name, 0) > limits.open_orders:
            raise over_limit("too many legs of flexible orders are open", "open_orders", limits.open_orders)
        if not command.options:
            raise Refusal("invalid_option", "a flexible order needs at least one option")
        if len({option.name for option in command.options}) < len(command.options):
            raise Refusal("invalid_option", "two options have the same name")
        options = tuple(self._checked_option(option) for option in command.options)
        order = FlexibleOrder(
            command.id, account.name, command.side, options, state.bus(account, command.bus)
        )
        if state.one_side:
            for book in self.books(order):
                state.check_side(account, book, is_buy)
        return order

    def _checked_option(self, option: Option) -> Option:
        state = self._state
        if not 0 < len(option.name) <= MAX_ID_LENGTH:
            raise Refusal("invalid_option", f"an option's name has 1 to {MAX_ID_LENGTH} characters")
        legs = tuple(
            Leg(
                state.book(leg.period).period,
                state.tick.value(state.ticks(leg.price)),
                state.lot.value(state.lots(leg.quantity)),
            )
            for leg in option.legs
        )
        if not legs:
            raise Refusal("invalid_option", f"option {option.name!r} has no legs")
        if len({leg.period for leg in legs}) < len(legs):
            raise Refusal("invalid_option", f"option {option.name!r} names a period twice")
        shortest = state.settings.auction.min_block_hours
        if len(legs) > 1 and len(legs) * state.settings.period_hours < shortest:
            raise Refusal(
                "invalid_option", f"option {option.name!r} is a block of less than {shortest:g} hours"
            )
        return replace(option, legs=legs)

    def add(self, order: FlexibleOrder) -> None:
        """Add an order, or replace one with fewer options and keep its place."""
        key = (order.participant, order.id)
        replaced = _leg_count(self.orders[key]) if key in self.orders else 0
        self._legs[order.participant] = self._legs.get(order.participant, 0) + _leg_count(order) - replaced
        self.orders[key] = self._state.account(order.participant).flexible[order.id] = order
        if self._state.one_side:
            for book in self.books(order):
                book.sides[order.participant] = order.side == "buy"

    def remove(self, order: FlexibleOrder) -> None:
        del self.orders[order.participant, order.id]
        del self._state.account(order.participant).flexible[order.id]
        self._legs[order.participant] -= _leg_count(order)

    def withdraw(self, order: FlexibleOrder, reason: CancelReason) -> Cancelled:
        self.remove(order)
        return Cancelled(self._state.next_seq(), order.participant, order.id, self.quantity(order), reason)

    def legs_are_counted(self) -> bool:
        counted: Counter[str] = Counter()
        for order in self.orders.values():
            counted[order.participant] += _leg_count(order)
        return counted == Counter(self._legs)

    def quantity(self, order: FlexibleOrder) -> float:
        lot = self._state.lot
        return lot.value(max(sum(lot.steps(leg.quantity) for leg in option.legs) for option in order.options))

    def books(self, order: Flexible | FlexibleOrder) -> list[Book]:
        return [book for period in periods_of(order) if (book := self._state.find_book(period))]

    def close_gate(self, period: Period) -> list[Event]:
        """Drop the options that deliver in this period, and the orders that then have none."""
        events: list[Event] = []
        for order in list(self.orders.values()):
            options = tuple(one for one in order.options if all(leg.period != period for leg in one.legs))
            if not options:
                events.append(self.withdraw(order, "gate_closure"))
            elif len(options) < len(order.options):
                self.add(replace(order, options=options))
        return events


def _leg_count(order: Flexible | FlexibleOrder) -> int:
    return sum(len(option.legs) for option in order.options)
