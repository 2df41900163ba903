"""Ties within one selection: fixed loads first, then volume, time priority and firm schedules."""

import numpy as np

from wattbook.clearing.model.assembly import Model, Solution
from wattbook.clearing.program import DUST, INFINITY, Builder, Floats, Mask, Program
from wattbook.clearing.solvers import Simplex

_INDIFFERENT = 1e-8
"""A column that gains or loses less than this per unit can move without changing welfare."""
_VOLUME = 100.0
"""What a unit of volume counts for. Coming earlier adds up to 1 within each kind of order."""


def break_ties(model: Model, solution: Solution) -> tuple[Floats, Floats]:
    """The preferred dispatch among those of equal welfare, and each ordinary order's fill in it."""
    program, steps, orders = solution.program, model.steps, model.orders
    x = np.clip(solution.x, program.lower, program.upper)
    between = (x > program.lower + DUST) & (x < program.upper - DUST)
    tied = between | (abs(program.reduced_costs(x, solution.duals)) <= _INDIFFERENT)
    tied &= (program.lower < program.upper) & (program.quadratic == 0)
    tied[model.breaches] = False
    for unit in (unit for unit in model.units if unit.one_way):  # with both ways open it could burn energy
        ways = unit.terms()[:2]
        idle = np.all([x[direction] <= DUST for direction, _ in ways], axis=0)
        for direction, sign in ways:
            tied[direction] &= (x[direction] > DUST) | (idle & (sign * unit.firm.kept > 0))
    waiting = np.flatnonzero(tied[steps.columns[steps.of_order]])
    fills = _in_time_priority(model, x)
    ranked = np.concatenate([model.loads.columns, model.spreads.columns, model.options.cutbacks])
    moved = any(unit.added(x)[unit.firm.scheduled].any() for unit in model.units)
    if not (len(waiting) or len(model.intakes) or moved or tied[ranked].any()):
        return x, fills
    # The tied steps give way to their orders, so that time priority also holds between buses.
    others = tied.copy()
    others[steps.columns] = False
    effort = np.zeros(len(x))
    effort[model.intakes] = effort[model.discharges] = 1e-2
    effort[model.loads.columns] = 5 * _VOLUME
    effort[model.spreads.columns] = -_in_turn(len(model.spreads.columns), _VOLUME - 1)
    effort[model.options.cutbacks] = _in_turn(len(model.options.cutbacks), _VOLUME - 2)
    # Columns hold changes, so that the solver's noise cannot make the present dispatch infeasible.
    columns, no_change = np.flatnonzero(others), np.zeros(len(program.row_lower))
    builder = Builder(
        Program(
            effort[columns],
            np.zeros(len(columns)),
            (program.lower - x)[columns],
            (program.upper - x)[columns],
            program.matrix[:, columns],
            no_change,
            no_change,
        )
    )
    preference = _in_turn(len(waiting), _VOLUME)
    filled = builder.columns(-fills[waiting], (orders.quantity - fills)[waiting], -preference)
    builder.add(steps.row[steps.of_order[waiting]], filled, orders.sign[waiting])
    _prefer_firm(model, builder, x, others)
    face = builder.build()
    if point := Simplex(face, presolve=True).solve() or Simplex(face).solve():
        x[columns] += point.x[: len(columns)]
        fills[waiting] += point.x[filled]
        x[steps.columns] = np.bincount(steps.of_order, fills, len(steps.columns))
    return x, fills


def _prefer_firm(model: Model, builder: Builder, x: Floats, free: Mask) -> None:
    """Make it an effort to move a schedule. The builder's first columns are changes to the free ones."""
    position = np.cumsum(free) - 1
    for unit in model.units:
        at = np.flatnonzero(unit.firm.scheduled & np.any([free[one] for one, _ in unit.terms()], axis=0))
        rows = builder.equations(-unit.added(x)[at])
        for way in (1.0, -1.0):
            builder.add(rows, builder.columns(np.zeros(len(at)), INFINITY, 0.1), way)
        for columns, sign in unit.terms():
            builder.add(rows[free[columns[at]]], position[columns[at][free[columns[at]]]], sign)


def _in_turn(count: int, most: float) -> Floats:
    return most - np.arange(count) / max(count, 1)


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
