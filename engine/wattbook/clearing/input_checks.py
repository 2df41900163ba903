"""Names what is wrong with a case before any solve. Imports no solver."""

from collections import defaultdict
from collections.abc import Iterator

from wattbook.clearing.case import Case, Line, Network, Origins
from wattbook.clearing.order_checks import Fault, Places, book_faults
from wattbook.protocol.periods import Period, period_order
from wattbook.protocol.resources import MAX_MAGNITUDE, Resource, Storage, faults, timed_rows

MAX_BUS_PERIODS = 2_000_000
"""The largest number of prices in one auction: buses times periods."""


def check_case(case: Case, origins: Origins | None = None) -> None:
    """Raise InputError for the first thing wrong, with its file and line where `origins` knows them."""
    for check in (_period_faults, _network_faults, _load_faults, book_faults, _resource_faults):
        for fault in check(case):
            raise (origins or Origins()).error(*fault)


def _period_faults(case: Case) -> Iterator[Fault]:
    periods = case.book.periods
    if len(set(periods)) < len(periods):
        yield Fault((), "period", "the list of periods names one twice")
    buses = len(case.network.buses) if case.network else 1
    if buses * len(periods) > MAX_BUS_PERIODS:
        yield Fault((), None, f"{buses} buses by {len(periods)} periods is above {MAX_BUS_PERIODS:,} prices")
    for period in periods:
        try:
            period_order(period)
        except ValueError:
            yield Fault((), "period", f"{period!r} is neither a whole number nor a time with an offset")


def _network_faults(case: Case) -> Iterator[Fault]:
    network = case.network
    if network is None:
        return
    if not network.buses:
        yield Fault((network,), "bus", "the network has no bus")
    if not 0 < network.reference_voltage_pu < 2:
        yield Fault((network,), None, f"a reference voltage of {network.reference_voltage_pu} per unit")
    names: set[str] = set()
    for bus in network.buses:
        if bus.name in names:
            yield Fault((bus,), "bus", f"bus {bus.name!r} is listed twice")
        names.add(bus.name)
        low = case.settings.network.v_min if bus.v_min is None else bus.v_min
        high = case.settings.network.v_max if bus.v_max is None else bus.v_max
        if not 0 <= low <= high <= MAX_MAGNITUDE:
            yield Fault((bus,), "v_min", f"bus {bus.name!r}: {low} to {high} is not a range of voltages")
    for line in network.lines:
        yield from _line_faults(line, names)
    yield from _parallel_faults(network)
    yield from _limit_faults(network)
    yield from _substation_faults(network, names)
    yield from _tap_faults(network)
    yield from _shape_faults(network, radial=case.settings.network.model == "ac")


def _line_faults(line: Line, buses: set[str]) -> Iterator[Fault]:
    name = f"line {line.from_bus}-{line.to_bus}"
    for field, bus in (("from", line.from_bus), ("to", line.to_bus)):
        if bus not in buses:
            yield Fault((line,), field, f"{name}: unknown bus {bus!r}")
    if line.from_bus == line.to_bus:
        yield Fault((line,), "to", f"{name} joins a bus to itself")
    if line.x_pu == 0:
        yield Fault((line,), "x_pu", f"{name} has a zero reactance")
    yield from _number_faults(line, name, "x_pu", "r_pu")
    yield from _number_faults(line, name, "limit_mw", signed=False)


def _parallel_faults(network: Network) -> Iterator[Fault]:
    susceptance: defaultdict[frozenset[str], float] = defaultdict(float)
    for line in network.lines:
        susceptance[frozenset((line.from_bus, line.to_bus))] += 1 / line.x_pu
    for line in network.lines:
        if abs(susceptance[frozenset((line.from_bus, line.to_bus))] * line.x_pu) < 1e-9:
            cause = f"line {line.from_bus}-{line.to_bus} and the lines beside it have reactances that cancel"
            yield Fault((line,), "x_pu", cause)


def _limit_faults(network: Network) -> Iterator[Fault]:
    joined = {frozenset((line.from_bus, line.to_bus)) for line in network.lines}
    seen: set[tuple[Period, frozenset[str]]] = set()
    for limit in network.limits:
        name, ends = f"line {limit.from_bus}-{limit.to_bus}", frozenset((limit.from_bus, limit.to_bus))
        if ends not in joined:
            yield Fault((limit,), "from", f"a limit for {name}, which is not in the network")
        if (limit.period, ends) in seen:
            yield Fault((limit,), "period", f"{name} has two limits for period {limit.period}")
        seen.add((limit.period, ends))
        yield from _number_faults(limit, name, "forward_mw", "backward_mw", signed=False)


def _substation_faults(network: Network, buses: set[str]) -> Iterator[Fault]:
    free = buses - {network.buses[0].name}
    for one in network.substations:
        if one.bus not in free:
            yield Fault(
                (one, network), "bus", f"a substation at {one.bus!r}, which is no bus or already has one"
            )
        free.discard(one.bus)
        if not 0 < one.voltage_pu < 2:
            yield Fault((one, network), None, f"bus {one.bus!r}: a voltage of {one.voltage_pu} per unit")


def _tap_faults(network: Network) -> Iterator[Fault]:
    free = {frozenset((line.from_bus, line.to_bus)) for line in network.lines}
    for tap in network.taps:
        name, ends = f"line {tap.from_bus}-{tap.to_bus}", frozenset((tap.from_bus, tap.to_bus))
        if ends not in free:
            yield Fault(
                (tap, network), None, f"a tap for {name}, which is not in the network or already has one"
            )
        free.discard(ends)
        if not 1e-3 < tap.ratio < 1e3:
            yield Fault((tap, network), None, f"{name}: {tap.ratio} is not a transformer's ratio")


def _shape_faults(network: Network, *, radial: bool) -> Iterator[Fault]:
    """Islands, and loops where the model needs a radial feeder. Parallel lines are not a loop."""
    group = {bus.name: bus.name for bus in network.buses}

    def root(bus: str) -> str:
        while group[bus] != bus:
            group[bus] = group[group[bus]]
            bus = group[bus]
        return bus

    joined: set[frozenset[str]] = set()
    for line in network.ties + network.lines:
        ends = frozenset((line.from_bus, line.to_bus))
        if radial and ends not in joined and root(line.from_bus) == root(line.to_bus):
            cause = (
                f"line {line.from_bus}-{line.to_bus} closes a loop, but the ac model needs a radial feeder"
            )
            yield Fault((line,), None, f'{cause}: open the loop, or set model = "dc"')
        joined.add(ends)
        group[root(line.from_bus)] = root(line.to_bus)
    reference = network.buses[0].name
    for bus in network.buses:
        if root(bus.name) != root(reference):
            cause = f"bus {bus.name!r} is on an island: no line leads to the reference bus {reference!r}"
            yield Fault((bus,), "bus", cause)


def _number_faults(item: object, name: str, *fields: str, signed: bool = True) -> Iterator[Fault]:
    for field in fields:
        value = getattr(item, field)
        if value is not None and not abs(value) <= MAX_MAGNITUDE:
            yield Fault((item,), field, f"{name}: {value} is not a number within ±{MAX_MAGNITUDE:g}")
        elif value is not None and value < 0 and not signed:
            yield Fault((item,), field, f"{name}: {value} is negative")


def _load_faults(case: Case) -> Iterator[Fault]:
    places = Places(case)
    for load in case.loads:
        if fault := places.fault(load.period, load.bus):
            yield Fault((load,), fault[0], f"a load: {fault[1]}")
        if not (abs(load.mw) <= MAX_MAGNITUDE and abs(load.mvar) <= MAX_MAGNITUDE):
            yield Fault((load,), "load_mw", f"a load is not a number within ±{MAX_MAGNITUDE:g}")


def _resource_faults(case: Case) -> Iterator[Fault]:
    places = Places(case)
    names: set[str] = set()
    for resource in case.book.resources:
        if resource.name in names:
            yield Fault((resource,), "name", f"two resources are named {resource.name!r}")
        names.add(resource.name)
        for items, field, cause in _own_faults(resource, case, places):
            yield Fault((*items, resource), field, f"resource {resource.name!r}: {cause}")


def _own_faults(resource: Resource, case: Case, places: Places) -> Iterator[Fault]:
    if fault := places.fault(None, resource.bus):
        yield Fault((), *fault)
    periods: set[Period] = set()
    for row in timed_rows(resource):
        if row.period in periods:
            yield Fault((row,), "period", f"period {row.period} is named twice")
        periods.add(row.period)
        yield from (Fault((row,), *fault) for fault in faults(row))
    if not timed_rows(resource):
        yield from (Fault((), *fault) for fault in faults(resource))
    if isinstance(resource, Storage) and resource.final_value_per_mwh is None and not case.live:
        hours = len(case.book.periods) * case.settings.period_hours
        change, efficiency = resource.final_mwh - resource.initial_mwh, resource.efficiency_each_way
        if max(change / efficiency, -change * efficiency) > resource.max_mw * hours + 1e-9:
            cause = f"{resource.final_mwh} MWh cannot be reached from {resource.initial_mwh} MWh"
            yield Fault((), "final_mwh", f"{cause} in {hours:g} hours at {resource.max_mw} MW")
