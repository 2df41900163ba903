"""A store's charge from period to period."""

from typing import NamedTuple

import numpy as np
from msgspec import UNSET

from wattbook.clearing.frame import Frame
from wattbook.clearing.model.draft import UNMET_WISH, Draft
from wattbook.clearing.model.firm import NO_GAP
from wattbook.clearing.program import Floats, Ints, Mask
from wattbook.protocol.resources import Storage

_NONE = np.empty(0, np.intp)


class Course(NamedTuple):
    """What a store does if this auction changes nothing, by period and in the market's unit."""

    output: Floats
    charge: Floats
    pinned: Mask
    """Where its charge must stay as it is, since what follows is no part of this auction."""


class Charge(NamedTuple):
    columns: Ints
    final: float | None
    """What the last of them must be, at any price."""
    shortfall: Ints
    """What a lenient program leaves it short of that."""
    lack: Ints
    """What it ends short of a final charge that has a stated value."""
    firm_lack: float


def firm_course(frame: Frame, store: Storage) -> Course:
    """Follow the schedule from the latest charge that is known, for as long as the store can."""
    hours, units = frame.case.settings.period_hours, frame.units_per_mwh
    schedule, stated = frame.schedules[store.name], frame.case.book.charges.get(store.name)
    before = frame.earlier.get(store.name)
    mwh = store.initial_mwh if before is None or before.charge_mwh is None else before.charge_mwh
    mwh = mwh if stated is None else stated
    output, charge = np.zeros((2, len(frame.periods)))
    pinned, last = np.zeros(len(frame.periods), bool), None
    for period in frame.timeline(store.name):
        record, t = schedule.get(period), frame.period_index.get(period)
        opening = record.opening_mwh if record and stated is None else UNSET
        if last is not None and (t is None or opening is not UNSET):
            pinned[last] = True
        mwh = mwh if opening is UNSET else opening
        wanted = record.mw * hours if record else 0.0
        most_out = min(store.max_mw * hours, max(mwh - store.min_mwh, 0) * store.efficiency_each_way)
        most_in = min(store.max_mw * hours, max(store.max_mwh - mwh, 0) / store.efficiency_each_way)
        given = min(max(wanted, -most_in), most_out)
        given = wanted if abs(given - wanted) * units < NO_GAP else given
        mwh = store.charge_after(mwh, given)
        if record and record.charge_mwh is not None and abs(record.charge_mwh - mwh) * units < NO_GAP:
            mwh = record.charge_mwh  # or the solvers' noise would add up along the schedule
        if t is not None:
            output[t], charge[t], last = given * units, mwh * units, t
    return Course(output, charge, pinned)


def add_charge(draft: Draft, store: Storage, course: Course, discharge: Ints, intake: Ints) -> Charge:
    units, efficiency, settled = draft.frame.units_per_mwh, store.efficiency_each_way, course.charge
    lower = np.where(course.pinned, settled, np.minimum(store.min_mwh * units, settled))
    upper = np.where(course.pinned, settled, np.maximum(store.max_mwh * units, settled))
    final = store.final_mwh * units
    if course.pinned[-1]:
        charge = Charge(draft.columns(lower, upper), None, _NONE, _NONE, 0.0)
    elif store.final_value_per_mwh is None:
        last = draft.limited([final], [final], UNMET_WISH / efficiency, final - lower[-1], upper[-1] - final)
        shortfall = draft.breaches[-2] if draft.lenient else _NONE
        charge = Charge(np.append(draft.columns(lower[:-1], upper[:-1]), last), final, shortfall, _NONE, 0.0)
    else:
        columns, row = draft.columns(lower, upper), draft.equations([final])
        lack = draft.columns([0.0], final - lower[-1], store.final_value_per_mwh / units)
        draft.add(row, np.append(columns[-1], lack), 1.0)
        draft.add(row, draft.columns([0.0], upper[-1] - final), -1.0)
        charge = Charge(columns, None, _NONE, lack, max(final - float(settled[-1]), 0.0))
    # The right side is the first charge, and later what periods outside the auction do to it.
    stored = np.where(course.output > 0, -course.output / efficiency, -course.output * efficiency)
    rows = draft.equations(stored - np.diff(settled, prepend=0.0))
    draft.add(rows, charge.columns, -1.0)
    draft.add(rows[1:], charge.columns[:-1], 1.0)
    draft.add(rows, intake, efficiency)
    draft.add(rows, discharge, -1 / efficiency)
    return charge
