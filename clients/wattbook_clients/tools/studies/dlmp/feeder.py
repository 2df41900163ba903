"""The paper's five cases on the bundled 42-bus feeder, and what each plant earns in them."""

from collections.abc import Iterable
from functools import cache
from math import fsum

from msgspec import Struct
from msgspec.structs import replace

from wattbook.clearing import Case, Load, Network, Result, clear
from wattbook.formats.cases import read_case
from wattbook.protocol.periods import Period
from wattbook.protocol.resources import GridConnection, Renewable, Resource

PLANT_BUSES = {"vpp1": range(34, 40), "vpp2": range(32, 34), "vpp3": range(40, 43)}
PLANTS = tuple(PLANT_BUSES)
_PLANT_AT: dict[str | None, str] = {str(bus): plant for plant, buses in PLANT_BUSES.items() for bus in buses}

LIGHT_LOAD = 0.6
"""A stand-in: the part of the normal load that the rest of the feeder draws in case 3."""
COMMISSION = 0.1
"""A stand-in: the part of the wholesale price that the intermediary keeps of what it sells."""
GAP = 1e-8
"""A wider gap can move prices by 0.04."""


class Earnings(Struct, frozen=True):
    """One plant's day, in money."""

    retail: float
    market: float
    make_whole: float
    costs: float
    curtailed_mwh: float

    @property
    def income(self) -> float:
        return self.retail + self.market + self.make_whole

    @property
    def revenue(self) -> float:
        return self.income - self.costs


@cache
def normal() -> Case:
    """Case 4. Each plant owns the resources at its buses, and supplies the loads there."""
    case = read_case("feeder42")
    resources = [replace(each, owner=_PLANT_AT.get(each.bus)) for each in case.book.resources]
    loads = [replace(load, owner=_PLANT_AT.get(load.bus)) for load in case.loads]
    return with_parts(case, resources, loads)


def with_parts(case: Case, resources: Iterable[Resource], loads: Iterable[Load]) -> Case:
    return replace(case, book=replace(case.book, resources=tuple(resources)), loads=tuple(loads))


def alone(plant: str) -> Case:
    """Case 1 for one plant: its own buses and lines. It buys what it lacks from the grid, and cannot sell."""
    case = normal()
    assert case.network is not None
    buses = tuple(bus for bus in case.network.buses if _PLANT_AT.get(bus.name) == plant)
    lines = tuple(
        line
        for line in case.network.lines
        if _PLANT_AT.get(line.from_bus) == _PLANT_AT.get(line.to_bus) == plant
    )
    own = [each for each in case.book.resources if each.owner == plant]
    supply = replace(_grid(), bus=buses[0].name, owner=plant)
    loads = [load for load in case.loads if load.owner == plant]
    return replace(with_parts(case, [*own, supply], loads), network=Network(buses, lines))


def one_plant_out() -> Case:
    """Case 2: the resources of vpp3 fail. Its customers are still supplied."""
    case = normal()
    return with_parts(case, (each for each in case.book.resources if each.owner != "vpp3"), case.loads)


def light_load() -> Case:
    """Case 3. The plants keep their own customers, so their retail income stays comparable."""
    case = normal()
    loads = (load if load.owner else replace(load, mw=load.mw * LIGHT_LOAD) for load in case.loads)
    return with_parts(case, case.book.resources, loads)


def pooled(commission: float) -> Case:
    """Case 5: an intermediary pools the plants with no regard to the network, and trades with the grid."""
    case, grid = normal(), _grid()
    offers = [
        replace(offer, max_export_mw=offer.max_import_mw, export_price=offer.price * (1 - commission))
        for offer in grid.offers
    ]
    own = [each for each in case.book.resources if each.owner]
    loads = [load for load in case.loads if load.owner]
    return replace(with_parts(case, [*own, replace(grid, offers=tuple(offers))], loads), network=None)


def wholesale_prices() -> dict[Period, float]:
    return {offer.period: offer.price for offer in _grid().offers}


def _grid() -> GridConnection:
    return next(each for each in normal().book.resources if isinstance(each, GridConnection))


def solve(case: Case) -> Result:
    return clear(case, gap=GAP)


def earnings(plant: str, case: Case, result: Result, *, in_market: bool = True) -> Earnings:
    """A plant's customers pay it the wholesale price. In a market, all its energy is settled at its buses."""
    tariff = wholesale_prices()
    deliveries = [each for each in result.outcome.deliveries if each.participant == plant]
    accounts = [each for each in result.resources if each.participant == plant]
    return Earnings(
        retail=-fsum(each.quantity * tariff[each.period] for each in deliveries if each.kind == "load"),
        market=fsum(each.quantity * each.price for each in deliveries) if in_market else 0.0,
        costs=fsum(each.cost + each.curtailment_penalty for each in accounts),
        make_whole=result.outcome.make_whole.get(plant, 0.0) if in_market and case.network else 0.0,
        curtailed_mwh=_curtailed(plant, case, result),
    )


def _curtailed(plant: str, case: Case, result: Result) -> float:
    output = {(row.name, row.period): row.mw for row in result.outcome.dispatch}
    renewables = [each for each in case.book.resources if isinstance(each, Renewable) and each.owner == plant]
    unused = (
        row.forecast_mw - output[each.name, row.period] for each in renewables for row in each.forecasts
    )
    return fsum(unused) * case.settings.period_hours


def overload_mw(case: Case, result: Result) -> float:
    """How far a pooled schedule would push the line that joins a plant to the feeder beyond its limit."""
    network, worst = normal().network, 0.0
    assert network is not None
    for line in network.lines:
        plant = _PLANT_AT.get(line.to_bus)
        if plant is None or plant == _PLANT_AT.get(line.from_bus) or line.limit_mw is None:
            continue
        net = dict.fromkeys(case.book.periods, 0.0)
        for each in result.outcome.deliveries:
            if each.participant == plant:
                net[each.period] += each.quantity / case.settings.energy_per_mw
        worst = max(worst, max(map(abs, net.values())) - line.limit_mw)
    return worst
