"""Clears the five cases."""

from dataclasses import dataclass, replace
from math import fsum
from typing import NamedTuple, Self

from msgspec import structs

from wattbook.clearing import Case, Result
from wattbook_clients.tools.studies.dlmp import feeder
from wattbook_clients.tools.studies.dlmp.feeder import PLANTS, Earnings

NAMES = {1: "independent", 2: "vpp3 out", 3: "light load", 4: "normal load", 5: "intermediary"}
COMMISSIONS = (0.0, 0.05, feeder.COMMISSION, 0.2)


class Pool(NamedTuple):
    """Case 5 at one commission."""

    commission_percent: float
    revenue: float
    case_4_revenue: float
    overload_mw: float


@dataclass(frozen=True)
class Cases:
    earnings: dict[int, dict[str, Earnings]]
    markets: dict[int, tuple[Case, Result]]
    """Cases 2 to 4, which have a price for every bus."""
    pools: list[Pool]

    def revenue(self, number: int, plant: str) -> float:
        return self.earnings[number][plant].revenue

    def total(self, number: int) -> float:
        return fsum(each.revenue for each in self.earnings[number].values())

    def without_make_whole(self) -> Self:
        """As the paper settles: it has no such payments."""
        earnings = {
            number: {plant: structs.replace(each, make_whole=0.0) for plant, each in plants.items()}
            for number, plants in self.earnings.items()
        }
        return replace(self, earnings=earnings)

    def prices(self, number: int, buses: range | None = None) -> list[float]:
        rows = self.markets[number][1].outcome.prices
        return [
            row.price for row in rows if row.price is not None and (not buses or int(row.bus or 0) in buses)
        ]


def clear_cases() -> Cases:
    earnings: dict[int, dict[str, Earnings]] = {1: {}}
    for plant in PLANTS:
        case = feeder.alone(plant)
        earnings[1][plant] = feeder.earnings(plant, case, feeder.solve(case), in_market=False)
    markets = {}
    for number, case in {2: feeder.one_plant_out(), 3: feeder.light_load(), 4: feeder.normal()}.items():
        result = feeder.solve(case)
        markets[number] = case, result
        running = [plant for plant in PLANTS if any(each.owner == plant for each in case.book.resources)]
        earnings[number] = {plant: feeder.earnings(plant, case, result) for plant in running}
    cases = Cases(earnings, markets, [])
    for commission in COMMISSIONS:
        case = feeder.pooled(commission)
        result = feeder.solve(case)
        found = {plant: feeder.earnings(plant, case, result) for plant in PLANTS}
        if commission == feeder.COMMISSION:
            earnings[5] = found
        revenue = fsum(each.revenue for each in found.values())
        cases.pools.append(Pool(100 * commission, revenue, cases.total(4), feeder.overload_mw(case, result)))
    return cases
