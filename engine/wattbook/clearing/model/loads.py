"""Fixed loads as bids at the highest price, and fixed infeed as offers at the lowest.

Unserved load takes its reactive power with it. That has no price, so the bus is still priced at the cap.
Only where Mvar alone is what the feeder cannot carry does load go unserved at a lower price.
"""

from dataclasses import replace

import numpy as np

from wattbook.clearing.frame import Frame
from wattbook.clearing.model.draft import Draft
from wattbook.clearing.program import Floats, Ints, Program, totals
from wattbook.protocol.resources import GridConnection, Renewable, Resource, Storage

_DEAR_MARGIN = 10.0
"""Load is worth this many times the span of the costs past the dearest, which leaves room for any losses."""


class Limits:
    """What a unit of fixed load (first) and of fixed infeed (second) is worth.

    That is the market's price limit, unless one of the case's own resources costs more: the operator who
    lists it wants it used. A participant's resource has no such say, or it could name its own price.
    """

    def __init__(self, frame: Frame) -> None:
        case = frame.case
        own = [resource for resource in case.book.resources if resource.name not in case.declared]
        costs = [cost / frame.units_per_mwh for resource in own for cost in _marginal_costs(resource)]
        self.prices = np.array([case.settings.price_max, case.settings.price_min], float)
        ends = np.array([max([*costs, self.prices[0]]), min([*costs, self.prices[1]])])
        self.dear = ends != self.prices
        self.values = np.where(self.dear, ends + _DEAR_MARGIN * (ends - ends[::-1]), self.prices)


class Loads:
    """What is due at each node. Where a draft may shed, a column holds the part that goes unserved."""

    def __init__(self, draft: Draft, limits: Limits, *, sheddable: bool) -> None:
        frame = draft.frame
        nodes = np.array([load.node for load in frame.due], np.intp)
        quantities = np.array([load.quantity for load in frame.due], float)
        self.due = np.stack([totals(nodes, np.maximum(way * quantities, 0), frame.size) for way in (1, -1)])
        """Load, then infeed."""
        self.demand: Floats = self.due[0] - self.due[1]
        self.limits = limits
        self.side, self.node = np.nonzero(self.due * sheddable)
        self.sign = 1.0 - 2 * self.side
        self.columns = draft.columns(
            0.0, self.due[self.side, self.node], self.sign * limits.values[self.side]
        )
        draft.inject(self.node, self.columns, self.sign)
        self.reactive = frame.reactive_share[self.side, self.node]
        """The reactive load that goes with a unit of each column."""

    def shed(self, x: Floats) -> Floats:
        """In the shape of `due`."""
        shed = np.zeros(self.due.shape)
        shed[self.side, self.node] = x[self.columns]
        return shed

    def at_active_prices(self, program: Program, duals: Floats, row_of_node: Ints) -> Program:
        """Revalue the columns so that they are shed just where the price of energy reaches their value.

        Shedding also saves reactive power, which has no market. Counting that saving would shed load at
        a price below the cap, and serve bids beside it. It is nearly in proportion to the price.
        """
        price, earned = (
            duals[row_of_node[self.node]],
            self.sign * np.asarray(program.matrix[:, self.columns].T @ duals),
        )
        tight = (self.reactive != 0) & (price * self.limits.values[self.side] > 0)
        cost = program.cost.copy()
        cost[self.columns[tight]] *= np.clip(earned[tight] / price[tight], 0.2, 20.0)
        return replace(program, cost=cost)


def _marginal_costs(resource: Resource) -> list[float]:
    """The prices per MWh at which a resource starts and stops following the market."""
    if isinstance(resource, Storage):
        return [sum(resource.costs), -sum(resource.costs)] if resource.costs > (0, 0) else []
    if isinstance(resource, Renewable):
        return [row.cost_linear - row.curtailment_penalty for row in resource.forecasts if row.forecast_mw]
    if isinstance(resource, GridConnection):
        imports = [row.price for row in resource.offers if row.max_import_mw]
        return imports + [row.export_price for row in resource.offers if row.max_export_mw]
    return [
        resource.cost_linear + 2 * resource.cost_quadratic * mw for mw in (resource.min_mw, resource.max_mw)
    ]
