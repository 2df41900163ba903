"""The least-cost dispatch for one selection of options: commit the units, then solve with that fixed."""

from dataclasses import replace
from functools import partial

import numpy as np

from wattbook.clearing.model.assembly import Model, Solution
from wattbook.clearing.program import INFINITY, Floats, Mask, Program
from wattbook.clearing.quadratic import solve_convex
from wattbook.clearing.search.budget import Budget, tie_tolerance
from wattbook.clearing.search.losses import solve_with_losses
from wattbook.clearing.search.master import Master, both_ways
from wattbook.clearing.search.sharing import break_ties
from wattbook.clearing.solvers import Point, Simplex, solve_mixed

_FAILED_COMMITMENTS = 12
"""After this many that the feeder cannot carry, the units that can be off stay off."""
_MOSTLY_OFF = 0.2


class Dispatcher:
    def __init__(self, model: Model) -> None:
        self._model = model
        self._unit = model.frame.units_per_mwh
        self._master: Master | None = None
        self._last: Point | None = None
        linear = not (model.links_periods or model.feeder or model.program.quadratic.any())
        self._simplex = (
            Simplex(model.program, presolve=len(model.program.row_lower) > 5000) if linear else None
        )

    def solve(self, selected: Mask, budget: Budget) -> Solution | None:
        """None where no dispatch goes with this selection."""
        if not self._model.switches:
            solution = self._fixed(selected, np.zeros((0, 0), bool), None)
            if solution is None or not both_ways(self._model, solution.x).any():
                return solution
        return self._commit(selected, budget)

    def _commit(self, selected: Mask, budget: Budget) -> Solution | None:
        model = self._model
        master = self._master = self._master or Master(model, model.program)
        best: Solution | None = None
        bound, seen, dead = -INFINITY, set(), set()
        failed: list[Mask] = []
        while len(failed) < _FAILED_COMMITMENTS:
            problem, integer = master.problem(without=failed)
            problem = problem.with_bounds(model.options.columns, selected, selected)
            slack = budget.slack(model.welfare(best)) if best else self._first_slack(problem, budget)
            cutoff = best.cost - slack if best and not model.feeder else INFINITY
            solve = partial(solve_mixed, problem, integer, gap=slack / 2, cutoff=cutoff)
            found = solve(seconds=budget.seconds, insist=False)
            if not found.finished and best is None:
                best = self._rounded_up(master, problem, selected)
                if best:
                    found = replace(found, bound=max(found.bound, best.bound))
                elif found.x is None:
                    found = solve(seconds=0.0, insist=True)
            bound = found.bound if model.feeder else max(bound, found.bound)
            if found.x is None:
                break
            if master.add_modes(found.x) and not best:
                continue
            on = master.states(found.x)
            charging = np.where(found.x[model.intakes] > found.x[model.discharges], 1.0, -1.0) * master.modes
            pattern = on.tobytes(), charging.astype(int).tobytes()
            if pattern in dead and on.size:
                failed.append(on)
                continue
            if pattern in seen:  # the tangents are exact for it, so what gap remains is the solver's own
                bound = max(bound, best.cost - slack) if best and found.finished else bound
                break
            seen.add(pattern)
            solution = self._fixed(selected, on, charging)
            if solution is None:
                dead.add(pattern)
            elif best is None or solution.cost < best.cost:
                best = solution
            master.add_tangents(found.x)
            if solution:
                master.add_tangents(solution.x)
            master.linearise_at(best.x if best else found.x)
            closed = best and not model.feeder and best.cost - bound <= budget.slack(model.welfare(best))
            if closed or (best and budget.seconds <= 0):
                break
        if best is None and model.feeder and model.lenient:
            best = self._fixed(selected, master.firm_states(), np.zeros(len(model.intakes)))
        return replace(best, bound=min(bound, best.cost)) if best else None

    def _rounded_up(self, master: Master, problem: Program, selected: Mask) -> Solution | None:
        """Each unit on wherever the relaxation uses it much: far better than a search's first find."""
        if (relaxed := Simplex(problem, presolve=True).solve()) is None:
            return None
        on, either_way = master.states(relaxed.x, _MOSTLY_OFF), np.zeros(len(self._model.intakes))
        solution = self._fixed(selected, on, either_way)
        return solution and replace(solution, bound=problem.value(relaxed.x))

    def _first_slack(self, problem: Program, budget: Budget) -> float:
        """The first tangents are too coarse for a proof, so the first round stops early."""
        if self._model.lenient or not (self._model.program.quadratic.any() or budget.gap):
            return tie_tolerance(0.0)
        relaxed = Simplex(problem, presolve=True).solve()
        gap = max(budget.gap, 1e-4 * self._model.program.quadratic.any())
        return max(gap * abs(problem.value(relaxed.x)) if relaxed else 0.0, tie_tolerance(0.0))

    def _fixed(self, selected: Mask, on: Mask, charging: Floats | None) -> Solution | None:
        """A store keeps both directions, except where it would use them at once.

        There `charging` picks one: 1 to charge, -1 to discharge, and 0 for the one that it uses more.
        """
        model = self._model
        program = model.options.holding(model.program, selected)
        switching = 0.0
        for switch, states in zip(model.switches, on, strict=True):
            program.lower[switch.output] = switch.minimum * states
            program.upper[switch.output] = switch.maximum * states
            switching += switch.cost(states) + float(switch.off_penalty @ ~states)
        while solved := self._convex(program):
            final, (x, duals) = solved
            cost = model.program.value(x) + switching
            solution = Solution(selected, on, final, x, duals, cost, cost)
            if both_ways(model, x).any() or selected[model.options.partial].any():
                solution = replace(solution, x=break_ties(model, solution)[0])
            clash = both_ways(model, solution.x)
            if charging is None or not clash.any():
                return _at_its_ratios(model, solution)
            net = solution.x[model.intakes] - solution.x[model.discharges]
            takes = np.where(charging == 0, net, charging) > 0
            program = program.with_bounds(np.where(takes, model.discharges, model.intakes)[clash], 0.0, 0.0)
        return None

    def _convex(self, program: Program) -> tuple[Program, Point] | None:
        if feeder := self._model.feeder:
            solved = solve_with_losses(self._model, feeder, program, self._last)
            self._last = solved[1] if solved else self._last
            return solved
        if self._simplex:
            held = np.append(self._model.options.columns, self._model.options.cutbacks)
            self._simplex.set_bounds(held, program.lower[held], program.upper[held])
        point = self._simplex.solve() if self._simplex else solve_convex(program, self._unit)
        return (program, point) if point else None


def _at_its_ratios(model: Model, solution: Solution) -> Solution:
    """From here on each option is whole at the size that it has: no price and no tie moves a ratio."""
    cutbacks = model.options.cutbacks
    if not len(cutbacks):
        return solution
    taken_back = solution.x[cutbacks]
    return replace(solution, program=solution.program.with_bounds(cutbacks, taken_back, taken_back))
