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
    taken_up: Floats
    """What each further substation must supply beyond its injection."""


class Circuit:
    """Arrays have a row for each period, and hold MW or per-unit voltages."""

    def __init__(self, view: View, network: Network) -> None:
        self.lines, self._network = network.lines, network
        rules = view.case.settings.network
        self._base = rules.base_mva
        number = {bus.name: index for index, bus in enumerate(network.buses)}
        self._ends = np.array([(number[line.from_bus], number[line.to_bus]) for line in self.lines]).T
        self._held = [0, *(number[one.bus] for one in network.substations)]
        self._sources = np.array(
            [network.reference_voltage_pu, *(one.voltage_pu for one in network.substations)]
        )
        self._free = np.setdiff1d(np.arange(len(number)), self._held)
        rows, signs = np.tile(np.arange(len(self.lines)), 2), np.repeat([1.0, -1.0], len(self.lines))
        self._incidence = sparse.csr_array(
            (signs, (rows, self._ends.ravel())), (len(self.lines), len(number))
        )
        self._susceptance = np.array([1 / line.x_pu for line in self.lines])
        pairs = [frozenset((line.from_bus, line.to_bus)) for line in self.lines]
        counts = Counter(pairs)
        self.single = np.array([counts[pair] == 1 for pair in pairs])
        self._tree = len(self.lines) == len(self._free)
        self.v_min = np.array([rules.v_min if bus.v_min is None else bus.v_min for bus in network.buses])
        self.v_max = np.array([rules.v_max if bus.v_max is None else bus.v_max for bus in network.buses])
        self.v_min[self._held] = self.v_max[self._held] = self._sources
        self.forward, self.backward = self._limits(view)

    def dc_flows(self, mw: Floats) -> Floats:
        inner = self._incidence[:, self._free]
        per_angle = sparse.diags_array(self._susceptance) @ inner
        angles = splu(sparse.csc_array(inner.T @ per_angle)).solve(mw[:, self._free].T)
        return np.asarray(per_angle @ angles).T

    def dc_taken_up(self, mw: Floats) -> Floats:
        """What each further substation must supply beyond its injection."""
        if len(self._held) == 1:
            return mw[:, :0]
        return np.asarray(self.dc_flows(mw) @ self._incidence - mw)[:, self._held[1:]]

    def ac_state(self, mw: Floats, mvar: Floats) -> AcState:
        ratios = self._ratios()
        resistance, reactance = np.array([(line.r_pu, line.x_pu) for line in self.lines]).T
        admittance = 1 / (resistance + 1j * reactance / ratios.prod(axis=0))
        rows = np.tile(np.arange(len(self.lines)), 2)
        steps = (np.array([[1.0], [-1.0]]) / ratios).ravel()
        across = sparse.csr_array((steps, (rows, self._ends.ravel())), self._incidence.shape)
        nodal = sparse.csr_array(across.T @ sparse.diags_array(admittance) @ across)
        impedance = splu(sparse.csc_array(nodal[self._free][:, self._free]))
        unloaded = -impedance.solve(nodal[self._free][:, self._held] @ self._sources.astype(complex))[:, None]
        power = (mw + 1j * mvar)[:, self._free].T / self._base
        voltage = np.empty((len(self.v_min), len(mw)), complex)
        voltage[self._held], voltage[self._free] = self._sources[:, None], unloaded
        for _ in range(300):
            following = unloaded + impedance.solve(np.conj(power / voltage[self._free]))
            settled = abs(following - voltage[self._free]).max(axis=0, initial=0) < 1e-11
            voltage[self._free] = following
            if settled.all():
                break
        current = admittance[:, None] * (across @ voltage)
        sent, received = (
            (voltage[end] / ratio[:, None] * current.conj()).real.T * self._base
            for end, ratio in zip(self._ends, ratios, strict=True)
        )
        taken_up = ((voltage * (across.T @ current).conj()).real.T * self._base - mw)[:, self._held[1:]]
        size = abs(voltage).T.astype(float)
        working = (
            settled & (size.min(axis=1) >= _WORKING_VOLTAGE) & (size.max(axis=1) <= 1 / _WORKING_VOLTAGE)
        )
        flows = np.where(abs(sent) >= abs(received), sent, received)
        return AcState(size, flows, (sent - received).sum(axis=1), working, taken_up)

    def congestion_explains(self, prices: Floats, forward: Mask, backward: Mask, noise: float) -> bool:
        """Whether rents on the lines that are full, each in its own direction, give these prices."""
        rise = -(self._incidence @ prices)
        if self._tree:
            return bool((((rise <= noise) | forward) & ((rise >= -noise) | backward)).all())
        from scipy.optimize import nnls  # slow to import, and needed only where there are loops

        directions = np.concatenate([np.ones(forward.sum()), -np.ones(backward.sum())])
        full = np.concatenate([np.flatnonzero(forward), np.flatnonzero(backward)])
        inner = self._incidence[:, self._free] if len(self._held) > 1 else self._incidence
        pull = (inner[full].toarray().T * self._susceptance[full]) * directions
        scale = abs(inner).T @ abs(self._susceptance)
        wanted = inner.T @ (self._susceptance * rise) / scale
        rents = nnls(pull / scale[:, None], wanted)[0] if len(full) else np.zeros(0)
        return bool(abs(pull @ rents / scale - wanted).max(initial=0) <= noise)

    def _ratios(self) -> Floats:
        """What the voltage is divided by at the start of each line, and at its end."""
        taps = {(tap.from_bus, tap.to_bus): tap.ratio for tap in self._network.taps}
        ends = [(line.from_bus, line.to_bus) for line in self.lines]
        return np.array([(taps.get(pair, 1.0), taps.get(pair[::-1], 1.0)) for pair in ends]).T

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
