"""A solution with its ties broken, its fills on whole lots where they must be, and its prices chosen."""

from dataclasses import dataclass, replace
from math import floor, log10

import numpy as np

from wattbook.clearing.model.assembly import Model, Solution
from wattbook.clearing.pricing.rule import choose_prices
from wattbook.clearing.program import DUST, Floats, Mask, totals
from wattbook.clearing.reporting.lots import Amounts, whole_lots
from wattbook.clearing.search.sharing import break_ties

DECIMALS = 9
"""Of quantities and money. Further digits are the solvers' noise."""
_AT_A_LIMIT = 5e-6
"""A price per MWh this close to the market's highest or lowest is that one."""


@dataclass(frozen=True)
class Allocation:
    model: Model
    solution: Solution
    amounts: Amounts
    duals: Floats
    prices: Floats
    """By node."""
    unbounded: Mask
    """Nodes whose price nothing limits."""

    @property
    def injections(self) -> Floats:
        """The net energy that this auction adds at each node."""
        model = self.model
        traded = totals(model.orders.node, model.orders.sign * self.amounts.orders, model.frame.size)
        return np.asarray(model.injections @ self.solution.x + traded - model.loads.demand)

    @property
    def welfare(self) -> float:
        """Of the awards as they are. Legs that were rounded apart share no ratio that a column could hold."""
        model, solution, options = self.model, self.solution, self.model.options
        exact = options.ratios(solution.selected, solution.x)[options.leg_option] * options.leg_quantity
        cost = options.sign[options.leg_option] * options.leg_price
        return model.welfare(solution) - float(cost @ (self.amounts.legs - exact))

    def rounded_prices(self, prices: Floats) -> Floats:
        return _round_prices(self.model, prices)


def allocate(model: Model, solution: Solution) -> Allocation:
    x, fills = break_ties(model, solution)
    chosen = choose_prices(model, replace(solution, x=x))
    options, spreads = model.options, model.spreads
    legs = options.ratios(solution.selected, x)[options.leg_option] * options.leg_quantity
    amounts = Amounts(fills, legs, x[spreads.columns])
    if model.frame.case.network is None:
        amounts = whole_lots(model, solution, x, amounts, chosen.duals[model.row_of_node])
    whole = model.orders.quantity, options.leg_quantity, model.program.upper[spreads.columns]
    amounts = Amounts(*map(_without_dust, amounts, whole))
    x[model.steps.columns] = totals(model.steps.of_order, amounts.orders, len(model.steps.columns))
    x[spreads.columns] = amounts.spreads
    for unit in model.units:
        for columns in (unit.output, unit.intake):
            if columns is not None:
                x[columns[abs(x[columns]) < DUST]] = 0
    prices = _round_prices(model, chosen.duals[model.row_of_node])
    for limit in model.loads.limits.prices:
        prices[abs(prices - limit) < _AT_A_LIMIT / model.frame.units_per_mwh] = limit
    final = replace(solution, x=x)
    return Allocation(model, final, amounts, chosen.duals, prices, chosen.unbounded[model.row_of_node])


def _without_dust(amounts: Floats, whole: Floats) -> Floats:
    return np.where(amounts < DUST, 0, np.where(amounts > whole - DUST, whole, np.round(amounts, DECIMALS)))


def clean(values: Floats, decimals: int = DECIMALS) -> list[float]:
    """Plain floats without noise or negative zeros."""
    rounded: list[float] = (np.round(values, decimals) + 0.0).tolist()
    return rounded


def money(amount: float) -> float:
    return round(float(amount), DECIMALS) + 0.0


def _round_prices(model: Model, prices: Floats) -> Floats:
    decimals = max(8 + round(log10(model.frame.units_per_mwh)), 2 - floor(log10(model.settings.tick)))
    return np.round(prices, decimals) + 0.0
