"""Each resource's dispatch, its new deliveries and its money."""

from collections.abc import Iterator

import numpy as np
from msgspec import UNSET
from msgspec.structs import replace

from wattbook.clearing.model.firm import NO_GAP
from wattbook.clearing.model.resources import Unit, can_stop
from wattbook.clearing.program import DUST, Mask
from wattbook.clearing.reporting.allocation import Allocation, clean, money
from wattbook.clearing.result import ResourceAccount
from wattbook.protocol.auction import Delivery, Dispatch
from wattbook.protocol.resources import Turbine
from wattbook.protocol.wording import counted

_MW_DECIMALS = 12
"""A dispatch returns as firm in later auctions, where a kWh market would notice coarser rounding."""


class Schedule:
    def __init__(self, allocation: Allocation, unit: Unit, on: Mask | None) -> None:
        self._frame, self._program = allocation.model.frame, allocation.model.program
        self._unit, self._on, self._x = unit, on, allocation.solution.x
        added, self._prices = unit.added(self._x), allocation.prices[unit.nodes]
        self._added = np.where(abs(added) < np.where(unit.firm.total, NO_GAP, DUST), 0.0, added)
        missing = unit.firm.gap + (0.0 if unit.correction is None else self._x[unit.correction])
        self._missing = clean(missing * (abs(missing) >= NO_GAP) / self._frame.energy_per_mw, _MW_DECIMALS)
        self._bus = self._frame.place(int(unit.nodes[0]))[1]
        self._stoppable = isinstance(unit.resource, Turbine) and can_stop(unit.resource)

    def dispatch(self) -> Iterator[Dispatch]:
        """A row that the auction does not change comes back exactly as it was."""
        frame, unit, name = self._frame, self._unit, self._unit.resource.name
        total = unit.firm.total + self._added
        mw = clean(total * (abs(total) >= DUST) / frame.energy_per_mw, _MW_DECIMALS)
        for t, period in enumerate(frame.periods):
            on = bool(self._on[t]) if self._on is not None and (self._stoppable or not self._on[t]) else None
            row = Dispatch(name, period, mw[t], self._bus, on, missing_mw=self._missing[t] or UNSET)
            firm = frame.schedules[name].get(period)
            if firm and not self._added[t]:
                row = replace(row, mw=firm.mw)
            yield row if unit.charge is None else self._with_charge(row, float(self._x[unit.charge[t]]), firm)

    def _with_charge(self, row: Dispatch, charge: float, firm: Dispatch | None) -> Dispatch:
        frame = self._frame
        mwh = round(charge / frame.units_per_mwh, _MW_DECIMALS) + 0.0
        if firm and firm.charge_mwh is not None and abs(firm.charge_mwh - mwh) * frame.units_per_mwh < NO_GAP:
            mwh = firm.charge_mwh
        stated = frame.case.book.charges.get(row.name)
        if stated is None:
            return replace(row, charge_mwh=mwh, opening_mwh=firm.opening_mwh if firm else UNSET)
        return replace(row, charge_mwh=mwh, opening_mwh=stated if row.period == frame.periods[0] else UNSET)

    def deliveries(self) -> Iterator[Delivery]:
        name, account = self._unit.resource.name, self._unit.resource.account
        for period, quantity, price in zip(
            self._frame.periods, clean(self._added), self._prices.tolist(), strict=True
        ):
            if quantity:
                yield Delivery("resource", name, account, period, self._bus, quantity, price)

    def account(self) -> ResourceAccount:
        """Only a unit that the auction may switch is made whole: other losses are the owner's choice."""
        unit, program = self._unit, self._program
        columns = np.concatenate([unit.lack, *(columns for columns, _ in unit.terms())])
        x = self._x[columns]
        avoided = float(np.sum(unit.curtailment * (self._x[unit.output] - unit.firm.kept)))
        cost = float(np.sum((program.cost[columns] + program.quadratic[columns] * x) * x))
        cost += avoided - unit.firm_cost
        if unit.switch and self._on is not None:
            cost += unit.switch.cost(self._on)
        revenue = float(np.dot(clean(self._added), self._prices))
        make_whole = cost - revenue if self._stoppable and cost - revenue > 1e-6 else 0.0
        amounts = float(self._added.sum()), cost, unit.idle_penalty - avoided, revenue, make_whole
        return ResourceAccount(unit.resource.name, unit.resource.account, *map(money, amounts))

    def unmet_wish(self) -> str | None:
        """Why the resource does not run as it was declared, if it does not."""
        frame, unit = self._frame, self._unit
        if unit.charge is not None and unit.final_charge is not None:
            reached = float(self._x[unit.charge[-1]])
            if abs(reached - unit.final_charge) > 10 * DUST:
                wanted, nearest = unit.final_charge / frame.units_per_mwh, reached / frame.units_per_mwh
                cause = (
                    f"its final charge of {wanted:g} MWh cannot be reached; the nearest is {nearest:g} MWh"
                )
                return f"resource {unit.resource.name!r}: {cause}"
        if self._on is not None and not self._stoppable and not self._on.all():
            first = frame.periods[int(np.argmin(self._on))]
            stuck = counted(int(np.sum(~self._on)), "period")
            cause = f"nothing takes its minimum output in {stuck}, first in {first}"
            return f"resource {unit.resource.name!r}: {cause}"
        if any(self._missing):
            periods = [period for period, mw in zip(frame.periods, self._missing, strict=True) if mw]
            mwh = sum(map(abs, self._missing)) * frame.case.settings.period_hours
            cause = f"{mwh:g} MWh of its schedule stay an imbalance, first in period {periods[0]}"
            return f"resource {unit.resource.name!r}: {cause}"
        return None


def schedules(allocation: Allocation) -> list[Schedule]:
    states = iter(allocation.solution.on)
    return [
        Schedule(allocation, unit, next(states) if unit.switch else None) for unit in allocation.model.units
    ]
