"""Programs with quadratic costs: by PIQP, and by HiGHS wherever PIQP gives up or is not exact enough."""

from dataclasses import replace

import numpy as np
import piqp
from scipy import sparse

from wattbook.clearing.program import DUST, INFINITY, Builder, Floats, Program
from wattbook.clearing.solvers import Point, Simplex, SolverError

_PRICE_NOISE = 1e-5
"""Per MWh. In an exact solution no column gains more than this by moving."""
_FAR_MWH = 1e6
"""PIQP starts between the bounds and stalls if they are this far apart, so it does not see such ones."""
_SEGMENT_ENDS = np.append(0.0, 4.0 ** np.arange(8))
_ROUNDS = 40


def solve_convex(program: Program, unit: float = 1.0) -> Point | None:
    """None where the program is infeasible. Values that belong on a bound are exactly on it.

    `unit` is the quantity that makes one MWh. Prices per MWh suit the solvers' tolerances.
    """
    free = program.lower < program.upper
    reduced = program.keeping(free)
    if not reduced.quadratic.any():
        point = Simplex(reduced, presolve=True).solve()
    else:
        point = _interior_point(reduced, unit)
        if point is None or _error(reduced, point, unit) > 1:
            point = _by_segments(reduced, unit, point)
    if point is None:
        return None
    x = program.lower.copy()
    x[free] = point.x
    return Point(x, point.duals)


def _error(program: Program, point: Point, unit: float) -> float:
    """How far a point is from optimal, in multiples of what is tolerated. No solver's word is taken."""
    x, loss = point.x, program.reduced_costs(*point) * unit
    gain = np.maximum(loss * (x > program.lower + DUST), -loss * (x < program.upper - DUST))
    activity = program.matrix @ x
    misses = program.row_lower - activity, activity - program.row_upper, program.lower - x, x - program.upper
    miss = np.concatenate(misses).max() / (5 * DUST + 1e-13 * abs(x).max())
    return float(max(gain.max() / _PRICE_NOISE, miss))


def _interior_point(program: Program, unit: float) -> Point | None:
    """Near a tie, PIQP leaves a trace of a column that loses. It then solves again with that one held."""
    point = _piqp(program, unit)
    if point is None:
        return None
    loss = program.reduced_costs(*point) * unit
    bound = np.where(loss > 0, program.lower, program.upper)
    distance = abs(point.x - bound) / unit
    stragglers = (distance > 0) & (distance < np.minimum(abs(loss), 1e-3))
    if not stragglers.any() or stragglers.all():
        return point
    held = program.with_bounds(stragglers, bound[stragglers], bound[stragglers])
    if (again := _piqp(held.keeping(~stragglers), unit)) is None:
        return point
    bound[~stragglers] = again.x
    polished = Point(bound, again.duals), Point(bound, point.duals)
    return min(polished, key=lambda one: _error(program, one, unit))


def _piqp(program: Program, unit: float) -> Point | None:
    equal, rows = program.row_lower == program.row_upper, program.matrix.tocsr()
    money = max(float(abs(program.cost).max()) * unit / 1000, 1.0)
    solver = piqp.SparseSolver()
    settings = solver.settings
    settings.eps_abs = settings.eps_duality_gap_abs = 1e-11
    settings.eps_rel = settings.eps_duality_gap_rel = 1e-13
    settings.max_iter = 100
    solver.setup(
        sparse.csc_matrix(sparse.diags_array(2 * program.quadratic * unit**2 / money)),
        program.cost * unit / money,
        sparse.csc_matrix(rows[np.flatnonzero(equal)]),
        program.row_lower[equal] / unit,
        sparse.csc_matrix(rows[np.flatnonzero(~equal)]),
        program.row_lower[~equal] / unit,
        program.row_upper[~equal] / unit,
        np.where(program.lower > -_FAR_MWH * unit, program.lower / unit, -INFINITY),
        np.where(program.upper < _FAR_MWH * unit, program.upper / unit, INFINITY),
    )
    if solver.solve() != piqp.PIQP_SOLVED:
        return None
    duals = np.zeros(len(equal))
    duals[equal], duals[~equal] = -solver.result.y, solver.result.z_l - solver.result.z_u
    duals *= money / unit
    return Point(_onto_bounds(program, solver.result.x * unit, duals, unit), duals)


def _onto_bounds(program: Program, x: Floats, duals: Floats, unit: float) -> Floats:
    """An interior point stops just short of the bounds that hold it."""
    reduced = program.reduced_costs(x, duals) * unit**2
    near = np.clip(reduced, DUST / 10, 100 * DUST), np.clip(-reduced, DUST / 10, 100 * DUST)
    x = np.where(abs(x - program.lower) <= near[0], program.lower, x)
    return np.where(abs(program.upper - x) <= near[1], program.upper, x)


def _by_segments(program: Program, unit: float, guess: Point | None) -> Point | None:
    """Replace each curve by straight segments that are shortest at the last solution, until that is exact."""
    width = 1e-6 * unit
    point = guess and _on_segments(program, unit, guess.x, width)
    if point is None:
        point = Simplex(replace(program, cost=0 * program.cost), presolve=True).solve()
        if point is None:
            return None
        width = 1e-2 * unit
    best, curved = point, program.quadratic > 0
    for _ in range(_ROUNDS):
        if _error(program, best, unit) <= 1:
            return best
        if (following := _on_segments(program, unit, point.x, width)) is None:
            break
        width = max(float(abs(following.x - point.x)[curved].max()) / 64, width / 16)
        point = following
        best = min(point, best, key=lambda one: _error(program, one, unit))
    if _error(program, best, unit) > 10:
        raise SolverError("HiGHS", "no exact solution to a quadratic program")
    return best


def _on_segments(program: Program, unit: float, centre: Floats, width: float) -> Point | None:
    curved = np.flatnonzero(program.quadratic)
    quadratic, lower, upper = program.quadratic[curved], program.lower[curved], program.upper[curved]
    middle = np.clip(centre[curved], lower, upper)
    slope = program.cost[curved] + 2 * quadratic * middle
    # Shorter segments than these would differ in cost by less than the solver can tell.
    shortest = np.clip(_PRICE_NOISE / 10 / unit / quadratic, 1e-11, unit)
    ends = np.maximum(width, shortest) * _SEGMENT_ENDS[:, None]
    builder = Builder(replace(program.with_bounds(curved, middle, middle), cost=program.cost * unit))
    entries, segments = program.matrix[:, curved].tocoo(), []
    for way, room in ((1.0, upper - middle), (-1.0, middle - lower)):
        reach = np.minimum(ends, room)
        cost = way * slope + quadratic * (reach[1:] + reach[:-1])
        segments.append(builder.columns(0.0, np.diff(reach, axis=0), cost * unit))
        builder.add(entries.row, segments[-1][:, entries.col], way * entries.data)
    linear = builder.build()
    point = Simplex(linear, exact=True).solve() or Simplex(linear).solve()
    if point is None:
        return None
    x = point.x[: len(centre)]
    x[curved] = middle + point.x[segments[0]].sum(axis=0) - point.x[segments[1]].sum(axis=0)
    return Point(x, point.duals / unit)
