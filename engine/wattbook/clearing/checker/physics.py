"""Power flows from the bus admittance matrix. The model uses branch flows, so the two check each other."""

from collections import Counter, defaultdict
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from wattbook.clearing.case import Network
from wattbook.clearing.checker.view import View
from wattbook.clearing.program import Floats, Mask

_WORKING_VOLTAGE = 0.6


class AcState(NamedTuple):
    voltage: Floats
    flows: Floats
    losses: Floats
    working: Mask


class Circuit:
    """Arrays have a row for each period, and hold MW or per-unit voltages."""

    def __init__(self, view: View, network: Network) -> None:
        self.lines, self._network = network.lines, network
        rules = view.case.settings.network
        self._base = rules.base_mva
        number = {bus.name: index for index, bus in enumerate(network.buses)}
        self._ends = np.array([(number[line.from_bus], number[line.to_bus]) for line in self.lines]).T
        rows, signs = np.tile(np.arange(len(self.lines)), 2), np.repeat([1.0, -1.0], len(self.lines))
        self._incidence = sparse.csr_array((signs, (rows, self._ends.ravel())))
        self._susceptance = np.array([1 / line.x_pu for line in self.lines])
        pairs = [frozenset((line.from_bus, line.to_bus)) for line in self.lines]
        counts = Counter(pairs)
        self.single = np.array([counts[pair] == 1 for pair in pairs])
        self._tree = len(self.lines) == len(network.buses) - 1
        self.v_min = np.array([rules.v_min if bus.v_min is None else bus.v_min for bus in network.buses])
        self.v_max = np.array([rules.v_max if bus.v_max is None else bus.v_max for bus in network.buses])
        self.v_min[0] = self.v_max[0] = network.reference_voltage_pu
        self.forward, self.backward = self._limits(view)

    def dc_flows(self, mw: Floats) -> Floats:
        per_angle = sparse.diags_array(self._susceptance) @ self._incidence[:, 1:]
        angles = splu(sparse.csc_array(self._incidence[:, 1:].T @ per_angle)).solve(mw[:, 1:].T)
        return np.asarray(per_angle @ angles).T

    def ac_state(self, mw: Floats, mvar: Floats) -> AcState:
        admittance = np.array([1 / complex(line.r_pu, line.x_pu) for line in self.lines])
        inner = self._incidence[:, 1:]
        impedance = splu(sparse.csc_array(inner.T @ sparse.diags_array(admittance) @ inner))
        power, source = (mw + 1j * mvar)[:, 1:].T / self._base, self._network.reference_voltage_pu
        voltage = np.full((len(self.v_min), len(mw)), source, complex)
        for _ in range(300):
            following = source + impedance.solve(np.conj(power / voltage[1:]))
            settled = abs(following - voltage[1:]).max(axis=0) < 1e-11
            voltage[1:] = following
            if settled.all():
                break
        current = admittance[:, None] * (self._incidence @ voltage)
        sent, received = ((voltage[end] * current.conj()).real.T * self._base for end in self._ends)
        size = abs(voltage).T.astype(float)
        working = (
            settled & (size.min(axis=1) >= _WORKING_VOLTAGE) & (size.max(axis=1) <= 1 / _WORKING_VOLTAGE)
        )
        flows = np.where(abs(sent) >= abs(received), sent, received)
        return AcState(size, flows, (sent - received).sum(axis=1), working)

    def congestion_explains(self, prices: Floats, forward: Mask, backward: Mask, noise: float) -> bool:
        """Whether rents on the lines that are full, each in its own direction, give these prices."""
        rise = -(self._incidence @ prices)
        if self._tree:
            return bool((((rise <= noise) | forward) & ((rise >= -noise) | backward)).all())
        from scipy.optimize import nnls  # slow to import, and needed only where there are loops

        directions = np.concatenate([np.ones(forward.sum()), -np.ones(backward.sum())])
        full = np.concatenate([np.flatnonzero(forward), np.flatnonzero(backward)])
        pull = (self._incidence[full].toarray().T * self._susceptance[full]) * directions
        scale = abs(self._incidence).T @ abs(self._susceptance)
        wanted = self._incidence.T @ (self._susceptance * rise) / scale
        rents = nnls(pull / scale[:, None], wanted)[0] if len(full) else np.zeros(0)
        return bool(abs(pull @ rents / scale - wanted).max() <= noise)

    def _limits(self, view: View) -> tuple[Floats, Floats]:
        standing = np.array([line.limit_mw for line in self.lines], float)
        forward, backward = np.tile(standing, (2, len(view.periods), 1))
        period = {name: index for index, name in enumerate(view.periods)}
        lines: defaultdict[tuple[str, str], list[int]] = defaultdict(list)
        for index, line in enumerate(self.lines):
            lines[line.from_bus, line.to_bus].append(index)
        for limit in self._network.limits:
            if limit.period in period:
                t, along, against = (
                    period[limit.period],
                    lines[limit.from_bus, limit.to_bus],
                    lines[limit.to_bus, limit.from_bus],
                )
                there, back = np.array([limit.forward_mw, limit.backward_mw], float)
                forward[t, along] = backward[t, against] = there
                backward[t, along] = forward[t, against] = back
        return np.nan_to_num(forward, nan=np.inf), np.nan_to_num(backward, nan=np.inf)
