"""Turbines, renewables, storage and grid connections. Columns hold what this auction adds to firm output."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from wattbook.clearing.model.draft import UNMET_WISH, Draft
from wattbook.clearing.program import Floats, Ints, Mask
from wattbook.protocol.resources import GridConnection, Renewable, Resource, Storage, Turbine


@dataclass
class Switch:
    """A turbine's on and off states along its timeline, starting with the state before the auction."""

    output: Ints
    minimum: Floats
    maximum: Floats
    """The added output that being on allows, by auction period."""
    firm: list[bool | None]
    """The state that an earlier auction left, or None."""
    at: Ints
    """Where each auction period lies on the timeline."""
    start_cost: float
    stop_cost: float
    off_penalty: float
    """For a unit that must run, and that a lenient program may switch off."""

    @property
    def held(self) -> list[bool]:
        """Where it must be on, along the timeline."""
        return [bool(state) for state in self.firm]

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
    nodes: Ints
    firm: Floats
    output: Ints
    intake: Ints | None = None
    switch: Switch | None = None
    charge: Ints | None = None
    """A store's state at the end of each period."""
    final_charge: float | None = None
    """What the last of those should be."""
    shortfall: Ints = field(default_factory=lambda: np.empty(0, np.intp))
    """What a lenient program leaves it short of that."""
    curtailment: Floats = field(default_factory=lambda: np.zeros(1))
    """The penalty that a unit of a renewable's output avoids."""
    idle_penalty: float = 0.0
    """Its penalty for producing nothing in the periods that are new to it."""
    one_way: bool = False
    """It must not use its output and its intake in the same period."""

    def added(self, x: Floats) -> Floats:
        return x[self.output] if self.intake is None else x[self.output] - x[self.intake]


def add_unit(draft: Draft, resource: Resource) -> Unit:
    frame = draft.frame
    nodes = np.array([frame.node(period, resource.bus) for period in frame.periods], np.intp)
    firm = np.array([frame.firm_mw(resource.name, period) for period in frame.periods]) * frame.energy_per_mw
    if isinstance(resource, Turbine):
        unit = _turbine(draft, resource, nodes, firm)
    elif isinstance(resource, Renewable):
        unit = _renewable(draft, resource, nodes, firm)
    elif isinstance(resource, Storage):
        unit = _storage(draft, resource, nodes, firm)
    else:
        unit = _grid_connection(draft, resource, nodes, firm)
    draft.inject(nodes, unit.output, 1.0)
    if unit.intake is not None:
        draft.inject(nodes, unit.intake, -1.0)
    return unit


def can_stop(turbine: Turbine) -> bool:
    return turbine.startup_cost is not None or turbine.shutdown_cost is not None


def _turbine(draft: Draft, turbine: Turbine, nodes: Ints, firm: Floats) -> Unit:
    frame = draft.frame
    schedule = frame.schedules[turbine.name]
    running = (firm != 0) | [period in schedule and bool(schedule[period].on) for period in frame.periods]
    least, most = turbine.min_mw * frame.energy_per_mw, turbine.max_mw * frame.energy_per_mw
    # Firm output only grows away from zero. It can be negative: MATPOWER writes flexible loads that way.
    minimum = np.where(running, np.where(firm > 0, 0.0, np.minimum(least - firm, 0)), least)
    maximum = np.where(running, np.where(firm < 0, 0.0, np.maximum(most - firm, 0)), most)
    quadratic = turbine.cost_quadratic / (frame.units_per_mwh * frame.energy_per_mw)
    linear = turbine.cost_linear / frame.units_per_mwh + 2 * quadratic * firm
    forced = max(least, -most, 0.0)
    if not can_stop(turbine) and not (draft.lenient and forced):
        return Unit(turbine, nodes, firm, draft.columns(minimum, maximum, linear, quadratic))
    output = draft.columns(np.minimum(minimum, 0), np.maximum(maximum, 0), linear, quadratic)
    timeline = frame.timeline(turbine.name)
    records = [frame.earlier.get(turbine.name), *(schedule.get(period) for period in timeline)]
    states = [None if record is None else bool(record.on or record.mw) for record in records]
    states[0] = bool(states[0])
    at = 1 + np.flatnonzero([period in frame.period_index for period in timeline])
    off_penalty = 0.0 if can_stop(turbine) else draft.penalty * UNMET_WISH * forced
    start, stop = turbine.startup_cost or 0.0, turbine.shutdown_cost or 0.0
    switch = Switch(output, minimum, maximum, states, at, start, stop, off_penalty)
    return Unit(turbine, nodes, firm, output, switch=switch)


def _renewable(draft: Draft, renewable: Renewable, nodes: Ints, firm: Floats) -> Unit:
    frame = draft.frame
    forecast, cost, penalty = np.zeros((3, len(nodes)))
    for row in renewable.forecasts:
        if (t := frame.period_index.get(row.period)) is not None:
            forecast[t] = row.forecast_mw * frame.energy_per_mw
            cost[t] = row.cost_linear / frame.units_per_mwh
            penalty[t] = row.curtailment_penalty / frame.units_per_mwh
    new = np.array([period not in frame.schedules[renewable.name] for period in frame.periods])
    idle_penalty = float(np.sum(penalty * forecast * new))
    draft.offset += idle_penalty
    output = draft.columns(0.0, np.maximum(forecast - firm, 0), cost - penalty)
    return Unit(renewable, nodes, firm, output, curtailment=penalty, idle_penalty=idle_penalty)


def _grid_connection(draft: Draft, grid: GridConnection, nodes: Ints, firm: Floats) -> Unit:
    frame = draft.frame
    table = np.zeros((4, len(nodes)))
    for row in grid.offers:
        if (t := frame.period_index.get(row.period)) is not None:
            table[:, t] = row.max_import_mw, row.max_export_mw, row.price, row.export_price
    most_in, most_out = table[:2] * frame.energy_per_mw
    price, export_price = table[2:] / frame.units_per_mwh
    imports = draft.columns(0.0, np.clip(most_in - firm, 0, most_in), price)
    exports = draft.columns(0.0, np.clip(most_out + firm, 0, most_out), -export_price)
    return Unit(grid, nodes, firm, imports, exports)


def _storage(draft: Draft, store: Storage, nodes: Ints, firm: Floats) -> Unit:
    frame = draft.frame
    most = store.max_mw * frame.energy_per_mw
    charge_cost, discharge_cost = (cost / frame.units_per_mwh for cost in store.costs)
    discharge = draft.columns(0.0, np.where(firm < 0, 0, np.maximum(most - firm, 0)), discharge_cost)
    intake = draft.columns(0.0, np.where(firm > 0, 0, np.maximum(most + firm, 0)), charge_cost)
    settled, pinned = _firm_charge(draft, store)
    # Doing no more than is firm stays possible, even where the owner has since declared a smaller store.
    lower = np.where(pinned, settled, np.minimum(store.min_mwh * frame.units_per_mwh, settled))
    upper = np.where(pinned, settled, np.maximum(store.max_mwh * frame.units_per_mwh, settled))
    final = None if pinned[-1] else store.final_mwh * frame.units_per_mwh
    shortfall = np.empty(0, np.intp)
    if final is None:
        charge = draft.columns(lower, upper)
    else:
        weight = UNMET_WISH / store.efficiency_each_way
        last = draft.limited([final], [final], weight, final - lower[-1], upper[-1] - final)
        shortfall = draft.breaches[-2] if draft.lenient else shortfall
        charge = np.concatenate([draft.columns(lower[:-1], upper[:-1]), last])
    rows = draft.equations(-np.diff(settled, prepend=0.0))
    draft.add(rows, charge, -1.0)
    draft.add(rows[1:], charge[:-1], 1.0)
    draft.add(rows, intake, store.efficiency_each_way)
    draft.add(rows, discharge, -1 / store.efficiency_each_way)
    return Unit(
        store,
        nodes,
        firm,
        discharge,
        intake,
        charge=charge,
        final_charge=final,
        shortfall=shortfall,
        one_way=True,
    )


def _firm_charge(draft: Draft, store: Storage) -> tuple[Floats, Mask]:
    """The charge after each period under the firm schedule alone, and where it must stay at that.

    It must stay wherever the next period is already scheduled but is no part of this auction.
    """
    frame, efficiency = draft.frame, store.efficiency_each_way
    before = frame.earlier.get(store.name)
    mwh = store.initial_mwh if before is None or before.charge_mwh is None else before.charge_mwh
    settled, pinned = np.zeros(len(frame.periods)), np.zeros(len(frame.periods), bool)
    t = 0
    for period in frame.timeline(store.name):
        record = frame.schedules[store.name].get(period)
        if record and record.charge_mwh is not None:
            mwh = record.charge_mwh
        elif record:
            output = record.mw * frame.case.settings.period_hours
            mwh -= output / efficiency if output > 0 else output * efficiency
        if period in frame.period_index:
            t = frame.period_index[period]
            settled[t] = mwh * frame.units_per_mwh
        else:
            pinned[t] = True
    return settled, pinned
