"""Names what is wrong with a book's orders. Imports no solver."""

from collections.abc import Iterator, Sequence
from math import isfinite
from typing import NamedTuple

from wattbook.clearing.case import Case
from wattbook.protocol.auction import BookOrder, FlexibleOrder, SpreadOrder
from wattbook.protocol.commands import Leg, Option
from wattbook.protocol.periods import Period
from wattbook.protocol.units import MAX_STEPS, OFF_GRID, Grid

MAX_ANCESTORS = 200
"""The longest line of parents above an order: enough for a block in each quarter-hour of two days."""

_Order = BookOrder | FlexibleOrder | SpreadOrder


class Fault(NamedTuple):
    items: tuple[object, ...]
    """The item at fault, then the items that hold it."""
    field: str | None
    cause: str


class Places:
    """The buses and periods that a case's items may name."""

    def __init__(self, case: Case) -> None:
        self.periods = set(case.book.periods)
        self.buses = {bus.name for bus in case.network.buses} if case.network else None

    def fault(self, period: Period | None, bus: str | None) -> tuple[str, str] | None:
        if period is not None and period not in self.periods:
            return "period", f"period {period!r} is not one of the auction's"
        if bus is not None and self.buses is not None and bus not in self.buses:
            return "bus", f"unknown bus {bus!r}"
        return None


class _Amounts:
    """The prices and quantities that a market accepts. Books repeat them, so each is tested once."""

    def __init__(self, case: Case) -> None:
        self.settings = settings = case.settings
        self.trusted = case.live  # a live market accepted its orders under the settings of their day
        self.ticks, self.lots = Grid(settings.tick), Grid(settings.lot)
        self.prices: set[float] = set()
        self.quantities: set[float] = set()

    def fault(self, part: BookOrder | Leg) -> tuple[str, str] | None:
        price, quantity, settings = part.price, part.quantity, self.settings
        if self.trusted:
            return None
        if price not in self.prices:
            if not settings.price_min <= price <= settings.price_max:
                return "price", f"{price} is outside {settings.price_min} to {settings.price_max}"
            if self.ticks.steps(price) == OFF_GRID:
                return "price", f"{price} is not a multiple of the tick {settings.tick}"
            self.prices.add(price)
        cause = None if quantity in self.quantities else self.quantity_fault(quantity)
        return ("quantity", cause) if cause else None

    def quantity_fault(self, quantity: float) -> str | None:
        lot = self.settings.lot
        if not (isfinite(quantity) and 0 < quantity <= MAX_STEPS * lot):
            return f"{quantity} is not above zero and at most {MAX_STEPS} lots"
        if self.lots.steps(quantity) < 1:
            return f"{quantity} is not a multiple of the lot {lot}"
        self.quantities.add(quantity)
        return None


def book_faults(case: Case) -> Iterator[Fault]:
    places, amounts = Places(case), _Amounts(case)
    seen: set[tuple[str, str]] = set()
    orders: tuple[_Order, ...] = case.book.orders + case.book.flexible + case.book.spreads
    for order in orders:
        key = order.participant, order.id
        if key in seen:
            yield Fault((order,), "id", f"{order.participant!r} uses the id {order.id!r} twice")
        seen.add(key)
        if order.side not in ("buy", "sell"):
            yield Fault((order,), "side", f"order {order.id!r}: {order.side!r} is neither buy nor sell")
        if isinstance(order, FlexibleOrder):
            yield from _flexible_faults(order, places, amounts)
        elif isinstance(order, SpreadOrder):
            for items, field, cause in _spread_faults(order, places, amounts):
                yield Fault((*items, order), field, f"order {order.id!r}: {cause}")
        elif fault := places.fault(order.period, order.bus) or amounts.fault(order):
            yield Fault((order,), fault[0], f"order {order.id!r}: {fault[1]}")
    yield from _family_faults(case)
    if not case.live:  # a live market applied its optional rules to each order as it arrived
        yield from _optional_rule_faults(case)


def _flexible_faults(order: FlexibleOrder, places: Places, amounts: _Amounts) -> Iterator[Fault]:
    name = f"order {order.id!r}"
    if fault := places.fault(None, order.bus):
        yield Fault((order,), fault[0], f"{name}: {fault[1]}")
    if not order.options:
        yield Fault((order,), "option", f"{name} has no option")
    names: set[str] = set()
    for option in order.options:
        if option.name in names:
            yield Fault((option, order), "option", f"{name} has two options named {option.name!r}")
        names.add(option.name)
        for fault_at in _option_faults(option, places, amounts):
            cause = f"{name}, option {option.name!r}: {fault_at.cause}"
            yield Fault((*fault_at.items, option, order), fault_at.field, cause)


def _option_faults(option: Option, places: Places, amounts: _Amounts) -> Iterator[Fault]:
    if not option.legs:
        yield Fault((), "option", "it has no leg")
    if option.priority not in ("high", "medium", "low", "random"):
        yield Fault((), "priority", f"{option.priority!r} is not high, medium, low or random")
    if not 0 < option.min_ratio <= 1:
        yield Fault((), "min_ratio", f"the min_ratio {option.min_ratio} is not above 0 and at most 1")
    yield from _leg_faults(option.legs, places, amounts)


def _spread_faults(order: SpreadOrder, places: Places, amounts: _Amounts) -> Iterator[Fault]:
    if fault := places.fault(None, order.bus):
        yield Fault((), *fault)
    if not order.legs:
        yield Fault((), "total", "it has a total but no leg")
    if not amounts.trusted and (cause := amounts.quantity_fault(order.total)):
        yield Fault((), "total", f"the total {cause}")
    yield from _leg_faults(order.legs, places, amounts)


def _family_faults(case: Case) -> Iterator[Fault]:
    """A live market may hold a parent back, for instance after its gate has closed. Its child then waits."""
    book = case.book
    orders = {(order.participant, order.id): order for order in book.flexible}
    for child in (order for order in book.flexible if order.parent is not None):
        name, parent = f"order {child.id!r}", orders.get((child.participant, child.parent or ""))
        if parent is None and not case.live:
            yield Fault((child,), "parent", f"{name}: {_why_no_parent(case, child)}")
        for one in (child, parent or child):
            if len(one.options) > 1 or one.options[0].min_ratio < 1:
                cause = f"linked orders have one option and no min_ratio, which {one.id!r} does not keep to"
                yield Fault((child,), "parent", f"{name}: {cause}")
        for _ in range(MAX_ANCESTORS):
            if parent is child:
                yield Fault((child,), "parent", f"{name} is its own ancestor")
            if parent is None:
                break
            parent = orders.get((parent.participant, parent.parent or ""))
        if parent is not None:
            yield Fault(
                (child,), "parent", f"{name} has more than {MAX_ANCESTORS} ancestors, or they form a circle"
            )


def _why_no_parent(case: Case, child: FlexibleOrder) -> str:
    orders: tuple[_Order, ...] = case.book.orders + case.book.flexible + case.book.spreads
    owners = [order.participant for order in orders if order.id == child.parent]
    if not owners:
        return f"its parent {child.parent!r} is not in the book"
    if child.participant in owners:
        return f"its parent {child.parent!r} has no option, so it is no block"
    return f"its parent {child.parent!r} belongs to {owners[0]!r}, not to {child.participant!r}"


def _leg_faults(legs: Sequence[Leg], places: Places, amounts: _Amounts) -> Iterator[Fault]:
    periods: set[Period] = set()
    for leg in legs:
        if leg.period in periods:
            yield Fault((leg,), "period", f"period {leg.period} is named twice")
        periods.add(leg.period)
        if fault := places.fault(leg.period, None) or amounts.fault(leg):
            yield Fault((leg,), *fault)


def _optional_rule_faults(case: Case) -> Iterator[Fault]:
    rules, book = case.settings.auction, case.book
    placed: list[tuple[_Order, BookOrder | Leg]] = [(one, leg) for one in book.spreads for leg in one.legs]
    for order in book.flexible:
        for option in order.options:
            placed += [(order, leg) for leg in option.legs]
            if len(option.legs) > 1 and len(option.legs) * case.settings.period_hours < rules.min_block_hours:
                cause = f"option {option.name!r} is shorter than min_block_hours = {rules.min_block_hours:g}"
                yield Fault((option, option.legs[0], order), "option", f"order {order.id!r}: {cause}")
    if rules.one_side_per_period:
        sides: dict[tuple[str, Period], str] = {}
        for owner, part in [(order, order) for order in book.orders] + placed:
            if sides.setdefault((owner.participant, part.period), owner.side) != owner.side:
                cause = f"{owner.participant!r} is on both sides in period {part.period}"
                yield Fault((part, owner), "side", f"order {owner.id!r}: {cause} (one_side_per_period)")
