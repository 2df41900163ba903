"""The set of prices at which a dispatch is everyone's best choice, and whether its options gain there."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from wattbook.clearing.model.assembly import Model, Solution, Stage
from wattbook.clearing.program import DUST, INFINITY, Builder, Floats, Ints, Program
from wattbook.clearing.solvers import Point, Simplex, SolverError

LOSS_TOLERANCE = 1e-8
"""A loss per unit below this is the solvers' noise."""


@dataclass(frozen=True)
class Support:
    """The supporting duals at which the selected options lose least."""

    duals: Floats
    losses: Floats
    """Per unit, for each no-loss test. Zero for options that are not selected."""
    conflict: Ints
    """Tests that cannot all pass. Empty where the solution is valid."""

    @property
    def valid(self) -> bool:
        return not len(self.conflict)


def supporting_set(model: Model, solution: Solution) -> Program:
    """A program whose columns are the dispatch's duals, and whose feasible set is all of the optimal ones.

    Each column of the dispatch that could rise must not gain by it, and likewise each that could fall.
    Penalties are no prices, so whatever a lenient model gave up is taken as fixed.
    """
    program, x = solution.program, solution.x
    can_rise, can_fall = x < program.upper - DUST, x > program.lower + DUST
    can_rise[model.breaches] = can_fall[model.breaches] = False
    can_rise[model.loads.columns] = can_fall[model.loads.columns] = False
    marginal = program.cost + 2 * program.quadratic * x
    earned = np.asarray(program.matrix.T @ solution.duals)
    # Measuring from the solver's own duals keeps its noise from emptying the set.
    between = can_rise & can_fall
    most = np.where(between, earned, np.where(can_rise, np.maximum(marginal, earned), INFINITY))
    least = np.where(between, earned, np.where(can_fall, np.minimum(marginal, earned), -INFINITY))
    entries = np.diff(program.matrix.indptr)
    single = np.flatnonzero((entries == 1) & (can_rise | can_fall))
    at = program.matrix.indptr[single]
    ends = np.stack([least[single], most[single]]) / program.matrix.data[at]
    lower, upper = np.full(len(solution.duals), -INFINITY), np.full(len(solution.duals), INFINITY)
    np.maximum.at(lower, program.matrix.indices[at], ends.min(axis=0))
    np.minimum.at(upper, program.matrix.indices[at], ends.max(axis=0))
    _add_unserved_bids(model, solution, lower, upper)
    lower, upper = np.minimum(lower, solution.duals), np.maximum(upper, solution.duals)
    several = np.flatnonzero((entries > 1) & (can_rise | can_fall))
    matrix = sparse.csc_array(program.matrix[:, several].T)
    no_cost = np.zeros(len(lower))
    return Program(no_cost, no_cost, lower, upper, matrix, least[several], most[several])


def _add_unserved_bids(model: Model, solution: Solution, lower: Floats, upper: Floats) -> None:
    """Load that goes without bids the highest price, and sets it where it is served in part.

    Load that is served in full closes no range of prices: the market's limits keep it from overpaying.
    """
    loads, x = model.loads, solution.x[model.loads.columns]
    rows, limit = model.row_of_node[loads.node], loads.limits.prices[loads.side]
    short = x > DUST
    marginal = short & (x < loads.due[loads.side, loads.node] - DUST) & ~loads.limits.dear[loads.side]
    floor, ceiling = np.where(loads.sign > 0, (short, marginal), (marginal, short))
    np.maximum.at(lower, rows[floor], limit[floor])
    np.minimum.at(upper, rows[ceiling], limit[ceiling])


def find_support(model: Model, solution: Solution) -> Support | None:
    """One dual solution can show a loss that another does not, so this searches them all.

    None where a fixed load would pay more than it bids, in a model that cannot shed it.
    """
    tests, settings = model.tests.given(solution.selected), model.settings
    active = np.flatnonzero(solution.selected[tests.option])
    losses = np.zeros(len(tests.option))
    prices = solution.duals[model.row_of_node]
    within_limits = settings.price_min <= prices.min() and prices.max() <= settings.price_max
    if within_limits and (tests.losses(solution.duals)[active] <= LOSS_TOLERANCE).all():
        return Support(solution.duals, losses, active[:0])
    builder = Builder(supporting_set(model, solution))
    rows = tests.add_rows(builder, active)
    shortfalls = builder.columns(np.zeros(len(active)), INFINITY, 1.0)
    builder.add(rows, shortfalls, 1.0)
    if (point := _least_loss(model, builder.build(), solution.duals)) is None:
        return None
    x, duals = point
    losses[active] = x[shortfalls]
    conflict = active[abs(duals[rows]) > 1e-9] if (losses > LOSS_TOLERANCE).any() else active[:0]
    return Support(x[: len(solution.duals)], losses, conflict)


def _least_loss(model: Model, program: Program, known: Floats) -> Point | None:
    """Within the market's price limits, unless a loop flow or a resource's cost forces a price past them."""
    rows, loads = np.unique(model.row_of_node), model.loads
    low, high = model.settings.price_min, model.settings.price_max
    wide = np.stack([np.maximum(high, known), np.minimum(low, known)])
    if model.stage == Stage.AMPLE:
        for side in np.flatnonzero(~loads.limits.dear):
            wide[side, model.row_of_node[loads.due[side] > 0]] = loads.limits.prices[side]
    for highest, lowest in ((high, low), wide[:, rows]):
        lower, upper = np.maximum(program.lower[rows], lowest), np.minimum(program.upper[rows], highest)
        if (lower <= upper + DUST).all():
            limited = program.with_bounds(rows, np.minimum(lower, upper), upper)
            with suppress(SolverError):
                if point := Simplex(limited).solve():
                    return point
    if (known[rows] > wide[0, rows]).any() or (known[rows] < wide[1, rows]).any():
        return None
    # The known duals support the dispatch, whatever the solver makes of the set around them.
    shortfalls = np.maximum(program.row_lower - program.matrix[:, : len(known)] @ known, 0)
    tests = len(program.cost) - len(known)
    return Point(np.append(known, shortfalls[len(shortfalls) - tests :]), np.ones(len(shortfalls)))
