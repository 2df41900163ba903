"""The price rule: of all supporting prices, those nearest the middle of each one's range."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from wattbook.clearing.model.assembly import Model, Solution
from wattbook.clearing.pricing.ranges import coordinate_ranges, free_directions
from wattbook.clearing.pricing.support import find_support, supporting_set
from wattbook.clearing.program import DUST, INFINITY, Builder, Floats, Ints, Mask, Program, totals
from wattbook.clearing.quadratic import solve_convex
from wattbook.clearing.solvers import Simplex, SolverError

_NOISE = 1e-9
_FAR = 100.0
"""Ranges are explored this many times the span of the price limits past them, to tell which are open."""
_PAST_A_LIMIT = 1e-6
"""Of that span. A range that ends at a limit is closed, however a solver rounds its end."""


@dataclass(frozen=True)
class Prices:
    duals: Floats
    unbounded: Mask
    """Rows whose price nothing limits from either side."""


def choose_prices(model: Model, solution: Solution) -> Prices:
    support = find_support(model, solution)
    start = support.duals if support else solution.duals
    low, high = model.settings.price_min, model.settings.price_max
    buses = totals(model.row_of_node, np.ones(model.frame.size), len(start))
    moves = _moves(model, solution, start)
    directions = free_directions(moves)
    free: Mask = abs(directions).sum(axis=1) > 0
    priced = buses[free] > 0
    if not priced.any():
        return Prices(start, np.zeros(len(start), bool))
    moves = _involving_rows(moves.with_bounds(~free, 0.0, 0.0).keeping(free))
    far = _FAR * (high - low)
    ends = np.stack([start, start])
    wide = _boxed(moves, priced, low - far - start[free], high + far - start[free])
    ends[:, free] += np.where(priced, coordinate_ranges(wide, priced, directions[free]), 0)
    past = _PAST_A_LIMIT * (high - low)
    is_open = np.stack([ends[0] < low - past, ends[1] > high + past])
    targets = np.clip(_targets(model, solution, ends, is_open), low, high)
    limited = _within(moves, priced, low - start[free], high - start[free])
    duals = start.copy()
    unit = model.frame.units_per_mwh  # the solvers' tolerances suit prices per MWh
    duals[free] += _nearest(_scaled(limited, unit), (targets - start)[free] * unit, buses[free]) / unit
    return Prices(duals, is_open[0] & is_open[1])


def _moves(model: Model, solution: Solution, start: Floats) -> Program:
    """The changes to `start` that keep the dispatch supported and every awarded option free of loss."""
    builder = Builder(supporting_set(model, solution))
    tests = model.tests.given(solution.selected)
    tests.add_rows(builder, np.flatnonzero(solution.selected[tests.option]))
    program = builder.build()
    activity, equal = program.matrix @ start, program.row_lower == program.row_upper
    return replace(
        program,
        lower=-_room(start - program.lower),
        upper=_room(program.upper - start),
        row_lower=np.where(equal, 0, -_room(activity - program.row_lower)),
        row_upper=np.where(equal, 0, _room(program.row_upper - activity)),
    )


def _room(distance: Floats) -> Floats:
    """Noise would leave slivers in the polytope, on which an interior point method stalls."""
    return np.where(distance > _NOISE, distance, 0.0)


def _involving_rows(program: Program) -> Program:
    rows = np.unique(program.matrix.indices)
    matrix = sparse.csc_array(program.matrix.tocsr()[rows])
    return replace(
        program, matrix=matrix, row_lower=program.row_lower[rows], row_upper=program.row_upper[rows]
    )


def _boxed(moves: Program, columns: Mask, lowest: Floats, highest: Floats) -> Program:
    lower = np.maximum(moves.lower, np.minimum(lowest, 0))
    upper = np.minimum(moves.upper, np.maximum(highest, 0))
    return moves.with_bounds(columns, lower[columns], upper[columns])


def _within(moves: Program, columns: Mask, lowest: Floats, highest: Floats) -> Program:
    """Hold prices to their limits, or where they must pass them, to the least excess in all."""
    outside = np.flatnonzero(columns & ((lowest > DUST) | (highest < -DUST)))
    if not len(outside):
        return _boxed(moves, columns, lowest, highest)
    builder, priced = Builder(moves), np.flatnonzero(columns)
    rows = builder.rows(lowest[priced], highest[priced])
    builder.add(rows, priced, 1.0)
    for sign in (1.0, -1.0):
        builder.add(rows, builder.columns(np.zeros(len(rows)), INFINITY, 1.0), sign)
    point = Simplex(builder.build()).solve()
    least = np.clip(point.x[: len(columns)], moves.lower, moves.upper) if point else np.zeros(len(columns))
    lower = np.maximum(moves.lower, np.minimum(lowest, least))
    upper = np.minimum(moves.upper, np.maximum(highest, least))
    return moves.with_bounds(columns, lower[columns], upper[columns])


def _scaled(moves: Program, factor: float) -> Program:
    columns = replace(moves, lower=moves.lower * factor, upper=moves.upper * factor)
    return replace(columns, row_lower=moves.row_lower * factor, row_upper=moves.row_upper * factor)


def _targets(model: Model, solution: Solution, ends: Floats, is_open: Mask) -> Floats:
    """The middle of a closed range, and the only end of a half-open one."""
    targets: Floats = np.where(is_open[0], ends[1], np.where(is_open[1], ends[0], ends.mean(axis=0)))
    period = np.zeros(len(targets), np.intp)
    period[model.row_of_node] = np.arange(model.frame.size) // len(model.frame.buses)
    unbounded = is_open[0] & is_open[1]
    if unbounded.any():
        targets[unbounded] = _quoted_nearby(model, solution, targets, ~unbounded, period)[unbounded]
    return targets


def _quoted_nearby(model: Model, solution: Solution, targets: Floats, bounded: Mask, period: Ints) -> Floats:
    """For each row, the mean of its period's other targets and of the prices of the legs awarded in it."""
    rows = np.unique(model.row_of_node)
    rows, legs = rows[bounded[rows]], solution.selected[model.options.leg_option]
    periods = period[np.concatenate([rows, model.leg_row[legs]])]
    quotes = np.concatenate([targets[rows], model.options.leg_price[legs]])
    count = len(model.frame.periods)
    means = totals(periods, quotes, count) / np.maximum(np.bincount(periods, minlength=count), 1)
    return np.asarray(means[period], float)


def _nearest(moves: Program, targets: Floats, weights: Floats) -> Floats:
    """The point of the polytope with the least weighted squared distance from the targets."""
    priced = weights > 0
    inside = np.clip(targets, moves.lower, moves.upper)
    if exact := Simplex(moves.with_bounds(priced, inside[priced], inside[priced])).solve():
        return exact.x
    point = None
    with suppress(SolverError):
        point = solve_convex(replace(moves, cost=-2 * weights * targets, quadratic=weights))
    if point is None:
        return _nearest_by_sum(moves, targets, weights)
    # An interior point only approaches a target that lies on the boundary.
    reached = priced & (abs(point.x - inside) < 1e-4)
    values = np.where(reached, inside, point.x)[priced]
    exact = Simplex(moves.with_bounds(priced, values, values)).solve()
    return exact.x if exact else point.x


def _nearest_by_sum(moves: Program, targets: Floats, weights: Floats) -> Floats:
    """Where the squares defeat PIQP: the least sum of distances. Every point of the polytope is valid."""
    builder, priced = Builder(moves), np.flatnonzero(weights)
    rows = builder.equations(targets[priced])
    builder.add(rows, priced, 1.0)
    for sign in (1.0, -1.0):
        builder.add(rows, builder.columns(0.0, INFINITY, weights[priced]), sign)
    point = Simplex(builder.build()).solve()
    return point.x[: len(targets)] if point else np.zeros(len(targets))
