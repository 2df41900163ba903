"""The dispatch on a feeder with losses: linearise them about each solution, until one stays optimal."""

from contextlib import suppress

import numpy as np

from wattbook.clearing.model.ac import Feeder
from wattbook.clearing.model.assembly import Model
from wattbook.clearing.program import DUST, INFINITY, Floats, Program
from wattbook.clearing.quadratic import solve_convex
from wattbook.clearing.solvers import Point, SolverError

_PASSES = 60
_SETTLED_MWH = 1e-10
_SETTLED_PRICE = 1e-6
_CLOSE_ENOUGH = 1000.0
"""Passes that never settle still stand within this many times those two, far inside any meter's accuracy."""


def solve_with_losses(
    model: Model, feeder: Feeder, plain: Program, warm: Point | None
) -> tuple[Program, Point] | None:
    """`warm` is the closer start, but only the idle feeder is sure to admit doing nothing.

    The last attempt lets reactive power count in the worth of shed load, which always has an optimum.
    """
    idle = Point(feeder.idle_state(len(plain.cost)), np.zeros(len(plain.row_lower)))
    attempts = [(warm, True), (idle, True), (idle if model.loads.reactive.any() else None, False)]
    for start, revalue in attempts:
        if start and (solved := _settle(model, feeder, plain, start, revalue)):
            return solved
    return None


def _settle(
    model: Model, feeder: Feeder, plain: Program, last: Point, revalue: bool
) -> tuple[Program, Point] | None:
    unit = model.frame.units_per_mwh

    def about(point: Point, damping: Floats) -> Program:
        program = feeder.linearised(plain, point.x)
        if revalue and model.loads.reactive.any():
            program = model.loads.at_active_prices(program, point.duals, model.row_of_node)
        return feeder.with_curvature(program, *point, 1e-2 / unit, damping)

    damping, step = np.ones((2, *feeder.sent.shape)), np.zeros((2, *feeder.sent.shape))
    program, best, least = about(last, damping), None, INFINITY
    for number in range(_PASSES):
        point = None
        with suppress(SolverError):  # a linearisation can be feasible by a hair, which is as good as not
            point = solve_convex(program, unit)
        if point is None:
            break
        before, step = step, feeder.flows(point.x) - feeder.flows(last.x)
        if number > 1:  # hold back a flow that swings, and free one that crawls
            slow = abs(step) > abs(before) / 2 + 1e-9 * unit
            damping = np.clip(damping * np.where(slow, np.where(step * before < 0, 4.0, 0.5), 1.0), 1e-3, 1e9)
        following = about(point, damping)
        if (error := _error(program, following, point, unit)) < least:
            best, least = (program, point), error
        if error <= 1:
            break
        program, last = following, point
    if best is None or least > _CLOSE_ENOUGH or (best[1].x[model.surplus] > 10 * DUST * unit).any():
        return None
    return best


def _error(program: Program, following: Program, point: Point, unit: float) -> float:
    """By how much a solution misses the losses and the prices that hold at itself, as tolerances."""
    losses = abs(np.asarray(following.matrix @ point.x - program.matrix @ point.x)).max() / unit
    old, new = program.reduced_costs(*point), following.reduced_costs(*point)
    # A column that a bound holds in both programs does not care by how much.
    held = (point.x <= program.lower) & (new >= 0) | (point.x >= program.upper) & (new <= 0)
    prices = abs(new - old)[~held].max(initial=0) * unit
    noise = _SETTLED_PRICE + 1e-9 * abs(point.duals).max() * unit
    return float(max(losses / _SETTLED_MWH, prices / noise))
