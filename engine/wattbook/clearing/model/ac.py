"""A radial feeder with losses and voltages: the branch flow equations, linearised about a solution.

Every quantity is its per-unit value times the base energy, so that impedances are the coefficients. The
squared current `(P**2 + Q**2) / v` is the one term that is not linear. The plain program leaves it out.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from wattbook.clearing.model.draft import LAST_RESORT, Draft
from wattbook.clearing.model.power_flow import COLLAPSE, firm_power_flow
from wattbook.clearing.model.topology import Topology
from wattbook.clearing.program import DUST, INFINITY, Floats, Program, sparse_matrix


class Feeder:
    def __init__(self, draft: Draft, topology: Topology, demand: Floats) -> None:
        frame = draft.frame
        self.topology = topology
        self.base = frame.case.settings.network.base_mva * frame.energy_per_mw
        self.firm = firm_power_flow(frame, topology, self.base)
        needed = (demand - frame.firm).reshape(frame.shape)
        # The auction answers for the losses that it adds. The reference bus takes up those of firm results.
        needed[:, 0] += frame.firm.reshape(frame.shape).sum(axis=1) - self.firm.losses.sum(axis=1)
        self.balance = draft.equations(needed)
        # A line's limit holds at whichever end the power enters.
        received = self.firm.sent - self.firm.losses
        self.sent = draft.limited(-INFINITY, _admitting(topology.highest, self.firm.sent), LAST_RESORT)
        self.received = draft.limited(_admitting(topology.lowest, received), INFINITY, LAST_RESORT)
        self.reactive = draft.columns(np.full(self.sent.shape, -INFINITY), INFINITY)
        self._add_voltages(draft)
        self._add_branch_equations(draft)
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
        drop_per_unit = np.zeros(len(buses))
        for tail, head, resistance in zip(topology.tail, topology.head, topology.resistance, strict=True):
            drop_per_unit[head] = drop_per_unit[tail] + 2 * abs(resistance)
        weight = LAST_RESORT / np.maximum(drop_per_unit, max(drop_per_unit.max() / 100, 1e-4))
        slack = np.where(np.arange(len(buses)) == 0, 0, np.full(draft.frame.shape, INFINITY))
        lower, upper = (_admitting(v**2 * self.base, self.firm.voltage) for v in (self.v_min, self.v_max))
        self.voltage = draft.limited(lower, upper, weight, slack, slack)

    def _add_branch_equations(self, draft: Draft) -> None:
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
        drop = draft.equations(np.zeros(self.sent.shape))
        draft.add(drop, self.voltage[:, head], 1.0)
        draft.add(drop, self.voltage[:, tail], -1.0)
        draft.add(drop, self.sent, 2 * topology.resistance)
        draft.add(drop, self.reactive, 2 * topology.reactance)
        self._rows = np.stack([active, reactive, drop])
        self._state = np.stack([self.sent, self.reactive, self.voltage[:, tail]])

    def firm_state(self, width: int) -> Floats:
        """A solution vector that holds the flows and voltages of the firm results alone."""
        x = np.zeros(width)
        x[self.sent], x[self.reactive], x[self.voltage] = (
            self.firm.sent,
            self.firm.reactive,
            self.firm.voltage,
        )
        return x

    def linearised(self, program: Program, x: Floats) -> Program:
        """The plain program with the losses that hold near `x`."""
        active, reactive, voltage = self._operating_point(x)
        slopes = np.stack([2 * active, 2 * reactive, -(active**2 + reactive**2) / voltage]) / voltage
        entries = -self._loss_effects[:, None] * slopes * ~self.firm.collapsed[:, None]
        entries[abs(entries) < 1e-13] = 0
        losses = sparse_matrix(self._rows[:, None], self._state, entries, program.matrix.shape)
        return replace(program, matrix=sparse.csc_array(program.matrix + losses))

    def with_curvature(self, program: Program, x: Floats, duals: Floats, least_price: float) -> Program:
        """Add what a flow's departure from `x` costs in further losses, without which passes oscillate."""
        active, _, voltage = self._operating_point(x)
        worth = abs(np.sum(self._loss_effects * duals[self._rows], axis=0))
        weight = np.maximum(worth, least_price * abs(self.topology.resistance)) / voltage
        weight[self.firm.collapsed] = 0
        cost, quadratic = program.cost.copy(), program.quadratic.copy()
        cost[self.sent], quadratic[self.sent] = -2 * weight * active, weight
        offset = program.offset + float(np.sum(weight * active**2))
        return replace(program, cost=cost, quadratic=quadratic, offset=offset)

    def movement(self, before: Floats, after: Floats) -> float:
        """The largest change in any flow or squared voltage, in per unit."""
        return float(abs(after[self._state] - before[self._state]).max(initial=0)) / self.base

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


def _admitting(limit: Floats, firm: Floats) -> Floats:
    """Firm results are rounded, so a limit that they reached can seem passed by a hair."""
    return np.where(abs(limit - firm) < 10 * DUST, firm, limit)
