"""Ties among ordinary orders: the larger volume, then time priority."""

from dataclasses import replace

import numpy as np

from wattbook.clearing.model.assembly import Model, Solution
from wattbook.clearing.program import DUST, Builder, Floats
from wattbook.clearing.solvers import Simplex

_INDIFFERENT = 1e-8
"""A column that gains or loses less than this per unit can move without changing welfare."""


def break_ties(model: Model, solution: Solution) -> tuple[Floats, Floats]:
    """The preferred dispatch among those of equal welfare, and each ordinary order's fill in it."""
    program, steps, orders = solution.program, model.steps, model.orders
    x = np.clip(solution.x, program.lower, program.upper)
    between = (x > program.lower + DUST) & (x < program.upper - DUST)
    tied = between | (abs(program.reduced_costs(x, solution.duals)) <= _INDIFFERENT)
    tied &= (program.lower < program.upper) & (program.quadratic == 0)
    tied[model.breaches] = False
    for direction in (model.intakes, model.discharges):  # or a store could burn energy to add volume
        tied[direction] &= x[direction] > DUST
    waiting = np.flatnonzero(tied[steps.columns[steps.of_order]])
    fills = _in_time_priority(model, x)
    if not (len(waiting) or len(model.intakes)):
        return x, fills
    # The tied steps give way to their orders, so that time priority also holds between buses.
    others = tied.copy()
    others[steps.columns] = False
    effort = np.zeros(len(x))
    effort[model.intakes] = effort[model.discharges] = 1e-2
    activity = program.matrix @ np.where(tied, x, 0)
    columns = np.flatnonzero(others)
    face = replace(
        program.with_bounds(~others, 0.0, 0.0), cost=effort, row_lower=activity, row_upper=activity
    )
    builder = Builder(face.keeping(others))
    preference = 2 - np.arange(len(waiting)) / max(len(waiting), 1)
    filled = builder.columns(0.0, orders.quantity[waiting], -preference)
    builder.add(steps.row[steps.of_order[waiting]], filled, orders.sign[waiting])
    if point := Simplex(builder.build(), presolve=True).solve():
        x[columns], fills[waiting] = point.x[: len(columns)], point.x[filled]
        x[steps.columns] = np.bincount(steps.of_order, fills, len(steps.columns))
    return x, fills


def _in_time_priority(model: Model, x: Floats) -> Floats:
    steps, quantity = model.steps, model.orders.quantity
    queued, step = quantity[steps.queue], steps.of_order[steps.queue]
    ahead = np.cumsum(queued) - queued
    ahead -= ahead[np.searchsorted(step, step)]
    taken = x[steps.columns][step]
    fills = np.empty(len(quantity))
    fills[steps.queue] = np.where(
        taken >= steps.quantity[step] - DUST, queued, np.clip(taken - ahead, 0, queued)
    )
    return fills
