"""Awards on whole lots, for a market without a network. Prices are chosen first, from the exact amounts.

Each amount goes to the nearer lot, unless a leg would fall below its minimum, an option would lose, or a
spread would exceed its total.
"""

from collections.abc import Iterator
from math import ceil, floor
from typing import NamedTuple

import numpy as np

from wattbook.clearing.model.assembly import Model, Solution
from wattbook.clearing.program import DUST, Builder, Floats, Ints, totals
from wattbook.clearing.solvers import Simplex, SolverError
from wattbook.protocol.units import Grid

# What rounding one way or the other costs. Nearness alone costs at most 1.
_AWAY_FROM_LOSS = 1e3
_UP_TO_THE_MINIMUM = 1e5
_TOWARDS_THE_OPERATOR = 1e7


class Amounts(NamedTuple):
    """What is awarded to each ordinary order, to each leg of an option, and to each leg of a spread."""

    orders: Floats
    legs: Floats
    spreads: Floats


def whole_lots(model: Model, solution: Solution, x: Floats, exact: Amounts, prices: Floats) -> Amounts:
    """Round the amounts, and change `x` so that the cheapest resource takes up what they no longer do.

    Where none can, the operator does. In a live market that must never cost it money: two accounts could
    otherwise sell it half a lot at the cap in every period.
    """
    lot = Grid(model.settings.lot)
    lots = Amounts(*(amounts / model.settings.lot for amounts in exact))
    if len(_between_lots(model, np.append(lots.legs, lots.spreads))):
        rounded = _together(model, solution, x, lots, prices)
    else:
        orders = _each_alone(model, solution, x, lots.orders)
        rounded = Amounts(orders, np.rint(lots.legs), np.rint(lots.spreads))
    return Amounts(*(count * lot.numerator / lot.denominator for count in rounded))


def _between_lots(model: Model, lots: Floats) -> Ints:
    return np.flatnonzero(abs(lots - np.rint(lots)) * model.settings.lot > DUST)


def _each_alone(model: Model, solution: Solution, x: Floats, exact: Floats) -> Floats:
    orders, lots = model.orders, np.rint(exact)
    for order in _between_lots(model, exact):
        ways = []
        for whole in (floor(exact[order]), ceil(exact[order])):
            surplus = orders.sign[order] * (whole - exact[order]) * model.settings.lot
            for cost, column, change in _takers(model, solution, x, orders.node[order], surplus):
                ways.append((cost + orders.price[order] * surplus, whole, column, change))
        if ways:
            _, lots[order], column, change = min(ways)
            x[column] += change
        elif model.frame.case.live:
            lots[order] = (ceil if orders.sign[order] * orders.price[order] < 0 else floor)(exact[order])
    return lots


def _together(model: Model, solution: Solution, x: Floats, lots: Amounts, prices: Floats) -> Amounts:
    """Round so that each period stays in balance and no spread passes its total.

    Each amount lies in one period and at most one spread, so this is a flow, whose vertices are whole.
    """
    options, spreads, size = model.options, model.spreads, model.frame.size
    exact = np.concatenate(lots)
    period = np.concatenate([model.orders.node, options.leg_node, spreads.leg_node])
    sign = np.concatenate([model.orders.sign, options.sign[options.leg_option], spreads.leg_sign])
    spread = np.append(np.full(len(exact) - len(lots.spreads), -1), spreads.leg_order)
    lean = np.pad(_lean(model, lots.legs, prices), (len(lots.orders), len(lots.spreads)))
    loose, rounded = _between_lots(model, exact), np.rint(exact)
    rounded[loose] = np.floor(exact[loose])
    part, builder = (exact - rounded)[loose], Builder()
    if model.frame.case.live:  # this adds a constant in any period whose awards must balance exactly
        lean += _TOWARDS_THE_OPERATOR * sign * np.sign(prices[period])
    up = builder.columns(0.0, 1.0, 1 - 2 * part + lean[loose])
    for groups, weight in ((period[loose], sign[loose]), (spread[loose], 1.0 * (spread[loose] >= 0))):
        names, group = np.unique(groups, return_inverse=True)
        sums = totals(group, weight * part, len(names))
        noise = 10 * DUST / model.settings.lot
        sums = np.where(abs(sums - np.rint(sums)) <= min(noise, 1e-3), np.rint(sums), sums)
        builder.add(builder.rows(np.floor(sums), np.ceil(sums))[group], up, weight)
    if (point := Simplex(builder.build()).solve()) is None:
        raise SolverError("HiGHS", "no way to round the awards")
    rounded[loose] += np.rint(point.x)
    surplus = totals(period, sign * (rounded - exact), size) * model.settings.lot
    for at in np.flatnonzero(abs(surplus) > DUST).tolist():
        if best := min(_takers(model, solution, x, at, surplus[at]), default=None):
            x[best[1]] += best[2]
    return Amounts(*np.split(rounded, np.cumsum([len(lots.orders), len(lots.legs)])))


def _lean(model: Model, lots: Floats, prices: Floats) -> Floats:
    """Why a leg should miss the nearest lot: it would fall below its minimum, or its option could lose."""
    options = model.options
    margin = options.sign[options.leg_option] * (prices[options.leg_node] - options.leg_price)
    gain, risk = (totals(options.leg_option, one, options.count) for one in (margin * lots, abs(margin)))
    lean = -_AWAY_FROM_LOSS * np.sign(margin) * (gain < risk)[options.leg_option]
    least = options.min_ratio[options.leg_option] * options.leg_quantity / model.settings.lot
    return np.asarray(lean - _UP_TO_THE_MINIMUM * (np.floor(lots) < least - 1e-9))


def _takers(
    model: Model, solution: Solution, x: Floats, period: int, surplus: float
) -> Iterator[tuple[float, int, float]]:
    """The cost, column and change of each way in which a resource or unserved load can take a surplus."""
    program, loads = solution.program, model.loads
    sources = []
    for unit in (unit for unit in model.units if unit.charge is None):
        ways = [(columns[period], sign) for columns, sign in unit.terms()[: 1 + (unit.intake is not None)]]
        in_use = [way for way in ways if x[way[0]] > DUST]
        sources += in_use if unit.one_way and in_use else ways
    short = (loads.node == period) & (x[loads.columns] > DUST)
    sources += zip(loads.columns[short], loads.sign[short], strict=True)
    for column, direction in sources:
        change = -surplus * direction
        if program.lower[column] <= x[column] + change <= program.upper[column]:
            marginal = program.cost[column] + program.quadratic[column] * (2 * x[column] + change)
            yield marginal * change, column, change
