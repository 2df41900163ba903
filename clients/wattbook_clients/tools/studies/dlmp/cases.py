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

    def revenues(self) -> dict[int, dict[str, float]]:
        return {
            number: {plant: each.revenue for plant, each in plants.items()}
            for number, plants in self.earnings.items()
        }

    def total(self, number: int) -> float:
        return fsum(each.revenue for each in self.earnings[number].values())

    def with_make_whole(self) -> Self:
        """As our market settles, which cases 1 and 5 cannot match."""
        earnings = {
            number: {
                plant: structs.replace(each, market=each.market + each.make_whole)
                for plant, each in plants.items()
            }
            for number, plants in self.earnings.items()
        }
        return replace(self, earnings=earnings)

    def prices(self, number: int, buses: range | None = None) -> list[float]:
        rows = self.markets[number][1].outcome.prices
        return [
            row.price for row in rows if row.price is not None and (not buses or int(row.bus or 0) in buses)
        ]


def clear_cases(*, penalty: bool) -> Cases:
    """`penalty` says whether the dispatch counts the curtailment penalty, as the paper's does."""
    normal = feeder.normal(penalty=penalty)
    earnings: dict[int, dict[str, Earnings]] = {1: {}}
    for plant in PLANTS:
        case = feeder.alone(normal, plant)
        earnings[1][plant] = feeder.earnings(plant, case, feeder.solve(case), feeder.wholesale_prices())
    markets = {}
    for number, case in {2: feeder.one_plant_out(normal), 3: feeder.light_load(normal), 4: normal}.items():
        result = feeder.solve(case)
        markets[number] = case, result
        running = [plant for plant in PLANTS if any(each.owner == plant for each in case.book.resources)]
        earnings[number] = {plant: feeder.earnings(plant, case, result) for plant in running}
    cases = Cases(earnings, markets, [])
    for commission in COMMISSIONS:
        case = feeder.pooled(normal, commission)
        result = feeder.solve(case)
        prices = feeder.pool_prices(case, result)
        found = {plant: feeder.earnings(plant, case, result, prices) for plant in PLANTS}
        if commission == feeder.COMMISSION:
            earnings[5] = found
        revenue = fsum(each.revenue for each in found.values())
        cases.pools.append(
            Pool(100 * commission, revenue, cases.total(4), feeder.overload_mw(normal, result))
        )
    return cases
