"""The aggregator's plan for the rest of a day: the MILP of equations 1 to 19."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wattbook.clearing.program import INFINITY, Builder, Floats, Ints
from wattbook.clearing.solvers import solve_mixed
from wattbook.protocol.errors import WattbookError
from wattbook_clients.strategies.aggregator.site import Demand, Site

TIME_LIMIT_SECONDS = 10.0
GAP = 0.001
"""In money: how far from the best a plan may be."""

_NOISE = 1e-7


class Hour(NamedTuple):
    """One period to plan. `won_mw` is already bought, and more costs `price`."""

    demand: Demand
    price: float
    won_mw: float = 0.0


class Step(NamedTuple):
    """One planned period. The stores' levels are those at its end."""

    buy_mw: float
    unused_mw: float
    heater_mw: float
    charge_mw: float
    discharge_mw: float
    cut_in_mw: float
    cut_out_mw: float
    heat_mwh: float
    battery_mwh: float


def plan(site: Site, hours: float, ahead: Sequence[Hour], past: Sequence[Step] = ()) -> list[Step]:
    """The most profitable steps for the periods `ahead`, given those of the day that are `past`."""
    steps = _solve(site, hours, ahead, past, battery_modes=False)
    if any(min(step.charge_mw, step.discharge_mw) > _NOISE for step in steps):
        # Wasting energy only pays at negative prices or with a surplus, so these binaries are rarely needed.
        steps = _solve(site, hours, ahead, past, battery_modes=True)
    return steps


def demand_curve(site: Site, step: Step) -> list[tuple[float, float]]:
    """What a period still has to buy, as (M, MW), dearest first.

    Load and heat must be supplied whatever they earn, so their M is what the grid would ask for them.
    """
    optional = min(step.charge_mw, step.buy_mw)
    steps = ((site.grid_price, step.buy_mw - optional), (site.battery_value, optional))
    return [(value, mw) for value, mw in steps if mw > _NOISE]


def _solve(
    site: Site, hours: float, ahead: Sequence[Hour], past: Sequence[Step], *, battery_modes: bool
) -> list[Step]:
    model = _Model(site, hours, ahead, past)
    model.add_balance()
    model.add_heat_store()
    model.add_battery(battery_modes)
    model.add_shifting()
    return model.solve()


class _Model:
    """Sales to customers are the same in every plan, so the objective (19) is purchases less subsidies."""

    def __init__(self, site: Site, hours: float, ahead: Sequence[Hour], past: Sequence[Step]) -> None:
        self._site, self._hours, self._past = site, hours, past
        self._builder = builder = Builder()
        self._switches: list[Ints] = []
        self._load, self._shiftable, self._heat = np.array([hour.demand for hour in ahead], float).T
        self._won = np.array([hour.won_mw for hour in ahead], float)
        room = np.maximum([site.intake_mw(hour.demand) - hour.won_mw for hour in ahead], 0.0)
        none = np.zeros(len(ahead))
        self._columns = {
            "buy_mw": builder.columns(none, room, [hour.price * hours for hour in ahead]),
            "unused_mw": builder.columns(none, self._won),
            "heater_mw": builder.columns(none, site.heater_mw),
            "charge_mw": builder.columns(none, site.charge_mw),
            "discharge_mw": builder.columns(none, site.discharge_mw),
            "cut_in_mw": builder.columns(none, self._shiftable),
            "cut_out_mw": builder.columns(
                none, self._shiftable, (site.customer_subsidy - site.subsidy) * hours
            ),
            "heat_mwh": builder.columns(none + site.heat_min_mwh, site.heat_max_mwh),
            "battery_mwh": builder.columns(none + site.battery_min_mwh, site.battery_max_mwh),
        }

    def add_balance(self) -> None:
        """Equations 1, 3 and 14, as one physical balance."""
        rows = self._builder.equations(self._load + self._shiftable - self._won)
        self._add(rows, buy_mw=1, discharge_mw=1, cut_out_mw=1)
        self._add(rows, unused_mw=-1, heater_mw=-1, charge_mw=-1, cut_in_mw=-1)

    def add_heat_store(self) -> None:
        """Equations 2 and 5 to 8."""
        site = self._site
        drawn = self._heat / site.heat_output_efficiency * self._hours
        rows = self._add_level("heat_mwh", site.heat_start_mwh, drawn)
        self._add(rows, heater_mw=site.heater_efficiency * self._hours)

    def add_battery(self, modes: bool) -> None:
        """Equations 10 to 13."""
        site, hours = self._site, self._hours
        rows = self._add_level("battery_mwh", site.battery_start_mwh, np.zeros_like(self._heat))
        self._add(
            rows, charge_mw=site.charge_efficiency * hours, discharge_mw=-hours / site.discharge_efficiency
        )
        if modes:
            self._add_either("charge_mw", site.charge_mw, "discharge_mw", site.discharge_mw)

    def add_shifting(self) -> None:
        """Equations 15 and 16."""
        owed = sum(step.cut_out_mw - step.cut_in_mw for step in self._past)
        self._add(self._builder.equations(owed), cut_in_mw=1, cut_out_mw=-1)
        cut_out = self._add_either("cut_out_mw", self._shiftable, "cut_in_mw", self._shiftable)
        used = sum(step.cut_out_mw > 0 for step in self._past)
        allowed = max(int(self._site.cut_out_hours / self._hours + 1e-9) - used, 0)
        self._builder.add(self._builder.rows(0, allowed), cut_out, 1)

    def solve(self) -> list[Step]:
        integer = np.zeros(self._builder.width, bool)
        integer[np.concatenate(self._switches)] = True
        values = solve_mixed(self._builder.build(), integer, seconds=TIME_LIMIT_SECONDS, gap=GAP).x
        if values is None:
            raise WattbookError("the aggregator found no plan for the rest of the day")
        values[values < _NOISE] = 0.0
        return [Step(*row) for row in values[[self._columns[name] for name in Step._fields]].T.tolist()]

    def _add(self, rows: Ints, **coefficients: float) -> None:
        for name, coefficient in coefficients.items():
            self._builder.add(rows, self._columns[name], coefficient)

    def _add_level(self, name: str, start: float, drawn: Floats) -> Ints:
        """Rows that carry a store's level from period to period. It ends the day at `start`."""
        now = getattr(self._past[-1], name) if self._past else start
        level = self._columns[name]
        rows = self._builder.equations(drawn - now * (np.arange(len(level)) == 0))
        self._builder.add(rows, level, -1)
        self._builder.add(rows[1:], level[:-1], 1)
        self._builder.add(self._builder.equations(start), level[-1], 1)
        return rows

    def _add_either(
        self, first: str, first_most: float | Floats, second: str, second_most: float | Floats
    ) -> Ints:
        """Let only one of two flows run in a period. Returns the binaries, which are 1 for the first."""
        none = np.zeros_like(self._heat)
        switch = self._builder.columns(none, 1)
        for name, most, slope in ((first, none, -first_most), (second, none + second_most, second_most)):
            rows = self._builder.rows(-INFINITY, most)
            self._add(rows, **{name: 1})
            self._builder.add(rows, switch, slope)
        self._switches.append(switch)
        return switch
