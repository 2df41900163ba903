"""The one model: orders, options, resources and fixed loads on the network."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from wattbook.clearing.frame import Frame
from wattbook.clearing.model.ac import Feeder
from wattbook.clearing.model.dc import add_dc_network
from wattbook.clearing.model.draft import LAST_RESORT, Draft
from wattbook.clearing.model.loads import Limits, Loads
from wattbook.clearing.model.no_loss import NoLossTests
from wattbook.clearing.model.orders import Options, OrdinaryOrders, Spreads, Steps
from wattbook.clearing.model.resources import add_unit
from wattbook.clearing.model.topology import Topology
from wattbook.clearing.program import DUST, INFINITY, Floats, Ints, Mask, Program, sparse_matrix, totals
from wattbook.protocol.resources import Storage

_REACH_MARGIN = 10.0
"""No working feeder loses so much that a unit gives this many times what all the others can take."""


class Stage(IntEnum):
    """How much a model may give up. Each is tried only where the one before has no solution."""

    AMPLE = 0
    """Nothing. Where all load is served within the price limits, its bids would change nothing."""
    SHORT = 1
    """Fixed loads are bids, which may go unserved."""
    LENIENT = 2
    """Also a resource's own wishes and the relief of firm overloads, at a penalty."""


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
    """Negative welfare, plus the worth of unserved load and the penalties of a lenient model."""
    bound: float
    """No other commitment for this selection costs less."""


class Model:
    """A program that minimises cost, and what its columns and rows mean."""

    def __init__(self, frame: Frame, stage: Stage = Stage.AMPLE) -> None:
        self.frame = frame
        self.settings = frame.case.settings
        self.stage, self.lenient = stage, stage == Stage.LENIENT
        self.topology = Topology(frame)
        self.orders = OrdinaryOrders(frame)
        limits = Limits(frame)
        draft = Draft(frame, float(abs(limits.values).max()) if self.lenient else None)
        self.options = Options(draft)
        self.spreads = Spreads(draft)
        self.units = [add_unit(draft, resource) for resource in frame.case.book.resources]
        self.switches = [unit.switch for unit in self.units if unit.switch]
        stores = [(unit.intake, unit.output) for unit in self.units if unit.one_way]
        columns = np.array(stores, np.intp).reshape(len(stores), 2, len(frame.periods))
        self.intakes, self.discharges = columns[:, 0].ravel(), columns[:, 1].ravel()
        self.feeder: Feeder | None = None
        self.loads = Loads(draft, limits, sheddable=stage > Stage.AMPLE)
        self._add_network(draft)
        self.steps = Steps(draft, self.orders, self.row_of_node)
        self.program = draft.build()
        self.injections = draft.injections()
        """Ordinary orders aside."""
        self._trim_units()
        self.breaches: Ints = np.concatenate(draft.breaches)
        self.leg_row = self.row_of_node[self.options.leg_node]
        every_period = self.settings.block_rule == "every-period"
        self.tests = NoLossTests(self.options, self.leg_row, draft.height, every_period=every_period)

    @property
    def links_periods(self) -> bool:
        return bool(self.switches or len(self.intakes))

    def period_groups(self, ratios: Mask | None = None) -> Ints:
        """A label for each period, shared by those that spreads or these options' ratios tie together."""
        options, spreads, count = self.options, self.spreads, len(self.frame.periods)
        tying = np.zeros(options.count, bool) if ratios is None else ratios & (options.min_ratio < 1)
        legs = tying[options.leg_option]
        periods = np.append(options.leg_period[legs], spreads.leg_node // len(self.frame.buses))
        ties = count + np.append(options.leg_option[legs], options.count + spreads.leg_order)
        size = count + options.count + len(spreads.orders)
        links = sparse_matrix(periods, ties, 1.0, (size, size))
        return connected_components(links, directed=False)[1][:count].astype(np.intp)

    def welfare(self, solution: Solution) -> float:
        x = solution.x.copy()
        x[self.breaches] = x[self.loads.columns] = 0
        switching = sum(switch.cost(on) for switch, on in zip(self.switches, solution.on, strict=True))
        return -self.program.value(x) - switching

    def put_load_before_hopeless_stores(self, solution: Solution) -> bool:
        """A final charge comes before load only if that lets it be reached. Returns whether one changed."""
        hopeless = [unit for unit in self.units if (solution.x[unit.shortfall] > DUST).any()]
        if not (hopeless and (solution.x[self.loads.columns] > DUST).any()):
            return False
        for unit in hopeless:
            assert isinstance(unit.resource, Storage)
            worth = abs(self.loads.limits.prices[0]) * unit.resource.efficiency_each_way
            self.program.cost[unit.shortfall] = worth / 2
        return True

    def _add_network(self, draft: Draft) -> None:
        frame, demand = self.frame, self.loads.demand
        self.surplus: Ints = np.empty(0, np.intp)
        self.uncovered_losses: Ints | None = None
        if self.topology.tree_size and self.settings.network.model == "ac":
            self.feeder = Feeder(draft, self.topology, self.loads)
            self.row_of_node = self.feeder.balance.ravel()
            if self.lenient:  # reactive load causes losses, and there may be nobody to supply those
                weight = len(frame.buses) * LAST_RESORT  # more than relieving every limit can earn
                self.uncovered_losses = draft.breach(np.full(len(frame.periods), INFINITY), weight)
                draft.add(self.feeder.balance[:, 0], self.uncovered_losses, 1.0)
                # A linearisation understates losses, which can leave a surplus until the passes settle.
                self.surplus = draft.breach(np.full(len(frame.periods), INFINITY), weight)
                draft.add(self.feeder.balance[:, 0], self.surplus, -1.0)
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

    def _trim_units(self) -> None:
        """Bring a limit such as 1e9 down to one that is still out of reach, since it spoils the scale."""
        frame, upper, buses = self.frame, self.program.upper, len(self.frame.buses)
        entries = sparse.coo_array(self.injections)
        ends = np.stack([entries.data * bound[entries.col] for bound in (self.program.lower, upper)])
        fixed = totals(self.orders.node, self.orders.quantity, frame.size) + self.loads.due.sum(axis=0)
        fixed += abs(frame.firm) + abs(frame.reactive)
        room = fixed.reshape(frame.shape).sum(axis=1) + frame.energy_per_mw
        fed, taken = (
            room
            + totals(entries.row.astype(np.intp) // buses, np.maximum(way * ends, 0).max(axis=0), len(room))
            for way in (1, -1)
        )
        for unit in self.units:
            own_output, own_intake = upper[unit.output], 0 if unit.intake is None else upper[unit.intake]
            least = np.maximum(unit.switch.minimum if unit.switch else self.program.lower[unit.output], 0)
            most = _REACH_MARGIN * (taken - own_intake) + 2 * least
            upper[unit.output] = np.minimum(own_output, most)
            if unit.switch:
                unit.switch.maximum = np.minimum(unit.switch.maximum, most)
            if unit.intake is not None:
                upper[unit.intake] = np.minimum(own_intake, _REACH_MARGIN * (fed - own_output))
