"""A case laid out on nodes (a bus in a period), with what earlier trades and auctions have made firm."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from wattbook.clearing.case import UNSERVED_PREFIX, Case
from wattbook.clearing.program import Floats
from wattbook.protocol.auction import Dispatch
from wattbook.protocol.periods import Period, period_order


class DueLoad(NamedTuple):
    """Fixed load that this auction must serve, in the market's unit."""

    node: int
    account: str
    quantity: float


class Frame:
    """Node `period * len(buses) + bus` is one bus in one period. Without a network there is one bus."""

    def __init__(self, case: Case) -> None:
        self.case = case
        self.periods = sorted(case.book.periods, key=period_order)
        self.buses: list[str | None] = [bus.name for bus in case.network.buses] if case.network else [None]
        self.shape = len(self.periods), len(self.buses)
        self.size = len(self.periods) * len(self.buses)
        self.energy_per_mw = case.settings.energy_per_mw
        self.units_per_mwh = case.settings.energy_per_mw / case.settings.period_hours
        self.period_index = {period: index for index, period in enumerate(self.periods)}
        self.bus_index = {bus: index for index, bus in enumerate(self.buses)}
        self.earlier = {dispatch.name: dispatch for dispatch in case.book.earlier}
        self.schedules: defaultdict[str, dict[Period, Dispatch]] = defaultdict(dict)
        self.firm: Floats = np.zeros(self.size)
        """Net energy fed in at each node by everything that is already settled."""
        self.owed: Floats = np.zeros(self.size)
        """Load that earlier auctions left unserved."""
        self.reactive: Floats = np.zeros(self.size)
        """Of all fixed loads, served or not."""
        self.reactive_share: Floats = np.zeros((2, self.size))
        """What goes with a unit of each node's load, and with a unit of its infeed."""
        self.served = np.array([period in case.book.served for period in self.periods], bool)
        self.due: list[DueLoad] = []
        self._add_firm_results()
        self._add_loads()

    def node(self, period: Period, bus: str | None) -> int:
        return self.period_index[period] * len(self.buses) + self.bus_index.get(bus, 0)

    def place(self, node: int) -> tuple[Period, str | None]:
        period, bus = divmod(node, len(self.buses))
        return self.periods[period], self.buses[bus]

    def firm_mw(self, name: str, period: Period) -> float:
        dispatch = self.schedules[name].get(period)
        return dispatch.mw if dispatch else 0.0

    def timeline(self, name: str) -> list[Period]:
        """The auction's periods, and those among or after them in which a resource is already scheduled."""
        first = period_order(self.periods[0])
        outside = [period for period in self.schedules[name] if period_order(period) > first]
        return sorted({*self.periods, *outside}, key=period_order)

    def _add_firm_results(self) -> None:
        for position in self.case.book.positions:
            if position.period in self.period_index:
                self.firm[self.node(position.period, position.bus)] += position.quantity
        for dispatch in self.case.book.schedules:
            self.schedules[dispatch.name][dispatch.period] = dispatch
            if dispatch.period in self.period_index:
                node = self.node(dispatch.period, dispatch.bus)
                self.firm[node] += dispatch.mw * self.energy_per_mw
                if dispatch.name.startswith(UNSERVED_PREFIX):
                    self.owed[node] += dispatch.mw * self.energy_per_mw

    def _add_loads(self) -> None:
        served = set(self.case.book.served)
        still_owed: defaultdict[int, list[DueLoad]] = defaultdict(list)
        active = np.zeros((2, self.size))
        with_reactive = any(load.mvar for load in self.case.loads)
        for load in self.case.loads:
            for period in self.periods if load.period is None else (load.period,):
                due = DueLoad(self.node(period, load.bus), load.account, load.mw * self.energy_per_mw)
                if with_reactive:
                    self.reactive[due.node] += load.mvar * self.energy_per_mw
                    active[int(load.mw < 0), due.node] += abs(load.mw)
                    self.reactive_share[int(load.mw < 0), due.node] += load.mvar * bool(load.mw)
                if period in served:
                    self.firm[due.node] -= due.quantity
                    if due.quantity * self.owed[due.node] > 0:
                        still_owed[due.node].append(due)
                elif due.quantity:
                    self.due.append(due)
        self.reactive_share /= np.where(active > 0, active, 1)
        for node, loads in still_owed.items():
            part = float(self.owed[node]) / sum(load.quantity for load in loads)
            self.due += [load._replace(quantity=load.quantity * part) for load in loads]
