"""The only module that talks to HiGHS: linear and mixed-integer programs."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import highspy
import numpy as np
from numpy.typing import ArrayLike

from wattbook.clearing.program import DUST, INFINITY, Floats, Ints, Mask, Program
from wattbook.protocol.errors import WattbookError

_Highs: Any = highspy.Highs  # its type stubs are incomplete
_Status = highspy.HighsModelStatus
_NO_SOLUTION = (_Status.kInfeasible, _Status.kUnboundedOrInfeasible, _Status.kObjectiveBound)
_CUT_SHORT = (_Status.kTimeLimit, _Status.kSolutionLimit)

# Stated here, so that no result follows the defaults of one version of HiGHS.
_OPTIONS: dict[str, Any] = {
    "output_flag": False,
    "primal_feasibility_tolerance": DUST,
    "dual_feasibility_tolerance": DUST,
    "mip_feasibility_tolerance": 1e-6,
    "small_matrix_value": 1e-12,
}
_EXACT_OPTIONS: dict[str, Any] = {"primal_feasibility_tolerance": 1e-10}

# Where the dual simplex method stalls: again from nothing, then the primal one, then an interior point.
_OTHER_METHODS: tuple[dict[str, Any], ...] = (
    {"presolve": "on"},
    {"presolve": "off", "simplex_strategy": 4},
    {"presolve": "off", "solver": "ipm", "ipm_iteration_limit": 300},
)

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

    def __init__(self, program: Program, *, presolve: bool = False, exact: bool = False) -> None:
        self._program = program
        self._options = {"presolve": "on" if presolve else "off"} | (_EXACT_OPTIONS if exact else {})
        self._highs = _load(program, None, self._options)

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
        for options in _OTHER_METHODS:
            if self._highs.getModelStatus() in (_Status.kOptimal, *_NO_SOLUTION):
                break
            self._run_afresh(options)
        status = self._highs.getModelStatus()
        if status in _NO_SOLUTION:
            return None
        if status != _Status.kOptimal:
            raise SolverError("HiGHS", status)
        solution = self._highs.getSolution()
        return Point(np.array(solution.col_value), np.array(solution.row_dual))

    def _run_afresh(self, options: dict[str, Any]) -> None:
        self._highs.clearSolver()
        _set_options(self._highs, self._options | options)
        self._highs.run()
        self._highs.resetOptions()
        _set_options(self._highs, self._options)


@dataclass(frozen=True)
class Mixed:
    """The best integer solution found, if any, and a value that no solution is below."""

    x: Floats | None
    bound: float
    finished: bool


def solve_mixed(
    program: Program,
    integer: Mask,
    *,
    seconds: float,
    gap: float,
    cutoff: float = INFINITY,
    insist: bool = True,
) -> Mixed:
    """Stop within an absolute `gap`. To `insist` is to run past `seconds` until there is a solution."""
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
    empty_handed = highs.getModelStatus() in _CUT_SHORT and not highs.getSolution().value_valid
    if empty_handed and insist and cutoff == INFINITY:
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


def _without_columns(program: Program) -> Point | None:
    feasible = (program.row_lower <= DUST).all() and (program.row_upper >= -DUST).all()
    return Point(np.empty(0), np.zeros(len(program.row_lower))) if feasible else None


def _load(program: Program, integer: Mask | None, options: dict[str, Any]) -> Any:
    highs = _Highs()
    _set_options(highs, options)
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


def _set_options(highs: Any, options: dict[str, Any]) -> None:
    for name, value in (_OPTIONS | options).items():
        highs.setOptionValue(name, value)


def _floats(values: ArrayLike) -> Floats:
    return np.ascontiguousarray(values, dtype=float)
