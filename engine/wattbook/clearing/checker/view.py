"""A result's rows, indexed for the checks, and how closely those checks compare."""

from collections.abc import Iterator
from math import isfinite

from wattbook.clearing.case import Case
from wattbook.clearing.result import Result
from wattbook.protocol.auction import Award
from wattbook.protocol.periods import Period, period_order
from wattbook.protocol.resources import Turbine


def _has_curves(case: Case) -> bool:
    """Such a case is priced by an interior point, which is less exact near a tie than the simplex method."""
    quadratic = any(isinstance(one, Turbine) and one.cost_quadratic for one in case.book.resources)
    return quadratic or (case.network is not None and case.settings.network.model == "ac")


class View:
    def __init__(self, case: Case, result: Result) -> None:
        self.case, self.result, self.outcome = case, result, result.outcome
        self.periods = sorted(case.book.periods, key=period_order)
        self.buses: list[str | None] = [bus.name for bus in case.network.buses] if case.network else [None]
        self.prices = {(row.period, row.bus): row.price for row in self.outcome.prices}
        ordinary = [award for award in self.outcome.awards if award.option is None]
        self.spread_awards: dict[tuple[str, str], list[Award]] = {
            (order.participant, order.id): [] for order in case.book.spreads
        }
        if self.spread_awards:
            others: list[Award] = []
            for award in ordinary:
                self.spread_awards.get((award.participant, award.id), others).append(award)
            ordinary = others
        self.unclaimed = {(award.participant, award.id): award for award in ordinary}
        """Ordinary awards that belong to no order."""
        self.repeats = len(ordinary) - len(self.unclaimed)
        self.fills = [self.unclaimed.pop((order.participant, order.id), None) for order in case.book.orders]
        """Each ordinary order's award, if it has one."""
        self.energy_per_mw = case.settings.energy_per_mw
        self.units_per_mwh = self.energy_per_mw / case.settings.period_hours
        self.price_noise = (2e-4 if _has_curves(case) else 1e-5) / self.units_per_mwh
        self.quantity_noise = 2e-5
        self.rounding = 0.0 if case.network else case.settings.lot
        """Without a network awards are whole lots, which a resource or the balance must make up for."""

    def bus(self, named: str | None) -> str | None:
        return named if named is not None and self.case.network else self.buses[0]

    def price(self, period: Period, bus: str | None) -> float | None:
        return self.prices[period, self.bus(bus)]

    def row_faults(self) -> Iterator[str]:
        """One price for each bus and period, made of its parts, at which everything there is settled."""
        places = {(period, bus) for period in self.periods for bus in self.buses}
        if len(self.outcome.prices) != len(places) or self.prices.keys() != places:
            yield "there is not exactly one price for each bus and period"
            return
        for row in self.outcome.prices:
            if row.price is None:
                continue
            parts = (row.energy or 0) + (row.congestion or 0) + (row.losses or 0) + (row.voltage or 0)
            if not isfinite(row.price) or (
                self.case.network and not abs(parts - row.price) <= self.price_noise
            ):
                yield f"the price at bus {row.bus} in period {row.period} is not the sum of its parts"
        for rows in (self.outcome.awards, self.outcome.deliveries):
            for paid in rows:
                if self.prices.get((paid.period, paid.bus)) != paid.price:
                    yield f"{paid.participant!r} is not settled at its bus's price in period {paid.period}"
