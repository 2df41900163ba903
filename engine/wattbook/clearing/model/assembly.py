"""The one model: orders, options, resources and fixed loads on the network."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from wattbook.clearing.frame import Frame
from wattbook.clearing.model.ac import Feeder
from wattbook.clearing.model.dc import add_dc_network
from wattbook.clearing.model.draft import LAST_RESORT, UNSERVED_LOAD, Draft
from wattbook.clearing.model.orders import NoLossTests, Options, OrdinaryOrders, Steps
from wattbook.clearing.model.resources import add_unit
from wattbook.clearing.model.topology import Topology
from wattbook.clearing.program import INFINITY, Floats, Ints, Mask, Program, totals


@dataclass(frozen=True)
class Solution:
    """The least-cost dispatch for one selection of options."""

    selected: Mask
    on: Mask
    """A row for each switch."""
    program: Program
    """With every choice fixed in its bounds."""
    x: Floats
    duals: Floats
    cost: float
    """Negative welfare, plus the penalties of a lenient model."""
    bound: float
    """No other commitment for this selection costs less."""


class Model:
    """A program that minimises cost, and what its columns and rows mean."""

    def __init__(self, frame: Frame, *, lenient: bool = False) -> None:
        self.frame = frame
        self.settings = frame.case.settings
        self.lenient = lenient
        self.topology = Topology(frame)
        self.orders = OrdinaryOrders(frame)
        draft = Draft(frame, _highest_price(frame, self.orders) if lenient else None)
        self.options = Options(draft)
        self.units = [add_unit(draft, resource) for resource in frame.case.book.resources]
        self.switches = [unit.switch for unit in self.units if unit.switch]
        stores = [(unit.intake, unit.output) for unit in self.units if unit.charge is not None]
        columns = np.array(stores, np.intp).reshape(len(stores), 2, len(frame.periods))
        self.intakes, self.discharges = columns[:, 0].ravel(), columns[:, 1].ravel()
        self.feeder: Feeder | None = None
        self._add_loads(draft)
        self._add_network(draft)
        self.steps = Steps(draft, self.orders, self.row_of_node)
        self.program = draft.build()
        self.injections = draft.injections()
        """Ordinary orders aside."""
        self.breaches: Ints = np.concatenate(draft.breaches)
        self.leg_row = self.row_of_node[self.options.leg_node]
        every_period = self.settings.block_rule == "every-period"
        self.tests = NoLossTests(self.options, self.leg_row, draft.height, every_period=every_period)

    @property
    def links_periods(self) -> bool:
        return bool(self.switches or len(self.intakes))

    def welfare(self, solution: Solution) -> float:
        x = solution.x.copy()
        x[self.breaches] = 0
        switching = sum(switch.cost(on) for switch, on in zip(self.switches, solution.on, strict=True))
        return -self.program.value(x) - switching

    def _add_loads(self, draft: Draft) -> None:
        frame = self.frame
        nodes = np.array([load.node for load in frame.due], np.intp)
        quantities = np.array([load.quantity for load in frame.due], float)
        self.drawn = totals(nodes, np.maximum(quantities, 0), frame.size)
        self.fed_in = totals(nodes, np.maximum(-quantities, 0), frame.size)
        self.shedding: list[Ints] = []
        """Columns of fixed load and fixed infeed that is not served."""
        if self.lenient:
            for sign, amounts in ((1.0, self.drawn), (-1.0, self.fed_in)):
                self.shedding.append(draft.breach(amounts[amounts > 0], UNSERVED_LOAD))
                draft.inject(np.flatnonzero(amounts > 0), self.shedding[-1], sign)

    def _add_network(self, draft: Draft) -> None:
        frame, demand = self.frame, self.drawn - self.fed_in
        self.uncovered_losses: Ints | None = None
        if self.topology.tree_size and self.settings.network.model == "ac":
            self.feeder = Feeder(draft, self.topology, demand)
            self.row_of_node = self.feeder.balance.ravel()
            if self.lenient:  # reactive load causes losses, and there may be nobody to supply those
                weight = 2 * len(frame.buses) * LAST_RESORT  # more than relieving every limit can earn
                self.uncovered_losses = draft.breach(np.full(len(frame.periods), INFINITY), weight)
                draft.add(self.feeder.balance[:, 0], self.uncovered_losses, 1.0)
                # A linearisation understates losses, which can leave a surplus until the passes settle.
                surplus = draft.breach(np.full(len(frame.periods), INFINITY), weight)
                draft.add(self.feeder.balance[:, 0], surplus, -1.0)
        else:
            self.row_of_node = add_dc_network(draft, self.topology, demand, *self._reach(draft))
        entries = sparse.coo_array(draft.injections())
        draft.add(self.row_of_node[entries.row], entries.col, entries.data)

    def _reach(self, draft: Draft) -> tuple[Floats, Floats]:
        """The least and the most that orders and columns can feed in at each node."""
        entries, orders = sparse.coo_array(draft.injections()), self.orders
        nodes = np.concatenate([entries.row, orders.node])
        lower, upper = (entries.data * bound[entries.col] for bound in draft.bounds())
        ends = np.stack([np.r_[lower, 0 * orders.quantity], np.r_[upper, orders.sign * orders.quantity]])
        size = self.frame.size
        return totals(nodes, ends.min(axis=0), size), totals(nodes, ends.max(axis=0), size)


def _highest_price(frame: Frame, orders: OrdinaryOrders) -> float:
    """The size of the case's prices, which sets the size of its penalties."""
    probe = Draft(frame, None)
    prices = [orders.price, Options(probe).leg_price]
    first = probe.width
    switches = [add_unit(probe, resource).switch for resource in frame.case.book.resources]
    program = probe.build()
    prices.append((abs(program.cost) + 2 * program.quadratic * abs(program.upper))[first:])
    prices.append(
        np.array([(one.start_cost + one.stop_cost) / frame.energy_per_mw for one in switches if one])
    )
    settings = frame.case.settings
    cap = max(-settings.price_min, settings.price_max)
    return min(float(abs(np.concatenate(prices)).max(initial=1 / frame.units_per_mwh)), cap)
