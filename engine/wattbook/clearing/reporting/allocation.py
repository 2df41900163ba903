"""A solution with its ties broken, its fills on whole lots where they must be, and its prices chosen."""

from dataclasses import dataclass, replace
from math import ceil, floor, log10

import numpy as np

from wattbook.clearing.model.assembly import Model, Solution
from wattbook.clearing.pricing.rule import choose_prices
from wattbook.clearing.program import DUST, Floats, Mask, totals
from wattbook.clearing.search.sharing import break_ties
from wattbook.protocol.units import Grid

DECIMALS = 9
"""Of quantities and money. Further digits are the solvers' noise."""
_AT_A_LIMIT = 5e-6
"""A price per MWh this close to the market's highest or lowest is that one."""


@dataclass(frozen=True)
class Allocation:
    model: Model
    solution: Solution
    fills: Floats
    """By ordinary order."""
    duals: Floats
    prices: Floats
    """By node."""
    unbounded: Mask
    """Nodes whose price nothing limits."""

    @property
    def injections(self) -> Floats:
        """The net energy that this auction adds at each node."""
        model = self.model
        traded = totals(model.orders.node, model.orders.sign * self.fills, model.frame.size)
        return np.asarray(model.injections @ self.solution.x + traded - model.loads.demand)

    def rounded_prices(self, prices: Floats) -> Floats:
        return _round_prices(self.model, prices)


def allocate(model: Model, solution: Solution) -> Allocation:
    x, fills = break_ties(model, solution)
    chosen = choose_prices(model, replace(solution, x=x))
    if model.frame.case.network is None:
        fills = _whole_lots(model, solution, x, fills)
    fills = np.where(
        fills < DUST, 0, np.where(fills > model.orders.quantity - DUST, model.orders.quantity, fills)
    )
    x[model.steps.columns] = totals(model.steps.of_order, fills, len(model.steps.columns))
    for unit in model.units:
        for columns in (unit.output, unit.intake):
            if columns is not None:
                x[columns[abs(x[columns]) < DUST]] = 0
    prices = _round_prices(model, chosen.duals[model.row_of_node])
    for limit in model.loads.limits.prices:
        prices[abs(prices - limit) < _AT_A_LIMIT / model.frame.units_per_mwh] = limit
    final = replace(solution, x=x)
    return Allocation(model, final, fills, chosen.duals, prices, chosen.unbounded[model.row_of_node])


def clean(values: Floats, decimals: int = DECIMALS) -> list[float]:
    """Plain floats without noise or negative zeros."""
    rounded: list[float] = (np.round(values, decimals) + 0.0).tolist()
    return rounded


def money(amount: float) -> float:
    return round(float(amount), DECIMALS) + 0.0


def _round_prices(model: Model, prices: Floats) -> Floats:
    decimals = max(8 + round(log10(model.frame.units_per_mwh)), 2 - floor(log10(model.settings.tick)))
    return np.round(prices, decimals) + 0.0


def _whole_lots(model: Model, solution: Solution, x: Floats, fills: Floats) -> Floats:
    """Round the marginal fills, and change `x` so that the cheapest resource takes up each difference."""
    lot, orders, program = Grid(model.settings.lot), model.orders, solution.program
    exact = fills / model.settings.lot
    lots = np.rint(exact)
    steady = [unit for unit in model.units if unit.charge is None]
    for order in np.flatnonzero(abs(exact - lots) * model.settings.lot > DUST):
        period, sign = orders.node[order], orders.sign[order]
        sources = [(unit.output[period], 1) for unit in steady]
        sources += [(unit.intake[period], -1) for unit in steady if unit.intake is not None]
        loads = model.loads
        short = (loads.node == period) & (x[loads.columns] > DUST)
        sources += zip(loads.columns[short], loads.sign[short], strict=True)
        ways = []
        for whole in (floor(exact[order]), ceil(exact[order])):
            surplus = sign * (lot.value(whole) - fills[order])
            for column, direction in sources:
                change = -surplus * direction
                if program.lower[column] <= x[column] + change <= program.upper[column]:
                    marginal = program.cost[column] + program.quadratic[column] * (2 * x[column] + change)
                    ways.append((marginal * change + orders.price[order] * surplus, whole, column, change))
        if ways:
            _, lots[order], column, change = min(ways)
            x[column] += change
    return lots * lot.numerator / lot.denominator
