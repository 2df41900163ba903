"""Turbines, renewables, storage and grid connections.

Columns hold a resource's whole output, and a fixed column takes its firm output out again. So an auction
may lower a schedule as well as raise it, and pays only for the difference.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from wattbook.clearing.model.draft import UNMET_WISH, Draft
from wattbook.clearing.model.firm import Firm
from wattbook.clearing.model.storage import add_charge, firm_course
from wattbook.clearing.program import Floats, Ints, Mask
from wattbook.protocol.resources import (
    GridConnection,
    Renewable,
    Resource,
    Storage,
    Turbine,
    correction_limits,
)

_INERTIA = 1e-4
"""A firm on or off state changes only for a gain above this, so that equal units do not swap."""


@dataclass
class Switch:
    """A turbine's on and off states along its timeline, starting with the state before the auction."""

    output: Ints
    minimum: Floats
    maximum: Floats
    """The output that being on allows, by auction period."""
    firm: list[bool | None]
    """The state that an earlier auction left, or None."""
    held: list[bool]
    """Where it must be on."""
    at: Ints
    """Where each auction period lies on the timeline."""
    start_cost: float
    stop_cost: float
    off_penalty: Floats
    """By auction period. It is high for a unit that must run, and that a lenient program may switch off."""

    def cost(self, on: Mask) -> float:
        """The start and stop costs that these states add to those already counted."""
        states = list(self.firm)
        for position, state in zip(self.at, on, strict=True):
            states[position] = bool(state)
        return self.cost_of(states) - self.cost_of(self.firm)

    def cost_of(self, states: Sequence[bool | None]) -> float:
        known = [state for state in states if state is not None]
        return sum(self.start_cost if now else self.stop_cost for was, now in pairwise(known) if was != now)


@dataclass
class Unit:
    """A resource in the program. Arrays run over the auction's periods, in the market's unit."""

    resource: Resource
    firm: Firm
    output: Ints
    intake: Ints | None = None
    firm_cost: float = 0.0
    """What its columns cost if the auction changes nothing."""
    nodes: Ints = field(default_factory=lambda: np.empty(0, np.intp))
    correction: Ints | None = None
    """What it sells, or (negative) buys, to close a gap in its schedule."""
    switch: Switch | None = None
    charge: Ints | None = None
    """A store's state at the end of each period."""
    final_charge: float | None = None
    """What the last of those should be."""
    shortfall: Ints = field(default_factory=lambda: np.empty(0, np.intp))
    """What a lenient program leaves it short of that."""
    lack: Ints = field(default_factory=lambda: np.empty(0, np.intp))
    """What it ends short of a final charge that has a stated value."""
    curtailment: Floats = field(default_factory=lambda: np.zeros(1))
    """The penalty that a unit of a renewable's output avoids."""
    idle_penalty: float = 0.0
    """Its penalty for producing nothing in the periods that are new to it."""
    one_way: bool = False
    """It must not use its output and its intake in the same period."""

    def terms(self) -> list[tuple[Ints, float]]:
        """The columns that feed energy in, each with its sign."""
        terms = (self.output, 1.0), (self.intake, -1.0), (self.correction, 1.0)
        return [(columns, sign) for columns, sign in terms if columns is not None]

    def added(self, x: Floats) -> Floats:
        return np.asarray(sum(sign * x[columns] for columns, sign in self.terms()) - self.firm.kept)


def add_unit(draft: Draft, resource: Resource) -> Unit:
    frame = draft.frame
    firm = Firm.of(frame, resource)
    if isinstance(resource, Turbine):
        unit = _turbine(draft, resource, firm)
    elif isinstance(resource, Renewable):
        unit = _renewable(draft, resource, firm)
    elif isinstance(resource, Storage):
        unit = _storage(draft, resource, firm)
    else:
        unit = _grid_connection(draft, resource, firm)
    firm, unit.nodes = unit.firm, np.array([frame.node(one, resource.bus) for one in frame.periods], np.intp)
    if firm.gap.any():
        highest, lowest = correction_limits(frame.case.settings)
        unit.correction = draft.columns(*firm.correction(), np.where(firm.gap > 0, highest, lowest))
    for columns, sign in unit.terms():
        draft.inject(unit.nodes, columns, sign)
    kept = np.flatnonzero(firm.kept)
    draft.inject(unit.nodes[kept], draft.columns(firm.kept[kept], firm.kept[kept]), -1.0)
    draft.offset += unit.idle_penalty - unit.firm_cost
    return unit


def can_stop(turbine: Turbine) -> bool:
    return turbine.startup_cost is not None or turbine.shutdown_cost is not None


def _turbine(draft: Draft, turbine: Turbine, firm: Firm) -> Unit:
    frame = draft.frame
    timeline, schedule = frame.timeline(turbine.name), frame.schedules[turbine.name]
    records = [frame.earlier.get(turbine.name), *(schedule.get(period) for period in timeline)]
    states = [None if record is None else record.running for record in records]
    states[0] = bool(states[0])
    at = 1 + np.flatnonzero([period in frame.period_index for period in timeline])
    held = np.array([bool(state) for state in states])
    running = held[at]
    # Output can be negative: MATPOWER writes flexible loads that way.
    least, most = turbine.min_mw * frame.energy_per_mw, turbine.max_mw * frame.energy_per_mw
    firm = firm.keeping(np.clip(firm.total, min(least, 0), max(most, 0)) * running)
    lowest, highest = firm.reach()
    minimum = np.maximum(np.where(running, np.minimum(least, firm.kept), least), lowest)
    maximum = np.minimum(np.where(running, np.maximum(most, firm.kept), most), highest)
    barred = minimum > maximum
    quadratic = turbine.cost_quadratic / (frame.units_per_mwh * frame.energy_per_mw)
    linear = turbine.cost_linear / frame.units_per_mwh
    firm_cost = float(np.sum((linear + quadratic * firm.kept) * firm.kept))
    forced = max(least, -most, 0.0)
    if not (can_stop(turbine) or (draft.lenient and forced) or barred.any()):
        return Unit(turbine, firm, draft.columns(minimum, maximum, linear, quadratic), firm_cost=firm_cost)
    minimum[barred], maximum[barred] = 1.0, 0.0  # no output fits, so it stays off
    output = draft.columns(np.minimum(minimum, 0), np.maximum(maximum, 0), linear, quadratic)
    if can_stop(turbine):
        held[at] = (lowest > 0) | (highest < 0)
        off_penalty = np.where(running, _INERTIA, -_INERTIA) * firm.scheduled
    else:
        held[at] |= ~barred & (not draft.lenient)
        off_penalty = draft.penalty * UNMET_WISH * forced * ~barred
    start, stop = turbine.startup_cost or 0.0, turbine.shutdown_cost or 0.0
    switch = Switch(output, minimum, maximum, states, held.tolist(), at, start, stop, off_penalty)
    return Unit(turbine, firm, output, firm_cost=firm_cost, switch=switch)


def _renewable(draft: Draft, renewable: Renewable, firm: Firm) -> Unit:
    frame = draft.frame
    forecast, cost, penalty = np.zeros((3, len(frame.periods)))
    for row in renewable.forecasts:
        if (t := frame.period_index.get(row.period)) is not None:
            forecast[t] = row.forecast_mw * frame.energy_per_mw
            cost[t] = row.cost_linear / frame.units_per_mwh
            penalty[t] = row.curtailment_penalty / frame.units_per_mwh
    firm = firm.keeping(np.clip(firm.total, 0, forecast))
    lower, upper = firm.two_ways(forecast, 0.0)
    return Unit(
        renewable,
        firm,
        draft.columns(lower[0], upper[0], cost - penalty),
        firm_cost=float((cost - penalty) @ firm.kept),
        curtailment=penalty,
        idle_penalty=float(np.sum(penalty * forecast * ~firm.scheduled)),
    )


def _grid_connection(draft: Draft, grid: GridConnection, firm: Firm) -> Unit:
    frame = draft.frame
    table = np.zeros((4, len(frame.periods)))
    for row in grid.offers:
        if (t := frame.period_index.get(row.period)) is not None:
            table[:, t] = row.max_import_mw, row.max_export_mw, row.price, row.export_price
    most_in, most_out = table[:2] * frame.energy_per_mw
    price, export_price = table[2:] / frame.units_per_mwh
    firm = firm.keeping(np.clip(firm.total, -most_out, most_in))
    # Where export pays more than import costs, turning round at one price would be at a loss.
    inverted = export_price > price
    most_in[inverted & (firm.kept < 0)] = most_out[inverted & (firm.kept > 0)] = 0
    unit = _two_way(draft, grid, firm, (most_in, most_out), np.stack([price, -export_price]))
    unit.one_way = bool((inverted & (most_in > 0) & (most_out > 0)).any())
    return unit


def _storage(draft: Draft, store: Storage, firm: Firm) -> Unit:
    frame = draft.frame
    course, most = firm_course(frame, store), store.max_mw * frame.energy_per_mw
    costs = np.array(store.costs)[::-1, None] / frame.units_per_mwh
    unit = _two_way(draft, store, firm.keeping(course.output), (most, most), costs)
    assert unit.intake is not None
    charge = add_charge(draft, store, course, unit.output, unit.intake)
    unit.charge, unit.final_charge, unit.shortfall, unit.lack, firm_lack = charge
    unit.firm_cost += firm_lack * (store.final_value_per_mwh or 0.0) / frame.units_per_mwh
    unit.one_way = True
    return unit


def _two_way(
    draft: Draft, resource: Resource, firm: Firm, most: tuple[Floats | float, Floats | float], costs: Floats
) -> Unit:
    """`most` and `costs` are those of output, then of intake."""
    output, intake = draft.columns(*firm.two_ways(*most), costs)
    return Unit(resource, firm, output, intake, float(np.sum(costs * np.maximum([firm.kept, -firm.kept], 0))))
