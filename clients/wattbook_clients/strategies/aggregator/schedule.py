"""The aggregator's plan for the rest of a day: the MILP of equations 1 to 19."""

from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

import highspy

from wattbook.protocol.errors import WattbookError
from wattbook_clients.strategies.aggregator.site import Demand, Site

TIME_LIMIT_SECONDS = 10.0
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


def marginal_value(site: Site, step: Step) -> float:
    """M: what the last MWh bought for this period earns, in the least rewarding use that it is put to."""
    uses = ((site.heat_value, step.heater_mw), (site.battery_value, step.charge_mw))
    return min([site.retail_price, *(value for value, mw in uses if mw > _NOISE)])


def _solve(
    site: Site, hours: float, ahead: Sequence[Hour], past: Sequence[Step], *, battery_modes: bool
) -> list[Step]:
    model = _Model()
    steps = [_add_step(model, site, hours, hour) for hour in ahead]
    _add_stores(model, site, hours, ahead, steps, past)
    _add_shifting(model, site, hours, ahead, steps, past)
    if battery_modes:
        for step in steps:  # equation 10
            model.either(step["charge_mw"], site.charge_mw, step["discharge_mw"], site.discharge_mw)
    values = model.solve()
    return [Step(**{name: _clean(values[column]) for name, column in step.items()}) for step in steps]


def _add_step(model: "_Model", site: Site, hours: float, hour: Hour) -> dict[str, int]:
    """Sales to customers are the same in every plan, so the objective (19) is purchases less subsidies."""
    demand = hour.demand
    step = {
        "buy_mw": model.column(0, max(site.intake_mw(demand) - hour.won_mw, 0), cost=hour.price * hours),
        "unused_mw": model.column(0, hour.won_mw),
        "heater_mw": model.column(0, site.heater_mw),
        "charge_mw": model.column(0, site.charge_mw),
        "discharge_mw": model.column(0, site.discharge_mw),
        "cut_in_mw": model.column(0, demand.shiftable_mw),
        "cut_out_mw": model.column(
            0, demand.shiftable_mw, cost=(site.customer_subsidy - site.subsidy) * hours
        ),
        "heat_mwh": model.column(site.heat_min_mwh, site.heat_max_mwh),
        "battery_mwh": model.column(site.battery_min_mwh, site.battery_max_mwh),
    }
    supplies = {step[name]: 1.0 for name in ("buy_mw", "discharge_mw", "cut_out_mw")}
    uses = {step[name]: -1.0 for name in ("unused_mw", "heater_mw", "charge_mw", "cut_in_mw")}
    model.equal(supplies | uses, demand.load_mw + demand.shiftable_mw - hour.won_mw)  # equations 1, 3 and 14
    return step


def _add_stores(
    model: "_Model",
    site: Site,
    hours: float,
    ahead: Sequence[Hour],
    steps: list[dict[str, int]],
    past: Sequence[Step],
) -> None:
    heat_now = past[-1].heat_mwh if past else site.heat_start_mwh
    battery_now = past[-1].battery_mwh if past else site.battery_start_mwh
    heat, battery = model.column(heat_now, heat_now), model.column(battery_now, battery_now)
    for hour, step in zip(ahead, steps, strict=True):
        heated = {step["heater_mw"]: site.heater_efficiency * hours}
        drawn = hour.demand.heat_mw / site.heat_output_efficiency * hours
        model.equal({heat: 1.0, step["heat_mwh"]: -1.0, **heated}, drawn)  # equations 2, 5 and 6
        flows = {
            step["charge_mw"]: site.charge_efficiency * hours,
            step["discharge_mw"]: -hours / site.discharge_efficiency,
        }
        model.equal({battery: 1.0, step["battery_mwh"]: -1.0, **flows}, 0.0)  # equation 11
        heat, battery = step["heat_mwh"], step["battery_mwh"]
    model.equal({heat: 1.0}, site.heat_start_mwh)  # equation 8
    model.equal({battery: 1.0}, site.battery_start_mwh)  # equation 13


def _add_shifting(
    model: "_Model",
    site: Site,
    hours: float,
    ahead: Sequence[Hour],
    steps: list[dict[str, int]],
    past: Sequence[Step],
) -> None:
    owed = sum(step.cut_out_mw - step.cut_in_mw for step in past)
    moved = {step[name]: sign for step in steps for name, sign in (("cut_in_mw", 1.0), ("cut_out_mw", -1.0))}
    model.equal(moved, owed)  # equation 15
    cut_out = [
        model.either(step["cut_out_mw"], shiftable, step["cut_in_mw"], shiftable)
        for hour, step in zip(ahead, steps, strict=True)
        if (shiftable := hour.demand.shiftable_mw)
    ]
    allowed = int(site.cut_out_hours / hours + 1e-9) - sum(step.cut_out_mw > 0 for step in past)
    model.row(dict.fromkeys(cut_out, 1.0), 0, max(allowed, 0))  # equation 16


def _clean(value: float) -> float:
    return value if value > _NOISE else 0.0


class _Model:
    """A small MILP, written down row by row."""

    def __init__(self) -> None:
        self._columns: list[tuple[float, float, float, bool]] = []
        self._rows: list[tuple[dict[int, float], float, float]] = []

    def column(self, low: float, high: float, *, cost: float = 0.0, whole: bool = False) -> int:
        self._columns.append((low, high, cost, whole))
        return len(self._columns) - 1

    def row(self, terms: dict[int, float], low: float, high: float) -> None:
        self._rows.append((terms, low, high))

    def equal(self, terms: dict[int, float], value: float) -> None:
        self.row(terms, value, value)

    def either(self, first: int, first_high: float, second: int, second_high: float) -> int:
        """Let only one of two columns rise above zero. Returns the binary that is 1 for the first."""
        switch = self.column(0, 1, whole=True)
        self.row({first: 1.0, switch: -first_high}, -highspy.kHighsInf, 0.0)
        self.row({second: 1.0, switch: second_high}, -highspy.kHighsInf, second_high)
        return switch

    def solve(self) -> list[float]:
        lp = highspy.HighsLp()
        lp.num_col_, lp.num_row_ = len(self._columns), len(self._rows)
        lp.col_lower_, lp.col_upper_, lp.col_cost_, wholes = map(list, zip(*self._columns, strict=True))
        kinds = highspy.HighsVarType
        lp.integrality_ = [kinds.kInteger if whole else kinds.kContinuous for whole in wholes]
        rows, lp.row_lower_, lp.row_upper_ = map(list, zip(*self._rows, strict=True))
        lp.a_matrix_.format_ = highspy.MatrixFormat.kRowwise
        lp.a_matrix_.start_ = list(accumulate(map(len, rows), initial=0))
        lp.a_matrix_.index_ = [column for terms in rows for column in terms]
        lp.a_matrix_.value_ = [value for terms in rows for value in terms.values()]
        solver = highspy.Highs()  # type: ignore[no-untyped-call]
        solver.setOptionValue("output_flag", False)
        solver.setOptionValue("time_limit", TIME_LIMIT_SECONDS)
        solver.passModel(lp)
        solver.run()
        if solver.getInfo().primal_solution_status != highspy.kSolutionStatusFeasible:
            reason = solver.modelStatusToString(solver.getModelStatus()).lower()
            raise WattbookError(f"the aggregator found no plan for the day: {reason}")
        return list(solver.getSolution().col_value)
