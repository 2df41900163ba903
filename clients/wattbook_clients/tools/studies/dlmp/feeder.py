"""The paper's five cases on the bundled 42-bus feeder, and what each plant earns in them.

All five have the same terms: the same units, costs, customers and line limits, and one meaning of revenue.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from math import fsum

from msgspec import Struct
from msgspec.structs import replace

from wattbook.clearing import Bus, Case, Load, Network, Result, clear
from wattbook.formats.cases import read_case
from wattbook.protocol.periods import Period
from wattbook.protocol.resources import GridConnection, Renewable, Resource, Storage, Turbine

PLANT_BUSES = {"vpp1": range(34, 40), "vpp2": range(32, 34), "vpp3": range(40, 43)}
PLANTS = tuple(PLANT_BUSES)
_PLANT_AT: dict[str | None, str] = {str(bus): plant for plant, buses in PLANT_BUSES.items() for bus in buses}

DISCHARGE_COSTS = {"ESS1": 40.0, "ESS2": 42.5, "ESS3": 45.0}
"""Spread evenly over the paper's range. It names no price for charging."""
FIRST_MWH, LAST_MWH = 0.3, 0.5
"""The paper's table 2."""
LIGHT_LOAD = 0.6
"""A stand-in: the part of the normal load that the rest of the feeder draws in case 3."""
COMMISSION = 0.1
"""A stand-in: the part of the wholesale price that the intermediary keeps of what it sells."""
GAP = 1e-8
"""A wider gap can move prices by 0.04."""


class Earnings(Struct, frozen=True):
    """One plant's day, in money. Nobody pays the curtailment penalty, so it is no part of this."""

    retail: float
    market: float
    make_whole: float
    """What our market would add. The paper has no such payment, nor have cases 1 and 5, so it stays apart."""
    costs: float
    curtailed_mwh: float

    @property
    def income(self) -> float:
        return self.retail + self.market

    @property
    def revenue(self) -> float:
        return self.income - self.costs


@cache
def normal(*, penalty: bool = True) -> Case:
    """Case 4. Each plant owns the resources at its buses, and supplies the loads there."""
    case = read_case("feeder42")
    resources = [
        replace(_as_in_paper(each, penalty), owner=_PLANT_AT.get(each.bus)) for each in case.book.resources
    ]
    loads = [replace(load, owner=_PLANT_AT.get(load.bus)) for load in case.loads]
    return with_parts(case, resources, loads)


def _as_in_paper(resource: Resource, penalty: bool) -> Resource:
    if isinstance(resource, Storage):
        return replace(
            resource,
            initial_mwh=FIRST_MWH,
            final_mwh=LAST_MWH,
            charge_cost_per_mwh=0.0,
            discharge_cost_per_mwh=DISCHARGE_COSTS[resource.name],
        )
    if isinstance(resource, Renewable) and not penalty:
        rows = tuple(replace(row, curtailment_penalty=0.0) for row in resource.forecasts)
        return replace(resource, forecasts=rows)
    return resource


def with_parts(case: Case, resources: Iterable[Resource], loads: Iterable[Load]) -> Case:
    return replace(case, book=replace(case.book, resources=tuple(resources)), loads=tuple(loads))


def alone(case: Case, plant: str) -> Case:
    """Case 1 for one plant. It buys what it lacks at the wholesale price, and cannot sell."""
    return _apart(case, [plant], _grid(case))


def one_plant_out(case: Case) -> Case:
    """Case 2: the resources of vpp3 fail. Its customers are still supplied."""
    return with_parts(case, (each for each in case.book.resources if each.owner != "vpp3"), case.loads)


def light_load(case: Case) -> Case:
    """Case 3. The plants keep their own customers, so their retail income stays comparable."""
    loads = (load if load.owner else replace(load, mw=load.mw * LIGHT_LOAD) for load in case.loads)
    return with_parts(case, case.book.resources, loads)


def pooled(case: Case, commission: float) -> Case:
    """Case 5: an intermediary pools the plants, and trades their sum at wholesale prices.

    As in the market, nothing leaves the feeder, so it sells at most what the other customers draw.
    """
    grid = _grid(case)
    offers = tuple(
        replace(
            offer,
            max_export_mw=fsum(one.mw for one in case.loads if not one.owner and one.period == offer.period),
            export_price=offer.price * (1 - commission),
        )
        for offer in grid.offers
    )
    return _apart(case, PLANTS, replace(grid, offers=offers))


def _apart(case: Case, plants: Sequence[str], grid: GridConnection) -> Case:
    """Only these plants, each joined straight to the grid by its own line to the feeder."""
    assert case.network is not None and grid.bus is not None
    buses = [bus for bus in case.network.buses if _PLANT_AT.get(bus.name) in plants]
    lines = tuple(
        line if line.from_bus in _PLANT_AT else replace(line, from_bus=grid.bus)
        for line in case.network.lines
        if _PLANT_AT.get(line.to_bus) in plants
    )
    own = [each for each in case.book.resources if each.owner in plants]
    loads = [load for load in case.loads if load.owner in plants]
    return replace(with_parts(case, [*own, grid], loads), network=Network((Bus(grid.bus), *buses), lines))


def wholesale_prices() -> dict[Period, float]:
    return {offer.period: offer.price for offer in _grid(normal()).offers}


def _grid(case: Case) -> GridConnection:
    return next(each for each in case.book.resources if isinstance(each, GridConnection))


def solve(case: Case) -> Result:
    return clear(case, gap=GAP)


def pool_prices(case: Case, result: Result) -> dict[Period, float]:
    """One price for all plants: wholesale while their sum buys, and less the commission while it sells."""
    grid = _grid(case)
    at_grid = {row.period: row.price or 0.0 for row in result.outcome.prices if row.bus == grid.bus}
    return {one.period: min(max(at_grid[one.period], one.export_price), one.price) for one in grid.offers}


def earnings(
    plant: str, case: Case, result: Result, prices: Mapping[Period, float] | None = None
) -> Earnings:
    """A plant's customers pay it the wholesale price. Its energy is settled at `prices`, or at its buses'."""
    tariff = wholesale_prices()
    deliveries = [each for each in result.outcome.deliveries if each.participant == plant]
    return Earnings(
        retail=-fsum(each.quantity * tariff[each.period] for each in deliveries if each.kind == "load"),
        market=fsum(each.quantity * (prices[each.period] if prices else each.price) for each in deliveries),
        costs=fsum(each.cost for each in result.resources if each.participant == plant),
        make_whole=0.0 if prices else result.outcome.make_whole.get(plant, 0.0),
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
    """The most power in any hour that the whole feeder could not carry, around the plants' schedule.

    The operator's own units may run as they must, whatever they cost.
    """
    bus_of = {each.name: each.bus for each in case.book.resources if each.owner}
    fixed = [
        Load(row.period, bus_of[row.name], -row.mw) for row in result.outcome.dispatch if row.name in bus_of
    ]
    others = [
        replace(each, startup_cost=None, shutdown_cost=None, cost_quadratic=0.0)
        if isinstance(each, Turbine)
        else each
        for each in case.book.resources
        if not each.owner
    ]
    whole = with_parts(case, others, [*fixed, *case.loads])
    stranded: dict[Period, float] = defaultdict(float)
    for row in clear(whole).unserved:
        stranded[row.period] += abs(row.mw)
    return max(stranded.values(), default=0.0)
