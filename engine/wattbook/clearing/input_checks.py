"""Names what is wrong with a case before any solve. Imports no solver."""

from collections import defaultdict
from collections.abc import Iterator
from math import isfinite
from typing import NamedTuple

from wattbook.clearing.case import Case, Line, Network, Origins
from wattbook.protocol.auction import BookOrder, FlexibleOrder
from wattbook.protocol.commands import Leg, Option
from wattbook.protocol.periods import Period, period_order
from wattbook.protocol.resources import MAX_MAGNITUDE, Resource, Storage, faults, timed_rows
from wattbook.protocol.units import MAX_STEPS, OFF_GRID, Grid

MAX_BUS_PERIODS = 2_000_000
"""The largest number of prices in one auction: buses times periods."""


class _Fault(NamedTuple):
    items: tuple[object, ...]
    """The item at fault, then the items that hold it."""
    field: str | None
    cause: str


def check_case(case: Case, origins: Origins | None = None) -> None:
    """Raise InputError for the first thing wrong, with its file and line where `origins` knows them."""
    for check in (_period_faults, _network_faults, _load_faults, _book_faults, _resource_faults):
        for fault in check(case):
            raise (origins or Origins()).error(*fault)


def _period_faults(case: Case) -> Iterator[_Fault]:
    periods = case.book.periods
    if len(set(periods)) < len(periods):
        yield _Fault((), "period", "the list of periods names one twice")
    buses = len(case.network.buses) if case.network else 1
    if buses * len(periods) > MAX_BUS_PERIODS:
        yield _Fault((), None, f"{buses} buses by {len(periods)} periods is above {MAX_BUS_PERIODS:,} prices")
    for period in periods:
        try:
            period_order(period)
        except ValueError:
            yield _Fault((), "period", f"{period!r} is neither a whole number nor a time with an offset")


def _network_faults(case: Case) -> Iterator[_Fault]:
    network = case.network
    if network is None:
        return
    if not network.buses:
        yield _Fault((network,), "bus", "the network has no bus")
    if not 0 < network.reference_voltage_pu < 2:
        yield _Fault((network,), None, f"a reference voltage of {network.reference_voltage_pu} per unit")
    names: set[str] = set()
    for bus in network.buses:
        if bus.name in names:
            yield _Fault((bus,), "bus", f"bus {bus.name!r} is listed twice")
        names.add(bus.name)
        low = case.settings.network.v_min if bus.v_min is None else bus.v_min
        high = case.settings.network.v_max if bus.v_max is None else bus.v_max
        if not 0 <= low <= high <= MAX_MAGNITUDE:
            yield _Fault((bus,), "v_min", f"bus {bus.name!r}: {low} to {high} is not a range of voltages")
    for line in network.lines:
        yield from _line_faults(line, names)
    yield from _parallel_faults(network)
    yield from _limit_faults(network)
    yield from _shape_faults(network, radial=case.settings.network.model == "ac")


def _line_faults(line: Line, buses: set[str]) -> Iterator[_Fault]:
    name = f"line {line.from_bus}-{line.to_bus}"
    for field, bus in (("from", line.from_bus), ("to", line.to_bus)):
        if bus not in buses:
            yield _Fault((line,), field, f"{name}: unknown bus {bus!r}")
    if line.from_bus == line.to_bus:
        yield _Fault((line,), "to", f"{name} joins a bus to itself")
    if line.x_pu == 0:
        yield _Fault((line,), "x_pu", f"{name} has a zero reactance")
    yield from _number_faults(line, name, "x_pu", "r_pu")
    yield from _number_faults(line, name, "limit_mw", signed=False)


def _parallel_faults(network: Network) -> Iterator[_Fault]:
    susceptance: defaultdict[frozenset[str], float] = defaultdict(float)
    for line in network.lines:
        susceptance[frozenset((line.from_bus, line.to_bus))] += 1 / line.x_pu
    for line in network.lines:
        if abs(susceptance[frozenset((line.from_bus, line.to_bus))] * line.x_pu) < 1e-9:
            cause = f"line {line.from_bus}-{line.to_bus} and the lines beside it have reactances that cancel"
            yield _Fault((line,), "x_pu", cause)


def _limit_faults(network: Network) -> Iterator[_Fault]:
    joined = {frozenset((line.from_bus, line.to_bus)) for line in network.lines}
    seen: set[tuple[Period, frozenset[str]]] = set()
    for limit in network.limits:
        name, ends = f"line {limit.from_bus}-{limit.to_bus}", frozenset((limit.from_bus, limit.to_bus))
        if ends not in joined:
            yield _Fault((limit,), "from", f"a limit for {name}, which is not in the network")
        if (limit.period, ends) in seen:
            yield _Fault((limit,), "period", f"{name} has two limits for period {limit.period}")
        seen.add((limit.period, ends))
        yield from _number_faults(limit, name, "forward_mw", "backward_mw", signed=False)


def _shape_faults(network: Network, *, radial: bool) -> Iterator[_Fault]:
    """Islands, and loops where the model needs a radial feeder. Parallel lines are not a loop."""
    group = {bus.name: bus.name for bus in network.buses}

    def root(bus: str) -> str:
        while group[bus] != bus:
            group[bus] = group[group[bus]]
            bus = group[bus]
        return bus

    joined: set[frozenset[str]] = set()
    for line in network.lines:
        ends = frozenset((line.from_bus, line.to_bus))
        if radial and ends not in joined and root(line.from_bus) == root(line.to_bus):
            cause = (
                f"line {line.from_bus}-{line.to_bus} closes a loop, but the ac model needs a radial feeder"
            )
            yield _Fault((line,), None, f'{cause}: open the loop, or set model = "dc"')
        joined.add(ends)
        group[root(line.from_bus)] = root(line.to_bus)
    reference = network.buses[0].name
    for bus in network.buses:
        if root(bus.name) != root(reference):
            cause = f"bus {bus.name!r} is on an island: no line leads to the reference bus {reference!r}"
            yield _Fault((bus,), "bus", cause)


def _number_faults(item: object, name: str, *fields: str, signed: bool = True) -> Iterator[_Fault]:
    for field in fields:
        value = getattr(item, field)
        if value is not None and not abs(value) <= MAX_MAGNITUDE:
            yield _Fault((item,), field, f"{name}: {value} is not a number within ±{MAX_MAGNITUDE:g}")
        elif value is not None and value < 0 and not signed:
            yield _Fault((item,), field, f"{name}: {value} is negative")


class _Places:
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


def _load_faults(case: Case) -> Iterator[_Fault]:
    places = _Places(case)
    for load in case.loads:
        if fault := places.fault(load.period, load.bus):
            yield _Fault((load,), fault[0], f"a load: {fault[1]}")
        if not (abs(load.mw) <= MAX_MAGNITUDE and abs(load.mvar) <= MAX_MAGNITUDE):
            yield _Fault((load,), "load_mw", f"a load is not a number within ±{MAX_MAGNITUDE:g}")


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
        if quantity not in self.quantities:
            if not (isfinite(quantity) and 0 < quantity <= MAX_STEPS * settings.lot):
                return "quantity", f"{quantity} is not above zero and at most {MAX_STEPS} lots"
            if self.lots.steps(quantity) < 1:
                return "quantity", f"{quantity} is not a multiple of the lot {settings.lot}"
            self.quantities.add(quantity)
        return None


def _book_faults(case: Case) -> Iterator[_Fault]:
    places, amounts = _Places(case), _Amounts(case)
    seen: set[tuple[str, str]] = set()
    orders: tuple[BookOrder | FlexibleOrder, ...] = case.book.orders + case.book.flexible
    for order in orders:
        key = order.participant, order.id
        if key in seen:
            yield _Fault((order,), "id", f"{order.participant!r} uses the id {order.id!r} twice")
        seen.add(key)
        if order.side not in ("buy", "sell"):
            yield _Fault((order,), "side", f"order {order.id!r}: {order.side!r} is neither buy nor sell")
        if isinstance(order, FlexibleOrder):
            yield from _flexible_faults(order, places, amounts)
        elif fault := places.fault(order.period, order.bus) or amounts.fault(order):
            yield _Fault((order,), fault[0], f"order {order.id!r}: {fault[1]}")
    if not case.live:  # a live market applied its optional rules to each order as it arrived
        yield from _optional_rule_faults(case)


def _flexible_faults(order: FlexibleOrder, places: _Places, amounts: _Amounts) -> Iterator[_Fault]:
    name = f"order {order.id!r}"
    if fault := places.fault(None, order.bus):
        yield _Fault((order,), fault[0], f"{name}: {fault[1]}")
    if not order.options:
        yield _Fault((order,), "option", f"{name} has no option")
    names: set[str] = set()
    for option in order.options:
        if option.name in names:
            yield _Fault((option, order), "option", f"{name} has two options named {option.name!r}")
        names.add(option.name)
        for fault_at in _option_faults(option, places, amounts):
            cause = f"{name}, option {option.name!r}: {fault_at.cause}"
            yield _Fault((*fault_at.items, option, order), fault_at.field, cause)


def _option_faults(option: Option, places: _Places, amounts: _Amounts) -> Iterator[_Fault]:
    if not option.legs:
        yield _Fault((), "option", "it has no leg")
    if option.priority not in ("high", "medium", "low", "random"):
        yield _Fault((), "priority", f"{option.priority!r} is not high, medium, low or random")
    periods: set[Period] = set()
    for leg in option.legs:
        if leg.period in periods:
            yield _Fault((leg,), "period", f"period {leg.period} is named twice")
        periods.add(leg.period)
        if fault := places.fault(leg.period, None) or amounts.fault(leg):
            yield _Fault((leg,), *fault)


def _optional_rule_faults(case: Case) -> Iterator[_Fault]:
    rules, book = case.settings.auction, case.book
    placed: list[tuple[BookOrder | FlexibleOrder, BookOrder | Leg]] = []
    for order in book.flexible:
        for option in order.options:
            placed += [(order, leg) for leg in option.legs]
            if len(option.legs) > 1 and len(option.legs) * case.settings.period_hours < rules.min_block_hours:
                cause = f"option {option.name!r} is shorter than min_block_hours = {rules.min_block_hours:g}"
                yield _Fault((option, option.legs[0], order), "option", f"order {order.id!r}: {cause}")
    if rules.one_side_per_period:
        sides: dict[tuple[str, Period], str] = {}
        for owner, part in [(order, order) for order in book.orders] + placed:
            if sides.setdefault((owner.participant, part.period), owner.side) != owner.side:
                cause = f"{owner.participant!r} is on both sides in period {part.period}"
                yield _Fault((part, owner), "side", f"order {owner.id!r}: {cause} (one_side_per_period)")


def _resource_faults(case: Case) -> Iterator[_Fault]:
    places = _Places(case)
    names: set[str] = set()
    for resource in case.book.resources:
        if resource.name in names:
            yield _Fault((resource,), "name", f"two resources are named {resource.name!r}")
        names.add(resource.name)
        for items, field, cause in _own_faults(resource, case, places):
            yield _Fault((*items, resource), field, f"resource {resource.name!r}: {cause}")


def _own_faults(resource: Resource, case: Case, places: _Places) -> Iterator[_Fault]:
    if fault := places.fault(None, resource.bus):
        yield _Fault((), *fault)
    periods: set[Period] = set()
    for row in timed_rows(resource):
        if row.period in periods:
            yield _Fault((row,), "period", f"period {row.period} is named twice")
        periods.add(row.period)
        yield from (_Fault((row,), *fault) for fault in faults(row, dear_export=True))
    if not timed_rows(resource):
        yield from (_Fault((), *fault) for fault in faults(resource))
    if isinstance(resource, Storage) and resource.final_value_per_mwh is None and not case.live:
        hours = len(case.book.periods) * case.settings.period_hours
        change, efficiency = resource.final_mwh - resource.initial_mwh, resource.efficiency_each_way
        if max(change / efficiency, -change * efficiency) > resource.max_mw * hours + 1e-9:
            cause = f"{resource.final_mwh} MWh cannot be reached from {resource.initial_mwh} MWh"
            yield _Fault((), "final_mwh", f"{cause} in {hours:g} hours at {resource.max_mw} MW")
