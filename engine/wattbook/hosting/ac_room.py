"""Room for continuous trading on a feeder with losses and voltages.

The market can only add up fixed, lossless factors, while losses grow with the square of each flow. So each
line gets a range around its present flow. Within those ranges the change of losses has a bound, and that
bound is kept free below every line limit and voltage limit. The ranges shrink until it takes at most a
share of what each limit has left. All quantities are in the units of the `ac` model.
"""

from copy import copy
from typing import NamedTuple

import numpy as np
from scipy import sparse

from wattbook.clearing.frame import Frame
from wattbook.clearing.model.power_flow import COLLAPSE, firm_power_flow
from wattbook.clearing.model.topology import Topology
from wattbook.clearing.program import INFINITY, Floats
from wattbook.hosting.feeder_paths import Paths, least

_SHARE = 0.3
"""Of a limit's headroom: the most for losses, and as much again for buses whose voltage is not watched."""
_PAST_LINE, _PAST_VOLTAGE = 0.05, 0.002
"""What further losses may take, of a limit that due loads alone would pass. An auction must relieve that."""
_SHRINKING = (0.5, 0.5, 0.5, 0.5, 1.0, 1.0)
"""Losses are nearly squares, so the root is a good step. The last ones make sure."""


class AcRoom(NamedTuple):
    """By period: what each corridor's flow, and each watched bus's injection, may rise and fall by."""

    more: Floats
    less: Floats
    higher: Floats
    lower: Floats


class _Sides(NamedTuple):
    """An amount for each limit. More losses press on the first two, and less on the others."""

    sent: Floats
    low: Floats
    received: Floats
    high: Floats


def voltage_factors(paths: Paths, flows: Floats) -> Floats:
    """For each bus, how its injection raises each watched voltage, against one at the watched bus itself."""
    return np.asarray(-(paths.drop(flows.T)[paths.watched] / paths.depth[paths.watched]).T)


def ac_room(frame: Frame, topology: Topology, paths: Paths) -> AcRoom:
    """It holds both with the loads that are still due, and without."""
    due = np.zeros((2, frame.size))
    for load in frame.due:
        due[int(load.quantity < 0), load.node] += abs(load.quantity)
    room = _State(frame, topology, paths, frame.reactive - np.sum(frame.reactive_share * due, axis=0)).room()
    if not frame.due:
        return room
    loaded = copy(frame)
    loaded.firm = frame.firm - due[0] + due[1]
    return AcRoom(*map(np.minimum, room, _State(loaded, topology, paths, frame.reactive, due=True).room()))


class _State:
    """One power flow for each period. Arrays have a row for each corridor, and a column for each period."""

    def __init__(
        self, frame: Frame, topology: Topology, paths: Paths, reactive: Floats, due: bool = False
    ) -> None:
        assert frame.case.network is not None
        rules, buses = frame.case.settings.network, frame.case.network.buses
        self._paths, self._ties = paths, topology.ties
        base = rules.base_mva * frame.energy_per_mw
        flow = firm_power_flow(frame, topology, base, reactive)
        self._sent, self._reactive = flow.sent.T, flow.reactive.T
        self._tail_voltage = np.maximum(flow.voltage.T[topology.tail], COLLAPSE * base)
        self._current = (self._sent**2 + self._reactive**2) / self._tail_voltage
        limits = [
            (rules.v_min if bus.v_min is None else bus.v_min, rules.v_max if bus.v_max is None else bus.v_max)
            for bus in buses
        ]
        low, high = (np.array(limits)[topology.head].T ** 2 * base)[:, :, None]
        voltage, highest, lowest = flow.voltage.T[topology.head], topology.highest.T, topology.lowest.T
        self._left = _Sides(
            highest - self._sent, voltage - low, self._sent - flow.losses.T - lowest, high - voltage
        )
        for left in self._left:
            left[self._ties] = INFINITY  # a substation holds its voltage, and takes up its part's losses
        volts = np.full_like(voltage, _PAST_VOLTAGE * base)
        past = _Sides(_PAST_LINE * highest, volts, -_PAST_LINE * lowest, volts)
        self._budget = _Sides(
            *(
                np.where(left < 0, spare if due else 0, _SHARE * left)
                for left, spare in zip(self._left, past, strict=True)
            )
        )
        self._least_voltage = COLLAPSE * base
        self._band = np.minimum(high, 2 * base) - low

    def room(self) -> AcRoom:
        paths, left = self._paths, self._left
        more, less = self._widest()
        extra = saved = np.zeros_like(more)
        for power in _SHRINKING:
            extra, saved, margin = self._bounds(more, less, extra, saved)
            more, less = self._shrunk(more, less, margin, power)
            extra, saved = (np.zeros_like(more),) * 2 if power < 1 else (extra, saved)
        for _ in range(2):
            extra, saved, margin = self._bounds(more, less, extra, saved)
        lower = left.low - margin.low - paths.drop(more, paths.unwatched)
        higher = left.high - margin.high - paths.drop(less, paths.unwatched)
        members = sparse.csr_array(paths.anchor == paths.watched[:, None])
        lower, higher = (
            least(members, side / paths.gain, INFINITY)
            * (paths.gain / np.maximum(paths.depth, 1e-300))[paths.watched]
            for side in (lower, higher)
        )
        more, less = (
            np.minimum(more, left.sent - margin.sent),
            np.minimum(less, left.received - margin.received),
        )
        return AcRoom(more.T, less.T, higher.T, lower.T)

    def _widest(self) -> tuple[Floats, Floats]:
        """No wider than a line's limit, or than one trade with the substation could use."""
        paths, ranges = self._paths, []
        usable = self._band / 2 / np.maximum(paths.depth, 1e-3 * paths.depth.max(initial=0) + 1e-9)
        beyond = sparse.csr_array(paths.unwatched.T)
        for left, budget in ((self._left.sent, self._budget.low), (self._left.received, self._budget.high)):
            width = np.minimum(usable + abs(self._sent), np.maximum(left, 0))
            width[self._ties] = 0
            ranges.append(width * least(beyond, _fitting(budget, paths.drop(width, paths.unwatched))))
        return ranges[0], ranges[1]

    def _bounds(
        self, more: Floats, less: Floats, extra: Floats, saved: Floats
    ) -> tuple[Floats, Floats, _Sides]:
        """How far squared currents can rise and fall, from an earlier estimate, and what each limit needs."""
        paths, left = self._paths, self._left
        (p_up, q_up, v_down), (p_down, q_down, v_up) = paths.loss_effects(extra), paths.loss_effects(saved)
        fall = np.minimum(paths.drop(more) + v_down, np.maximum(left.low, 0))
        rise = np.minimum(paths.drop(less) + v_up, np.maximum(left.high, 0))
        fall, rise = (np.where(paths.parent[:, None] < 0, 0, change[paths.parent]) for change in (fall, rise))
        ends = np.array(
            [
                [self._sent - less - p_down, self._reactive - q_down],
                [self._sent + more + p_up, self._reactive + q_up],
            ]
        )
        largest, smallest = (ends**2).max(axis=0).sum(axis=0), (np.clip(0, *ends) ** 2).sum(axis=0)
        extra = np.maximum(
            largest / np.maximum(self._tail_voltage - fall, self._least_voltage) - self._current, 0
        )
        saved = np.maximum(self._current - smallest / (self._tail_voltage + rise), 0)
        (p_up, _, v_down), (p_down, _, v_up) = paths.loss_effects(extra), paths.loss_effects(saved)
        return extra, saved, _Sides(p_up, v_down, p_down - paths.r * saved, v_up)

    def _shrunk(self, more: Floats, less: Floats, margin: _Sides, power: float) -> tuple[Floats, Floats]:
        """A line's losses load the lines above it, and lower every voltage behind the same first line."""
        paths = self._paths
        sent, low, received, high = (_fitting(*pair) for pair in zip(self._budget, margin, strict=True))
        growing, falling = (
            np.minimum(paths.least_above(line), paths.least_in_branch(voltage)) ** power
            for line, voltage in ((sent, low), (received, high))
        )
        ranges = []
        for width, against in ((more, np.maximum(-self._sent, 0)), (less, np.maximum(self._sent, 0))):
            # Against its flow a line first loses less, and only after twice that flow more than it does now.
            kept = np.minimum(width, 2 * against + (width - 2 * against) * growing)
            ranges.append(np.where((falling < 1) & (against > 0), np.minimum(kept, against) * falling, kept))
        return ranges[0], ranges[1]


def _fitting(budget: Floats, needed: Floats) -> Floats:
    """The part of each need that its budget covers."""
    return np.divide(budget, needed, out=np.ones_like(needed), where=needed > budget + 1e-12)
