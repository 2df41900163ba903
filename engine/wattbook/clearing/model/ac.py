"""A radial feeder with losses and voltages: the branch flow equations, linearised about a solution.

Every quantity is its per-unit value times the base energy, so that impedances are the coefficients. The
squared current `(P**2 + Q**2) / v` is the one term that is not linear. The plain program leaves it out.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.linalg import splu

from wattbook.clearing.model.draft import FIRM_OVERLOAD, Draft
from wattbook.clearing.model.loads import Loads
from wattbook.clearing.model.power_flow import COLLAPSE, firm_power_flow
from wattbook.clearing.model.topology import Topology
from wattbook.clearing.program import DUST, INFINITY, Floats, Ints, Program, sparse_matrix


class Feeder:
    def __init__(self, draft: Draft, topology: Topology, loads: Loads) -> None:
        frame = draft.frame
        self.topology = topology
        self.base = frame.case.settings.network.base_mva * frame.energy_per_mw
        fixed = frame.reactive - np.sum(frame.reactive_share * loads.due, axis=0)
        served = np.repeat(frame.served, len(frame.buses))
        self.firm = self.idle = firm_power_flow(frame, topology, self.base, fixed * served)
        if abs(fixed[~served]).max(initial=0) > DUST:  # a load of reactive power alone cannot be shed
            self.idle = firm_power_flow(frame, topology, self.base, fixed)
        needed = (loads.demand - frame.firm).reshape(frame.shape)
        # The auction answers for the losses that it adds. Each substation takes up those of firm results.
        needed[:, 0] += frame.firm.reshape(frame.shape).sum(axis=1) - self.firm.losses.sum(axis=1)
        needed[:, 0] += self.firm.taken_up.sum(axis=1)
        needed[:, topology.head[topology.ties]] -= self.firm.taken_up
        self.balance = draft.equations(needed)
        # A line's limit holds at whichever end the power enters.
        self.sent = _limited(draft, -INFINITY, topology.highest, self.idle.sent)
        self.received = _limited(draft, topology.lowest, INFINITY, self.idle.sent - self.idle.losses)
        self.reactive = draft.columns(np.full(self.sent.shape, -INFINITY), INFINITY)
        self._reactive_moves = bool(loads.reactive.any())
        self._add_voltages(draft)
        self._add_branch_equations(draft, loads)
        self._loss_effects = np.stack(
            [topology.resistance, topology.reactance, topology.resistance**2 + topology.reactance**2]
        )[:, None, :]

    def _add_voltages(self, draft: Draft) -> None:
        case, topology = draft.frame.case, self.topology
        assert case.network is not None
        rules, buses = case.settings.network, case.network.buses
        self.v_min = np.array([rules.v_min if bus.v_min is None else bus.v_min for bus in buses])
        self.v_max = np.array([rules.v_max if bus.v_max is None else bus.v_max for bus in buses])
        self.v_min[0] = self.v_max[0] = case.network.reference_voltage_pu
        held = topology.head[topology.ties]  # by their ties, so limits of their own would only repeat that
        self.v_min[held], self.v_max[held] = 0, 2
        drop_per_unit = np.zeros(len(buses))
        for tail, head, resistance in zip(topology.tail, topology.head, topology.resistance, strict=True):
            drop_per_unit[head] = drop_per_unit[tail] + 2 * abs(resistance)
        per_drop = 1 / np.maximum(drop_per_unit, max(drop_per_unit.max() / 100, 1e-3))
        lower, upper = self.v_min**2 * self.base, self.v_max**2 * self.base
        self.voltage = _limited(draft, lower, upper, self.idle.voltage, per_drop)

    def _add_branch_equations(self, draft: Draft, loads: Loads) -> None:
        topology, frame = self.topology, draft.frame
        tail, head = topology.tail, topology.head
        draft.add(self.balance[:, tail], self.sent, -1.0)
        draft.add(self.balance[:, head], self.received, 1.0)
        active = draft.equations(np.zeros(self.sent.shape))
        draft.add(active, self.sent, 1.0)
        draft.add(active, self.received, -1.0)
        reactive = draft.equations(frame.reactive.reshape(frame.shape)[:, head])
        draft.add(reactive, self.reactive, 1.0)
        feeding = np.zeros(len(frame.buses), np.intp)
        feeding[head] = np.arange(len(head))
        draft.add(reactive[:, feeding[tail[tail > 0]]], self.reactive[:, tail > 0], -1.0)
        period, bus = np.divmod(loads.node, len(frame.buses))
        away = bus > 0
        draft.add(reactive[period[away], feeding[bus[away]]], loads.columns[away], loads.reactive[away])
        drop = draft.equations(np.zeros(self.sent.shape))
        draft.add(drop, self.voltage[:, head], 1 / topology.gain)
        draft.add(drop, self.voltage[:, tail], -1.0)
        draft.add(drop, self.sent, 2 * topology.resistance)
        draft.add(drop, self.reactive, 2 * topology.reactance)
        self._rows = np.stack([active, reactive, drop])
        self._state = np.stack([self.sent, self.reactive, self.voltage[:, tail]])

    def idle_state(self, width: int) -> Floats:
        """A solution vector that holds the flows and voltages of an auction that adds nothing."""
        x, idle = np.zeros(width), self.idle
        x[self.sent], x[self.reactive], x[self.voltage] = idle.sent, idle.reactive, idle.voltage
        return x

    def flows(self, x: Floats) -> Floats:
        """Active, then reactive."""
        return x[self._state[:2]]

    def linearised(self, program: Program, x: Floats) -> Program:
        """The plain program with the losses that hold near `x`."""
        active, reactive, voltage = self._operating_point(x)
        slopes = np.stack([2 * active, 2 * reactive, -(active**2 + reactive**2) / voltage]) / voltage
        entries = -self._loss_effects[:, None] * slopes * ~self.idle.collapsed[:, None]
        entries[abs(entries) < 1e-13] = 0
        losses = sparse_matrix(self._rows[:, None], self._state, entries, program.matrix.shape)
        return replace(program, matrix=sparse.csc_array(program.matrix + losses))

    def with_curvature(
        self, program: Program, x: Floats, duals: Floats, least_price: float, damping: Floats
    ) -> Program:
        """Add what a flow's departure from `x` costs in further losses, without which passes oscillate."""
        flows, voltage = self.flows(x), self._operating_point(x)[2]
        worth = abs(np.sum(self._loss_effects * duals[self._rows], axis=0))
        weight = damping * np.maximum(worth, least_price * abs(self.topology.resistance)) / voltage
        weight[:, self.idle.collapsed] = 0
        weight[1] *= self._reactive_moves
        cost, quadratic = program.cost.copy(), program.quadratic.copy()
        cost[self._state[:2]], quadratic[self._state[:2]] = -2 * weight * flows, weight
        offset = program.offset + float(np.sum(weight * flows**2))
        return replace(program, cost=cost, quadratic=quadratic, offset=offset)

    def price_parts(self, program: Program, duals: Floats) -> tuple[Floats, Floats]:
        """What line limits and what voltage limits add to the price of each node."""
        rows = np.concatenate([self.balance[:, 1:].ravel(), self._rows.ravel()])
        states = [self.sent, self.received, self.reactive, self.voltage[:, 1:]]
        equations = program.matrix[:, np.concatenate([state.ravel() for state in states])].tocsr()
        physical = np.concatenate([rows, self.balance[:, 0]])
        rents = (equations[physical].T @ duals[physical]).reshape(4, -1)
        spread = splu(sparse.csc_array(equations[rows].T))
        parts = np.zeros((2, *self.balance.shape))
        for part, limited in zip(parts, ([1, 1, 0, 0], [0, 0, 0, 1]), strict=True):
            effect = spread.solve((rents * np.array(limited)[:, None]).ravel())
            part[:, 1:] = effect[: self.sent.size].reshape(self.sent.shape)
        return parts[0].ravel(), parts[1].ravel()

    def _operating_point(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        active, reactive, voltage = x[self._state]
        return active, reactive, np.maximum(voltage, COLLAPSE * self.base)


def _limited(
    draft: Draft, lower: Floats | float, upper: Floats | float, idle: Floats, weight: ArrayLike = 1.0
) -> Ints:
    """Columns that a lenient draft lets pass their limits, but no further than the idle feeder does."""
    # Firm results are rounded, so a limit that they reached can seem passed by a hair.
    low, high = (np.where(abs(limit - idle) < 10 * DUST, idle, limit) for limit in (lower, upper))
    below, above = np.maximum(low - idle, 0), np.maximum(idle - high, 0)
    return draft.limited(low, high, FIRM_OVERLOAD * np.asarray(weight), below, above)
