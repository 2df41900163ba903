"""Orders that wait for an auction and span periods: flexible orders with their options, and spread orders."""

from collections import Counter
from collections.abc import Iterator
from math import ceil

from msgspec.structs import replace

from wattbook.matching.book import Account, Book
from wattbook.matching.refusal import Refusal, over_limit
from wattbook.matching.state import MarketState
from wattbook.protocol.auction import Award, FlexibleOrder, SpreadOrder
from wattbook.protocol.commands import MAX_ID_LENGTH, Flexible, Leg, Option
from wattbook.protocol.events import Cancelled, CancelReason, Event
from wattbook.protocol.periods import Period

AuctionOrder = FlexibleOrder | SpreadOrder

MOST_GENERATIONS = 32
REMEMBERED_AWARDS = 1_000
"""For each participant, so that a child which comes after its parent's award can stand alone."""


def legs_of(order: Flexible | AuctionOrder) -> Iterator[Leg]:
    if not isinstance(order, FlexibleOrder):
        yield from order.legs
    if not isinstance(order, SpreadOrder):
        for option in order.options:
            yield from option.legs


def periods_of(order: Flexible | AuctionOrder) -> set[Period]:
    return {leg.period for leg in legs_of(order)}


def option_count(order: AuctionOrder) -> int:
    return len(order.options) if isinstance(order, FlexibleOrder) else 0


def parent_of(order: AuctionOrder) -> str | None:
    return order.parent if isinstance(order, FlexibleOrder) else None


class FlexibleOrders:
    def __init__(self, state: MarketState) -> None:
        self._state = state
        self.orders: dict[tuple[str, str], AuctionOrder] = {}  # in time priority
        self.awarded: dict[str, list[str]] = {}  # the latest ids that could be parents, by participant
        self._legs: Counter[str] = Counter()  # open legs, by participant
        self._children: dict[tuple[str, str], dict[str, None]] = {}

    def checked(self, account: Account, command: Flexible) -> AuctionOrder:
        """The order as the market will hold it, with its periods and numbers spelt the market's way."""
        state = self._state
        limits = state.settings.limits
        state.check_unused(account, command.id)
        is_buy = state.is_buy(command.side)
        legs = _leg_count(command)
        if legs > limits.legs_per_order:
            raise over_limit(f"the order has {legs} legs", "legs_per_order", limits.legs_per_order)
        state.check_room(account)
        if legs + self._legs[account.name] > limits.open_orders:
            raise over_limit("too many legs of flexible orders are open", "open_orders", limits.open_orders)
        is_spread = command.total is not None or command.legs
        order = self._spread(account, command) if is_spread else self._with_options(account, command)
        for book in self.books(order):
            state.halts.check(account.name, book.key)
            if state.one_side:
                state.check_side(account, book, is_buy)
        if account.limits is not None:
            account.limits.check_flexible(order)
        return order

    def _with_options(self, account: Account, command: Flexible) -> FlexibleOrder:
        if not command.options:
            raise Refusal("invalid_option", "a flexible order needs at least one option, or legs and a total")
        if len({option.name for option in command.options}) < len(command.options):
            raise Refusal("invalid_option", "two options have the same name")
        options = tuple(self._checked_option(option) for option in command.options)
        bus = self._state.place(account, command.bus).bus
        order = FlexibleOrder(command.id, account.name, command.side, options, bus)
        return order if command.parent is None else self._as_child(account, order, command.parent)

    def _spread(self, account: Account, command: Flexible) -> SpreadOrder:
        state = self._state
        options = command.options
        # Its legs may also come as those of a single option.
        if command.total is None or len(options) + bool(command.legs) != 1:
            raise Refusal("invalid_option", "a spread order has a total and one list of legs")
        if command.parent is not None or (options and options[0].min_ratio != 1):
            raise Refusal("invalid_option", "a spread order has neither a parent nor a min_ratio")
        legs = self._checked_legs(command.legs or options[0].legs, "the spread order")
        total = state.lot.value(state.lots(command.total))
        return SpreadOrder(
            command.id, account.name, command.side, legs, total, state.place(account, command.bus).bus
        )

    def _as_child(self, account: Account, order: FlexibleOrder, parent_id: str) -> FlexibleOrder:
        parent = account.flexible.get(parent_id)
        if not _is_whole(order) or (parent and not _is_whole(parent)) or parent_id in account.orders:
            raise Refusal(
                "invalid_option", "a child and its parent are flexible orders with one whole option each"
            )
        if parent is None:
            if parent_id in self.awarded.get(account.name, ()):
                return order
            raise Refusal(
                "unknown_order", f"the sender has no open or awarded order {parent_id!r} to be the parent"
            )
        for _ in range(MOST_GENERATIONS - 1):
            if (above := parent_of(parent)) is None:
                return replace(order, parent=parent_id)
            parent = account.flexible[above]
        raise Refusal("limit_exceeded", f"linked orders have at most {MOST_GENERATIONS} generations")

    def _checked_option(self, option: Option) -> Option:
        state = self._state
        if not 0 < len(option.name) <= MAX_ID_LENGTH:
            raise Refusal("invalid_option", f"an option's name has 1 to {MAX_ID_LENGTH} characters")
        legs = self._checked_legs(option.legs, f"option {option.name!r}")
        shortest = state.settings.auction.min_block_hours
        if len(legs) > 1 and len(legs) * state.settings.period_hours < shortest:
            raise Refusal(
                "invalid_option", f"option {option.name!r} is a block of less than {shortest:g} hours"
            )
        if not 0 < option.min_ratio <= 1:
            raise Refusal(
                "invalid_option", f"option {option.name!r}: min_ratio must be above 0 and at most 1"
            )
        if option.min_ratio == 1:  # the default itself, which stays off the wire
            return Option(option.name, legs, option.priority)
        return replace(option, legs=legs)

    def _checked_legs(self, given: tuple[Leg, ...], owner: str) -> tuple[Leg, ...]:
        state = self._state
        legs = tuple(
            Leg(
                state.book(leg.period).period,
                state.tick.value(state.ticks(leg.price)),
                state.lot.value(state.lots(leg.quantity)),
            )
            for leg in given
        )
        if not legs:
            raise Refusal("invalid_option", f"{owner} has no legs")
        if len({leg.period for leg in legs}) < len(legs):
            raise Refusal("invalid_option", f"{owner} names a period twice")
        return legs

    def add(self, order: AuctionOrder) -> None:
        """Add an order, or replace one with what is left of it and keep its place."""
        key = (order.participant, order.id)
        if key in self.orders:
            self._count(self.orders[key], -1)
        self.orders[key] = self._state.account(order.participant).flexible[order.id] = order
        self._count(order, 1)
        if self._state.one_side:
            for book in self.books(order):
                book.sides[order.participant] = order.side == "buy"

    def _remove(self, order: AuctionOrder) -> None:
        self._count(self.orders.pop((order.participant, order.id)), -1)
        del self._state.account(order.participant).flexible[order.id]

    def _count(self, order: AuctionOrder, sign: int) -> None:
        self._legs[order.participant] += sign * _leg_count(order)
        if limits := self._state.account(order.participant).limits:
            limits.hold_flexible(order, sign)
        if (parent := parent_of(order)) is not None:
            if sign > 0:
                self._children.setdefault((order.participant, parent), {})[order.id] = None
            else:
                self._children.get((order.participant, parent), {}).pop(order.id, None)

    def withdraw(self, order: AuctionOrder, reason: CancelReason, detail: str = "") -> list[Event]:
        """Cancel an order and its descendants, unless it has already gone with an ancestor."""
        key = (order.participant, order.id)
        if key not in self.orders:
            return []
        self._remove(order)
        events: list[Event] = [Cancelled(self._state.next_seq(), *key, self.quantity(order), reason, detail)]
        for child in self._children.pop(key, ()):
            events += self.withdraw(
                self.orders[key[0], child], reason, f"its parent {order.id!r} was cancelled"
            )
        return events

    def award(self, award: Award) -> float:
        """Take one award off its order. Returns the quantity that stays open."""
        key = (award.participant, award.id)
        order = self.orders.get(key)  # none after the first leg of an option
        if isinstance(order, SpreadOrder):
            return self._award_spread(order, award)
        if order is not None:
            self._remove(order)
            for child in self._children.pop(key, ()):
                self.add(replace(self.orders[key[0], child], parent=None))
            if _is_whole(order):
                latest = self.awarded.setdefault(order.participant, [])
                latest[:] = [*latest[1 - REMEMBERED_AWARDS :], order.id]
        return 0.0

    def _award_spread(self, order: SpreadOrder, award: Award) -> float:
        lot = self._state.lot
        lots = award_lots(award.quantity, self._state)
        left = [(leg, lot.steps(leg.quantity) - lots * (leg.period == award.period)) for leg in order.legs]
        legs = tuple(replace(leg, quantity=lot.value(rest)) for leg, rest in left if rest > 0)
        rest = replace(order, legs=legs, total=lot.value(lot.steps(order.total) - lots))
        if not legs or rest.total <= 0:
            self._remove(order)
            return 0.0
        self.add(rest)
        return self.quantity(rest)

    def counts_agree(self) -> bool:
        legs: Counter[str] = Counter()
        for order in self.orders.values():
            legs[order.participant] += _leg_count(order)
        links = {(key[0], parent_of(order), key[1]) for key, order in self.orders.items() if parent_of(order)}
        known = {(*key, child) for key, children in self._children.items() for child in children}
        return legs == self._legs and links == known and all((who, up) in self.orders for who, up, _ in links)

    def quantity(self, order: AuctionOrder) -> float:
        """The most that it could be awarded."""
        lot = self._state.lot
        if isinstance(order, SpreadOrder):
            return min(order.total, lot.value(sum(lot.steps(leg.quantity) for leg in order.legs)))
        return lot.value(max(sum(lot.steps(leg.quantity) for leg in option.legs) for option in order.options))

    def books(self, order: Flexible | AuctionOrder) -> list[Book]:
        periods = dict.fromkeys(leg.period for leg in legs_of(order))
        return [book for period in periods if (book := self._state.find_book(period))]

    def within(self, periods: set[Period]) -> list[AuctionOrder]:
        """The orders as an auction of these periods sees them. A child takes part only with its parent."""
        found: dict[tuple[str, str | None], AuctionOrder] = {}
        for key, order in self.orders.items():
            parent = parent_of(order)
            if (parent is None or (key[0], parent) in found) and (part := _limited_to(order, periods)):
                found[key] = part
        return list(found.values())

    def close_gate(self, period: Period) -> list[Event]:
        """Drop the options and the spread orders' legs in this period, and the orders that then have none."""
        events: list[Event] = []
        for key in list(self.orders):
            if (order := self.orders.get(key)) and period in (periods := periods_of(order)):
                if rest := _limited_to(order, periods - {period}):
                    self.add(rest)
                else:
                    events += self.withdraw(order, "gate_closure")
        return events


def award_lots(quantity: float, state: MarketState) -> int:
    """On a network a marginal order may get part of a lot. The rest of that lot leaves the book."""
    return ceil(quantity / state.settings.lot - 1e-3)


def _limited_to(order: AuctionOrder, periods: set[Period]) -> AuctionOrder | None:
    if isinstance(order, SpreadOrder):
        legs = tuple(leg for leg in order.legs if leg.period in periods)
        return replace(order, legs=legs) if legs else None
    options = tuple(one for one in order.options if all(leg.period in periods for leg in one.legs))
    return replace(order, options=options) if options else None


def _is_whole(order: AuctionOrder) -> bool:
    return isinstance(order, FlexibleOrder) and len(order.options) == 1 and order.options[0].min_ratio == 1


def _leg_count(order: Flexible | AuctionOrder) -> int:
    return sum(1 for _ in legs_of(order))
