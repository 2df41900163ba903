"""The only module that talks to HiGHS (linear and mixed-integer programs) and PIQP (quadratic ones)."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import highspy
import numpy as np
import piqp
from numpy.typing import ArrayLike
from scipy import sparse

from wattbook.clearing.program import DUST, INFINITY, Floats, Ints, Mask, Program
from wattbook.protocol.errors import WattbookError

_Highs: Any = highspy.Highs  # its type stubs are incomplete
_Status = highspy.HighsModelStatus
_NO_SOLUTION = (_Status.kInfeasible, _Status.kUnboundedOrInfeasible, _Status.kObjectiveBound)
_CUT_SHORT = (_Status.kTimeLimit, _Status.kSolutionLimit)

# The relaxations here are tight, so these parts of the search cost more than they save.
_MIXED_OPTIONS = {
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_detect_symmetry": False,
    "mip_allow_restart": False,
    "mip_find_analytic_centre": False,
    "mip_allow_cut_separation_at_nodes": False,
}


class SolverError(WattbookError):
    """A solver gave neither an answer nor a proof that there is none."""

    def __init__(self, solver: str, status: object) -> None:
        super().__init__(f"{solver} stopped with {status}: look for numbers of very different sizes")


class Point(NamedTuple):
    x: Floats
    duals: Floats
    """What one more unit on each row's right side costs."""


class Simplex:
    """A linear program that is solved again from its last basis after each change."""

    def __init__(self, program: Program, *, presolve: bool = False) -> None:
        self._program = program
        self._highs = _load(program, None, {"presolve": "on" if presolve else "off"})

    def set_bounds(self, columns: Ints, lower: ArrayLike, upper: ArrayLike) -> None:
        _, low, high = np.broadcast_arrays(columns, lower, upper)
        self._highs.changeColsBounds(len(columns), columns.astype(np.int32), _floats(low), _floats(high))

    def set_costs(self, columns: Ints, costs: Floats) -> None:
        self._highs.changeColsCost(len(columns), columns.astype(np.int32), _floats(costs))

    def solve(self) -> Point | None:
        """None where the program is infeasible."""
        if not len(self._program.cost):
            return _without_columns(self._program)
        self._highs.run()
        if self._highs.getModelStatus() not in (_Status.kOptimal, *_NO_SOLUTION):
            self._highs.clearSolver()  # a warm start can stall where a cold one does not
            self._highs.setOptionValue("presolve", "on")
            self._highs.run()
        status = self._highs.getModelStatus()
        if status in _NO_SOLUTION:
            return None
        if status != _Status.kOptimal:
            raise SolverError("HiGHS", status)
        solution = self._highs.getSolution()
        return Point(np.array(solution.col_value), np.array(solution.row_dual))


@dataclass(frozen=True)
class Mixed:
    """The best integer solution found, if any, and a value that no solution is below."""

    x: Floats | None
    bound: float
    finished: bool


def solve_mixed(
    program: Program, integer: Mask, *, seconds: float, gap: float, cutoff: float = INFINITY
) -> Mixed:
    """Stop within an absolute `gap`. Without a cutoff, run past `seconds` until there is a solution."""
    free = program.lower < program.upper
    reduced = program.keeping(free)
    x = program.lower.copy()
    if not integer[free].any():
        point = Simplex(reduced, presolve=True).solve()
        if point is None or reduced.value(point.x) > cutoff:
            return Mixed(None, cutoff, True)
        x[free] = point.x
        return Mixed(x, reduced.value(point.x), True)
    options = {"mip_rel_gap": 0.0, "mip_abs_gap": gap, "objective_bound": cutoff - reduced.offset}
    highs = _load(reduced, integer[free], _MIXED_OPTIONS | options | {"time_limit": max(seconds, 1e-3)})
    highs.run()
    if highs.getModelStatus() in _CUT_SHORT and not highs.getSolution().value_valid and cutoff == INFINITY:
        highs = _load(reduced, integer[free], options | {"mip_max_improving_sols": 1})
        highs.run()
    status = highs.getModelStatus()
    if status in _NO_SOLUTION:
        return Mixed(None, cutoff, True)
    if status != _Status.kOptimal and status not in _CUT_SHORT:
        raise SolverError("HiGHS", status)
    bound = min(highs.getInfo().mip_dual_bound + reduced.offset, cutoff)
    solution = highs.getSolution()
    found = solution.value_valid and reduced.value(np.array(solution.col_value)) <= cutoff
    if found:
        x[free] = solution.col_value
    return Mixed(x if found else None, bound, status == _Status.kOptimal)


def solve_convex(program: Program, unit: float = 1.0) -> Point | None:
    """None where the program is infeasible. Values that belong on a bound are exactly on it.

    PIQP works in multiples of `unit`, since it stalls on large quantities with small costs.
    """
    free = program.lower < program.upper
    reduced = program.keeping(free)
    curved = reduced.quadratic.any()
    point = _interior_point(reduced, unit) if curved else Simplex(reduced, presolve=True).solve()
    if point is None:
        return None
    x = program.lower.copy()
    x[free] = _without_stragglers(reduced, point, unit) if curved else point.x
    return Point(x, point.duals)


def _without_stragglers(program: Program, point: Point, unit: float) -> Floats:
    """Near a tie, an interior point leaves a trace of a column that loses. Solve again with it held."""
    x, loss = point.x, program.reduced_costs(*point) * unit
    bound = np.where(loss > 0, program.lower, program.upper)
    distance = abs(x - bound) / unit
    stragglers = (distance > 0) & (distance < np.minimum(abs(loss), 1e-3))
    if not stragglers.any():
        return x
    held = program.with_bounds(stragglers, bound[stragglers], bound[stragglers])
    again = _piqp(held.keeping(~stragglers), unit, 1e-11, feasible=False) if not stragglers.all() else None
    if again is None:
        return x
    polished = bound.copy()
    polished[~stragglers] = again.x
    return polished


def _interior_point(program: Program, unit: float) -> Point | None:
    """PIQP can take a program with no room inside its bounds for infeasible, so HiGHS decides that."""
    if point := _piqp(program, unit, 1e-11, feasible=False):
        return point
    vertex = Simplex(replace(program, cost=0 * program.cost), presolve=True).solve()
    if vertex is None:
        return None
    # HiGHS forgives a miss of DUST, so the rows move by that much to where its solution is.
    activity = np.asarray(program.matrix @ np.clip(vertex.x, program.lower, program.upper))
    miss = activity - np.clip(activity, program.row_lower, program.row_upper)
    program = replace(program, row_lower=program.row_lower + miss, row_upper=program.row_upper + miss)
    for tolerance in (1e-11, 1e-10, 1e-9, 1e-7):
        if point := _piqp(program, unit, tolerance, feasible=True):
            return point
    raise SolverError("PIQP", "no solution to a program that has one")


def _piqp(program: Program, unit: float, tolerance: float, *, feasible: bool) -> Point | None:
    equal, rows = program.row_lower == program.row_upper, program.matrix.tocsr()
    solver = piqp.SparseSolver()
    settings = solver.settings
    settings.eps_abs = settings.eps_duality_gap_abs = tolerance
    settings.eps_rel = settings.eps_duality_gap_rel = tolerance / 100
    settings.max_iter = 250 if feasible else 100
    if feasible:
        settings.preconditioner_scale_cost = settings.iterative_refinement_always_enabled = True
        settings.infeasibility_threshold = INFINITY
    solver.setup(
        sparse.csc_matrix(sparse.diags_array(2 * program.quadratic * unit**2)),
        program.cost * unit,
        sparse.csc_matrix(rows[np.flatnonzero(equal)]),
        program.row_lower[equal] / unit,
        sparse.csc_matrix(rows[np.flatnonzero(~equal)]),
        program.row_lower[~equal] / unit,
        program.row_upper[~equal] / unit,
        program.lower / unit,
        program.upper / unit,
    )
    if solver.solve() != piqp.PIQP_SOLVED:
        return None
    duals = np.zeros(len(equal))
    duals[equal], duals[~equal] = -solver.result.y, solver.result.z_l - solver.result.z_u
    return Point(_onto_bounds(program, solver.result.x * unit, duals / unit, unit), duals / unit)


def _onto_bounds(program: Program, x: Floats, duals: Floats, unit: float) -> Floats:
    """An interior point stops just short of the bounds that hold it."""
    reduced = program.reduced_costs(x, duals) * unit**2
    x = np.where(x - program.lower <= np.clip(reduced, DUST / 10, 100 * DUST), program.lower, x)
    return np.where(program.upper - x <= np.clip(-reduced, DUST / 10, 100 * DUST), program.upper, x)


def _without_columns(program: Program) -> Point | None:
    feasible = (program.row_lower <= DUST).all() and (program.row_upper >= -DUST).all()
    return Point(np.empty(0), np.zeros(len(program.row_lower))) if feasible else None


def _load(program: Program, integer: Mask | None, options: dict[str, Any]) -> Any:
    highs = _Highs()
    for name, value in ({"output_flag": False} | options).items():
        highs.setOptionValue(name, value)
    matrix = program.matrix
    height, width = matrix.shape
    kinds = np.zeros(width, np.int32) if integer is None else integer.astype(np.int32)
    by_column, minimise = int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize)
    status = highs.passModel(
        *(width, height, matrix.nnz, by_column, minimise, 0.0),
        *(program.cost, program.lower, program.upper, program.row_lower, program.row_upper),
        *(matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data, kinds),
    )
    if status == highspy.HighsStatus.kError:
        raise SolverError("HiGHS", "a model that it cannot take")
    return highs


def _floats(values: ArrayLike) -> Floats:
    return np.ascontiguousarray(values, dtype=float)
